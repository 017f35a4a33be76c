"""Flows of every command, in several symbols at once and across days."""

from datetime import timedelta

from belfry_schemas import commands
from belfry_schemas.prices import CENT
from belfry_schemas.times import MINUTE, SECOND, eastern_date, eastern_ns, parse_time
from tests.services.matcher.differential.flows import awkward, episodes, operations, orders, outside
from tests.services.matcher.differential.flows.base import Flow, Market, weighted

# Before a plain week, each change of the clocks, a weekend and a new year.
_FIRST_DAYS = ("2016-06-01", "2016-06-01", "2016-03-11", "2016-11-04", "2016-06-16", "2016-12-29")
# Where the clock stops each day, and the auction orders that are taken from then on.
_STOPS = (
    (6, 0, ("open",)), (7, 0, ()), (8, 0, ("open", "close")), (9, 25, ("open", "rho")), (9, 28, ("late_open", "rho")),
    (9, 30, ("rho",)), (9, 31, ()), (9, 45, ()), (10, 30, ()), (12, 0, ()), (12, 56, ()), (14, 0, ()), (15, 24, ()),
    (15, 35, ("close",)), (15, 44, ("close",)), (15, 50, ("close",)), (15, 55, ("late_close",)), (16, 0, ()),
    (16, 59, ()),
)  # fmt: skip
_STOCK_VENUES = (("BZX",), ("BYX",), ("BZX", "BYX"), ("BZX", "BZX", "EDGX"), ("BZX", "BYX", "EDGA", "EDGX"))
_OPTIONS_VENUES = (("BZXO",), ("EDGXO",), ("BZXO", "EDGXO"))


def pass_time(flow):
    if flow.odds(flow.haste):
        today = eastern_date(flow.now)
        stops = ((eastern_ns(today + timedelta(n), *stop[:2]), stop[2]) for n in (0, 1, 2, 3) for stop in _STOPS)
        # Most weekends are passed over, since nothing can be entered in them.
        weekends = flow.odds(0.1)
        flow.now, flow.auction_tifs = next(
            stop for stop in stops if stop[0] > flow.now and (weekends or eastern_date(stop[0]).weekday() < 5)
        )
        flow.now -= flow.pick((0, 0, 0, 1))
    else:
        flow.now += flow.pick((SECOND, SECOND, 5 * SECOND, 31 * SECOND, 5 * MINUTE if flow.halted else SECOND))
    # Any command moves the clock, and what falls due then has that command's `seq`.
    return commands.Clock() if flow.odds(0.5) else flow.play(flow.trading, 1)


def turn_to_another(flow):
    flow.market = flow.pick(list(flow.markets.values()))
    if flow.market.underlying and flow.market.symbol[6:12] < f"{eastern_date(flow.now):%y%m%d}" and flow.odds(0.5):
        del flow.markets[flow.market.symbol]
        return flow.list_series(flow.market.underlying, flow.between(0, 2))
    return ()


_TRADING = {
    orders.order: 480, orders.cancel: 80, orders.replace: 90, orders.quotes: 20, outside.away_quote: 110,
    outside.route_result: 70, outside.last_sale: 35,
}  # fmt: skip
_OTHERS = {
    turn_to_another: 40, pass_time: 30, orders.mass_cancel: 3, outside.bands: 6, outside.limit_state: 1,
    outside.price_move: 2, outside.restriction: 5, outside.self_help: 3, outside.bust: 2, operations.member: 2,
    operations.venue: 2, operations.settings: 1, operations.calendar: 1, operations.routing_table: 3,
    operations.instrument: 3, operations.list_series: 1, operations.halt: 2, operations.resume: 10, operations.ipo: 1,
    operations.index_value: 1, operations.filing: 3, operations.ruling: 3, operations.erroneous_trade: 3,
    operations.kill_switch: 1, operations.systems_issue: 1, operations.error_account: 4, operations.risk_limits: 1,
    operations.refused: 1, operations.book: 4, episodes.jumpy_auction: 1, episodes.late_halt: 2,
    episodes.locked_refill: 1, episodes.sweep_through_band: 1, episodes.same_id: 1, episodes.retail_without_quotes: 1,
}  # fmt: skip
# Each of these stops or empties a market, so a flow does without some of them.
_UPHEAVALS = (
    operations.halt, operations.index_value, operations.index_value, operations.ipo, operations.venue, outside.bands,
    operations.erroneous_trade, outside.price_move, outside.limit_state, episodes.jumpy_auction,
)  # fmt: skip


