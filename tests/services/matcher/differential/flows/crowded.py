"""Hundreds of orders at a few prices, of the kinds that leave a book locked or crossed.

An engine may index such orders only once there are many, and the other flows never gather enough. Each scene here
builds some crowds and then disturbs them. Levels count ticks from the centre toward an order's other side. A scene
starts with the away market at level 1 for its leading side, so that an order at that level locks it.
"""

from datetime import date

from belfry_schemas import commands
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import MINUTE, SECOND, eastern_date, eastern_ns, time_of_day_ns, time_text
from tests.services.matcher.differential.flows import operations, orders, outside
from tests.services.matcher.differential.flows.base import MAKERS, MEMBERS, Flow, Market, weighted
from tests.services.matcher.differential.flows.orders import MTPS, OPTIONS_CAPACITIES, SLIDES

# A crowd is its levels, and the fields of one of its orders. Those that start with `facing` are on the other side.
_CROWDS = {
    "plain": ((0, 0, -1), lambda flow: {}),
    "odd_lots": ((0, 1), lambda flow: {"qty": flow.pick((1, 2, 30))}),
    "slid": ((1, 1, 2), lambda flow: {}),
    "slid_any_way": ((1, 2, 3), lambda flow: {"slide": flow.pick(SLIDES)}),
    "hidden": ((0, 1, 2), lambda flow: {"hidden": True}),
    "reserve": ((0, 1), lambda flow: {"qty": 9 * flow.lot, "max_floor": flow.lot, "display_range": flow.range()}),
    "post_only": ((0, 1), lambda flow: {"handling": "post_only", "slide": flow.pick(SLIDES[:4])}),
    "facing_post_only": ((-1,), lambda flow: {"handling": "post_only"}),
    "facing_hidden_post_only": ((-1, 0), lambda flow: {"handling": "post_only", "hidden": True}),
    "facing_partial": ((-1, 0), lambda flow: {"handling": "partial_post_only", "max_remove_pct": flow.pick((0, 50))}),
    "facing_small": ((-1, 0), lambda flow: {"qty": flow.pick((10, 100)), "hidden": flow.odds(0.5)}),
    "facing_plain": ((-2, -3), lambda flow: {}),
    "minimum": ((0, 1), lambda flow: {"qty": 5000, "min_qty": flow.pick((500, 1000, 5000)), "hidden": True}),
    "facing_minimum": ((-1, 0, 1), lambda flow: {"qty": 900, "min_qty": flow.pick((300, 900)), "hidden": True}),
    "discretion": ((-1, 0), lambda flow: {"discretion": flow.market.ticks(flow.between(1, 4))}),
    "mid_pegs": ((None, 0, 1), lambda flow: {"kind": flow.pick(_MIDS), "idle_when_locked": flow.odds(0.3)}),
    "mid_minimum": ((None,), lambda flow: {"kind": "mid_peg", "qty": 2000, "min_qty": flow.pick((400, 2000))}),
    "facing_mid_pegs": ((None,), lambda flow: {"kind": "mid_peg", "handling": flow.pick(("post_only", "book_only"))}),
    "pegs": ((None, 0), lambda flow: {"kind": flow.pick(("primary_peg", "market_peg")), "hidden": flow.odds(0.5)}),
    "shorts": ((0, 1, 2), lambda flow: {"side": "short", "slide": flow.pick(SLIDES[:5]), "hidden": flow.odds(0.3)}),
    "at_the_band": ((None,), lambda flow: {"kind": "market"}),
    "supplemental": ((None, 0), lambda flow: {"kind": "supplemental_peg", "min_qty": flow.pick((0, 0, 100))}),
    "rpi": ((-1, -2), lambda flow: flow.rpi()),
    "makers": ((-1, -2, -90, -300), lambda flow: {"member": "MMMM", "qty": flow.pick((50, 50, 50, 100))}),
    "maker_pegs": ((None,), lambda flow: {"member": flow.pick(MAKERS), "kind": "market_maker_peg"}),
    "day_isos": ((1, 2), lambda flow: {"iso": True, "handling": flow.pick(("book_only", "post_only"))}),
    "stops": ((None,), lambda flow: {"kind": "stop", "stop_price": flow.price(flow.sign, flow.between(1, 3))}),
    "stop_limits": ((0, 2), lambda flow: {"kind": "stop_limit", "stop_price": flow.price(flow.sign, 2)}),
    "mtp": ((0, 1), lambda flow: {"member": flow.pick(MEMBERS[:2]), "mtp": flow.pick(MTPS), "mtp_scope": "firm"}),
    "rerouting": ((0, -1), lambda flow: {"handling": "route", "reroute": flow.pick(_REROUTES)}),
    "timed": ((0, 1), lambda flow: {"tif": "gtd", "expire_at": time_text(flow.now + flow.between(1, 4) * SECOND)}),
    "on_close": ((None, 0, 2), lambda flow: {"tif": "close"}),
    "waiting": ((0, 1, 3), lambda flow: {"tif": "wait"}),
    "customers": ((0,), lambda flow: {"capacity": "customer", "qty": flow.between(1, 5)}),
    "entitled": ((0,), lambda flow: {"member": flow.pick(MAKERS), "capacity": "market_maker"}),
    "improving": ((0, -1), lambda flow: {"kind": "price_improving", "price": price_text(flow.near(CENT))}),
}
_MIDS = ("mid_peg", "mid_peg", "alt_mid_peg")
_REROUTES = ("aggressive", "super_aggressive", "super_aggressive")
_STOCK_SCENES = (
    ("slid", "facing_post_only"), ("slid_any_way", "facing_post_only"), ("hidden", "facing_hidden_post_only"),
    ("minimum", "facing_small"), ("minimum", "facing_minimum"), ("discretion", "facing_post_only"),
    ("discretion", "facing_minimum"), ("mid_pegs", "facing_mid_pegs"), ("mid_minimum", "facing_mid_pegs"),
    ("shorts", "hidden"), ("at_the_band", "facing_post_only"), ("supplemental", "plain"), ("rpi", "mid_pegs"),
    ("makers", "maker_pegs"), ("slid", "day_isos"), ("stops", "stop_limits", "facing_plain"), ("slid", "plain"),
    ("mtp", "reserve"), ("rerouting", "facing_partial"), ("odd_lots", "pegs"), ("post_only", "timed", "on_close"),
)  # fmt: skip
_OPTIONS_SCENES = (
    ("plain", "customers", "entitled"), ("mtp", "entitled", "reserve"), ("slid", "facing_post_only"),
    ("waiting", "facing_plain"), ("stops", "stop_limits", "facing_plain"), ("improving", "slid_any_way"),
    ("day_isos", "post_only"), ("rerouting", "timed", "makers"),
)  # fmt: skip


