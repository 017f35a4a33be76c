"""What the operator, its Officials and the other services send."""

from datetime import timedelta

from belfry_schemas import commands
from belfry_schemas.prices import CENT, parse_price, price_text
from belfry_schemas.times import HOUR, MINUTE, SECOND, eastern_date
from tests.services.matcher.differential.flows.base import MAKERS, MEMBERS, Market
from tests.services.matcher.differential.flows.orders import OPTIONS_CAPACITIES

_TABLES = ("DRT", "DRT", "DRT", "ROUT", "ROUX", "ALLB", "TRIM", "SLIM", "IOCM", "ICMT", "RMPT", "INET", "NONE")
_CENTERS = ("NYSE", "NASDAQ", "BX", "IEX", "DARK1", "DARK2", "BYX", "EDGX", "CBOE")
_PROGRAMS = ("any", "standard", "one_dollar", "half_dollar", "short_term")


def members():
    yield commands.Member("MMMM", market_maker=True)
    yield commands.Member("NNNN", market_maker=["ZVZZT", "spy", "SPX"], market_maker_venue="BYX")
    yield commands.Member("BBBB", firm="AAAA", retail_member=True)


def member(flow):
    name, venue = flow.pick(MEMBERS), flow.pick(flow.market.venues)
    makes = flow.pick((True, True, True, list(flow.markets)[:3], False)) if name in MAKERS else flow.odds(0.1)
    return commands.Member(name, flow.pick((None, "AAAA", "FIRM")), makes, venue, name == "BBBB" or flow.odds(0.2))


def venue(flow):
    fees = ("0", "0.003", "-0.002", "0.01", "0.025", "0.000001")
    fields = flow.some(
        0.4,
        remove_fee=flow.pick(fees),
        add_rebate=flow.pick(fees),
        sub_dollar_remove_bps=flow.between(0, 30),
        market_maker_peg_drift_bps=flow.pick((1, 50, 800)),
    )
    return commands.VenueSettings(flow.pick(flow.market.venues), flow.odds(0.25), **fields)


def settings(flow):
    """A closed door is soon opened again, or little else would happen."""
    seed, timeout_s = flow.between(0, 10**9), flow.pick((0, 1, 30, 3600))
    if flow.odds(0.3):
        yield commands.Settings(False, False, seed, timeout_s)
        yield commands.NewOrder("NEWCO", "AAAA", flow.new_id(), "buy", 100, "5.00")
        yield from flow.play(flow.trading, 5)
    yield commands.Settings(True, True, seed, timeout_s)


def calendar(flow):
    today = eastern_date(flow.now)
    holidays = tuple(today + timedelta(days) for days in range(8) if flow.odds(0.1))
    return commands.Calendar(today.year, holidays, tuple(today + timedelta(n) for n in range(8) if flow.odds(0.2)))


def routing_table(flow):
    return commands.RoutingTable(flow.pick(_TABLES), [flow.pick(_CENTERS) for _ in range(flow.between(0, 4))])


def instrument(flow):
    market, pick = flow.market, flow.pick
    if market.underlying:
        fields = flow.some(0.4, penny=flow.odds(0.6), primary_market_maker=pick(MAKERS), closing_only=flow.odds(0.3))
        fields |= flow.some(0.3, underlying=pick((market.underlying.symbol, "OTHER")))
    else:
        fields = flow.some(0.3, tier=pick((1, 2)), etp=flow.odds(0.5), leverage=pick((1, 2, 10)), index=flow.odds(0.1))
        fields |= flow.some(0.2, strike_program=pick(_PROGRAMS), listing=pick(("BZX", "NYSE", "NASDAQ")))
        market.listing = fields.get("listing", market.listing)
    return commands.Instrument(market.symbol, **fields, **flow.some(0.3, prev_close=market.price(0)))


def series_symbol(root, expiry, strike_cents, right="C"):
    return f"{root:<6}{expiry:%y%m%d}{right}{strike_cents * 10:08}"


def list_series(flow):
    root = (flow.market.underlying or flow.market).symbol[:6]
    expiry = eastern_date(flow.now) + timedelta(flow.between(-1, 1))
    strike = flow.pick((0, 50, 350, 700, 750, 1025, 2750, 4900, 20_500, 21_000))
    yield commands.Instrument(root, strike_program=flow.pick(_PROGRAMS))
    yield commands.Instrument(series_symbol(root, expiry, strike, flow.pick("CP")))
    yield commands.Instrument(root, strike_program="any")


def halt(flow):
    return commands.Halt(flow.pick((flow.market, flow.market.underlying or flow.market)).symbol)


def resume(flow):
    symbol = flow.pick(list(flow.halted)) if flow.halted and flow.odds(0.95) else flow.market.symbol
    return commands.ExtendAuction(symbol) if flow.odds(0.15) else commands.Resume(symbol, flow.odds(0.4))


