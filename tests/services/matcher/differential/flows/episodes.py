"""Short stories that need several things to happen in order, which chance alone too seldom arranges."""

from belfry_schemas import commands
from belfry_schemas.prices import CENT
from belfry_schemas.times import MINUTE, SECOND, eastern_date, eastern_ns
from tests.services.matcher.differential.flows.base import MEMBERS, Market


def _order(flow, market, side, qty, steps, **fields):
    price = None if steps is None else market.price(steps)
    return commands.NewOrder(market.symbol, flow.pick(MEMBERS), flow.new_id(), side, qty, price, **fields)


def _new_stock(flow):
    """One with no history, which the rest of the flow leaves alone."""
    return Market("N" + flow.new_id()[1:], 1000 * CENT, ("BZX",), "BZX")


def jumpy_auction(flow):
    """A Halt Auction in a stock that has never traded, whose price may jump in the last seconds."""
    market = _new_stock(flow)
    yield commands.Instrument(market.symbol, "BZX")
    yield commands.ShortSaleRestriction(market.symbol, flow.odds(0.5))
    yield commands.Halt(market.symbol)
    yield commands.Resume(market.symbol)
    for side in ("buy", "sell"):
        yield _order(flow, market, side, 100, None, kind="market", tif="rho")
    flow.now += 10 * SECOND
    for side in ("buy", "sell") if flow.odds(0.7) else ():
        yield _order(flow, market, side, 100, 0)
    flow.now += 4 * MINUTE + 45 * SECOND
    for side in ("buy", "sell") if flow.odds(0.7) else ():
        yield _order(flow, market, side, 5000, flow.pick((99, 300)))
    flow.now += 6 * SECOND
    yield commands.Resume(market.symbol, True)


def late_halt(flow):
    """In the last quarter of an hour, a halt may end in the Volatility Closing Auction."""
    today = eastern_date(flow.now)
    if not eastern_ns(today, 14, 0) <= flow.now < eastern_ns(today, 16, 0):
        return
    flow.now = max(flow.now, eastern_ns(today, 15, flow.pick((42, 46, 50, 56))))
    market = flow.markets.get("ZVZZT", flow.market)
    yield commands.Halt(market.symbol)
    yield commands.Resume(market.symbol)
    yield from flow.play(flow.trading, 15)
    yield commands.ExtendAuction(market.symbol)
    if flow.odds(0.5):
        yield commands.Resume(market.symbol, True)


def locked_refill(flow):
    """Another market locks a Reserve Order, which is then hit and must show fresh shares."""
    market = _new_stock(flow)
    how = flow.pick(({"slide": "cancel"}, {"slide": "adjust"}, {"kind": "primary_peg"}, {}))
    yield commands.AwayQuote(market.symbol, "NYSE", market.price(0), None, market.price(2))
    yield _order(flow, market, "buy", 500, 0, max_floor=100, **how)
    yield commands.AwayQuote(market.symbol, "NASDAQ", None, None, market.price(flow.pick((0, 0, 1))))
    yield _order(flow, market, "sell", 100, 0, tif="ioc")


def retail_without_quotes(flow):
    market = _new_stock(flow)
    yield _order(flow, market, "buy", 100, 0, venue="BYX", kind="rpi")
    yield commands.NewOrder(market.symbol, "BBBB", flow.new_id(), "sell", 100, "9.99", "BYX", retail=flow.pick((1, 2)))


def sweep_through_band(flow):
    market = flow.market.underlying or flow.market
    yield commands.Bands(market.symbol, market.price(-8), market.price(8))
    yield _order(flow, market, "buy", 300, flow.pick((8, 9)), handling="route", strategy=flow.pick(("SWPA", "SWPB")))


def same_id(flow):
    found = flow.an_order()
    if found is not None:
        yield commands.NewOrder(found.symbol, found.member, found.id, "buy", 100, "10.00", found.venue)
