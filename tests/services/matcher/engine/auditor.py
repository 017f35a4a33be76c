"""What must hold after every command, whatever the flow."""

from collections import Counter
from heapq import nlargest
from itertools import product
from math import inf

from belfry_marketdata.books import Books
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.orders.time_in_force import last_session, waits_for
from belfry_matcher.engine.pricing import pegs
from belfry_matcher.engine.state.order import IDLE, QUEUED, RESTING
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.timetable import AFTER_HOURS, EARLY
from belfry_schemas import events as ev
from belfry_schemas.commands import AwayQuote, NewOrder, Quotes, SelfHelp
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.packed.words import Kind, Marking
from belfry_schemas.prices import CENT, parse_price
from belfry_schemas.times import eastern_date
from tests.services.matcher.engine.flows import SYMBOL


def is_single_price(rule):
    return rule.startswith(("11.23", "11.24", "21.7"))


class Ticket:
    """An order as its member knows it: from its own command and events, and not from the engine's state."""

    def __init__(self, command, event):
        if isinstance(command, Quotes):
            command = NewOrder(event.symbol, event.member, event.id, event.side, event.qty, event.price)
        self.command = command
        self.sign = 1 if command.side == "buy" else -1
        self.side = command.side
        self.venue = event.venue
        self.limit = event.price
        self.leaves = event.qty
        self.shown_price = None
        self.shown_qty = 0
        self.accepted_seq = event.seq


