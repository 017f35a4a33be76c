"""Who an order would trade with, and at what prices: Rules 11.12(a) and 11.13(a)(4).

Matching makes a plan and changes nothing. Fill-or-Kill, Minimum Quantity and Partial Post Only orders
can then look at the whole outcome before `execution.py` carries any of it out.
"""

from belfry_matcher.engine import mtp
from belfry_matcher.engine.ladder import Part
from belfry_matcher.engine.options.allocation import allocate
from belfry_matcher.engine.order import RESTING, Order
from belfry_matcher.engine.protection import executable_limit
from belfry_matcher.engine.terms import DISCRETION, RETAIL
from belfry_matcher.engine.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.validation import RPI_STEP
from belfry_schemas.prices import CENT, ONE_DOLLAR


class Match:
    """One step of a plan: a trade, or with `qty` zero the shares that MTP takes off each order."""

    def __init__(self, part: Part, price: int, qty: int, rule: str) -> None:
        self.part = part
        self.price = price
        self.qty = qty
        self.rule = rule
        self.incoming_cut = 0
        self.resting_cut = 0


class Plan:
    def __init__(self, order: Order) -> None:
        self.order = order
        self.left = order.leaves
        self.filled = 0
        self.matches: list[Match] = []
        # Shares already promised by resting orders that have more than one part.
        self.claimed: dict[int, int] = {}

    def meet(self, part: Part, price: int, rule: str, most: int = NO_LIMIT) -> None:
        """Add the step for one resting part, unless that part must be passed over."""
        resting = part.order
        several = resting.reserve is not None or resting.reach is not None
        open_qty = resting.leaves - (self.claimed.get(resting.order_id, 0) if several else 0)
        # 11.9(c)(5): a resting minimum is met by one incoming order, and shrinks to what is left.
        if open_qty == 0 or self.left < min(resting.terms.min_qty, open_qty):
            return
        if mtp.prevents(self.order, resting):
            match = Match(part, price, 0, mtp.RULES[self.order.terms.mtp])
            match.incoming_cut, match.resting_cut = mtp.shares_cancelled(self.order, self.left, resting)
        else:
            qty = open_qty if part.queue.priority_class == DISCRETION else min(part.qty, open_qty)
            match = Match(part, price, min(self.left, min(qty, most)), rule)
        self.matches.append(match)
        self.filled += match.qty
        self.left -= match.qty + match.incoming_cut
        if several:
            self.claimed[resting.order_id] = resting.leaves - open_qty + match.qty + match.resting_cut


def plan(order: Order, limit: int) -> Plan:
    """Everything that an order would meet at `limit` or better, in priority."""
    result = Plan(order)
    if order.terms.retail:
        improved = _meet_price_improvement(result, limit)
        if order.terms.retail == 2:
            _meet_ranked(result, improved + 1, limit)  # BYX 11.24(f)(2)
    else:
        supplemental = _supplemental_price(order, limit)
        if supplemental == NO_PRICE:
            _meet_ranked(result, NO_PRICE, limit)
        else:
            _meet_ranked(result, NO_PRICE, supplemental)
            if supplemental == limit:
                _meet_discretion(result, limit)
            _meet_supplemental(result, supplemental)
            _meet_ranked(result, supplemental + 1, limit)
    if order.terms.retail != 1:
        _meet_discretion(result, limit)
    return result


def _meet_ranked(plan: Plan, start: int, limit: int) -> None:
    """Walk the other side's queues, from the price `start` to the price `limit`."""
    order = plan.order
    rule = "11.13(a)(4)(A)" if order.side.sign > 0 else "11.13(a)(4)(B)"
    # A resting order takes only what was here before it: a later order chose to post against it. But it
    # may be a later order that brings a minimum quantity within reach, or that posts within its discretion.
    newest = order.stamp if order.state == RESTING and not order.terms.min_qty else 0
    queues = order.side.contra().ladder.queues
    index = len(queues) - 1
    while index >= 0 and plan.left and -queues[index].price <= limit:
        queue = queues[index]
        index -= 1
        price = _price_against(order, -queue.price)
        if -queue.price < start or price == NO_PRICE or price > limit:
            continue
        if order.side.book.rules.pro_rata:
            _share_out(plan, [part for part in queue.parts() if not newest or part.order.stamp < newest], price)
            continue
        in_discretion = order.terms.discretion > 0 and price > order.target
        part = queue.first
        while part is not None and plan.left:
            if price != -queue.price:
                plan.meet(part, price, "11.13(a)(4)(D)")
            elif in_discretion:
                plan.meet(part, price, "11.9(c)(10)")
            elif not newest or part.order.stamp < newest:
                plan.meet(part, price, rule)
            part = part.after


