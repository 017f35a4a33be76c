"""What every flow has: dice, a clock, and a memory of what the engine has said."""

import random
from collections import deque

from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import Accepted, Cancelled, Replaced, Route, RouteFill, Trade, TradingStatus
from belfry_schemas.prices import CENT, ONE_DOLLAR, price_text
from belfry_schemas.times import parse_time

MAKERS = ("MMMM", "NNNN")
MEMBERS = ("AAAA", "BBBB", "CCCC", *MAKERS)


def weighted(weights):
    """A list from which an even pick has these weights. That is several times faster than `random.choices`."""
    return [each for each, weight in weights.items() for _ in range(weight)]


class Market:
    """A symbol, and the price around which its orders gather."""

    def __init__(self, symbol, centre, venues, listing="NYSE", underlying=None):
        self.symbol, self.centre, self.venues = symbol, centre, venues
        self.listing, self.underlying = listing, underlying
        self.centers = ("CBOE", "ISE") if underlying else ("NYSE", "NASDAQ", "NYSE", "NASDAQ", "BX", "IEX")
        self.lot = 10 if underlying else 100

    def level(self, steps):
        """The price this many ticks from the centre."""
        edge, small, large = (
            (3 * ONE_DOLLAR, 5 * CENT, 10 * CENT) if self.underlying else (ONE_DOLLAR, CENT // 100, CENT)
        )
        centre = self.centre
        place = steps + (centre // small if centre < edge else edge // small + (centre - edge) // large)
        return max(small, place * small if place * small < edge else edge + (place - edge // small) * large)

    def price(self, steps):
        return price_text(self.level(steps))

    def ticks(self, count):
        return price_text(count * (self.level(1) - self.level(0)))


class Flow:
    """Call `command`, apply it at `now`, then `observe` its events, so that later commands name real things."""

    def __init__(self, seed):
        # Python promises the same sequence in every version for `random()` alone.
        self.random = random.Random(seed).random
        self.partition = self.pick((0, 0, 0, 0, 0, 0, 3, 254))
        self.now = parse_time("2016-06-01T10:00:00", 0)
        self.markets = {}
        self.live = {}
        self.routes = []
        self.fills = deque(maxlen=20)
        self.trades = deque(maxlen=200)
        self.halted = {}
        self._order_ids = []
        self._count = 0
        self._commands = self.commands()

    def commands(self):
        """An endless generator."""
        raise NotImplementedError

    def command(self):
        return next(self._commands)

    def play(self, makers, count):
        """A maker gives one command, or is a generator of several."""
        for _ in range(count):
            made = self.pick(makers)(self)
            if isinstance(made, BaseCommand):
                yield made
            else:
                yield from made

    def pick(self, choices):
        return choices[int(self.random() * len(choices))]

    def between(self, low, high):
        return low + int(self.random() * (high - low + 1))

    def odds(self, chance):
        return self.random() < chance

    def some(self, chance, **fields):
        return {name: value for name, value in fields.items() if self.random() < chance}

    def add(self, market):
        self.markets[market.symbol] = market
        return market

    def new_id(self):
        self._count += 1
        return f"o{self._count}"

    def an_order(self):
        """The latest `accepted` or `replaced` of an order that is live, or None."""
        ids = self._order_ids
        while ids:
            place = self.between(max(0, len(ids) - 8) if self.odds(0.4) else 0, len(ids) - 1)
            if ids[place] in self.live:
                return self.live[ids[place]]
            ids[place] = ids[-1]
            ids.pop()
        return None

    def observe(self, events):
        for event in events:
            kind = type(event)
            if kind is Accepted:
                self.live[event.order_id] = event
                self._order_ids.append(event.order_id)
            elif kind is Replaced:
                self.live[event.order_id] = event
            elif kind is Trade:
                self.trades.append(event)
                if not event.buy_leaves:
                    self.live.pop(event.buy_order_id, None)
                if not event.sell_leaves:
                    self.live.pop(event.sell_order_id, None)
            elif kind is Cancelled or kind is RouteFill:
                if kind is RouteFill:
                    self.fills.append(event)
                if not event.leaves:
                    self.live.pop(event.order_id, None)
            elif kind is Route:
                self.routes.append(event)
            elif kind is TradingStatus and event.status == "trading":
                self.halted.pop(event.symbol, None)
            elif kind is TradingStatus:
                self.halted[event.symbol] = event.status
