"""What a strategy is told. Prices are `Decimal` dollars, and times are nanoseconds since the Unix epoch."""

from decimal import Decimal
from functools import lru_cache
from typing import Final

from msgspec import Struct

from belfry_schemas.prices import price_text
from belfry_schemas.times import parse_time, time_of_day_ns

_PRICES_KEPT: Final = 50_000


class _Dollars(dict[int, Decimal | None]):
    """By millionths. A market uses few prices at a time, and a Decimal is slow to make."""

    def __missing__(self, price: int) -> Decimal | None:
        if len(self) > _PRICES_KEPT:
            self.clear()
        self[price] = found = dollars(price) if price else None
        return found


def dollars(millionths: int) -> Decimal:
    return Decimal(price_text(millionths))


# Zero, which is how the feeds show an empty side, gives None.
PRICES: Final = _Dollars()


class Quote(Struct, frozen=True, gc=False):
    """The best displayed prices over Belfry's venues, odd lots included. An empty side's price is None."""

    symbol: str
    bid: Decimal | None
    bid_qty: int
    ask: Decimal | None
    ask_qty: int
    at_ns: int

    @property
    def mid(self) -> Decimal | None:
        return None if self.bid is None or self.ask is None else (self.bid + self.ask) / 2


class AwayQuote(Quote, frozen=True, gc=False):
    center: str


class Level(Struct, frozen=True):
    price: Decimal
    qty: int
    # The size on each venue that shows this price.
    venues: dict[str, int]


class Depth(Struct, frozen=True):
    """The five best displayed prices on each side, best first."""

    symbol: str
    bids: list[Level]
    asks: list[Level]
    at_ns: int


class Trade(Struct, frozen=True, gc=False):
    """Anyone's trade on one of Belfry's venues. As on the feed, it does not say whose, or who took."""

    symbol: str
    venue: str
    price: Decimal
    qty: int
    at_ns: int


class Status(Struct, frozen=True, gc=False):
    symbol: str
    # `trading`, `halted` or `quote_only`.
    status: str
    at_ns: int


class Fill(Struct, frozen=True, gc=False):
    """One execution of one of the strategy's own orders."""

    symbol: str
    id: str
    # `buy` or `sell`, however the order was marked.
    side: str
    price: Decimal
    qty: int
    # Dollars in all. A rebate is negative.
    fee: Decimal
    # One of Belfry's, or the center that the order was routed to.
    venue: str
    # As on a `trade` event, or X for a routed fill.
    liquidity: str
    at_ns: int
    # Since the order took its place in the queue.
    waited_ns: int


@lru_cache(maxsize=8)
def _midnight_ns(day: str, offset: str) -> int:
    return parse_time(f"{day}T00:00:00{offset}", 0)


def moment_ns(at: str) -> int:
    """From an event's `at`. Its offset is slow to parse, and seldom changes."""
    return _midnight_ns(at[:10], at[29:]) + time_of_day_ns(at)


def levels(rows: list[tuple[int, dict[str, int]]]) -> list[Level]:
    return [Level(dollars(price), sum(sizes.values()), sizes) for price, sizes in rows]