class MixedFlow(Flow):
    trading = weighted(_TRADING)
    oddness = 0.01

    def __init__(self, seed):
        super().__init__(seed)
        self.now = parse_time(f"{self.pick(_FIRST_DAYS)}T{self.pick(('05:59:58', '09:20:00', '10:00:00'))}", 0)
        self.spice = self.pick((0.08, 0.15, 0.3))
        self.haste = self.pick((0.1, 0.25, 0.4))
        self.instructions = [each for each in orders.INSTRUCTIONS if self.odds(0.85)]
        self.auction_tifs = ()
        self.newcomer = None

    def list_stock(self, symbol, cents, listing, **facts):
        self.market = self.add(Market(symbol, int(cents * CENT), self.pick(_STOCK_VENUES), listing))
        yield commands.Instrument(symbol, listing, self.market.price(0), self.pick((1, 2)), **facts)

    def list_series(self, underlying, days):
        expiry = eastern_date(self.now) + timedelta(days)
        symbol = operations.series_symbol(underlying.symbol, expiry, 1000, self.pick("CP"))
        centre = self.pick((40, 200, 300, 1200)) * CENT
        self.market = self.add(Market(symbol, centre, self.pick(_OPTIONS_VENUES), "ISE", underlying))
        facts = self.some(0.5, prev_close=self.market.price(0), penny=True, underlying=underlying.symbol)
        yield commands.Instrument(symbol, primary_market_maker="MMMM", **facts)

    def listings(self):
        yield from self.list_stock("ZVZZT", 1000, "BZX")
        yield from self.list_series(self.market, 1)
        yield from self.list_stock("SPY", 20_000, self.pick(("NYSE", "NASDAQ")), etp=True)
        yield from self.list_stock("PENNY", self.pick((50, 100, 0.04)), self.pick(("BZX", "NASDAQ")))
        yield from self.list_index()

    def list_index(self):
        yield commands.Instrument("SPX", index=True)
        yield from self.list_series(Market("SPX", 200_000 * CENT, ("BZX",)), 30)

    def commands(self):
        yield operations.calendar(self)
        yield commands.Settings(seed=self.between(0, 99), route_timeout_s=self.pick((0, 5, 600)))
        yield commands.RoutingTable("DRT", ["DARK1", "DARK2"][: self.between(0, 2)])
        yield from operations.members()
        yield from self.listings()
        while True:
            spared = [each for each in _UPHEAVALS if self.odds(0.4)]
            makers = weighted({each: weight for each, weight in (_TRADING | _OTHERS).items() if each not in spared})
            for command in self.play(makers, 2000):
                if self.random() < 0.2:
                    # A stamp may also be a little earlier than the last one.
                    self.now += self.between(-1000, 20_000_000)
                if self.random() < self.oddness:
                    command = self.pick((awkward.respell, awkward.distort, awkward.rename))(self, command)
                yield command


class OneStockFlow(MixedFlow):
    """With everything in one symbol, the rules meet each other more often."""

    def listings(self):
        return self.list_stock("ZVZZT", self.pick((1000, 1000, 3000, 100, 50)), self.pick(("BZX", "BZX", "NYSE")))


class OptionsFlow(MixedFlow):
    def listings(self):
        yield from self.list_stock(self.pick(("ZVZZT", "SPY")), 1000, self.pick(("BZX", "NYSE")))
        stock = self.market
        for days in (0, 1, 30):
            yield from self.list_series(stock, days)
        yield from self.list_index()


class AwkwardFlow(MixedFlow):
    oddness = 0.45

    def listings(self):
        yield from super().listings()
        yield from self.list_stock('BRK."A"\\/LONG.', 99_999_996, "BZX")
        yield from self.extremes(self.market)

    def extremes(self, market):
        """The largest sums and products: price by size by fee, and many sizes added up."""
        symbol, venue, most = market.symbol, market.venues[0], awkward.LARGEST
        fees = ("999999999999.999999", "-999999999999.999999", "9223372.036854", "0.003")
        yield commands.VenueSettings(venue, True, self.pick(fees), self.pick(fees))
        yield commands.Settings(seed=self.pick((most, -most)))
        # One more center than may quote a symbol.
        for center in range(65):
            yield commands.AwayQuote(symbol, f"C{center}", market.price(-3), most, market.price(3), most)
        for _ in range(12):
            yield commands.LastSale(symbol, "NYSE", market.price(3), 10**9 - 1)
            yield commands.NewOrder(symbol, "AAAA", self.new_id(), "sell", 999_999, market.price(2), venue)
        for strategy in ("SWPB", "PARALLEL_2D", "ROUT"):
            for bypass in (True, False):
                how = {"handling": "route", "strategy": strategy, "bypass_book": bypass}
                yield commands.NewOrder(symbol, "CCCC", self.new_id(), "buy", 999_999, market.price(3), venue, **how)
        yield from self.play(self.trading, 100)
        for center in range(self.pick((55, 65))):
            yield commands.AwayQuote(symbol, f"C{center}")
