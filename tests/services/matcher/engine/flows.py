"""Seeded random flows that mix every feature in a narrow range of prices, so that they keep meeting."""

import random

from belfry_matcher.engine.routing.strategies import STRATEGIES
from belfry_schemas.commands import Calendar, Instrument, Member
from belfry_schemas.events import Accepted, Replaced, Route, Trade
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.reading import read_fields
from belfry_schemas.times import MINUTE, SECOND, parse_time, time_text

SYMBOL = "ZVZZT"
SERIES = "ZVZZT 160617C00010000"
MEMBERS = ["AAAA", "BBBB", "MMMM"]
KINDS = {
    "limit": 30, "market": 2, "stop": 1, "stop_limit": 1, "primary_peg": 3, "market_peg": 1, "mid_peg": 3,
    "alt_mid_peg": 1, "market_maker_peg": 1, "supplemental_peg": 1, "rpi": 1,
}  # fmt: skip
SLIDES = ["display", "display_multi", "lock_only", "adjust", "adjust_multi", "cancel"]
TIFS = ["gtc", "gtx", "gtd", "pre", "ptx", "ptd", "rho", "rho", "open", "late_open", "close", "late_close"]


class Flow:
    """Call `command`, then `observe` with its events, so that cancels and route results name real orders."""

    def __init__(self, seed, whole_days=False):
        self.chance = chance = random.Random(seed)
        self.whole_days = whole_days
        self.now = parse_time("2016-06-01T05:50:00" if whole_days else "2016-06-01T10:00:00", 0)
        self.centre = chance.choice([1000 * CENT, 1000 * CENT, 50 * CENT, 100 * CENT])
        self.venues = chance.choice([["BZX"], ["BYX"], ["BZX", "BYX"], ["BZX", "BYX", "EDGA", "EDGX"]])
        self.spice = chance.choice([0.05, 0.15, 0.3])
        self.symbol, self.listing = SYMBOL, chance.choice(["BZX", "BZX", "NASDAQ", "NYSE"])
        self.setup = [
            Calendar(2016),
            Instrument(SYMBOL, self.listing, price_text(self.centre), chance.choice([1, 2])),
            Member("MMMM", market_maker=True),
            Member("BBBB", firm="AAAA", retail_member=True),
        ]
        self.orders = []
        self.routes = []
        self.trades = []
        self.count = 0

    def price(self, low=-5, high=5):
        steps = self.chance.randint(low, high)
        sub_dollar = self.centre < 100 * CENT or (self.centre == 100 * CENT and steps < 0)
        return price_text(self.centre + steps * (CENT // 100 if sub_dollar else CENT))

    def maybe(self):
        return self.chance.random() < self.spice

    def command(self):
        if self.setup:
            return self.setup.pop(0)
        makers = {self.order: 50, self.cancel: 12, self.replace: 10, self.quote: 14, self.market_state: 5}
        makers |= {self.route_result: 25 if self.routes else 0, self.day_event: 9 if self.whole_days else 0}
        fields = self.chance.choices(list(makers), list(makers.values()))[0]()
        return read_fields(
            fields if fields["type"] in ("clock", "self_help", "index_value") else {"symbol": self.symbol} | fields
        )

    def observe(self, events):
        for event in events:
            if isinstance(event, Accepted | Replaced):
                self.orders = [*self.orders[-30:], {"member": event.member, "id": event.id, "venue": event.venue}]
            elif isinstance(event, Route):
                self.routes.append(event)
            elif isinstance(event, Trade):
                self.trades.append(event)

    def order(self):
        chance, maybe = self.chance, self.maybe
        self.count += 1
        kind = chance.choices(list(KINDS), list(KINDS.values()))[0]
        side = chance.choice(["buy", "buy", "buy", "buy", "sell", "sell", "short", "short_exempt"])
        member = "MMMM" if kind == "market_maker_peg" else chance.choice(MEMBERS)
        qty = chance.choice([30, 70, 100, 100, 100, 150, 200, 300, 500])
        order = {"type": "order", "member": member, "id": f"o{self.count}", "side": side, "qty": qty, "kind": kind}
        order["venue"] = chance.choice(self.venues)
        if kind in ("limit", "stop_limit", "rpi") or (kind not in ("market", "stop") and maybe()):
            order["price"] = self.price(-5, 3) if side == "buy" else self.price(-3, 5)
        if kind in ("stop", "stop_limit"):
            order["stop_price"] = self.price()
        tick = CENT if self.centre >= 100 * CENT else CENT // 100
        options = {
            "tif": chance.choice(["ioc", "ioc", "fok"]),
            "handling": chance.choice(["post_only", "post_only", "partial_post_only", "route", "route"]),
            "slide": chance.choice(SLIDES),
            "mtp": chance.choice(["mcn", "mco", "mdc", "mcb", "mcs"]),
            "min_qty": chance.choice([50, qty]),
            **chance.choice([{"hidden": True}, {"max_floor": 100}, {"max_floor": 200, "display_range": 100}]),
            **chance.choice([{"iso": True}, {"discretion": price_text(2 * tick)}, {"cancel_on_halt": True}]),
        }
        order |= {name: value for name, value in options.items() if maybe()}
        if self.whole_days and chance.random() < 0.5:
            order["tif"] = chance.choice(TIFS)
            if order["tif"] in ("gtd", "ptd"):
                order["expire_at"] = time_text(self.now + chance.randint(1, 90) * MINUTE)
        if kind in ("primary_peg", "market_peg") and maybe():
            order["peg_offset"] = price_text(chance.randint(-2, 2) * tick)
        if kind == "rpi" and maybe():
            order["peg_offset"] = "0.002" if side == "buy" else "-0.002"
        if kind.endswith("mid_peg"):
            order["idle_when_locked"] = maybe()
        if order.get("handling") == "partial_post_only":
            order["max_remove_pct"] = chance.choice([0, 50, 100])
        if order.get("handling") == "route" and maybe():
            order["reroute"] = chance.choice(["aggressive", "super_aggressive"])
        if order.get("handling") == "route" and chance.random() < 0.5:
            order |= {"strategy": chance.choice(list(STRATEGIES)), "bypass_book": maybe()}
            order["unfilled"] = chance.choice([None, "cancel", "post", "once_at_limit"])
        if "mtp" in order and maybe():
            order["mtp_scope"] = "firm"
        if member == "BBBB" and order["venue"] == "BYX" and maybe():
            order["retail"] = chance.choice([1, 2])
        return order

    def cancel(self):
        if self.orders and self.chance.random() < 0.97:
            return {"type": "cancel"} | self.chance.choice(self.orders)
        return {"type": "mass_cancel", "member": self.chance.choice(MEMBERS)}

    def replace(self):
        self.count += 1
        changes = {
            "qty": self.chance.choice([50, 100, 400]),
            "price": self.price(),
            "new_id": f"r{self.count}",
            **self.chance.choice([{"side": "short"}, {"side": "sell"}, {"max_floor": 50}, {"kind": "market"}, {}, {}]),
        }
        chosen = {name: value for name, value in changes.items() if self.chance.random() < 0.5}
        return {"type": "replace"} | self.chance.choice(self.orders) | chosen if self.orders else self.order()

    def quote(self):
        middle = self.chance.randint(-3, 3)
        sides = {"bid": self.price(middle - 4, middle), "ask": self.price(middle + 1, middle + 4)}
        sides = {name: price for name, price in sides.items() if self.chance.random() < 0.93}
        return {"type": "away_quote", "center": self.chance.choice(["NYSE", "NASDAQ"])} | sides

    def market_state(self):
        chance = self.chance
        sale = {"type": "last_sale", "center": chance.choice(["NYSE", "NASDAQ"]), "price": self.price(), "qty": 100}
        bands = {"type": "bands", "lower": self.price(-7, -1), "upper": self.price(1, 7)}
        restriction = {"type": "short_sale_restriction", "on": chance.random() < 0.6}
        self_help = {"type": "self_help", "center": "NYSE", "on": chance.random() < 0.3}
        return chance.choices([sale, bands, restriction, self_help], [4, 2, 2, 1])[0]

    def route_result(self):
        route = self.routes.pop(self.chance.randrange(len(self.routes)))
        qty = self.chance.choice([0, route.qty // 2, route.qty])
        order = {"member": route.member, "id": route.id, "venue": route.venue, "center": route.center}
        return {"type": "route_result", "route_id": route.route_id, "qty": qty, "price": route.price} | order

    def day_event(self):
        chance = self.chance
        if chance.random() < 0.8:
            hour = time_text(self.now)[11:16]
            busy = "09:15" < hour < "09:35" or "15:40" < hour < "16:02"
            longest = 200 if busy else 2500 if "05" < hour < "17:10" else 30_000
            step = chance.choice([1, 7, chance.randint(1, longest)]) * SECOND
            edges = [parse_time(edge, self.now) for edge in ("09:20:00", "15:45:00")]
            self.now = min([self.now + step] + [edge for edge in edges if edge > self.now])
            return {"type": "clock"}
        exec_id = chance.choice(self.trades).exec_id if self.trades else 1
        return chance.choices(
            [
                {"type": "halt"},
                {"type": "resume", "at_once": chance.random() < 0.5},
                {"type": "extend_auction"},
                {"type": "index_value", "value": chance.choice([92, 92, 86, 79]), "prev_close": 100},
                {"type": "erroneous_ruling", "exec_id": exec_id, "decision": "break", "reference_price": "500"},
                {"type": "ipo", "issue_price": self.price()},
            ],
            [3, 12, 1, 0.3, 2, 0.3],
        )[0]


class OptionsFlow(Flow):
    """The same for one series, on both options venues."""

    def __init__(self, seed, whole_days=False):
        super().__init__(seed, whole_days)
        self.symbol, self.centre = SERIES, self.chance.choice([40, 200, 300]) * CENT
        self.venues = self.chance.choice([["BZXO"], ["EDGXO"], ["BZXO", "EDGXO"]])
        self.setup += [Instrument(SERIES, primary_market_maker="MMMM")]

    def price(self, low=-5, high=5):
        steps = self.chance.randint(low, high)
        return price_text(self.centre + steps * (10 if self.centre >= 300 * CENT and steps > 0 else 5) * CENT)

    def order(self):
        order, chance = super().order(), self.chance
        for name in ("hidden", "discretion", "retail", "peg_offset", "idle_when_locked", "display_range"):
            order.pop(name, None)
        order |= {name: order[name] // 10 for name in ("qty", "min_qty", "max_floor") if name in order}
        order["side"] = "buy" if order["side"] == "buy" else "sell"
        order["capacity"] = chance.choice(["customer", "professional", "firm", "market_maker", "market_maker"])
        if order["kind"].endswith(("peg", "rpi")):
            order |= {"kind": "limit", "price": self.price(), "tif": chance.choice(["day", "day", "wait"])}
            if self.maybe():
                order |= {"kind": "price_improving", "price": price_text(self.centre + chance.randint(-9, 9) * CENT)}
        return order | ({"directed_to": "MMMM"} if self.maybe() else {}) | {"keep_on_halt": self.maybe()}

    def quote(self):
        if self.chance.random() < 0.7:
            return super().quote() | {"center": self.chance.choice(["CBOE", "ISE"])}
        quote = {"symbol": SERIES, "bid": self.price(-4, 0), "bid_qty": 10, "ask": self.price(1, 4), "ask_qty": 10}
        return {"type": "quotes", "symbol": SYMBOL, "member": "MMMM", "venue": self.venues[-1], "quotes": [quote]}

    def market_state(self):
        listing = {"symbol": SYMBOL, "center": self.listing}
        return {"type": "last_sale", "price": self.price(), "qty": 100} | self.chance.choice(
            [listing, {"center": "ISE"}]
        )

    def day_event(self):
        event = super().day_event()
        return event | ({"symbol": SYMBOL} if event["type"] in ("halt", "resume") and self.maybe() else {})
