"""Random orders of every type, priced so close together that they meet."""

from belfry_schemas.commands import NewOrder
from belfry_schemas.prices import price_text

MEMBERS = ("AAAA", "BBBB", "CCCC", "DDDD")

_STOCK_KINDS = (
    "midpoint_discretionary",
    *("market", "market", "market", "stop", "stop_limit", "primary_peg", "market_peg", "mid_peg", "mid_peg"),
    *("alt_mid_peg", "market_maker_peg", "supplemental_peg", "rpi"),
)
_OPTION_KINDS = ("market", "market", "stop", "stop_limit", "price_improving")
_WAITING_KINDS = ("stop", "stop_limit", "market_maker_peg", "supplemental_peg", "rpi", "midpoint_discretionary")
_STOCK_TIFS = ("ioc", "ioc", "ioc", "fok", "gtc", "gtx", "gtd", "rho", "rho", "pre", "ptx", "ptd")
_OPTION_TIFS = ("ioc", "ioc", "fok", "gtd", "wait")
_STOCK_SIZES = (100, 100, 100, 200, 200, 300, 500, 50, 30, 150)
_OPTION_SIZES = (1, 3, 5, 10, 10, 20, 37, 50, 100)
_CAPACITIES = ("customer", "customer", "customer", "professional", "firm", "broker_dealer", *["market_maker"] * 3)
_OPTION_STRATEGIES = ("ROUT", "ROUT", "PARALLEL_D", "PARALLEL_2D", "PARALLEL_T", "SWPA", "SWPB", "ALLB", "DIRC")
_STOCK_STRATEGIES = (*_OPTION_STRATEGIES, "ROUX", "TRIM", "SLIM", "INET", "RDOT", "IOCM", "ROOC", "ROUC", "ROCO")
_SLIDES = ("display_multi", "display_multi", "lock_only", "adjust", "adjust_multi", "cancel")
_FEATURES = ("kind", "tif", "short", "mtp", "post", "route", "slide", "hidden", "reserve", "minimum", "discretion")


