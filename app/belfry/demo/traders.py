"""The laboratory's traders in a running exchange: a floor of them for each of the demo's stocks."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from datetime import date
from secrets import token_hex
from string import ascii_uppercase
from typing import Final

from msgspec.structs import replace

from belfry.demo.away_market import AwayMarket
from belfry.demo.sideshows import SHOWMEN, STEP_S, Chain, Listed
from belfry.lab import settings
from belfry.lab.feed import Feed
from belfry.lab.floor import Floor
from belfry.lab.notices import moment_ns
from belfry.lab.population import AwayQuoter
from belfry.lab.realtime import RealTime
from belfry.lab.traders import TRADERS
from belfry.lab.world import World
from belfry_matcher.engine.state.venues import DEFAULT_RULES
from belfry_runtime.service import run_together
from belfry_schemas import events as ev
from belfry_schemas.commands import AwayQuote, BaseCommand, BookQuery, Instrument, MassCancel, Member, RiskLimits
from belfry_schemas.packed.structs import pack, pack_all
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.traffic import decode_events

# Test symbols, with their starting prices.
SYMBOLS: Final = {"ZVZZT": 10.0, "ZXZZT": 42.5, "ZWZZT": 118.0, "ZJZZT": 26.75}
# Few, and busier than a real market's, so that there is always something to watch.
_GROUPS: Final[list[settings.Group]] = [
    settings.MarketMaker(count=3, edge_bps=6),
    settings.Noise(count=6, every_s=2, take_pct=20, depth_bps=20, max_orders=20),
    settings.Value(count=1, every_s=3, error_bps=8, edge_bps=8, max_position=10**6),
    settings.Momentum(count=1, every_s=5),
    settings.Retail(count=1, every_s=3),
    settings.LargeOrder(count=1, pause_s=20),
    settings.Arbitrageur(count=1),
]
_SEATED: Final = [group for group in _GROUPS for _ in range(group.count)]
MEMBERS: Final = {f"SIM{letter}": group for letter, group in zip(ascii_uppercase, _SEATED, strict=False)}
_AWAY: Final = settings.Away(every_s=1)


class Stock:
    def __init__(self, symbol: str, price: float, clock: RealTime, markets: list[AwayMarket]) -> None:
        # The demo never ends, so its prices must not drift away.
        market = settings.Market(symbol=symbol, price=price, volatility_pct=6, half_life_s=600)
        self.world = World(market, DEFAULT_RULES, 0, random.Random())
        self.floor = Floor(clock.agenda, clock.post, token_hex(8))
        self._feed, self._clock, self._markets = Feed(self.floor), clock, {each.center: each for each in markets}
        for member, group in MEMBERS.items():
            self.floor.seat(TRADERS[type(group)](self.world, group), member, 0, f"{token_hex(3)}-")

    def start(self) -> None:
        self.world.turn(self.floor.agenda)
        for center in self._markets:
            AwayQuoter(center, _AWAY, self.world, self.floor, self._quote_away).quote()
        self.floor.start()

    def _quote_away(self, quote: AwayQuote) -> None:
        quote = self._markets[quote.center].show(quote)
        self._clock.post(pack(quote))
        self.floor.show_away_quote(quote)

    def hear(self, event: ev.BaseEvent) -> None:
        self.floor.deal([event])
        if isinstance(event, ev.Trade):
            # These books lack the orders that were there before the demo.
            buyer, seller = (self._feed.books.orders.get(id or 0) for id in (event.buy_order_id, event.sell_order_id))
            buy_shown = min(event.buy_shown, buyer.qty if buyer else 0)
            event = replace(event, buy_shown=buy_shown, sell_shown=min(event.sell_shown, seller.qty if seller else 0))
        self._feed.publish(pack(event))

    def give_up_on(self, event: ev.BaseEvent) -> None:
        """Without the event stream, no more is heard of an order that is routed, or that was gone when cancelled."""
        if isinstance(event, ev.Route | ev.Rejected) and (seat := self.floor.seats.get(event.member or "")):
            for order in [each for each in seat.open if each.id == event.id and each.order_id]:
                names = (order.venue, order.symbol, seat.member, order.id, order.order_id)
                self.hear(ev.Cancelled(event.seq, event.at, *names, event.rule, order.leaves, "ended unheard"))


class Demo:
    def __init__(
        self, submit: Callable[[list[BaseCommand]], Awaitable[bytes]], markets: list[AwayMarket], hears_all: bool
    ) -> None:
        """With `hears_all`, every event is passed to `hear`. Otherwise it has only the answers to its own commands."""
        self._submit, self._markets, self._hears_all = submit, markets, hears_all
        self._clock = RealTime(self._send)
        self._stocks = {symbol: Stock(symbol, price, self._clock, markets) for symbol, price in SYMBOLS.items()}

    def hear(self, event: ev.BaseEvent) -> None:
        if stock := self._stocks.get(getattr(event, "symbol", None) or ""):
            self._clock.stir()
            stock.hear(event)

    async def _send(self, commands: list[BaseCommand]) -> None:
        answer = await self._submit(commands)
        for event in [] if self._hears_all else decode_events(answer):
            self.hear(event)
            self._clock.agenda.run_before(self._clock.agenda.now_ns + 1)
            if stock := self._stocks.get(getattr(event, "symbol", None) or ""):
                stock.give_up_on(event)

    async def run(self) -> None:
        chance, clock = random.Random(), self._clock
        listed = Listed(chance)
        now = decode_events(await self._submit([BookQuery(listed.symbol)]))[-1].at
        chain = Chain(self._stocks["ZVZZT"].world, date.fromisoformat(now[:10]), chance)
        setup: list[BaseCommand] = [Instrument(symbol) for symbol in (*SYMBOLS, *chain.strikes)]
        setup += [Instrument(listed.symbol, "BZX", price_text(listed.cents * CENT))]
        setup += [
            Member(member, market_maker=list(chain.strikes) if member in SHOWMEN else False) for member in MEMBERS
        ]
        setup += [MassCancel(member) for member in MEMBERS]
        # The traders never stop, and would use up an ordinary day's credit.
        setup += [RiskLimits(member, credit_limit=10**10, net_limit=10**10) for member in MEMBERS]
        await self._submit(setup)
        clock.note(moment_ns(now))
        clock.stir()
        for stock in self._stocks.values():
            stock.start()

        async def keep_stepping() -> None:
            while True:
                if not clock.is_behind():
                    news = [command for market in self._markets for command in market.take_news()]
                    clock.post(pack_all(news + chain.step() + listed.step()))
                await asyncio.sleep(STEP_S)

        await run_together(clock.keep_time(), clock.keep_sending(), keep_stepping())