def ipo(flow):
    if flow.odds(0.7):
        flow.markets.pop(flow.newcomer, None)
        flow.newcomer = "IPO" + flow.new_id()[1:]
        flow.market = flow.add(Market(flow.newcomer, 2000 * CENT, ("BZX", "BZX", "BYX"), "BZX"))
        yield commands.Instrument(flow.newcomer, etp=flow.odds(0.3))
    yield commands.Ipo(flow.market.symbol, flow.market.price(0), flow.pick((None, "MMMM")))
    yield from flow.play(flow.trading, 20)


def index_value(flow):
    return commands.IndexValue(flow.pick(("1990", "1860.01", "1860", "1850.5", "1740", "1600")), "2000.00")


def _a_trade(flow):
    return flow.trades[-flow.between(1, min(len(flow.trades), flow.pick((1, 5, 200))))]


def filing(flow, trade=None):
    if not flow.trades:
        return commands.ErroneousFiling(flow.market.symbol, "AAAA", 1)
    trade = trade or _a_trade(flow)
    member = flow.pick((trade.buy_member, trade.sell_member, flow.pick(MEMBERS)))
    return commands.ErroneousFiling(trade.symbol, member, trade.exec_id, flow.pick((1, 1, 1, 5, 20)), flow.odds(0.4))


def ruling(flow, trade=None):
    if not flow.trades:
        return commands.ErroneousRuling(flow.market.symbol, 1, "stand")
    trade = trade or _a_trade(flow)
    reference = price_text(parse_price(trade.price) * flow.pick((20, 50, 80, 96, 104, 125, 200, 500)) // 100)
    fields = flow.some(0.5, stocks=flow.pick((1, 5, 20)), reference_price=reference)
    return commands.ErroneousRuling(trade.symbol, trade.exec_id, flow.pick(("break", "break", "stand")), **fields)


def erroneous_trade(flow):
    """A trade far from the market, which ISOs can make, and then its review."""
    market, pick = flow.market, flow.pick
    price, venue, qty = market.price(pick((-150, -30, 12, 30, 150))), pick(market.venues), pick((10, 100, 500, 2000))
    yield commands.SystemsIssue("a test of the review", market.symbol, venue)
    for side, member in (("sell", "AAAA"), ("buy", pick(("CCCC", "BTRD")))):
        capacity = pick(OPTIONS_CAPACITIES) if market.underlying else None
        yield commands.NewOrder(
            market.symbol, member, flow.new_id(), side, qty, price, venue, iso=True, capacity=capacity
        )
    trade = flow.trades[-1] if flow.trades else None
    flow.now += pick((0, 0, 0, 0, 0, 0, SECOND, 16 * MINUTE, 31 * MINUTE, 18 * HOUR if flow.odds(0.2) else 0))
    for _ in range(3):
        yield filing(flow, trade)
    if flow.odds(0.8):
        yield ruling(flow, trade)


def kill_switch(flow):
    name = flow.pick(MEMBERS)
    yield commands.KillSwitch(name)
    yield from flow.play(flow.trading, 10)
    yield commands.KillSwitch(name, False)


def systems_issue(flow):
    market = flow.market
    where = flow.some(0.6, symbol=market.symbol, venue=flow.pick(market.venues), center=flow.pick(market.centers))
    return commands.SystemsIssue("a line is down", **where)


def error_account(flow):
    incident, pick = flow.pick(("one", "two", "one#2")), flow.pick
    if flow.odds(0.55):
        position = (flow.market.symbol, pick(("buy", "sell", "short")), pick((100, 250, 0)), flow.market.price(0))
        return commands.TakeErrorPosition(incident, *position, "NYSE", "a late fill", pick((None, *MEMBERS)))
    if flow.odds(0.6):
        return commands.ErrorDetermination(incident, pick(("assign", "liquidate")), pick((None, "agreed")))
    return commands.ErrorAccountQuery()


def risk_limits(flow):
    names = ("max_qty", "max_notional", "max_price_away_pct", "max_routes_per_second", "max_duplicates")
    limits = {name: flow.pick((0, 500, 10**12)) for name in (*names, "credit_limit", "net_limit")}
    others = {"restricted": list(flow.markets)[: flow.between(0, 3)], "suspended": flow.odds(0.5), "note": "by phone"}
    return commands.RiskLimits(**flow.some(0.4, member=flow.pick(MEMBERS), **limits, **others))


def refused(flow):
    market, request = flow.market, flow.pick(("order", "cancel", "replace", "quotes"))
    more = flow.some(0.5, venue=flow.pick(market.venues), side="short", qty=100, request_id="r1", origin="fix/one")
    return commands.Refused(market.symbol, flow.pick(MEMBERS), flow.new_id(), request, "too fast", "11.3", **more)


def book(flow):
    return commands.BookQuery(flow.market.symbol, flow.pick(flow.market.venues))
