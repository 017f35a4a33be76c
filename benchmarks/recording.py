"""Makes the seeded flows. Each is recorded against an engine, so its cancels and replaces name live orders.

`workloads.py` runs this under the release, so that no flow depends on the engine that it judges.
"""

import json
import random
import sys
from copy import copy
from itertools import pairwise

from msgspec.json import Encoder

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import AwayQuote, Cancel, NewOrder, Replace, RouteResult
from belfry_schemas.events import Cancelled, Route, RouteFill, Trade
from belfry_schemas.fields import STOCK_VENUES
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import DEFAULT_START_NS

# Corners of the fair price: how far through the flow, and dollars.
PATHS = {
    "still": [(0, 100), (1, 100)],
    "normal": [(0, 100), (0.25, 101), (0.75, 99), (1, 100)],
    "swing-25": [(0, 100), (0.5, 125), (1, 100)],
    "swing-60": [(0, 100), (0.5, 160), (1, 100)],
    "crash": [(0, 100), (0.2, 100), (0.3, 40), (1, 70)],
}


class Recorder:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.engine = Engine()
        self.commands = []
        self.live = []
        self.places = {}
        self.routes = []
        self.trades = self.volume = 0

    def add(self, command):
        self.commands.append(command)
        if isinstance(command, NewOrder):
            self.places[command.id] = len(self.live)
            self.live.append(copy(command))
        for event in self.engine.apply_all([command], DEFAULT_START_NS):
            if isinstance(event, Trade):
                self.trades += 1
                self.volume += event.qty
                self.update(event.buy_id, event.buy_leaves)
                self.update(event.sell_id, event.sell_leaves)
            elif isinstance(event, Cancelled | RouteFill):
                self.update(event.id, event.leaves)
            elif isinstance(event, Route):
                self.routes.append(event)

    def update(self, id, leaves):
        if not leaves:
            place, last = self.places.pop(id), self.live.pop()
            if last.id != id:
                self.live[place], self.places[last.id] = last, place

    def price(self, side, fair, ticks_behind):
        return price_text((fair - ticks_behind if side == "buy" else fair + ticks_behind) * CENT)

    def order(self, symbol, fair, depth, taking, **fields):
        chance = self.chance
        side = chance.choice(("buy", "sell"))
        price = self.price(
            side, fair, -chance.randint(1, 3) if taking else 1 + int(chance.expovariate(1 / depth)) % 9000
        )
        # Small enough that fills do not wear the book away.
        member, qty = f"M{chance.randrange(20):03}", 100 if taking else 100 * chance.randint(1, 10)
        self.add(NewOrder(symbol, member, f"o{len(self.commands)}", side, qty, price, **fields))

    def amend(self, replacing, fair_of, depth):
        order = self.chance.choice(self.live)
        which = (order.symbol, order.member, order.id, order.venue)
        if replacing:
            fair, behind = fair_of(order.symbol), self.chance.randint(1, depth)
            price = self.price(order.side, fair, behind)
            # At its old price it would keep its place, which a rival's cancel and add could not copy.
            if price == order.price:
                price = self.price(order.side, fair, behind + 1)
            order.price = price
            self.add(Replace(*which, price=price))
        else:
            self.add(Cancel(*which))


def fair_price(path, progress):
    """In cents, on the straight line between the path's two nearest corners."""
    for (start, first), (end, last) in pairwise(PATHS[path]):
        if progress < end:
            return round(100 * (first + (last - first) * (progress - start) / (end - start)))
    raise ValueError("the path has ended")


def plain(count, path="still", resting=20_000, symbols=1, depth=30, idle_pegs=0):
    """(a): a book of `resting` orders, then half new orders (15% of them IOC), 41% cancels and 9% replaces."""
    flow = Recorder(1)
    names = [f"S{number}" for number in range(symbols)]
    if idle_pegs:
        # Their caps keep them far from the market, and nothing cancels them.
        flow.commands.append(AwayQuote("S0", "NYSE", "50.00", 100, "150.00", 100))
        for number in range(idle_pegs - 1):
            flow.commands.append(
                NewOrder("S0", "PEGS", f"p{number}", "buy", 100, f"{1 + number % 40}.00", kind="mid_peg")
            )
    for _ in range(resting):
        flow.order(flow.chance.choice(names), 10_000, depth, False)
    for step in range(count):
        fair = fair_price(path, step / count)
        roll = flow.chance.random()
        if roll < 0.5 or not flow.live:
            taking = roll < 0.075
            flow.order(flow.chance.choice(names), fair, depth, taking, tif="ioc" if taking else "day")
        else:
            flow.amend(roll > 0.91, lambda _, fair=fair: fair, depth)
    return flow


def rulebook_mix(count):
    """(c): 500 symbols on four venues, 30% away quotes, and pegged, hidden, reserve, slid and routed orders."""
    flow = Recorder(2)
    chance = flow.chance
    fair = {f"S{number}": 5000 for number in range(500)}
    symbols = list(fair)
    styles = [{}, {"hidden": True}, {"max_floor": 100}, {"kind": "mid_peg"}, {"kind": "primary_peg"}]
    while len(flow.commands) < count:
        symbol, roll = chance.choice(symbols), chance.random()
        if flow.routes:
            route = flow.routes.pop()
            qty = chance.choice((0, route.qty, route.qty))
            flow.add(RouteResult(route.symbol, route.member, route.id, route.center, qty, route.price, route.venue))
        elif roll < 0.31:
            fair[symbol] += chance.choice((-1, 0, 0, 0, 0, 0, 0, 1))
            bid, ask = (flow.price(side, fair[symbol], chance.randint(1, 3)) for side in ("buy", "sell"))
            flow.add(AwayQuote(symbol, chance.choice(("NYSE", "NASDAQ", "ARCA")), bid, 300, ask, 300))
        elif roll < 0.67 or len(flow.live) < 20_000:
            taking = chance.random() < 0.15
            takers = [{"tif": "ioc"}, {}, {"handling": "route"}]
            style = chance.choice(takers) if taking else chance.choices(styles, (70, 10, 10, 5, 5))[0]
            flow.order(symbol, fair[symbol], 8, taking, venue=chance.choice(STOCK_VENUES), **style)
        else:
            flow.amend(roll > 0.94, fair.get, 8)
    return flow


def main(kind, settings, target):
    flow = {"plain": plain, "rulebook_mix": rulebook_mix}[kind](**json.loads(settings))
    with open(target, "wb") as file:
        file.write(Encoder().encode_lines(flow.commands))
    print(json.dumps([len(flow.commands), flow.trades, flow.volume]))


if __name__ == "__main__":
    main(*sys.argv[1:])
