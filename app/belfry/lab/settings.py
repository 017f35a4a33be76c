"""What a market file may say. docs/simulation.md describes each setting."""

import datetime
from decimal import Decimal
from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(ge=0.001, le=86_400)]
Shares = Annotated[int, Meta(ge=1, le=100_000)]
Position = Annotated[int, Meta(ge=1, le=10**9)]
Bps = Annotated[float, Meta(ge=0, le=1000)]
Pct = Annotated[float, Meta(ge=0, le=100)]
Count = Annotated[int, Meta(ge=0, le=100_000)]
StockVenue = Literal["BZX", "BYX", "EDGA", "EDGX"]


class Table(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class Market(Table):
    symbol: Annotated[str, Meta(pattern=r"^[A-Z]+(\.[A-Z]+)?$", max_length=8)] = "ZVZZT"
    listing: Annotated[str, Meta(pattern=r"^[A-Z][A-Z ]{0,15}$")] = "NASDAQ"
    price: Annotated[float, Meta(ge=2, le=10_000)] = 50
    tick: Decimal = Decimal("0.01")
    venues: Annotated[tuple[StockVenue, ...], Meta(min_length=1)] = ("BZX", "BYX", "EDGA", "EDGX")
    date: datetime.date = datetime.date(2016, 6, 1)
    start: str = "09:25"
    until: str = "10:30"
    # Of the stock's value, over a day.
    volatility_pct: Annotated[float, Meta(ge=0, le=50)] = 2
    # How far the pace of news and of trading wanders: the standard deviation of its logarithm.
    clustering: Annotated[float, Meta(ge=0, le=2)] = 0.5
    # How long the value takes to come half way back to `price`.
    half_life_s: Annotated[float, Meta(ge=1, le=10**9)] = 10**6


class Away(Table):
    latency: str = "300us"
    every_s: Seconds = 2
    half_spread_bps: Bps = 3
    qty: Shares = 300
    fade_pct: Annotated[int, Meta(ge=0, le=100)] = 10


class Group(Table):
    count: Count = 1
    latency: str = "1ms"


class Trading(Group):
    every_s: Seconds = 10
    qty: Shares = 100
    # How often it takes on the venue that charges least. Otherwise it starts on any.
    fee_aware_pct: Pct = 50
    # How many orders it may have resting. Each visit ends the oldest.
    max_orders: Annotated[int, Meta(ge=1, le=1000)] = 1


class MarketMaker(Group):
    count: Count = 8
    latency: str = "100us"
    every_s: Seconds = 2
    qty: Shares = 200
    edge_bps: Bps = 1.5
    max_position: Position = 3000


class Value(Trading):
    count: Count = 30
    every_s: Seconds = 30
    qty: Shares = 200
    error_bps: Bps = 3
    edge_bps: Bps = 3
    max_position: Position = 20_000


class Momentum(Trading):
    count: Count = 10
    every_s: Seconds = 20
    trend_bps: Bps = 4
    max_position: Position = 1000


class Noise(Trading):
    count: Count = 120
    every_s: Seconds = 30
    take_pct: Pct = 8
    depth_bps: Bps = 6


class Retail(Trading):
    count: Count = 25
    latency: str = "30ms"
    every_s: Seconds = 200
    qty: Shares = 50


class LargeOrder(Trading):
    count: Count = 3
    every_s: Seconds = 4
    # The least that it works. Sizes above this follow a power law.
    total_qty: Position = 2000
    pause_s: Seconds = 60


class Arbitrageur(Group):
    latency: str = "50us"
    qty: Shares = 300
    edge_bps: Bps = 0.5


class Own(Group, kw_only=True):
    """Copies of the strategy in a file."""

    file: str


KINDS: Final[dict[str, type[Group]]] = {
    "market_maker": MarketMaker,
    "value": Value,
    "momentum": Momentum,
    "noise": Noise,
    "retail": Retail,
    "large_order": LargeOrder,
    "arbitrageur": Arbitrageur,
    "strategy": Own,
}


class Scenario(Struct):
    market: Market
    traders: dict[str, Group]
    away: dict[str, Away]
