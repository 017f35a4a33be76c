"""Price, then class, then time: Rules 11.12(a) and 21.8(a)."""

from tests.services.matcher.auditor.eligibility import could_trade, is_locked_by_a_display
from tests.services.matcher.auditor.findings import Finding, dollars
from tests.services.matcher.auditor.orders import DISCRETION, DISPLAYED, INCOMING, RESERVE, RESTING

_KIND = "priority"


def first_class(order):
    """The class of the best part that a resting order still has."""
    return RESERVE if order.priority_class == DISPLAYED and not order.shown_qty else order.priority_class


def passed_over(market, incoming, resting, price, rank):
    """The orders that the incoming one should have met before interest of this price and class, each with why."""
    # EDGX Options has its own rule at one price, and BYX 11.24(g) has no classes.
    by_price_alone = resting.venue == "EDGXO" or incoming.terms.retail
    for other in market.side_of(resting).resting():
        if other is resting or other.ranked < price:
            continue
        if other.ranked > price:
            why = "price"  # 11.12(a)(1)
        elif by_price_alone:
            continue
        elif first_class(other) < rank:
            why = "class"  # 11.12(a)(2)(A) to (G)
        elif first_class(other) == rank and other.time.is_before(resting.time):
            why = "time"  # 11.12(a)(2)
        else:
            continue
        # 11.13(a)(4)(C): one that came after a resting order may have chosen to post against it.
        if (incoming.state != RESTING or other.time.is_before(incoming.time)) and could_trade(market, incoming, other):
            yield other, why


def at_trade(market, execution):
    incoming, resting = execution.incoming, execution.resting
    if execution.in_auction or resting.state != RESTING:
        return
    price, rank = resting.ranked, resting.priority_class
    if resting.sign * execution.price > price:
        price, rank = resting.sign * execution.price, DISCRETION
    elif rank == DISPLAYED and not execution.shown(resting):
        rank = RESERVE
    if execution.remover is resting:
        yield from _at_conversion(market, execution, rank)
        return
    for other, why in passed_over(market, incoming, resting, price, rank):
        if incoming.is_prevented_with(other):
            yield Finding("MTP", "11.9(f)", "an order was passed over and not prevented", f"{execution}, past {other}")
        else:
            yield Finding(_KIND, "11.12(a)", f"an order ahead by {why} was passed over", f"{execution}, past {other}")
        break
    shown = market.side_of(incoming).best_shown()
    if incoming.state != RESTING and shown >= incoming.sign * execution.price:
        detail = f"{execution}, with {dollars(shown)} displayed"
        yield Finding(_KIND, "11.13(a)(4)(C)", "an order traded ahead of a display on its own side", detail)


def _at_conversion(market, execution, rank):
    """A resting order removes against a Post Only one."""
    resting = execution.resting
    if resting.has_discretion:
        return  # 11.9(c)(10) sets no condition.
    if market.is_option or resting.terms.reroute != "super_aggressive":
        yield Finding(_KIND, "11.13(b)(4)(C)", "a resting order removed without the right to", str(execution))
    for other, _ in passed_over(market, execution.incoming, resting, resting.ranked, rank):
        if other.terms.reroute != "super_aggressive" and first_class(other) != RESERVE:
            fault = "a Super Aggressive order removed from behind another"
            yield Finding(_KIND, "11.13(b)(4)(C)", fault, f"{execution}, past {other}")
            break


def at_replace(order, replaced):
    # A market order has no price of its own to compare.
    if order.kind != "market":
        keeps = replaced.qty <= order.qty and order.signed(replaced.price, order.collar) == order.limit
        if keeps != replaced.kept_priority:
            yield Finding(_KIND, "11.12(a)(4)", "a replace wrongly kept or lost its time", str(order))


def at_giving_up(market, order):
    """11.13(a)(4)(A): an order that posts or is cancelled without a trade had nothing to trade with.

    Only the plain case is judged: a new limit order with no conditions, against the first order on the book.
    """
    if order.state != INCOMING or order.kind != "limit" or order.leaves != order.qty or market.halted:
        return
    terms, reach = order.terms, -order.limit
    contra = [each for each in market.contra_of(order).orders.values() if each.ranked >= reach]
    contra = contra and [each for each in contra if each.state == RESTING]
    if not contra or order.would_rather_post or order.minimum or order.routable:
        return
    if terms.retail or terms.cancel_if_crossed or terms.mtp:
        return
    first = max(contra, key=lambda each: each.ranked)
    if not is_locked_by_a_display(market, first) and could_trade(market, order, first):
        yield Finding(_KIND, "11.13(a)(4)(A)", "an executable order did not trade", f"{order} with {first}")
