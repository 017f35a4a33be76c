"""What the demo's traders do."""

import asyncio
import random
from collections import deque
from collections.abc import Awaitable, Callable
from datetime import date, timedelta
from secrets import token_hex
from typing import Any, Final

from belfry.away_market import AwayMarket
from belfry_schemas.commands import (
    BaseCommand,
    BookQuery,
    Cancel,
    Halt,
    Instrument,
    MassCancel,
    Member,
    NewOrder,
    Quote,
    Quotes,
    Resume,
    RiskLimits,
)
from belfry_schemas.fields import STOCK_VENUES, Marking, Venue
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.traffic import decode_events

# Test symbols, with their starting prices in cents.
SYMBOLS: Final = {"ZVZZT": 1000, "ZXZZT": 4250, "ZWZZT": 11800, "ZJZZT": 2675}
TRADERS: Final = ("SIMA", "SIMB", "SIMC", "SIMD")
STEP_S: Final = 0.1
_RESTING_PER_SYMBOL: Final = 150


class Stock:
    """A fair price that wanders, quoted by two away markets and traded around."""

    def __init__(self, symbol: str, cents: int, chance: random.Random, markets: list[AwayMarket]) -> None:
        self.markets = markets
        self.symbol = symbol
        self.start = self.fair = cents
        self.chance = chance
        self.entered: deque[NewOrder] = deque()

    def step(self) -> list[BaseCommand]:
        chance = self.chance
        commands: list[BaseCommand] = []
        if not self.entered or chance.random() < 0.15:
            self.fair += chance.choice((-1, 1, 1 if self.fair < self.start else -1, 0))
            commands += [market.wander(self.symbol, self.fair) for market in self.markets]
        commands.append(self._order(taking=chance.random() < 0.25))
        if len(self.entered) > _RESTING_PER_SYMBOL:
            oldest = self.entered.popleft()
            commands.append(Cancel(self.symbol, oldest.member, oldest.id, oldest.venue))
        return commands

    def price(self, cents_from_fair: int) -> str:
        return price_text((self.fair + cents_from_fair) * CENT)

    def size(self) -> int:
        return 100 * self.chance.choice((1, 1, 2, 3, 5))

    def _order(self, taking: bool) -> NewOrder:
        chance = self.chance
        sign = chance.choice((1, -1))
        fields: dict[str, Any] = {"venue": chance.choice(STOCK_VENUES), "qty": self.size()}
        if taking:
            fields |= {"price": self.price(sign * chance.randint(1, 4)), "tif": "ioc", "handling": "route"}
        else:
            fields |= {"price": self.price(-sign * chance.randint(1, 12))}
            styles: list[dict[str, Any]] = [{}, {"hidden": True}, {"kind": "mid_peg", "price": None}]
            fields |= chance.choices([*styles, {"qty": 1000, "max_floor": 200}], (16, 2, 1, 1))[0]
        order = NewOrder(self.symbol, chance.choice(TRADERS), token_hex(5), "buy" if sign > 0 else "sell", **fields)
        if not taking:
            self.entered.append(order)
        return order


class Chain:
    """A few calls on one stock, quoted by a market maker on both options venues and traded by customers."""

    def __init__(self, stock: Stock, today: date) -> None:
        self.stock = stock
        expiry = today + timedelta(days=30)
        dollars = stock.start // 100
        self.strikes = {
            f"{stock.symbol:<6}{expiry:%y%m%d}C{strike * 1000:08}": strike for strike in range(dollars - 1, dollars + 2)
        }

    def step(self) -> list[BaseCommand]:
        stock, chance = self.stock, self.stock.chance
        if chance.random() > 0.2:
            return []
        venue: Venue = chance.choice(("BZXO", "EDGXO"))
        # Intrinsic value and a little more, in nickels.
        values = {
            series: 5 * min(50, max(0, stock.fair - 100 * strike) // 5 + 6) for series, strike in self.strikes.items()
        }
        quotes = [
            Quote(series, price_text((cents - 5) * CENT), 20, price_text((cents + 5) * CENT), 20)
            for series, cents in values.items()
        ]
        series, side = chance.choice(list(values)), chance.choice(("buy", "sell"))
        terms: dict[str, Any] = {"side": side, "qty": chance.randint(1, 10), "kind": "market", "capacity": "customer"}
        return [
            Quotes(stock.symbol, TRADERS[0], quotes, venue),
            NewOrder(series, TRADERS[1], token_hex(5), venue=venue, **terms),
        ]


class Listed:
    """A stock that BZX lists, which is halted and re-opened over and over, so that an auction is nearly always on."""

    symbol: Final = "ZBZX"
    # In steps: the five-minute Quote-Only Period, and then half a minute of trading.
    _CYCLE: Final = int(330 / STEP_S)

    def __init__(self, chance: random.Random) -> None:
        self.stock = Stock(self.symbol, 2500, chance, [])
        self.steps = 0

    def step(self) -> list[BaseCommand]:
        chance, place = self.stock.chance, self.steps % self._CYCLE
        self.steps += 1
        if place == 0:
            return [*[MassCancel(trader, self.symbol) for trader in TRADERS], Halt(self.symbol), Resume(self.symbol)]
        if place > 30 and chance.random() > 0.05:
            return []
        side: Marking = chance.choice(("buy", "sell"))
        terms = (side, self.stock.size(), self.stock.price(chance.randint(-6, 6)))
        return [NewOrder(self.symbol, chance.choice(TRADERS), token_hex(5), *terms, tif="rho")]


async def trade(submit: Callable[[list[BaseCommand]], Awaitable[bytes]], markets: list[AwayMarket]) -> None:
    chance = random.Random()
    stocks, listed = [Stock(symbol, cents, chance, markets) for symbol, cents in SYMBOLS.items()], Listed(chance)
    now = decode_events(await submit([BookQuery(listed.symbol)]))[-1].at
    chain = Chain(stocks[0], date.fromisoformat(now[:10]))
    setup: list[BaseCommand] = [Instrument(symbol) for symbol in (*SYMBOLS, *chain.strikes)]
    setup += [Instrument(listed.symbol, "BZX", listed.stock.price(0))]
    setup += [Member(trader, market_maker=list(chain.strikes)) for trader in TRADERS]
    setup += [MassCancel(trader) for trader in TRADERS]
    # The traders never stop, and would use up an ordinary day's credit.
    setup += [RiskLimits(trader, credit_limit=10**9, net_limit=10**9) for trader in TRADERS]
    await submit(setup)
    while True:
        news = [command for market in markets for command in market.take_news()]
        await submit(news + chain.step() + listed.step() + [command for each in stocks for command in each.step()])
        await asyncio.sleep(STEP_S)
