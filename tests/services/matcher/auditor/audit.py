"""Keeps the model in step with the events, and puts each event to the checks before it takes effect.

Time may pass only by a `clock` command. Otherwise the events would not say which of them came before the command.
"""

from belfry_schemas import commands as c
from belfry_schemas import events as e
from tests.services.matcher.auditor.checks import (
    allocation,
    auctions,
    bands,
    collars,
    crossed_market,
    displays,
    limits,
    minimums,
    mtp,
    priority,
    sessions,
    shares,
    short_sales,
    trade_throughs,
)
from tests.services.matcher.auditor.exchange import Exchange
from tests.services.matcher.auditor.executions import Execution, is_prevention
from tests.services.matcher.auditor.findings import Finding
from tests.services.matcher.auditor.orders import AWAY, IDLE, INCOMING, NO_LIMIT, NO_PRICE, QUEUED, RESTING, Order, Time

_PROTECTIONS = (trade_throughs, crossed_market, collars, bands, short_sales)
_AT_TRADE = (shares, limits, sessions, *_PROTECTIONS, minimums, mtp, priority, allocation)
_NO_NEWS = frozenset((e.AuctionUpdate, e.QuoteObligation, e.AwaySale, e.BandState))
_LATE_ORDER_RULES = ("11.23(a)(11)", "11.23(a)(12)")


