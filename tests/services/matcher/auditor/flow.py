"""Seeded trading days in one stock and an option on it: orders, quotes, bands, Rule 201, halts and auctions."""

from datetime import date, timedelta
from itertools import count
from random import Random

from belfry_schemas import commands as c
from belfry_schemas.events import Route
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.prices import CENT, ONE_DOLLAR
from tests.services.matcher.auditor.order_flow import MEMBERS, Orders

STOCK, SERIES = "ZVZZT", "ZVZZT 301220C00010000"
_CENTERS = ("NYSE", "NASDAQ", "ARCA")
_MOST_ORDERS = 20
# Each stretch of a day: when it starts and ends, its usual number of commands, and a time in force that suits it.
_STRETCHES = (
    ("06:30", "06:59", 4, "open"),
    ("07:30", "07:59", 12, "open"),
    ("09:00", "09:27", 30, "open"),
    ("09:28", "09:29", 12, "late_open"),
    ("09:30", "09:44", 70, None),
    ("11:50", "12:40", 220, None),
    ("15:49", "15:54", 50, "close"),
    ("15:55", "15:59", 20, "late_close"),
    ("16:00", "16:40", 15, "gtx"),
)


def _seconds(time):
    return 3600 * int(time[:2]) + 60 * int(time[3:])


