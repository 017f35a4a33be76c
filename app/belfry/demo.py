"""`belfry up --demo`: simulated away markets and traders, and a tape of their trades on standard output."""

import asyncio
import os
import random
from collections import deque
from collections.abc import Coroutine
from contextlib import aclosing, suppress
from datetime import date, timedelta
from secrets import token_hex
from typing import Any, Final

from belfry.away_market import AwayMarket
from belfry.options import Conditions
from belfry.services import Site
from belfry_runtime.answers import follow_answers
from belfry_runtime.config import Center
from belfry_runtime.listening import address_of, listen, serve_tcp
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.service import run_together
from belfry_schemas.commands import (
    BaseCommand,
    Cancel,
    Instrument,
    MassCancel,
    Member,
    NewOrder,
    Quote,
    Quotes,
    RiskLimits,
)
from belfry_schemas.events import Trade
from belfry_schemas.fields import STOCK_VENUES, Venue
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.records import decode_events
from belfry_schemas.times import eastern_date
from belfry_sequencer.access import OPERATOR, Denied
from belfry_sequencer.sequencer import Sequencer

# Test symbols, with their starting prices in cents.
SYMBOLS: Final = {"ZVZZT": 1000, "ZXZZT": 4250, "ZWZZT": 11800, "ZJZZT": 2675}
CENTERS: Final = ("NYSE", "NASDAQ")
TRADERS: Final = ("SIMA", "SIMB", "SIMC", "SIMD")
_RESTING_PER_SYMBOL: Final = 60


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

    def _price(self, cents_from_fair: int) -> str:
        return price_text((self.fair + cents_from_fair) * CENT)

    def _size(self) -> int:
        return 100 * self.chance.choice((1, 1, 2, 3, 5))

    def _order(self, taking: bool) -> NewOrder:
        chance = self.chance
        sign = chance.choice((1, -1))
        fields: dict[str, Any] = {"venue": chance.choice(STOCK_VENUES), "qty": self._size()}
        if taking:
            fields |= {"price": self._price(sign * chance.randint(1, 4)), "tif": "ioc", "handling": "route"}
        else:
            fields |= {"price": self._price(-sign * chance.randint(1, 6))}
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


def prepare(sequencer: Sequencer, site: Site) -> Coroutine[None, None, None]:
    """Give the router a FIX session with each simulated market, and return the work of running them all."""
    markets, listeners = [], []
    for center in [each for each in CENTERS if each not in site.config.router.centers]:
        variable = f"BELFRY_DEMO_{center}"
        os.environ[variable] = token_hex(16)
        markets.append(AwayMarket(center, os.environ[variable], Conditions(delay_ms=2, fade_pct=10)))
        listeners.append(site.stack.enter_context(listen("127.0.0.1", 0, "--demo")))
        site.config.router.centers[center] = Center(address=address_of(listeners[-1]), password_variable=variable)

    async def run() -> None:
        ends = [await sequencer.log.end(EVENTS, lane.partition) for lane in sequencer.lanes]
        serving = [
            serve_tcp(market.connect, listener, None) for market, listener in zip(markets, listeners, strict=True)
        ]
        await run_together(
            _trade(sequencer, markets), *serving, *[_print_tape(sequencer, *each) for each in enumerate(ends)]
        )

    return run()


async def _trade(sequencer: Sequencer, markets: list[AwayMarket]) -> None:
    chance = random.Random()
    stocks = [Stock(symbol, cents, chance, markets) for symbol, cents in SYMBOLS.items()]
    setup: list[BaseCommand] = [Instrument(symbol) for symbol in SYMBOLS]
    chain = Chain(stocks[0], eastern_date(sequencer.registry.now_ns()))
    setup += [Instrument(series) for series in chain.strikes]
    setup += [Member(trader, market_maker=list(chain.strikes)) for trader in TRADERS]
    setup += [MassCancel(trader) for trader in TRADERS]
    # The traders never stop, and would use up any day's credit.
    setup += [RiskLimits(trader, credit_limit=10**12, net_limit=10**12) for trader in TRADERS]
    await sequencer.submit(OPERATOR, setup)
    while True:
        with suppress(Denied):
            news = [command for market in markets for command in market.take_news()]
            await sequencer.submit(
                OPERATOR, news + chain.step() + [command for stock in stocks for command in stock.step()]
            )
        await asyncio.sleep(0.1)


async def _print_tape(sequencer: Sequencer, partition: int, offset: int) -> None:
    async with aclosing(follow_answers(sequencer.log, partition, offset, None)) as arrivals:
        async for answers in arrivals:
            for event in [event for each in answers for event in decode_events(each.payload)]:
                if isinstance(event, Trade):
                    what = f"{event.symbol:<21} {event.qty:>5} @ {event.price:<8}"
                    print(f"{event.at[11:23]}  trade  {event.venue:<5} {what} Rule {event.rule}", flush=True)