class Orders:
    """One symbol's. Each mood leans on a few features, since rules meet more often then than in an even mix."""

    def __init__(self, rng, symbol, venues, center, tick):
        self.symbol, self.venues, self.center, self.tick = symbol, venues, center, tick
        self.is_option = len(venues) == 2
        self._random = rng.random
        self._count = 0
        self.change_mood()

    def pick(self, choices):
        return choices[int(self._random() * len(choices))]

    def change_mood(self):
        self._odds = {feature: self.pick((0.03, 0.1, 0.1, 0.25, 0.5)) for feature in _FEATURES}
        kinds = _OPTION_KINDS if self.is_option else _STOCK_KINDS
        self._kinds = kinds + (self.pick(kinds),) * len(kinds)
        self._elsewhere = self.pick((0, 0.1, 0.3))
        self.home = self.pick((self.venues[0], *self.venues[:2], self.pick(self.venues)))

    def price(self, ticks):
        """This many ticks above the center of the market."""
        return price_text(max(self.tick, self.center + ticks * self.tick))

    def limit(self, sign):
        return self.price(sign * self.pick((-3, -2, -2, -1, -1, -1, 0, 0, 0, 0, 1, 1, 2, 3, 8)))

    def size(self):
        return self.pick(_OPTION_SIZES if self.is_option else _STOCK_SIZES)

    def order(self, timely_tif):
        """`timely_tif` is the one that an auction would take now, or after the close the one that is still taken."""
        random, pick, odds = self._random, self.pick, self._odds
        self._count += 1
        sign = 1 if random() < 0.5 else -1
        side = "buy" if sign > 0 else "sell"
        if sign < 0 and not self.is_option and random() < 2 * odds["short"]:
            side = "short" if random() < 0.9 else "short_exempt"
        venue = pick(self.venues) if random() < self._elsewhere else self.home
        order = NewOrder(self.symbol, pick(MEMBERS), f"o{self._count}", side, self.size(), self.limit(sign), venue)
        if random() < odds["mtp"]:
            self._prevent(order)
        if timely_tif == "gtx":
            order.tif = timely_tif
        elif timely_tif and random() < 0.4:
            order.tif = timely_tif
            order.venue = venue if timely_tif == "rho" else "BZX"
            if not timely_tif.startswith("late") and random() < 0.3:
                order.kind, order.price = "market", None
            return order
        if random() < odds["kind"]:
            self._choose_kind(order, sign)
        if random() < odds["tif"]:
            order.tif = pick(_OPTION_TIFS if self.is_option else _STOCK_TIFS)
            order.tif = "day" if order.kind in _WAITING_KINDS and order.tif in ("ioc", "fok") else order.tif
            order.expire_at = pick(("12:00:30", "15:58:00", "16:30:00")) if order.tif in ("gtd", "ptd") else None
        self._instruct(order)
        (self._instruct_option if self.is_option else self._instruct_stock)(order)
        return order

    def _prevent(self, order):
        random, pick = self._random, self.pick
        order.member, order.mtp = pick(MEMBERS[:2]), pick(("mcn", "mco", "mdc", "mcb", "mcs"))
        if random() < 0.2:
            order.mtp_scope, order.mtp_group = pick(("member", "firm")), pick((None, "A", "B"))
            order.mtp_always_decrement = random() < 0.5

    def _choose_kind(self, order, sign):
        order.kind = kind = self.pick(self._kinds)
        if kind in ("market", "stop") or (kind.endswith("_peg") and self._random() < 0.6):
            order.price = None
        if kind.startswith("stop"):
            order.stop_price = self.limit(sign)
        elif kind in ("primary_peg", "market_peg"):
            order.peg_offset = price_text(-sign * self.tick * self.pick((0, 0, 1, 2)))
        elif kind.endswith("mid_peg"):
            order.idle_when_locked = self._random() < 0.3
        elif kind == "midpoint_discretionary":
            order.venue = "EDGA"
        elif kind == "market_maker_peg":
            order.member = "DDDD"
        elif kind == "rpi":
            order.venue, order.price = "BYX", price_text(self.center + 1000 * self.pick((-15, -5, -1, 1, 5, 15)))
        elif kind == "price_improving":
            order.venue, order.price = "BZXO", price_text(self.center + 10_000 * self.pick((-7, -3, -1, 1, 3, 7)))

    def _instruct(self, order):
        random, pick, odds = self._random, self.pick, self._odds
        if random() < odds["route"]:
            order.handling = "route"
            if random() < 0.4:
                order.strategy = pick(_OPTION_STRATEGIES if self.is_option else _STOCK_STRATEGIES)
                order.route_to = "ARCA" if order.strategy == "DIRC" else None
                order.unfilled = pick((None, None, "cancel", "post", "once_at_limit"))
            elif order.kind == "mid_peg" and order.venue == "BYX":
                order.strategy = "RMPT"
            else:
                order.route_to_fill, order.bypass_book = random() < 0.2, random() < 0.1
                order.post_away = "ARCA" if random() < 0.1 and order.kind == "limit" and not self.is_option else None
            order.reroute = pick((None, "aggressive", "super_aggressive", "super_aggressive"))
            order.reroute_odd_lot_only = order.reroute == "super_aggressive" and random() < 0.2
        elif random() < odds["post"] and order.kind not in ("market", "stop"):
            order.handling = pick(("post_only", "post_only", "partial_post_only"))
            order.max_remove_pct = pick((0, 50, 100)) if order.handling == "partial_post_only" else 0
        if random() < odds["slide"]:
            order.slide = pick(_SLIDES)
        if random() < odds["reserve"] and order.kind in ("limit", "primary_peg"):
            order.qty, order.max_floor = 3 * order.qty, pick((2, 10) if self.is_option else (100, 100, 200))
            order.display_range = 100 if not self.is_option and random() < 0.2 else 0
        rare = random()
        order.iso = rare < 0.05 and order.kind == "limit"
        order.cancel_if_crossed = rare > 0.98

    def _instruct_option(self, order):
        random = self._random
        order.capacity, order.keep_on_halt = self.pick(_CAPACITIES), random() < 0.6
        if order.capacity == "market_maker":
            order.member = self.pick(MEMBERS[2:])
        elif random() < 0.4:
            order.directed_to = self.pick(MEMBERS[1:])
        if order.tif == "ioc" and random() < self._odds["minimum"]:
            order.min_qty = order.qty // 2

    def _instruct_stock(self, order):
        random, pick, odds = self._random, self.pick, self._odds
        order.hidden = random() < odds["hidden"] and not order.max_floor and order.kind != "market_maker_peg"
        if random() < odds["minimum"] and (order.hidden or order.tif == "ioc" or order.kind.endswith("_peg")):
            order.min_qty = min(order.qty, pick((100, 200, 300)))
        may_reach = order.kind == "limit" and order.tif not in ("ioc", "fok") and "post" not in order.handling
        if may_reach and random() < odds["discretion"]:
            order.discretion = price_text(self.tick * pick((1, 2, 5)))
        elif may_reach and order.venue == "BYX" and random() < 0.25:
            order.member, order.tif, order.retail, order.capacity = "AAAA", "ioc", pick((1, 2)), "agency"
        order.cancel_on_halt = random() < 0.03
