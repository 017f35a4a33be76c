"""Match Trade Prevention applies when two orders would trade, and not before: Rules 11.9(f) and 21.1(g)."""

from tests.services.matcher.auditor.checks import allocation, limits, priority
from tests.services.matcher.auditor.eligibility import is_locked_by_a_display, is_protected_against
from tests.services.matcher.auditor.executions import is_prevention
from tests.services.matcher.auditor.findings import Finding
from tests.services.matcher.auditor.orders import DISCRETION, RESTING

_KIND, _RULE = "MTP", "11.9(f)"
# From the least that can be said for a cancellation to the most.
_FAULTS = (
    "a cancellation with no order to prevent",
    "a cancellation between orders that would not trade",
    "the wrong order or size was cancelled",
    "a cancellation before the orders ahead had traded",
)


def at_trade(market, execution):
    # 11.24(b) ignores MTP in the Opening Match, and BZX's auctions are taken to do so too.
    if not execution.in_auction and execution.buy.is_prevented_with(execution.sell):
        yield Finding(_KIND, _RULE, "two orders with one Unique Identifier traded", str(execution))


def at_prevention(market, order, events, began, explained):
    """A cancellation does not name the other order, so any that accounts for it will do.

    `events` are this one and the next, which is added to `explained` if it is the other half. `began` is the time at
    which the command did.
    """
    said = [(event.order_id, event.qty) for event in events if is_prevention(event)]
    furthest = 0
    for incoming, resting in _pairs(market, order, began):
        cuts = [(each.order_id, qty) for each, qty in _cuts(incoming, resting) if qty]
        if not _would_trade(market, incoming, resting):
            furthest = max(furthest, 1)
        elif sorted(cuts) != sorted(said[: len(cuts)]):
            furthest = max(furthest, 2)
        elif _is_early(market, incoming, resting):
            furthest = max(furthest, 3)
        else:
            furthest = len(_FAULTS)
            explained += events[1 : len(cuts)]
    # One that could be the second half of a pair is still tried as the first half of the next.
    if furthest < len(_FAULTS) and not any(events[0] is each for each in explained):
        explained += events[1 : len(said)]
        yield Finding(_KIND, _RULE, _FAULTS[furthest], f"{order} lost {events[0].qty}")


def _pairs(market, order, began):
    for other in market.contra_of(order).orders.values():
        if order.is_prevented_with(other):
            for incoming, resting in ((order, other), (other, order)):
                # Of two on the book, one that has just come is the incoming one. Otherwise either may be.
                settled = incoming.state == RESTING and incoming.time.latest < began <= resting.time.earliest
                if resting.state == RESTING and not (settled and resting.received.earliest >= began):
                    yield incoming, resting


def _cuts(incoming, resting):
    """The incoming order's modifier governs."""
    new, old, terms = incoming.leaves, resting.leaves, incoming.terms
    if terms.mtp == "mcn":  # (f)(1)
        old = 0
    elif terms.mtp == "mco":  # (f)(2)
        new = 0
    elif terms.mtp == "mdc" and (new >= old or resting.terms.mtp == "mdc" or terms.mtp_always_decrement):  # (f)(3)
        new = old = min(new, old)
    elif terms.mtp == "mcs":  # (f)(5)
        new, old = new if new <= old else 0, old if old <= new else 0
    return (resting, old), (incoming, new)


def _furthest(order):
    if order.has_discretion:
        return order.limit + order.discretion
    return order.ranked if order.state == RESTING else min(order.limit, order.collar)


def _would_trade(market, incoming, resting):
    if _furthest(incoming) + _furthest(resting) < 0 or market.halted:
        return False
    if incoming.state == RESTING or resting.has_discretion or is_locked_by_a_display(market, resting):
        return True  # The price at which they would meet is not in the events.
    price = abs(resting.ranked)
    if limits.would_only_post(incoming, price) and (market.is_option or resting.terms.reroute != "super_aggressive"):
        return False
    return resting.minimum <= incoming.leaves and not is_protected_against(market, incoming, resting, price)


def _is_early(market, incoming, resting):
    # 11.9(c)(10): a Discretionary Order meets a Post Only order, or one that has posted, out of turn.
    if incoming.state == RESTING or (resting.has_discretion and (incoming.would_rather_post or not incoming.immediate)):
        return False
    if incoming.pegged and resting.has_discretion:
        return False  # A peg's price on entry is not in the events, so it may have met only the discretion.
    if incoming.routable and resting.has_discretion and market.best(1) + market.best(-1) > 0:
        return False  # 11.13(a)(2)(C): it may have reached only as far as a better quote, and so only the discretion.
    price, rank = resting.ranked, priority.first_class(resting)
    if _furthest(incoming) + price < 0:
        price, rank = -_furthest(incoming), DISCRETION
    ahead = [other for other, _ in priority.passed_over(market, incoming, resting, price, rank)]
    if resting.venue == "EDGXO":
        ahead += allocation.customers_ahead(market, incoming, resting, True)
    return any(not incoming.is_prevented_with(other) for other in ahead)
