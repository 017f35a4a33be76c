"""Shares add up: every event agrees with those before it, and so does the book."""

from belfry_schemas.events import Trade
from tests.services.matcher.auditor.findings import Finding
from tests.services.matcher.auditor.orders import INCOMING, RESTING

_KIND, _RULE = "shares", "11.12(a)(5)"


def at_trade(market, execution):
    trade = execution.trade
    for order, leaves in ((execution.buy, trade.buy_leaves), (execution.sell, trade.sell_leaves)):
        yield from at_change(order, trade.qty, leaves)
        if order.venue != trade.venue or trade.qty <= 0 or execution.shown(order) > min(order.shown_qty, trade.qty):
            yield Finding(_KIND, _RULE, "a trade took shares that were not there", str(execution))


def at_change(order, taken, leaves):
    if leaves != order.leaves - taken or leaves < 0:
        detail = f"{order} had {order.leaves}, lost {taken} and has {leaves}"
        yield Finding(_KIND, _RULE, "an order's open shares do not add up", detail)


def at_posting(order, shown_qty):
    least, most = (0, 0) if order.hidden else (1 if order.terms.max_floor else order.leaves, order.leaves)
    if not least <= shown_qty <= most:
        detail = f"{order} shows {shown_qty} of {order.leaves}"
        yield Finding(_KIND, "11.9(c)(1)", "an order shows the wrong size", detail)


def at_summary(events, index):
    summary, traded = events[index], 0
    for event in reversed(events[:index]):
        if type(event) is type(summary):
            break
        if type(event) is Trade and event.remover is None:
            traded += event.qty if event.price == summary.price else 0
    if traded != summary.qty:
        yield Finding(_KIND, "11.23", "an auction's trades do not add up", f"{traded}, not {summary.qty}")


def at_book(market, book):
    for sign, entries in ((1, book.bids), (-1, book.asks)):
        orders = {(each.member, each.id): each for each in market.sides[sign][book.venue].orders.values()}
        for entry in entries:
            order = orders.pop((entry.member, entry.id), None)
            agrees = order is not None and (entry.qty, entry.shown_qty) == (order.leaves, order.shown_qty)
            if not agrees or order.signed(entry.price, None) != order.ranked:
                yield Finding(_KIND, _RULE, "the book differs from the events", str(entry))
        for order in orders.values():
            if order.state == RESTING:
                yield Finding(_KIND, _RULE, "the book has lost an order", str(order))


def at_rest(order):
    if order.leaves and order.state == INCOMING:
        yield Finding(_KIND, "11.13(a)", "an order was neither filled, posted, routed nor cancelled", str(order))
