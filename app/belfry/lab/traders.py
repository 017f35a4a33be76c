"""The people in a simulated market. Each is an ordinary strategy, which knows the `World` besides.

A sign is 1 for buying and -1 for selling. Prices here are floats, which are quicker, and are put on the tick last.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, lru_cache
from statistics import NormalDist
from typing import Any, Final, Generic, TypeVar

from belfry.lab import settings
from belfry.lab.notices import AwayQuote, Fill, Trade
from belfry.lab.strategy import Strategy
from belfry.lab.tickets import Order
from belfry.lab.world import World

BPS: Final = 1e-4
_LOT: Final = 100
Choice = TypeVar("Choice")
Terms = TypeVar("Terms", bound=settings.Group)
TradingTerms = TypeVar("TradingTerms", bound=settings.Trading)


@lru_cache(maxsize=256)
def _touch(bid: Decimal | None, ask: Decimal | None) -> dict[int, float] | None:
    return None if bid is None or ask is None else {1: float(bid), -1: float(ask)}


@cache
def _sizes(median: int) -> list[int]:
    """Equally likely, and log-normal. They are round lots if the median is."""
    lot, spread = 1 if median % _LOT else _LOT, NormalDist(0, 0.6)
    return [lot * max(1, round(median * math.exp(each) / lot)) for each in spread.quantiles(200)]


class Trader(Strategy, Generic[Terms]):
    def __init__(self, world: World, terms: Terms) -> None:
        self.world, self.terms = world, terms

    def place(self, sign: int, qty: int, price: float, **fields: object) -> Order:
        return (self.buy if sign > 0 else self.sell)(self.world.symbol, qty, self.world.passive(sign, price), **fields)

    def touch(self) -> dict[int, float] | None:
        """The best bid and offer by sign, if there are both."""
        quote = self.quote(self.world.symbol)
        return _touch(quote.bid, quote.ask)


class Visitor(Trader[TradingTerms]):
    """It looks at the market now and then, and more often when the pace is high."""

    def on_start(self) -> None:
        self.resting: list[Order] = []
        self.chance = self.random
        self._sleep()

    def _sleep(self) -> None:
        self.after(self.chance.expovariate(self.world.pace / self.terms.every_s), self._wake)

    def _wake(self) -> None:
        if len(self.resting) >= self.terms.max_orders:
            self.cancel(self.resting.pop(0))
        if touch := self.touch():
            self.visit(touch)
        self._sleep()

    def visit(self, touch: dict[int, float]) -> None:
        raise NotImplementedError

    def size(self) -> int:
        return self.pick(_sizes(self.terms.qty))

    def pick(self, choices: Sequence[Choice]) -> Choice:
        """`Random.choice` takes three times as long."""
        return choices[int(self.chance.random() * len(choices))]

    def take(self, sign: int, qty: int, limit: float) -> Order | None:
        """The order goes on from its first venue to wherever the price is best."""
        if not self.world.is_open:
            return None
        is_thrifty = self.chance.random() * 100 < self.terms.fee_aware_pct
        venue = self.pick(self.world.cheapest if is_thrifty else self.world.venues)
        return self.place(sign, qty, limit, venue=venue, tif="ioc", handling="route")

    def post(self, sign: int, price: float, **fields: object) -> None:
        """Before the open, the order waits for the opening."""
        if not self.world.is_open:
            fields = {"tif": "rho"}
        # The engine slides by a cent, which a wider tick does not allow.
        slide = "display" if self.world.tick <= 0.01 else "cancel"
        venue = self.pick(self.world.venues)
        self.resting.append(self.place(sign, self.size(), price, venue=venue, slide=slide, **fields))

    def has_room(self, sign: int, most: int) -> bool:
        return sign * self.position(self.world.symbol) < most


class Noise(Visitor[settings.Noise]):
    """Buys or sells on the toss of a coin, mostly by resting behind the best price."""

    def visit(self, touch: dict[int, float]) -> None:
        chance, sign = self.chance, self.pick((1, -1))
        if chance.random() * 100 < self.terms.take_pct:
            self.take(sign, self.size(), touch[-sign] + sign * self.world.tick)
            return
        price = (touch[1] + touch[-1]) / 2 * (1 - sign * self.terms.depth_bps * BPS * chance.expovariate(1))
        self.post(sign, price, hidden=chance.random() < 0.1)


class Value(Visitor[settings.Value]):
    """Knows roughly what the stock is worth. It takes a bargain, and otherwise asks for one."""

    def visit(self, touch: dict[int, float]) -> None:
        worth = self.world.value * (1 + self.chance.gauss(0, self.terms.error_bps * BPS))
        sign = 1 if worth > (touch[1] + touch[-1]) / 2 else -1
        limit = worth * (1 - sign * self.terms.edge_bps * BPS)
        if self.has_room(sign, self.terms.max_position) and not (
            sign * (limit - touch[-sign]) >= 0 and self.take(sign, self.size(), limit)
        ):
            self.post(sign, limit)


class Momentum(Visitor[settings.Momentum]):
    """Goes with the move since its last few visits."""

    average = 0.0

    def visit(self, touch: dict[int, float]) -> None:
        mid = (touch[1] + touch[-1]) / 2
        trend = mid / self.average - 1 if self.average else 0
        self.average = (self.average + mid) / 2 if self.average else mid
        sign = 1 if trend > 0 else -1
        if abs(trend) > self.terms.trend_bps * BPS and self.has_room(sign, self.terms.max_position):
            self.take(sign, self.size(), touch[-sign] + sign * self.world.tick)


class Retail(Visitor[settings.Retail]):
    """Small, slow and uninformed, and willing to pay what it takes."""

    def visit(self, touch: dict[int, float]) -> None:
        sign = self.pick((1, -1))
        self.take(sign, self.size(), touch[-sign] * (1 + sign * 20 * BPS))


class LargeOrder(Visitor[settings.LargeOrder]):
    """Works one large order after another, a slice at a time, taking and resting by turns."""

    sign = left = resumes_ns = 0

    def visit(self, touch: dict[int, float]) -> None:
        if self.now_ns < self.resumes_ns or not self.world.is_open:
            return
        if self.left <= 0:
            self.sign = self.pick((1, -1))
            self.left = round(self.terms.total_qty * self.chance.paretovariate(1.5))
        if self.chance.random() < 0.7:
            self.take(self.sign, min(self.left, self.size()), touch[-self.sign])
        else:
            self.post(self.sign, touch[self.sign])

    def on_fill(self, fill: Fill) -> None:
        self.left -= fill.qty
        if self.left <= 0:
            self.resumes_ns = self.now_ns + round(self.chance.expovariate(1 / self.terms.pause_s) * 1e9)


class MarketMaker(Trader[settings.MarketMaker]):
    """Quotes both sides of a fair price that it infers from trades and away quotes. It does not know the value.

    It counts a venue's rebate in its price, and learns from its own fills which venues are worth queueing on.
    """

    def on_start(self) -> None:
        self.fair = self.quoted_fair = self.world.previous_close
        self.unrest = 0.0
        self.greed = self.random.uniform(0.5, 1.5)
        self.working: dict[int, Order] = {}
        self.earned = {1: 0.0, -1: 0.0}
        # What an order there has earned a share, of late.
        self.scores: dict[str, float] = dict.fromkeys(self.world.venues, self.world.tick / 10)
        self._review()

    def _review(self) -> None:
        self.unrest *= 0.8
        self._requote()
        self.after(self.terms.every_s * self.random.uniform(0.5, 1.5), self._review)

    def on_trade(self, trade: Trade) -> None:
        self._learn(float(trade.price), min(0.5, 0.1 * math.sqrt(trade.qty / _LOT)))

    def on_away_quote(self, quote: AwayQuote) -> None:
        if quote.bid is not None and quote.ask is not None:
            self._learn(float(quote.bid + quote.ask) / 2, 0.4)

    def on_fill(self, fill: Fill) -> None:
        sign = 1 if fill.side == "buy" else -1
        self.earned[sign] += sign * (self.fair - float(fill.price)) * fill.qty - float(fill.fee)

    def _learn(self, price: float, weight: float) -> None:
        self.fair += weight * (price - self.fair)
        if abs(self.fair - self.quoted_fair) > max(self.world.tick / 2, self.fair * self.terms.edge_bps * BPS / 2):
            self._requote()

    def _requote(self) -> None:
        world, terms, touch = self.world, self.terms, self.touch()
        self.unrest += 0.1 * abs(self.fair - self.quoted_fair)
        self.quoted_fair = self.fair
        edge = self.fair * terms.edge_bps * BPS * self.greed + self.unrest
        fullness = self.position(world.symbol) / terms.max_position
        centre = self.fair - 2 * edge * fullness

        def price_on(venue: str, sign: int) -> float:
            price = sign * centre - edge + world.rebates[venue]
            return world.passive(sign, sign * (min(price, sign * touch[-sign] - world.tick) if touch else price))

        for sign in (1, -1):
            order = self.working.get(sign)
            if order is not None:
                # A place in the queue is worth keeping, unless its price has become too generous or is left behind.
                lag = sign * (price_on(order.venue, sign) - float(order.price or 0))
                if order.is_open and -1e-6 < lag < max(world.tick, edge) - 1e-6:
                    continue
                self.cancel(self.working.pop(sign))
                self.scores[order.venue] += 0.02 * (self.earned[sign] / order.qty - self.scores[order.venue])
                self.earned[sign] = 0
            if sign * fullness < 1:
                venue = self._choose_venue()
                how = {"venue": venue, "handling": "post_only", "slide": "cancel"}
                self.working[sign] = self.place(sign, terms.qty, price_on(venue, sign), **how)

    def _choose_venue(self) -> str:
        # It keeps trying a poor venue now and then, or it would never see one improve.
        least = max(self.world.tick / 1000, max(self.scores.values()) / 10)
        return self.random.choices(list(self.scores), [max(least, each) for each in self.scores.values()])[0]


class Arbitrageur(Trader[settings.Arbitrageur]):
    """When another market's quote crosses Belfry's, it takes the stale side here and unwinds there."""

    unwind_at = 0.0

    def on_away_quote(self, quote: AwayQuote) -> None:
        touch, world = self.touch(), self.world
        if touch is None or self.orders or not world.is_open:
            return
        if held := self.position(world.symbol):
            sign = -1 if held > 0 else 1
            self.place(sign, abs(held), touch[-sign], venue=world.cheapest[0], tif="ioc", handling="route")
            return
        margin = touch[1] * self.terms.edge_bps * BPS + max(world.take_fees.values())
        for sign, price, qty in ((1, quote.bid, quote.bid_qty), (-1, quote.ask, quote.ask_qty)):
            if price is not None and sign * (float(price) - touch[-sign]) > margin:
                self.unwind_at = float(price)
                how = {"venue": world.cheapest[0], "tif": "ioc", "handling": "route", "strategy": "ALLB"}
                self.place(sign, min(qty, self.terms.qty), touch[-sign], **how)

    def on_fill(self, fill: Fill) -> None:
        sign = 1 if fill.side == "buy" else -1
        if sign * self.position(fill.symbol) > 0:
            self.place(-sign, fill.qty, self.unwind_at, venue=self.world.cheapest[0], tif="ioc", handling="route")


TRADERS: Final[dict[type[settings.Group], type[Trader[Any]]]] = {
    settings.MarketMaker: MarketMaker,
    settings.Value: Value,
    settings.Momentum: Momentum,
    settings.Noise: Noise,
    settings.Retail: Retail,
    settings.LargeOrder: LargeOrder,
    settings.Arbitrageur: Arbitrageur,
}