def joiner(flow):
    return flow.one_of(flow.pick(flow.crowds))


def bystander(flow):
    """Far from the market, so that it should change nothing."""
    return flow.order(flow.pick((1, -1)), -flow.between(20, 25), {})


def taker(flow):
    lot, pick = flow.lot, flow.pick
    qty = pick((lot // 2, lot, lot, 3 * lot, 5 * lot, 10 * lot, 50 * lot if flow.odds(0.3) else lot))
    vast = pick((40, 150, 5000)) * lot
    fields = {"qty": qty} | pick((
        {}, {"tif": "ioc"}, {"tif": "ioc"}, {"tif": "fok"}, {"tif": "fok", "qty": vast}, {"iso": True},
        {"tif": "ioc", "qty": vast, "min_qty": pick((vast, vast // 2))}, {"handling": "post_only"},
        {"handling": "partial_post_only", "max_remove_pct": 50}, {"handling": "route", "tif": "ioc"},
        {"mtp": pick(MTPS), "mtp_scope": "firm", "member": "AAAA"},
    ))  # fmt: skip
    if flow.market.underlying:
        fields |= flow.some(0.4, directed_to=pick(MAKERS))
    elif flow.venue == "BYX" and flow.odds(0.3):
        fields = {"qty": qty, "member": "BBBB", "retail": pick((1, 2))}
    return flow.order(-flow.sign if flow.odds(0.8) else flow.sign, pick((-1, -1, 0, 0, 1, 2, 3)), fields)


def nudge(flow):
    """The away market moves a tick or two, or comes back."""
    far = flow.pick((1, 1, 1, 0, 2, 3, -1))
    return flow.quote(far - flow.pick((1, 2, 3, 3)), far)


def rename(flow):
    found = flow.an_order()
    if found is None:
        return joiner(flow)
    smaller = flow.some(0.4, qty=found.qty - 1)
    return commands.Replace(found.symbol, found.member, found.id, found.venue, flow.new_id(), **smaller)


def tick(flow):
    flow.now += flow.pick((SECOND // 3, SECOND))
    return commands.Clock()


def regroup(flow):
    """The scene's first state again, among whatever the disturbances have left."""
    yield flow.quote(-2, 1)
    for place, crowd in enumerate(flow.crowds):
        for _ in range(3 if place else 36):
            yield flow.one_of(crowd)


def interruption(flow):
    if not flow.odds(0.3):
        yield flow.pick((orders.mass_cancel, operations.book, outside.self_help, operations.member))(flow)
        return
    yield commands.Halt(flow.market.symbol)
    yield from flow.play((joiner, orders.cancel, nudge), 20)
    yield commands.Resume(flow.market.symbol, True)


_DISTURBANCES = {
    joiner: 40, bystander: 12, taker: 36, nudge: 14, rename: 12, orders.cancel: 24, orders.replace: 14,
    orders.order: 14, outside.route_result: 8, outside.last_sale: 4, outside.away_quote: 2, outside.restriction: 1,
    outside.bands: 1, tick: 4, interruption: 1, regroup: 1,
}  # fmt: skip


class CrowdedStock(Flow):
    spice, instructions, auction_tifs = 0.2, orders.INSTRUCTIONS, ()
    scenes = _STOCK_SCENES

    def price(self, sign, level):
        return self.market.price(sign * level)

    def near(self, step):
        return self.market.level(-self.sign) + self.sign * self.between(1, 9) * step

    def range(self):
        return self.pick((0, 0, self.lot))

    def rpi(self):
        offset = self.some(0.3, peg_offset=price_text(self.sign * self.between(1, 3) * CENT // 10))
        return {"kind": "rpi", "venue": "BYX", "price": price_text(self.near(CENT // 10))} | offset

    def quote(self, near, far):
        bid, ask = (self.price(self.sign, near), self.price(self.sign, far))[:: self.sign]
        return commands.AwayQuote(self.market.symbol, self.market.centers[0], bid, None, ask)

    def order(self, sign, level, fields):
        usual = {
            "member": self.pick(MEMBERS),
            "side": "buy" if sign > 0 else "sell",
            "qty": self.lot * self.pick((1, 1, 2, 3)),
            "price": None if level is None else self.price(sign, level),
            "venue": self.venue if self.odds(0.95) else self.pick(self.market.venues),
        }
        if self.market.underlying:
            usual["capacity"] = self.pick(OPTIONS_CAPACITIES)
        if level is None and "kind" not in fields:
            usual["kind"] = "market"
        return commands.NewOrder(self.market.symbol, id=self.new_id(), **usual | fields)

    def one_of(self, crowd):
        levels, fields = _CROWDS[crowd]
        sign = -1 if crowd == "shorts" else -self.sign if crowd.startswith("facing") else self.sign
        return self.order(sign, self.pick(levels), fields(self))

    def open_market(self):
        self.venue = self.pick(("BZX",) if "on_close" in self.crowds else ("BZX", "BZX", "BZX", "BYX", "EDGX"))
        centre = self.pick((1000, 1000, 1000, 1000, 100, 50)) * CENT
        if "rpi" in self.crowds:
            self.venue, centre = "BYX", 1000 * CENT
        venues, listing = (self.venue, self.pick((self.venue, "EDGA"))), self.pick(("BZX", "NYSE"))
        self.market = self.add(Market("ZVZZT", centre, venues, "BZX" if "on_close" in self.crowds else listing))
        yield commands.Instrument("ZVZZT", self.market.listing, self.market.price(0), self.pick((1, 2)))
        yield commands.Member("MMMM", market_maker=True, market_maker_venue=self.venue)
        yield commands.Resume("ZVZZT", True)
        yield commands.LastSale("ZVZZT", self.market.listing, self.market.price(0), 100)
        yield commands.ShortSaleRestriction("ZVZZT", "shorts" in self.crowds)
        tight = "at_the_band" in self.crowds
        near, far = self.price(self.sign, -900), self.price(self.sign, 0 if tight else 900)
        yield commands.Bands("ZVZZT", *(near, far)[:: self.sign])

    def clear(self):
        if self.odds(0.1) or time_of_day_ns(time_text(self.now)) > 15 * 60 * MINUTE:
            # Through the close, with the crowds still there, to the next business day.
            today = eastern_date(self.now)
            self.now = eastern_ns(date.fromordinal(today.toordinal() + (3 if today.weekday() == 4 else 1)), 10, 0)
        yield commands.SystemsIssue("the next scene")
        while self.routes:
            yield outside.route_result(self)
        for center in dict.fromkeys(self.market.centers):
            yield commands.AwayQuote(self.market.symbol, center)
            yield commands.SelfHelp(center, False)

    def commands(self):
        everyone = [crowd for scene in self.scenes for crowd in scene]
        while True:
            self.crowds = self.pick(self.scenes) + tuple(self.pick(everyone) for _ in range(self.pick((0, 0, 1, 2))))
            self.sign = -1 if "shorts" in self.crowds else self.pick((1, -1))
            yield from operations.members()
            yield from self.open_market()
            self.lot = self.market.lot
            yield self.quote(-2, 1)
            if self.odds(0.25):
                yield from self.play((joiner,), self.between(100, 400))
            else:
                for place, crowd in enumerate(self.crowds):
                    size = self.pick((1, 5, 30, 40, 120) if place else (34, 70, 150, 300))
                    yield from (self.one_of(crowd) for _ in range(size))
            # Without some of the disturbances, a lock lasts long enough for the others to meet it.
            chosen = {each: weight for each, weight in _DISTURBANCES.items() if each is joiner or self.odds(0.7)}
            yield from self.play(weighted(chosen), self.between(100, 400))
            yield operations.book(self)
            yield from self.clear()


class CrowdedOptions(CrowdedStock):
    scenes = _OPTIONS_SCENES

    def open_market(self):
        self.venue = "BZXO" if "improving" in self.crowds else self.pick(("BZXO", "EDGXO", "EDGXO"))
        stock = Market("ZVZZT", 1000 * CENT, ("BZX",))
        symbol, venues = operations.series_symbol("ZVZZT", date(2099, 1, 16), 1000), (self.venue, "BZXO")
        self.market = self.add(Market(symbol, self.pick((200, 300)) * CENT, venues, "ISE", stock))
        yield commands.Instrument("ZVZZT", "NYSE")
        yield commands.Instrument(symbol, primary_market_maker=self.pick(MAKERS))
        yield commands.LastSale("ZVZZT", "NYSE", "10.00", 100)
        yield commands.Resume(symbol)
