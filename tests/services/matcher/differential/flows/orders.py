"""What members send: orders with every instruction, changes to them, and market makers' quotes."""

from belfry_schemas.commands import Cancel, MassCancel, NewOrder, Quote, Quotes, Replace
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import MINUTE, SECOND, time_text
from tests.services.matcher.differential.flows.base import MAKERS, MEMBERS, weighted

OPTIONS_STRATEGIES = ("ROUT", "PARALLEL_D", "PARALLEL_2D", "PARALLEL_T", "SWPA", "SWPB", "ALLB")
STRATEGIES = (
    *OPTIONS_STRATEGIES, "ROUX", "ROUZ", "TRIM", "TRIM2", "TRIM3", "SLIM", "SLIM+", "INET", "RDOT", "RDOX", "REOPEN",
    "ROOC", "IOCM", "ICMT", "RMPT",
)  # fmt: skip
SLIDES = ("display", "display_multi", "lock_only", "adjust", "adjust_multi", "cancel")
MTPS = ("mcn", "mco", "mdc", "mcb", "mcs")
OPTIONS_CAPACITIES = ("customer", "customer", "professional", "firm", "broker_dealer", "market_maker")
STOCK_KINDS = weighted({
    "limit": 30, "market": 3, "stop": 1, "stop_limit": 1, "primary_peg": 3, "market_peg": 2, "mid_peg": 3,
    "alt_mid_peg": 1, "market_maker_peg": 1, "supplemental_peg": 2, "rpi": 2,
})  # fmt: skip
OPTIONS_KINDS = weighted({"limit": 20, "market": 2, "stop": 1, "stop_limit": 1, "price_improving": 3})
_STOCK_TIFS = ("gtc", "gtx", "gtx", "gtd", "pre", "ptx", "ptd", "rho", "rho", "ioc", "ioc", "fok")
_OPTIONS_TIFS = ("gtd", "ioc", "ioc", "fok", "wait")
_MARKINGS = ("buy", "buy", "buy", "buy", "sell", "sell", "short", "short_exempt")
_SIZES = (3, 7, 10, 10, 10, 10, 15, 20, 30, 50, 120)
_WAITING = ("stop", "stop_limit", "market_maker_peg", "supplemental_peg", "rpi")
_NEVER_SHOWN = ("market_peg", "mid_peg", "alt_mid_peg", "supplemental_peg", "rpi")


def order(flow):
    market, pick = flow.market, flow.pick
    kind = pick(OPTIONS_KINDS if market.underlying else STOCK_KINDS)
    side = pick(("buy", "sell") if market.underlying else _MARKINGS)
    member = pick(MAKERS if kind == "market_maker_peg" else MEMBERS)
    qty = pick(_SIZES) * market.lot // 10
    fields = {"kind": kind, "venue": "BYX" if kind == "rpi" and "BYX" in market.venues else pick(market.venues)}
    _price(flow, fields, 1 if side == "buy" else -1)
    if market.underlying:
        fields["capacity"] = "market_maker" if member in MAKERS else pick(OPTIONS_CAPACITIES)
        fields |= flow.some(flow.spice, directed_to=pick(MAKERS), keep_on_halt=True, position=pick(("open", "close")))
    for instruct in flow.instructions:
        if flow.random() < flow.spice:
            instruct(flow, fields, qty)
    if fields["venue"] == "BYX" and member == "BBBB" and kind in ("limit", "market", "mid_peg") and flow.odds(0.5):
        fields["retail"] = pick((1, 2))
    if flow.auction_tifs and market.listing == "BZX" and kind in ("limit", "market") and flow.odds(0.4):
        fields = {"kind": kind, "price": fields.get("price"), "tif": pick(flow.auction_tifs)}
    elif "rho" in flow.auction_tifs and not market.underlying and flow.odds(0.4):
        fields |= {"tif": "rho", "iso": flow.odds(0.4)}
    # A few keep their contradictions, to be refused for them.
    if flow.odds(0.95):
        _reconcile(market, fields)
    return NewOrder(market.symbol, member, flow.new_id(), side, qty, **fields)