class Auditor:
    def __init__(self, symbol=SYMBOL, engine=None):
        self.symbol, self.round_lot = symbol, 100 if symbol == SYMBOL else 1
        self.engine = engine or Engine(edition=LATEST_EDITION)
        self.tickets = {}
        self.projection = Books()
        self.today = None
        self.away = {}
        self.self_help = set()
        self.restricted = False
        self.halted = False
        self.seen = Counter()

    def apply(self, command, now):
        events = self.engine.apply_all([command], now)
        assert not self.engine.faults, self.engine.faults
        if eastern_date(now) != self.today:
            self.today, self.away = eastern_date(now), {}
        self.note(command)
        self.projection.apply(pack_all(events))
        self.taker = self.before_mtp = None
        for event in events:
            self.seen[getattr(event, "rule", "")] += 1
            self.follow(command, event)
        listing = self.engine.system.listings.get(self.symbol)
        if listing is not None:
            self.check_shares(listing)
            self.check_books(listing)
        return events

    def note(self, command):
        if isinstance(command, AwayQuote):
            self.away[command.center] = command
        elif isinstance(command, SelfHelp):
            (self.self_help.add if command.on else self.self_help.discard)(command.center)

    def follow(self, command, event):
        ticket = self.tickets.get(getattr(event, "order_id", None))
        if isinstance(event, ev.Cancelled) and event.rule.startswith(("11.9(f)", "21.1(g)")):
            self.before_mtp = self.before_mtp or self.quotes()
        if isinstance(event, ev.Accepted):
            ticket = self.tickets[event.order_id] = Ticket(command, event)
        elif isinstance(event, ev.Replaced):
            ticket.leaves, ticket.limit, ticket.side = event.leaves, event.price, event.side
        elif isinstance(event, ev.Cancelled | ev.RouteFill):
            ticket.leaves -= event.qty
            assert ticket.leaves == event.leaves >= 0 < event.qty
            ticket.shown_qty = min(ticket.shown_qty, ticket.leaves)
        elif isinstance(event, ev.Route):
            ticket.shown_qty = 0
            assert not (self.restricted and ticket.side == "short")
            discretion = parse_price(ticket.command.discretion or "0")
            assert ticket.sign * (parse_price(event.price) - parse_price(ticket.limit or event.price)) <= discretion
        elif isinstance(event, ev.Trade):
            self.check_trade(event)
        elif isinstance(event, ev.PriceTest):
            self.restricted = event.on
        elif isinstance(event, ev.TradingStatus) and event.symbol == self.symbol:
            self.halted = event.status != "trading"
        if hasattr(event, "shown_qty"):
            ticket.shown_qty, ticket.shown_price = event.shown_qty, event.shown_price

    def quotes(self):
        return {sign: self.protected(sign) for sign in (1, -1)}

    def protected(self, sign):
        """Each market's best protected price on one side, signed."""
        best = {}
        for center, quote in self.away.items():
            price = quote.bid if sign > 0 else quote.ask
            if price and center not in self.self_help:
                best[center] = sign * parse_price(price)
        sizes = Counter()
        for ticket in self.tickets.values():
            if ticket.shown_qty and ticket.sign == sign:
                sizes[ticket.venue, sign * parse_price(ticket.shown_price)] += ticket.shown_qty
        for (venue, price), size in sizes.items():
            if size >= self.round_lot:
                best[venue] = max(price, best.get(venue, NO_PRICE))
        return best

    def check_trade(self, trade):
        buy, sell = self.tickets[trade.buy_order_id], self.tickets[trade.sell_order_id]
        price = parse_price(trade.price)
        assert trade.qty > 0 < price
        for ticket in (buy, sell):
            if ticket.limit:
                discretion = parse_price(ticket.command.discretion or "0")
                assert ticket.sign * (price - parse_price(ticket.limit)) <= discretion, "beyond its limit"
        if not is_single_price(trade.rule):
            assert not self.halted
            self.check_national_rules(trade, buy, sell, price)
            marks = [each.command for each in (buy, sell) if each.command.mtp]
            if len(marks) == 2 and marks[0].mtp_scope == marks[1].mtp_scope:
                firms = {"BBBB": "AAAA"} if marks[0].mtp_scope == "firm" else {}
                assert len({firms.get(each.member, each.member) for each in marks}) == 2, "a self-match"
        for ticket, leaves, shown in (
            (buy, trade.buy_leaves, trade.buy_shown),
            (sell, trade.sell_leaves, trade.sell_shown),
        ):
            ticket.leaves -= trade.qty
            ticket.shown_qty -= shown
            assert ticket.leaves == leaves >= ticket.shown_qty >= 0

    def check_national_rules(self, trade, buy, sell, price):
        # An order is held to the market as it stood when the order began to trade.
        taker = buy if trade.remover == "buy" else sell
        if taker is not self.taker:
            self.taker, self.market = taker, self.quotes()
        markets = [self.market, self.before_mtp or self.market, self.quotes()]
        assert any(self.within_quotes(market, trade, buy, sell, price) for market in markets), f"trade-through: {trade}"
        if self.restricted and sell.side == "short" and sell.shown_price != trade.price:
            assert price > min(max(market[1].values(), default=0) for market in markets), "Rule 201"
        listing = self.engine.system.listings[self.symbol]
        if listing.bands and self.engine.system.in_regular_hours() and trade.at[11:16] >= "09:30":
            assert listing.bands[0] <= price <= listing.bands[1], "outside the bands"

    def within_quotes(self, market, trade, buy, sell, price):
        best = {sign: max(market[sign].values(), default=NO_PRICE) for sign in (1, -1)}
        taker = buy if trade.remover == "buy" else sell
        if any(each.command.iso and each.accepted_seq == trade.seq for each in (buy, sell)):
            return True
        if best[1] + best[-1] > 0:
            inside = -best[-taker.sign]
            return taker.sign * price <= inside + max(5 * CENT, abs(inside) // 200)
        return all(
            sign * price >= quote for sign in (1, -1) for name, quote in market[sign].items() if name != trade.venue
        )

    def check_shares(self, listing):
        self.tickets = {key: ticket for key, ticket in self.tickets.items() if ticket.leaves}
        live = listing.live_orders()
        assert {order.order_id: order.leaves for order in live} == {
            key: each.leaves for key, each in self.tickets.items()
        }
        for order in live:
            parts = sum(part.qty for part in (order.front, order.reserve) if part)
            assert parts == (order.leaves if order.state == RESTING else 0)
            assert order.state != RESTING or order.front
        shown = {order.order_id: (order.shown, order.shown_qty()) for order in live if order.shown_qty()}
        assert shown == {key: (each.price, each.qty) for key, each in self.projection.orders.items()}

    def check_books(self, listing):
        system = self.engine.system
        for order in listing.live_orders():
            assert order.state != QUEUED or waits_for(system, order)[0], "left in the queue"
            assert order.journey or system.session(order.side.book) <= last_session(order), "outlived its session"
        for book in listing.books:
            bid, ask = (
                max([each.shown for each in side.orders() if each.shown_qty()], default=NO_PRICE) for side in book.sides
            )
            assert bid + ask < 0, "a locked or crossed displayed book"
            if not listing.halted and EARLY <= system.session(book) <= AFTER_HOURS:
                for side in book.sides:
                    for order in side.orders():
                        self.check_price(system, order)
                self.check_nothing_could_trade(book)

    def check_price(self, system, order):
        """A tripwire that failed to fire would leave an order behind the market."""
        side, wanted = order.side, pegs.working_price(system, order)
        assert (order.state == IDLE) == (wanted == NO_PRICE)
        if order.state == IDLE:
            return
        assert order.ranked <= min(wanted, side.national.band)
        assert order.ranked <= side.external() or side.quotation().is_round_lot(order.shown)
        reached = order.ranked if order.terms.hidden else order.shown
        ahead = side.book.listing.ticks.ahead
        short = (
            self.restricted and order.marking == Marking.SHORT and ahead(order.ranked) >= -side.national.contra().best()
        )
        locked = side.external() <= (reached if order.terms.hidden else ahead(reached))
        reached = order.ranked if order.kind == Kind.PRICE_IMPROVING else reached
        assert reached == wanted or reached == side.national.band or short or locked, "left behind"

    def check_nothing_could_trade(self, book):
        def is_free(order):
            terms = order.terms
            special = terms.post_only or terms.partial_post_only or terms.min_qty or terms.passive
            return order.state == RESTING and not special and not (self.restricted and order.marking == Marking.SHORT)

        def free_prices(side):
            """Each free order's ranked price, with the best price that any other order on its side shows."""
            resting = [order for order in side.orders() if order.state == RESTING]
            best, second = nlargest(2, [*(order.shown for order in resting), -inf, -inf])
            return {(order.ranked, second if order.shown == best else best) for order in resting if is_free(order)}

        if book.listing.overlap() <= 0:
            for (bid, other_bid), (ask, other_ask) in product(*map(free_prices, book.sides)):
                # 11.13(a)(4)(C) lets them rest, locked, behind an order that is displayed at that price.
                assert bid + ask < 0 or other_bid >= -ask or other_ask >= -bid, "orders left that could trade"
