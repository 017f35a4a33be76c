"""When an order that would rather add liquidity removes it: Rules 11.9(c)(6) and (7)."""

from mypy_extensions import i64

from belfry_matcher.engine.matching import plans
from belfry_matcher.engine.matching.plans import Plan
from belfry_matcher.engine.pricing import sliding
from belfry_matcher.engine.pricing.protection import executable_limit
from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.ladder import lowest_rank
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.survey import DISCRETIONARY, Wanted
from belfry_matcher.engine.state.terms import DISPLAYED
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_schemas.packed.words import Reroute, Slide
from belfry_schemas.prices import ONE_DOLLAR


def removing_limit(order: Order, price: i64) -> i64:
    """The worst price at which a Post Only order does as well by taking as by posting at `price`: 11.9(c)(6)."""
    rules = order.side.book.rules
    if rules.options:
        # 21.1(d)(8) and (h)(4): only with display-price sliding, and only on entry.
        if order.terms.adjusts or order.terms.slide == Slide.CANCEL or order.ranked != NO_PRICE:
            return NO_PRICE
    elif abs(price) < ONE_DOLLAR:
        return price
    return price - max(0, rules.cost_of_taking)


def partial_plan(order: Order, price: i64, limit: i64) -> Plan:
    improved = plans.plan(order, min(limit, price - 1), 0)  # 11.9(c)(7)(A)
    if limit < price or not order.terms.max_remove_pct:
        return improved
    # 11.9(c)(7)(B): a share of the rest may clear the limit price, if what is then left can post.
    ladder = order.side.contra().ladder
    at_limit = ladder.summary(lowest_rank(-price), None).qty - ladder.summary(lowest_rank(-price + 1), None).qty
    if at_limit > improved.left or sliding.place(order, price).refusal:
        return improved
    whole = plans.plan(order, price, 0)
    removed = whole.filled - improved.filled
    if order.side.listing.edition.mtp_where_they_would_trade:
        # 11.9(f): its own firm's shares count too, since MTP applies only if the order would have taken them.
        for match in whole.matches[len(improved.matches) :]:
            removed += 0 if match.qty else match.part.order.leaves
    return whole if removed * 100 <= improved.left * order.terms.max_remove_pct else improved


def swap_plan(order: Order, price: i64) -> Plan:
    """The resting orders that remove against a Post Only order which would lock them."""
    result = Plan(order, 0)
    if executable_limit(order, price) < price:
        return result
    if order.side.listing.edition.each_trade_protected and order.side.best_shown(price, order) != NO_PRICE:
        return result  # 11.13(a)(4)(C): an order displayed on its own side has first claim to this price.
    ladder = order.side.contra().ladder
    in_turn = not order.side.listing.edition.super_aggressive_in_turn or _may_convert(order.side.contra(), -price)
    part = ladder.first_from(-price)
    while part is not None and part.queue.price == -price and result.left:
        resting = part.order
        if resting.terms.has_discretion:
            result.meet(part, price, "11.9(c)(10)", NO_LIMIT)
        elif in_turn and _is_super_aggressive(resting):
            result.meet(part, price, "11.13(b)(4)(C)", NO_LIMIT)
        elif part.queue.priority_class == DISPLAYED or part is resting.front:
            in_turn = False
        part = part.next_in_priority()
        if not in_turn:
            part = ladder.seek(part, lowest_rank(-price), Wanted(DISCRETIONARY, result.left))
    return result


def _may_convert(side: Side, price: i64) -> bool:
    """11.13(b)(4)(C): not behind a better price that lacks the instruction. 21.9(a)(3) has no such paragraph."""
    part = side.ladder.first()
    while part is not None and part.queue.price > price:
        if not _is_super_aggressive(part.order):
            return False
        part = part.next_in_priority()
    return not side.book.rules.options


def _is_super_aggressive(order: Order) -> bool:
    terms = order.terms
    odd_lot = order.leaves < order.side.listing.round_lot
    return terms.routable and terms.reroute == Reroute.SUPER_AGGRESSIVE and (odd_lot or not terms.reroute_odd_lot_only)
