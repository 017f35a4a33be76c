"""What the rest of the market says: quotes, sales, bands, and answers to routes."""

from belfry_schemas.commands import AwayQuote, Bands, BustRouteFill, LastSale, RouteResult, SelfHelp
from belfry_schemas.commands import ShortSaleRestriction as Restriction
from belfry_schemas.prices import CENT
from belfry_schemas.times import SECOND


def away_quote(flow):
    market, middle = flow.market, flow.between(-3, 3)
    bid = market.price(flow.between(middle - 4, middle)) if flow.odds(0.93) else None
    ask = market.price(flow.between(middle + 1, middle + 4)) if flow.odds(0.93) else None
    sizes = (None, None, None, None, market.lot, 3 * market.lot, 20 * market.lot, market.lot // 2, 0)
    return AwayQuote(market.symbol, flow.pick(market.centers), bid, flow.pick(sizes), ask, flow.pick(sizes))


def last_sale(flow):
    market = flow.market.underlying if flow.market.underlying and flow.odds(0.5) else flow.market
    center = market.listing if flow.odds(0.5) else flow.pick(market.centers)
    return LastSale(market.symbol, center, market.price(flow.between(-5, 5)), flow.pick((100, 100, 500, 40)))


def bands(flow):
    market, widest = flow.market.underlying or flow.market, flow.pick((3, 7, 60))
    return Bands(market.symbol, market.price(-flow.between(1, widest)), market.price(flow.between(1, widest)))


def limit_state(flow):
    """The national bid reaches the upper band, and may stay there long enough for a pause."""
    market = flow.market.underlying or flow.market
    yield Bands(market.symbol, market.price(-9), market.price(3))
    yield AwayQuote(market.symbol, "NYSE", market.price(3), None, market.price(6))
    flow.now += flow.pick((0, 14, 15, 16)) * SECOND


def price_move(flow):
    """Far enough to move Market Maker Pegs, trip the price test and make a trade erroneous."""
    market = flow.market
    if CENT * 20 < market.centre < CENT * 10**6:
        market.centre = market.centre * flow.pick((85, 89, 95, 98, 102, 105, 112, 118)) // (1000 * CENT) * 10 * CENT
    for center in dict.fromkeys(market.centers):
        yield AwayQuote(market.symbol, center, market.price(-2), None, market.price(2))


def restriction(flow):
    return Restriction(flow.market.symbol, flow.odds(0.5))


def self_help(flow):
    return SelfHelp(flow.pick(flow.market.centers), flow.odds(0.3))


def route_result(flow):
    if not flow.routes:
        return away_quote(flow)
    place = flow.between(0, len(flow.routes) - 1)
    route, more = flow.routes[place], flow.odds(0.12)
    # An answer that is given twice comes too late the second time.
    if not more and flow.odds(0.97):
        del flow.routes[place]
    qty = flow.pick((0, 0, route.qty // 2, route.qty // 2 if more else route.qty))
    fields = {"price": route.price, "venue": route.venue, "route_id": route.route_id, "more": more}
    fields |= flow.some(0.25, reason="no liquidity", inaccessible=True, side=route.side, route_id=None)
    if flow.odds(0.04):
        fields |= flow.pick(({"price": None}, {"price": "0.01"}, {"price": "5000"}, {"route_id": route.route_id + 1}))
    # In upper case a name may have outgrown its limit: "ß" becomes "SS".
    return RouteResult(route.symbol, route.member, route.id, route.center[:64], qty, **fields)


def bust(flow):
    if not flow.fills:
        return BustRouteFill(flow.market.symbol, 1, 100, "10.00")
    fill = flow.pick(flow.fills)
    return BustRouteFill(fill.symbol, fill.route_id, fill.qty, fill.price)