class Auditor:
    def __init__(self):
        self.exchange = Exchange()
        # Counts events, and so puts timestamps in order.
        self._now = 0
        self._auction_nbb = None
        self._about_an_order = {
            e.Replaced: self._replaced,
            e.Posted: self._placed,
            e.Repriced: self._placed,
            e.Queued: self._queued,
            e.Elected: self._elected,
            e.Cancelled: self._cancelled,
            e.Route: self._routed,
            e.RouteFill: self._filled_away,
            e.RouteReturn: self._returned,
        }
        self._about_a_market = {
            e.Accepted: self._accepted,
            e.Trade: self._traded,
            e.AuctionSummary: self._summarised,
            e.Book: self._listed,
        }

    def audit(self, command, events):
        """The findings against one command's events."""
        self._command, self._events, self._began = command, events, self._now + 1
        self._found, self._arrivals, self._explained = [], [], []
        exchange, touched = self.exchange, set()
        if not (events and type(events[-1]) is e.Rejected):
            exchange.obey(command)
        for self._index, event in enumerate(events):
            kind = type(event)
            if kind in _NO_NEWS:
                continue
            self._now += 1
            if kind in self._about_an_order:
                market = exchange.market(event.symbol)
                order = market.orders.get(event.order_id)
                if order is None:
                    self._found.append(Finding("shares", "11.12(a)(5)", "news of an order that is over", str(event)))
                else:
                    self._about_an_order[kind](market, order, event)
            elif kind in self._about_a_market:
                self._about_a_market[kind](exchange.market(event.symbol), event)
            elif kind in (e.Rejected, e.TradingStatus) and event.rule == "2.11(a)(6)":
                self._found.append(Finding("fault", event.rule, "the engine failed", event.reason))
            else:
                exchange.hear(event)
            touched.add(getattr(event, "symbol", None))
        touched.add(getattr(command, "symbol", None))
        if type(command) is c.Clock:
            exchange.reach(command.at)
        for symbol in touched & exchange.markets.keys():
            self._found += bands.at_rest(exchange.markets[symbol])
        for order in self._arrivals:
            self._found += shares.at_rest(order)
            order.iso = False  # A sweep says nothing about the quotes that come after it.
        return self._found

    def _accepted(self, market, event):
        command, exchange = self._command, self.exchange
        if type(command) is c.Quotes:  # 22.6: each side is a plain order.
            given = (event.symbol, event.member, event.id, event.side, event.qty, event.price, event.venue)
            command = c.NewOrder(*given, capacity="market_maker")
        order = Order(command, event.order_id, exchange.firms.get(command.member, command.member), self._now)
        market.orders[order.order_id] = market.side_of(order).orders[order.order_id] = order
        if market.is_option:
            order.makers_at_receipt = exchange.makers_in(market)
        if order.kind == "market":
            order.collar = collars.collar(market, order)
        self._arrivals.append(order)
        if event.shown_qty:
            self._rest(market, order, order.limit, event)

    def _replaced(self, market, order, event):
        self._found += priority.at_replace(order, event)
        self._found += shares.at_change(order, order.qty - event.qty, event.leaves)
        order.id, order.marking, order.qty, order.leaves = event.id, event.side, event.qty, event.leaves
        if event.kept_priority:
            market.side_of(order).show(order, order.shown, min(order.shown_qty, order.leaves))
            return
        self._arrive(market, order)
        if order.kind == "limit" and event.price is None:
            order.kind, order.limit, order.collar = "market", NO_LIMIT, collars.collar(market, order)
        elif order.kind != "market":
            order.limit = order.signed(event.price, NO_LIMIT)
        elif order.collar == NO_LIMIT:
            order.collar = collars.collar(market, order)  # It arrives again, and there may now be a quote.
        if event.shown_qty:
            self._rest(market, order, order.signed(event.price, NO_LIMIT), event)

    def _elected(self, market, order, event):
        self._arrive(market, order)
        order.kind = "market" if order.kind == "stop" else "limit"
        if order.kind == "market":
            order.collar = collars.collar(market, order)  # 11.9(c)(17): only now is it a market order.

    def _arrive(self, market, order):
        self._lift(market, order, INCOMING)
        order.time = order.received = Time(self._now, self._now)
        order.ranked, order.is_late = NO_PRICE, False
        self._arrivals.append(order)

    def _lift(self, market, order, state):
        market.side_of(order).show(order, NO_PRICE, 0)
        order.state, order.displayed_above_nbb = state, False

    def _placed(self, market, order, event):
        self._found += shares.at_change(order, 0, event.leaves)
        ranked = order.signed(event.price, NO_PRICE)
        if event.rule in _LATE_ORDER_RULES:
            order.ranked, order.is_late = ranked, True
        elif ranked == NO_PRICE:
            self._lift(market, order, IDLE)
        elif not (event.shown_qty or order.hidden):
            # It has been lifted to a better price, and trades there as an incoming order.
            self._lift(market, order, INCOMING)
            self._arrivals.append(order)
        else:
            self._restamp(market, order, ranked, event)
            self._rest(market, order, ranked, event)

    def _restamp(self, market, order, ranked, event):
        now = self._now
        if event.kept_priority:
            return
        if order.state == RESTING and order.ranked > market.band(order.sign):
            order.time = Time(NO_PRICE, now)  # 11.18(e)(5)(B) is not filed: it may go ahead of those at the band.
        elif order.pegged and ranked == order.ranked and (order.state == IDLE or not order.terms.max_floor):
            order.time = Time(order.time.earliest, now)  # A peg that is back at its price may not count as adjusted.
        else:
            order.time = Time(now, now)
        if order.state == QUEUED or (order.terms.max_floor and event.shown_qty > order.shown_qty):
            order.received = Time(order.received.earliest, now)  # A release or a refill may count as a new receipt.

    def _rest(self, market, order, ranked, event):
        found, qty, price = self._found, event.shown_qty, order.signed(event.shown_price, NO_PRICE)
        found += limits.at_posting(market, order, ranked)
        found += shares.at_posting(order, qty)
        found += priority.at_giving_up(market, order)
        if qty and (qty > order.shown_qty or price != order.shown):
            found += displays.at_display(market, order, price)
            if order.sign < 0:
                found += short_sales.at_display(market, order, price)
                order.displayed_above_nbb = -price > market.nbb()
        order.state, order.ranked, order.is_late = RESTING, ranked, False
        market.side_of(order).show(order, price, qty)

    def _queued(self, market, order, event):
        # Going from one queue to another may or may not give a new time.
        order.time = Time(order.time.earliest if order.state == QUEUED else self._now, self._now)
        self._lift(market, order, QUEUED)
        order.until, order.iso, order.is_late = event.until, False, False

    def _cancelled(self, market, order, event):
        if not is_prevention(event):
            if order.immediate:
                self._found += priority.at_giving_up(market, order)
        else:
            events = self._events[self._index : self._index + 2]
            self._found += mtp.at_prevention(market, order, events, self._began, self._explained)
        self._found += shares.at_change(order, event.qty, event.leaves)
        order.qty -= event.qty
        self._reduce(market, order, event.leaves, min(order.shown_qty, event.leaves))

    def _reduce(self, market, order, leaves, shown_qty):
        side = market.side_of(order)
        order.leaves = leaves
        side.show(order, order.shown, max(0, shown_qty) if leaves else 0)
        if not leaves:
            del market.orders[order.order_id], side.orders[order.order_id]

    def _routed(self, market, order, event):
        for check in (limits, collars, short_sales):
            self._found += check.at_route(market, order, event)
        self._lift(market, order, AWAY)

    def _filled_away(self, market, order, event):
        self._found += shares.at_change(order, event.qty, event.leaves)
        self._reduce(market, order, event.leaves, 0)
        self._returned(market, order, event)

    def _returned(self, market, order, event):
        order.time = order.received = Time(self._now, self._now)  # 11.13(b)(5)

    def _traded(self, market, event):
        if event.buy_order_id not in market.orders or event.sell_order_id not in market.orders:
            self._found.append(Finding("shares", "11.12(a)(5)", "news of an order that is over", str(event)))
            return
        execution = Execution(market, self._events, self._index)
        if market.is_option:
            execution.makers = self.exchange.makers_in(market)
        for check in _AT_TRADE:
            self._found += check.at_trade(market, execution)
        if execution.in_auction:
            self._auction_nbb = market.nbb() if self._auction_nbb is None else self._auction_nbb
            self._found += auctions.at_trade(market, execution, self._auction_nbb)
        for order, leaves in ((execution.buy, event.buy_leaves), (execution.sell, event.sell_leaves)):
            self._reduce(market, order, leaves, order.shown_qty - execution.shown(order))

    def _summarised(self, market, event):
        self._found += shares.at_summary(self._events, self._index)
        if self._auction_nbb is not None:
            self._found += auctions.at_summary(market, event, self._auction_nbb)
        self._auction_nbb = None

    def _listed(self, market, event):
        self._found += shares.at_book(market, event)