class Flow:
    """It looks at the auditor's model to know which orders are live, and at the events to answer routes."""

    def __init__(self, seed, edition, exchange):
        self._rng = rng = Random(seed)
        self._edition, self._exchange = edition, exchange
        self._listing = rng.choice(("BZX", "BZX", "NASDAQ", "NYSE"))
        self._start = rng.choice((10, 10, 10, 30, 1)) * ONE_DOLLAR
        self._stock = Orders(rng, STOCK, STOCK_VENUES, self._start, CENT)
        self._penny = rng.random() < 0.5
        self._option = Orders(rng, SERIES, OPTIONS_VENUES[::-1], 2 * ONE_DOLLAR, CENT if self._penny else 5 * CENT)
        self._option_share = rng.choice((0, 0, 0.1, 0.8))
        self._pick = self._stock.pick
        self._routes = {}
        self._actions = [
            *[self._quote] * 30,
            *[self._replace] * 16,
            *[self._cancel] * 6,
            *[self._sale] * 8,
            *[self._bands] * 5,
            *[self._restrict] * 3,
            *[self._drift] * 4,
            *[self._tick] * 5,
            *[self._book] * 2,
            *[self._make_market] * 2,
            self._halt,
            self._rare,
        ]

    def hear(self, events):
        for event in events:
            if type(event) is Route:
                self._routes[event.route_id] = event

    def __iter__(self):
        yield c.Clock(at="2016-06-01T06:10:00")
        if self._edition > 1:
            yield c.Edition(self._edition)
        yield c.Instrument(STOCK, listing=self._listing, prev_close=self._stock.price(0))
        yield c.Instrument(SERIES, underlying=STOCK, penny=self._penny, primary_market_maker="DDDD")
        for member in MEMBERS:
            yield self._member(member, member in MEMBERS[2:])
        for days in count():
            self._day = date(2016, 6, 1) + timedelta(days)
            if self._day.weekday() < 5:
                self._stock.center, self._option.center = self._start, 2 * ONE_DOLLAR
                for stretch in _STRETCHES:
                    yield from self._stretch(*stretch)

    def _stretch(self, start, end, length, timely_tif):
        random = self._rng.random
        self._second, self._end = _seconds(start), _seconds(end) + 55
        self._stock.change_mood()
        self._option.change_mood()
        option_share = self._option_share if "09:00" <= start < "16:00" else 0
        if self._listing != "BZX" and start < "16:00":
            timely_tif = "rho" if start < "09:30" else None
        yield self._clock()
        if start == "15:55" and random() < 0.3:
            yield c.Halt(STOCK)  # For the Volatility Closing Auction.
        for _ in range(int(length * 2 * random())):
            orders = self._option if random() < option_share else self._stock
            market = self._exchange.market(orders.symbol)
            if self._routes and random() < 0.5:
                yield self._answer()
            elif market.halted and random() < (0.02 if start == "15:55" else 0.07):
                yield from self._resume(orders)
            elif len(market.orders) > _MOST_ORDERS and random() < 0.7:
                yield self._cancel(orders, market)
            elif random() < 0.66:
                yield orders.order(None if orders.is_option else timely_tif)
            else:
                yield self._pick(self._actions)(orders, market)

    def _member(self, member, makes_markets):
        firm = "FIRM" if member in MEMBERS[:2] else None
        return c.Member(member, firm=firm, market_maker=makes_markets, retail_member=member == "AAAA")

    def _clock(self):
        hours, seconds = divmod(self._second, 3600)
        return c.Clock(at=f"{self._day}T{hours:02}:{seconds // 60:02}:{seconds % 60:02}")

    def _tick(self, orders, market, seconds=0):
        self._second = min(self._end, self._second + (seconds or self._pick((1, 1, 2, 16, 40))))
        return self._clock()

    def _quote(self, orders, market):
        pick = self._pick
        # Mostly around the center, but some lock or cross the other centers and this exchange.
        middle = pick((0, 0, 0, 0, 0, 0, 0, 1, -1, 1, -1, 2, -2, 4, -4, 9, -9))
        bid, ask = orders.price(middle - pick((0, 1, 2, 2, 3, 6))), orders.price(middle + pick((1, 1, 2, 2, 3, 6)))
        bid, ask = pick((*[(bid, ask)] * 9, (bid, None), (None, ask), (None, None)))
        center = "CBOE" if orders.is_option else pick(_CENTERS[: pick((1, 2, 3))])
        return c.AwayQuote(orders.symbol, center, bid, bid and orders.size(), ask, ask and orders.size())

    def _make_market(self, orders, market):
        if not orders.is_option:
            return self._quote(orders, market)
        pick = self._pick
        quote = c.Quote(
            SERIES, orders.price(-pick((0, 1, 2))), orders.size(), orders.price(pick((1, 2))), orders.size()
        )
        return c.Quotes(STOCK, pick(MEMBERS[2:]), [quote], orders.home)

    def _drift(self, orders, market):
        """A few ticks, or now and then further than a collar."""
        start = 2 * ONE_DOLLAR if orders.is_option else self._start
        far = self._rng.random() < (0.6 if market.halted else 0.1) and start > ONE_DOLLAR
        orders.center = start + (
            self._pick((-60, 0, 55)) * CENT if far else self._pick((-2, -1, 0, 1, 2)) * orders.tick
        )
        return self._quote(orders, market)

    def _sale(self, orders, market):
        center = self._pick(("ARCA", self._listing, self._listing)).replace("BZX", "ARCA")
        return c.LastSale(STOCK, center, self._stock.limit(self._pick((1, -1))), self._pick((100, 100, 100, 50)))

    def _bands(self, orders, market):
        lower, upper = (self._pick((-1, 1, 2, 4, 90, 90, 90, 90)) for _ in range(2))
        return c.Bands(STOCK, self._stock.price(-lower), self._stock.price(max(upper, 2 - lower)))

    def _restrict(self, orders, market):
        return c.ShortSaleRestriction(STOCK, self._rng.random() < 0.7)

    def _halt(self, orders, market):
        rare = self._rng.random()
        if rare < 0.1:
            return c.IndexValue("1850", "2000")
        if rare < 0.5 and self._listing == "BZX" and not market.regular_hours:
            return c.Ipo(STOCK, self._stock.price(0))
        return c.Halt(self._pick((STOCK, orders.symbol)))

    def _resume(self, orders):
        stock = self._exchange.market(STOCK)
        symbol = STOCK if stock.halted else orders.symbol
        if self._rng.random() < 0.3:
            yield self._drift(orders, self._exchange.market(orders.symbol))
        yield c.Resume(symbol, at_once=self._rng.random() < 0.5)
        if self._listing == "BZX":
            yield self._tick(orders, stock, 300)
        else:
            yield self._sale(orders, stock)
            yield self._quote(self._stock, stock)

    def _rare(self, orders, market):
        pick = self._pick
        return pick(
            (
                c.SelfHelp(pick(_CENTERS), pick((True, False, False))),
                self._member(pick(MEMBERS[2:]), pick((True, True, False))),
                c.MassCancel(pick(MEMBERS), orders.symbol),
            )
        )

    def _book(self, orders, market):
        return c.BookQuery(orders.symbol, orders.home)

    def _cancel(self, orders, market):
        if not market.orders:
            return self._book(orders, market)
        order = self._pick(list(market.orders.values()))
        return c.Cancel(orders.symbol, order.member, order.id, order.venue)

    def _replace(self, orders, market):
        if not market.orders:
            return self._book(orders, market)
        order, choice = self._pick(list(market.orders.values())), self._rng.random()
        replace = c.Replace(orders.symbol, order.member, order.id, order.venue)
        if choice < 0.35:
            replace.price = orders.limit(order.sign)
        elif choice < 0.4:
            replace.kind = "market"
        elif choice < 0.5 and order.terms.max_floor:
            replace.max_floor = orders.size()
        elif choice < 0.75 and order.sign < 0 and not orders.is_option:
            replace.side = "sell" if order.marking == "short" else "short"
        else:
            replace.qty = orders.size()
        return replace

    def _answer(self):
        route = self._routes.pop(self._pick(list(self._routes)))
        order = self._exchange.market(route.symbol).orders.get(route.order_id)
        qty = self._pick((0, 0, route.qty // 2, route.qty))
        order_id = route.id if order is None else order.id
        return c.RouteResult(route.symbol, route.member, order_id, route.center, qty, route.price, route.venue)