def _price(flow, fields, sign):
    market, kind = flow.market, fields["kind"]
    level = market.level(sign * flow.between(-5, 3))
    if kind == "rpi":
        fields["price"] = price_text(level + flow.between(0, 9) * CENT // 10)
        fields |= flow.some(0.4, peg_offset=price_text(sign * flow.between(1, 4) * CENT // 10))
    elif kind == "price_improving":
        fields["price"] = price_text(level + flow.between(0, 4) * CENT)
    elif kind == "market_maker_peg":
        fields |= flow.some(0.4, price=price_text(market.centre * (100 - sign * flow.between(0, 25)) // 10**6 * CENT))
    elif kind in ("limit", "stop_limit") or (kind not in ("market", "stop") and flow.odds(0.4)):
        fields["price"] = price_text(level)
    if kind in ("stop", "stop_limit"):
        fields["stop_price"] = market.price(flow.between(-5, 5))
    elif kind in ("primary_peg", "market_peg") and flow.odds(0.5):
        steps = flow.between(-3, 2)
        fields |= {"peg_offset": market.ticks(sign * steps), "hidden": steps > 0}
    elif kind in ("mid_peg", "alt_mid_peg"):
        fields["idle_when_locked"] = flow.odds(0.3)


def _time_in_force(flow, fields, _qty):
    tif = fields["tif"] = flow.pick(_OPTIONS_TIFS if flow.market.underlying else _STOCK_TIFS)
    if tif in ("gtd", "ptd"):
        at = time_text(flow.now + flow.pick((SECOND, MINUTE, MINUTE)) * flow.between(1, 90))
        fields["expire_at"] = flow.pick((at, at, at[:19], at[11:19], at[11:17] + "00", "16:00:00"))
        if flow.odds(0.03):
            fields["expire_at"] = "2016-02-30T10:00:00"


def _post_only(flow, fields, _qty):
    fields["handling"] = flow.pick(("post_only", "post_only", "partial_post_only"))
    if fields["handling"] == "partial_post_only":
        fields["max_remove_pct"] = flow.pick((0, 25, 50, 100))


def _route(flow, fields, _qty):
    pick, odds, is_option = flow.pick, flow.odds, flow.market.underlying
    fields.pop("max_remove_pct", None)
    fields["handling"] = "route"
    strategy = "ROUT"
    if odds(0.7):
        strategy = "RMPT" if fields["kind"] == "mid_peg" else pick(OPTIONS_STRATEGIES if is_option else STRATEGIES)
        fields["strategy"] = strategy
    fields |= flow.some(0.25, bypass_book=True, lit_only=True)
    if odds(0.4):
        fields["unfilled"] = pick(("repeat", "cancel", "post", "once_at_limit"))
    if odds(0.35):
        fields["reroute"] = pick(("aggressive", "super_aggressive"))
        fields["reroute_odd_lot_only"] = fields["reroute"] == "super_aggressive" and odds(0.3)
    if strategy in ("ROUT", "ROUX") and odds(0.3):
        fields["route_to_fill"] = True
    if strategy in ("ROUT", "ROUX", "ROUZ", "INET", "RDOT", "RDOX", "IOCM") and not is_option and odds(0.2):
        fields["post_away"] = pick(("NYSE", "NASDAQ", "EDGX"))


def _slide(flow, fields, _qty):
    fields["slide"] = flow.pick(SLIDES)


def _mtp(flow, fields, _qty):
    fields["mtp"] = flow.pick(MTPS)
    fields |= flow.some(0.25, mtp_scope="firm", mtp_group=flow.pick("xy"), mtp_always_decrement=True)


def _minimum(flow, fields, qty):
    fields["min_qty"] = flow.pick((qty // 2, qty, min(qty, flow.market.lot)))
    fields |= flow.pick(({"hidden": True}, {"hidden": True}, {"tif": "ioc"}, {}))


def _display(flow, fields, _qty):
    lot = flow.market.lot
    reserves = ({"max_floor": lot}, {"max_floor": lot // 2}, {"max_floor": 2 * lot, "display_range": lot})
    fields |= {"hidden": True} if flow.odds(0.4) else flow.pick(reserves)


def _discretion(flow, fields, _qty):
    fields["discretion"] = flow.market.ticks(flow.between(0, 4))


def _flag(flow, fields, _qty):
    fields[flow.pick(("iso", "iso", "cancel_on_halt", "cancel_if_crossed"))] = True


def _labels(flow, fields, _qty):
    fields |= flow.some(0.4, attributed=flow.odds(0.5), clearing_member="CLRG", account="A-1", origin=_origin(flow))
    fields.setdefault("capacity", flow.pick((None, "principal", "agency", "riskless")))


INSTRUCTIONS = (_minimum, _time_in_force, _post_only, _route, _slide, _mtp, _display, _discretion, _flag, _labels)


def _reconcile(market, fields):
    kind, get, drop = fields["kind"], fields.get, fields.pop
    if kind in _WAITING and get("tif") in ("ioc", "fok"):
        drop("tif")
    if get("tif") not in ("gtd", "ptd"):
        drop("expire_at", None)
    if kind in ("market", "stop") and get("handling") != "route":
        drop("handling", None)
        drop("max_remove_pct", None)
    if kind == "price_improving":
        fields["venue"] = "BZXO"
    if kind != "limit":
        drop("iso", None)
    if kind != "limit" or market.underlying or get("tif") in ("ioc", "fok") or "post" in get("handling", ""):
        drop("discretion", None)
    if market.underlying or kind == "market_maker_peg":
        drop("hidden", None)
    if market.underlying and get("tif") != "ioc":
        drop("min_qty", None)
    if get("hidden") or kind in _NEVER_SHOWN:
        drop("max_floor", None)
        drop("display_range", None)


def _origin(flow):
    return flow.pick(("fix/one", "fix/two"))


def _subject(flow):
    """Often an order that is away, since few are, and a change to one takes its own path."""
    away = flow.live.get(flow.pick(flow.routes).order_id) if flow.routes and flow.odds(0.25) else None
    return away or flow.an_order()


def cancel(flow):
    found = _subject(flow)
    more = flow.some(0.5, request_id=flow.new_id(), origin=_origin(flow)) if flow.odds(0.3) else {}
    if found is None or flow.odds(0.02):
        return Cancel(flow.market.symbol, flow.pick(MEMBERS), "o1", **more)
    return Cancel(found.symbol, found.member, found.id, found.venue, **more)


def replace(flow):
    found, pick = _subject(flow), flow.pick
    if found is None:
        return Replace(flow.market.symbol, pick(MEMBERS), "o1", qty=100)
    market = flow.markets.get(found.symbol, flow.market)
    price = market.price(flow.between(-4, 4))
    qty = pick((found.qty // 2, found.qty - 1, found.qty, found.qty + market.lot, market.lot // 2))
    changes = flow.some(0.45, qty=qty, price=price, new_id=flow.new_id())
    if getattr(found, "kind", "").startswith("stop") and flow.odds(0.6):
        changes = {"stop_price": price}
    if flow.odds(0.3):
        rare = (
            {"side": pick(_MARKINGS)}, {"side": "short"}, {"max_floor": market.lot // 2}, {"kind": "market"},
            {"kind": "limit"}, {"stop_price": price}, {"origin": _origin(flow)}, {"new_id": flow.an_order().id},
        )  # fmt: skip
        changes |= pick(rare) | flow.some(0.2, cancel_if_rejected=True)
    return Replace(found.symbol, found.member, found.id, found.venue, **changes)


def mass_cancel(flow):
    market = flow.market
    symbol = flow.pick((market, market.underlying or market)).symbol
    side, venue = flow.pick(("buy", "sell")), flow.pick(market.venues)
    return MassCancel(flow.pick(MEMBERS), **flow.some(0.5, symbol=symbol, venue=venue, side=side, origin=_origin(flow)))


def quotes(flow):
    series = [each for each in flow.markets.values() if each.underlying]
    if not series:
        return order(flow)
    first = flow.market if flow.market.underlying else flow.pick(series)
    member = flow.pick(MAKERS if flow.odds(0.95) else MEMBERS)
    chosen = [first] + [each for each in series if flow.odds(0.3 if each.underlying is first.underlying else 0.03)]
    return Quotes(first.underlying.symbol, member, [_quote(flow, each) for each in chosen], flow.pick(first.venues))


def _quote(flow, market):
    if flow.odds(0.1):
        return Quote(market.symbol, **flow.some(0.2, bid=market.price(0)))
    bid, ask = market.price(flow.between(-2, 0)), market.price(flow.between(0 if flow.odds(0.1) else 1, 2))
    return Quote(market.symbol, bid, flow.pick(_SIZES), ask, flow.pick(_SIZES))
