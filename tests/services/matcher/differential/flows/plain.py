"""Plain limit orders on one venue, in books that nothing else has touched until they are deep."""

from belfry_schemas.commands import Cancel, MassCancel, NewOrder, Replace
from belfry_schemas.prices import CENT
from tests.services.matcher.differential.flows import operations, orders, outside
from tests.services.matcher.differential.flows.base import MEMBERS, Flow, Market, weighted


def plain_order(flow):
    market, sign = flow.market, flow.pick((1, -1))
    side = "buy" if sign > 0 else flow.pick(("sell", "sell", "sell", "short"))
    price, qty = market.price(sign * flow.between(-flow.depth, 2)), flow.pick((1, 50, 100, 100, 200, 1000))
    tif = "ioc" if flow.odds(0.08) else "day"
    return NewOrder(market.symbol, flow.pick(MEMBERS), flow.new_id(), side, qty, price, market.venues[0], tif)


def plain_change(flow):
    found = flow.an_order()
    if found is None:
        return plain_order(flow)
    which = (found.symbol, found.member, found.id, found.venue)
    if flow.odds(0.7):
        return Cancel(*which)
    price = flow.markets[found.symbol].price(flow.between(-flow.depth, flow.depth))
    return Replace(*which, **flow.some(0.5, new_id=flow.new_id(), qty=flow.pick((40, 100, 300)), price=price))


def drift(flow):
    flow.now += flow.between(0, 10**7)
    flow.market.centre = flow.market.level(flow.pick(flow.steps))
    return ()


_PLAIN = {plain_order: 60, plain_change: 30, drift: 4}
# What may end a book's innocence, besides a quote.
_FIRSTS = (outside.bands, outside.restriction, outside.last_sale, operations.halt, orders.order, orders.replace)
_LATER = {outside.away_quote: 10, operations.book: 1}
_LAST = dict.fromkeys(_FIRSTS, 1) | {orders.order: 10, operations.resume: 4, outside.route_result: 2}


class PlainFlow(Flow):
    spice, instructions, auction_tifs = 0.2, orders.INSTRUCTIONS, ()

    def commands(self):
        while True:
            centre, venue = self.pick((100, 1000, 58_500)) * CENT, self.pick(("BZX", "BZX", "BYX", "EDGX"))
            self.market = self.add(Market("P" + self.new_id()[1:], centre, (venue,)))
            self.depth = self.pick((3, 12, 200))
            # From a still market to a crash.
            self.steps = self.pick(((0,), (-1, 1), (-5, 5), (0, 2), (-9, -3, 1)))
            yield from self.play(weighted(_PLAIN), self.between(200, 1500))
            if self.odds(0.3):
                yield self.pick(_FIRSTS)(self)
            # A first quote may already be through many of the resting orders.
            self.market.centre = self.market.level(self.pick((0, 0, -6, 6)))
            yield from self.play(weighted(_PLAIN | _LATER), 300)
            yield from self.play(weighted(_PLAIN | _LATER | _LAST), 200)
            if len(self.live) > 2000:
                yield from (MassCancel(member) for member in MEMBERS)
