"""When an order that would rather add liquidity removes it: Rules 11.9(c)(6) and (7)."""

from belfry_matcher.engine import matching, sliding
from belfry_matcher.engine.matching import Plan
from belfry_matcher.engine.order import Order
from belfry_matcher.engine.protection import executable_limit
from belfry_matcher.engine.terms import DISPLAYED
from belfry_matcher.engine.ticks import NO_PRICE
from belfry_schemas.prices import ONE_DOLLAR


def removing_limit(order: Order, price: int) -> int:
    """The worst price at which a Post Only order does as well by taking as by posting at `price`: 11.9(c)(6)."""
    rules = order.side.book.rules
    if rules.options:
        # 21.1(d)(8) and (h)(4): only with display-price sliding, and only on entry.
        if order.terms.adjusts or order.terms.slide == "cancel" or order.ranked != NO_PRICE:
            return NO_PRICE
    elif abs(price) < ONE_DOLLAR:
        return price
    return price - max(0, rules.remove_fee + rules.add_rebate)


def partial_plan(order: Order, price: int, limit: int) -> Plan:
    improved = matching.plan(order, min(limit, price - 1))  # 11.9(c)(7)(A)
    if limit < price or not order.terms.max_remove_pct:
        return improved
    # 11.9(c)(7)(B): a share of the rest may clear the limit price, if what is then left can post.
    whole = matching.plan(order, price)
    within_share = (whole.filled - improved.filled) * 100 <= improved.left * order.terms.max_remove_pct
    at_limit = [part.qty for part in order.side.contra().ladder.parts_down_to(-price) if part.queue.price == -price]
    can_post = sum(at_limit) <= improved.left and not sliding.place(order, price).refusal
    return whole if within_share and can_post else improved


def swap_plan(order: Order, price: int) -> Plan:
    """The resting orders that remove against a Post Only order which would lock them."""
    result = Plan(order)
    if executable_limit(order, price) < price:
        return result
    in_turn = True
    for part in order.side.contra().ladder.parts_down_to(-price):
        resting = part.order
        if not result.left or part.queue.price != -price:
            continue
        if resting.terms.discretion:
            result.meet(part, price, "11.9(c)(10)")
        elif in_turn and _is_super_aggressive(resting):
            result.meet(part, price, "11.13(b)(4)(C)")
        elif part.queue.priority_class == DISPLAYED or part is resting.front:
            in_turn = False
    return result


def _is_super_aggressive(order: Order) -> bool:
    terms = order.terms
    odd_lot = order.leaves < order.side.book.listing.round_lot
    return terms.routable and terms.reroute == "super_aggressive" and (odd_lot or not terms.reroute_odd_lot_only)