def _share_out(plan: Plan, parts: list[Part], price: int) -> None:
    """Every order at the price is met at once, so MTP is settled before anything is shared."""
    for part in parts:
        if plan.left and mtp.prevents(plan.order, part.order):
            plan.meet(part, price, "")
    for part, qty, rule in allocate(
        plan.order, [part for part in parts if not mtp.prevents(plan.order, part.order)], plan.left
    ):
        plan.meet(part, price, rule, qty)


def _price_against(order: Order, price: int) -> int:
    """The price of a trade with interest ranked at `price`, or NO_PRICE if there can be none."""
    displayed = order.side.best_shown(price, order)
    if displayed == NO_PRICE:
        return price
    # 11.13(a)(4)(C) and (D): an order displayed on this side has priority at its price, so go half a tick past it.
    if order.side.book.rules.options:
        return displayed + CENT  # 21.5(b): options trade in whole cents.
    if abs(displayed) < ONE_DOLLAR:
        return NO_PRICE
    return (displayed + order.side.book.listing.ticks.ahead(displayed)) // 2


def _meet_discretion(plan: Plan, limit: int) -> None:
    """11.9(c)(10): an order that will not post is met at its own price, which uses the least discretion."""
    order = plan.order
    ladder = order.side.contra().discretion
    if not plan.left or -ladder.best > limit or not (order.is_immediate() or order.kind == "market"):
        return
    ticks = order.side.book.listing.ticks
    price = limit if limit % (ticks.size(limit) // 2) == 0 else ticks.floor(limit)
    if order.side.best_shown(price, order) != NO_PRICE:
        return
    for part in sorted(ladder.parts_down_to(-price), key=_by_time):
        resting = part.order
        if plan.left and resting.ranked < -price <= executable_limit(resting, -price):
            plan.meet(part, price, "11.9(c)(10)")


def _supplemental_price(order: Order, limit: int) -> int:
    """11.9(c)(19): the NBB or NBO, for a routable order, while the market is neither locked nor crossed."""
    contra = order.side.contra()
    if not order.terms.routable or order.state == RESTING or -contra.supplemental.best > limit:
        return NO_PRICE
    if contra.supplemental.best != contra.national.best() or contra.book.listing.overlap() >= 0:
        return NO_PRICE
    price = -contra.supplemental.best
    return price if order.side.best_shown(price, order) == NO_PRICE else NO_PRICE


def _meet_supplemental(plan: Plan, price: int) -> None:
    parts = plan.order.side.contra().supplemental.parts_down_to(-price)
    willing = [part for part in parts if plan.left >= min(part.order.terms.min_qty, part.qty)]
    if plan.left <= sum([part.qty for part in willing]):
        for part in willing:
            if plan.left:
                plan.meet(part, price, "11.9(c)(19)")


def _meet_price_improvement(plan: Plan, limit: int) -> int:
    """BYX 11.24(g): all interest at least $0.001 inside the quote, by price and time. Returns how far it went."""
    order = plan.order
    contra = order.side.contra()
    quoted = contra.national.best()
    if quoted == NO_PRICE:
        return NO_PRICE
    limit = min(limit, -quoted - RPI_STEP)
    parts = contra.ladder.parts_down_to(-limit) + contra.retail.parts_down_to(-limit)
    for part in sorted(parts, key=_by_price_and_time):
        price = _price_against(order, -part.queue.price)
        too_cheap = part.queue.priority_class == RETAIL and abs(price) < ONE_DOLLAR
        if plan.left and NO_PRICE < price <= limit and not too_cheap:
            plan.meet(part, price, "BYX 11.24(g)")
    return limit


def _by_time(part: Part) -> int:
    return part.order.stamp


def _by_price_and_time(part: Part) -> tuple[int, int]:
    return -part.queue.price, part.order.stamp
