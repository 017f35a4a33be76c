"""Who an order would trade with, and at what prices: Rules 11.12(a) and 11.13(a)(4).

Matching makes a plan and changes nothing. Fill-or-Kill, Minimum Quantity and Partial Post Only orders
can then look at the whole outcome before `execution.py` carries any of it out.
"""

from collections.abc import Iterable
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.matching import mtp
from belfry_matcher.engine.matching.crossed_market import CrossedMarket
from belfry_matcher.engine.options import allocation
from belfry_matcher.engine.options.allocation import Pool, Share
from belfry_matcher.engine.pricing.protection import ceiling, executable_limit
from belfry_matcher.engine.state.ladder import PATIENCE, OldestFirst, Part, Queue, lowest_rank
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.survey import CUSTOMER, HAS_MTP, TAKER_NOT_SHORT, Wanted
from belfry_matcher.engine.state.terms import DISCRETION, DISPLAYED, RETAIL
from belfry_matcher.engine.state.ticks import NEVER, NO_LIMIT, NO_PRICE, RPI_STEP
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Kind, TimeInForce
from belfry_schemas.prices import CENT, ONE_DOLLAR


@final
@mypyc_attr(acyclic=True)
class Match:
    """One step of a plan: a trade, or with `qty` zero the shares that MTP takes off each order."""

    def __init__(self, part: Part, price: i64, qty: i64, rule: str) -> None:
        self.part: Final = part
        self.price = price
        self.qty = qty
        self.rule = rule
        self.incoming_cut: i64 = 0
        self.resting_cut: i64 = 0


@final
@mypyc_attr(acyclic=True)
class Plan:
    def __init__(self, order: Order, least: i64) -> None:
        self.order: Final = order
        # It is of no use unless it fills this much.
        self.least = least
        self.left = order.leaves
        self.filled: i64 = 0
        # What it would have traded but for MTP.
        self._prevented: i64 = 0
        self.matches: Final[list[Match]] = []
        # Shares already promised by resting orders that have more than one part.
        self._claimed: dict[Order, int] | None = None
        self._crossed: CrossedMarket | None = None
        listing = order.side.listing
        if listing.watched and listing.edition.each_trade_protected and not order.iso and listing.overlap() > 0:
            self._crossed = CrossedMarket(order)

    def may_trade_at(self, price: i64) -> bool:
        crossed = self._crossed
        return crossed is None or crossed.allows(price)

    def is_interrupted(self) -> bool:
        return self._crossed is not None and self._crossed.interrupted

    def is_worth_doing(self) -> bool:
        if self.filled >= self.least:
            return len(self.matches) > 0
        # 11.9(f): its own firm's orders alone meet its minimum, so it would trade with them. A FOK is just killed.
        only_mtp = self.filled == 0 and self._prevented >= self.least and self.order.tif != TimeInForce.FOK
        return only_mtp and self.order.side.listing.edition.mtp_where_they_would_trade

    def meet(self, part: Part, price: i64, rule: str, most: i64) -> bool:
        """Add the step for one resting part. Returns false if that part must be passed over."""
        resting, claimed = part.order, self._claimed
        open_qty = resting.leaves if claimed is None else resting.leaves - i64(claimed.get(resting, 0))
        # 11.9(c)(5): a resting minimum is met by one incoming order, and shrinks to what is left.
        if open_qty == 0 or self.left < min(resting.least_fill(), open_qty) or not self.may_trade_at(price):
            return False
        if mtp.prevents(self.order, resting):
            match = self._prevention(part, price)
            self._prevented += min(self.left, open_qty)
        else:
            qty = open_qty if part.queue.priority_class == DISCRETION else min(part.qty, open_qty)
            match = Match(part, price, min(self.left, min(qty, most)), rule)
        self.matches.append(match)
        self.filled += match.qty
        self.left -= match.qty + match.incoming_cut
        if resting.reserve is not None or resting.reach is not None:
            self._claimed = claimed = {} if claimed is None else claimed
            claimed[resting] = resting.leaves - open_qty + match.qty + match.resting_cut
        crossed = self._crossed
        if crossed is not None:
            crossed.note(resting, _off_the_display(match, open_qty), match.qty, self.left)
        return True

    def _prevention(self, part: Part, price: i64) -> Match:
        order, other = self.order, part.order
        if order.state == RESTING and other.stamp > order.stamp and order.side.listing.edition.newer_order_governs_mtp:
            # 11.9(f): the order that has just posted is the incoming one, although the older does the taking.
            match = Match(part, price, 0, mtp.rule_for(other))
            match.resting_cut, match.incoming_cut = mtp.shares_cancelled(other, other.leaves, order, self.left)
        else:
            match = Match(part, price, 0, mtp.rule_for(order))
            match.incoming_cut, match.resting_cut = mtp.shares_cancelled(order, self.left, other, other.leaves)
        return match


def _off_the_display(match: Match, open_qty: i64) -> i64:
    """How many of the resting order's displayed shares a step removes. It had `open_qty` before."""
    resting, rank = match.part.order, match.part.queue.priority_class
    if rank == DISPLAYED and match.qty:
        return match.qty
    if rank == DISCRETION and match.qty:
        return min(match.qty, resting.shown_qty())
    return max(0, resting.shown_qty() - (open_qty - match.resting_cut)) if match.resting_cut else 0


def plan(order: Order, limit: i64, least: i64) -> Plan:
    """Everything that an order would meet at `limit` or better, in priority. It stops short if `least` is not there."""
    result = Plan(order, least)
    if order.terms.retail:
        improved = _meet_price_improvement(result, limit)
        if order.terms.retail == 2:
            _meet_ranked(result, improved + 1, limit)  # BYX 11.24(f)(2)
    else:
        supplemental = _supplemental_price(order, limit) if order.terms.routable else NO_PRICE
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


def _meet_ranked(plan: Plan, start: i64, limit: i64) -> None:
    """Walk the other side's parts, from the price `start` to the price `limit`."""
    order = plan.order
    ladder = order.side.contra().ladder
    rule = "11.13(a)(4)(A)" if order.side.sign > 0 else "11.13(a)(4)(B)"
    # A resting order takes only what was here before it: a later order chose to post against it. But it
    # may be a later order that brings a minimum quantity within reach, or that posts within its discretion.
    newest = order.stamp if order.state == RESTING and not order.terms.min_qty else NEVER
    part = ladder.first() if start == NO_PRICE else ladder.first_from(-start)
    while part is not None and plan.left and -part.queue.price <= limit and not plan.is_interrupted():
        queue = part.queue
        price = _price_against(order, -queue.price)
        if price == NO_PRICE or price > limit or not plan.may_trade_at(price):
            part = queue.first_behind()
        elif order.side.book.rules.pro_rata:
            _share_out(plan, Pool(queue, newest), price)
            part = queue.first_behind()
        elif price != -queue.price:
            part = _meet_in_turn(plan, part, price, "11.13(a)(4)(D)", NEVER, limit)
        elif order.terms.discretion > 0 and price > order.target:
            part = _meet_in_turn(plan, part, price, "11.9(c)(10)", NEVER, limit)
        else:
            part = _meet_in_turn(plan, part, price, rule, newest, limit)


def _meet_in_turn(plan: Plan, first: Part, price: i64, rule: str, newest: i64, limit: i64) -> Part | None:
    """Meet one queue's parts that are older than `newest`. Returns the part to go on from."""
    queue = first.queue
    part: Part | None = first
    while part is not None and part.queue is queue and plan.left:
        if part.order.stamp >= newest or not plan.may_trade_at(price):
            return queue.first_behind()
        if not plan.meet(part, price, rule, NO_LIMIT):
            part = queue.ladder.seek(part.next_in_priority(), lowest_rank(-limit), Wanted(0, plan.left))
        elif len(plan.matches) == PATIENCE and _is_hopeless(plan, limit):
            plan.left = 0
        else:
            part = part.next_in_priority()
    return part


def _is_hopeless(plan: Plan, limit: i64) -> bool:
    """Whether all that is within reach comes to less than an order with a minimum must have."""
    if plan.filled >= plan.least or plan.order.terms.routable:
        return False
    contra, last_rank = plan.order.side.contra(), lowest_rank(-limit)
    ladders = [each for each in (contra.ladder, contra.discretion, contra.retail) if each.best >= -limit]
    return sum([int(ladder.summary(last_rank, None).qty) for ladder in ladders]) < plan.least


def _share_out(plan: Plan, pool: Pool, price: i64) -> None:
    """EDGX 21.8: Priority Customers by time, then an entitlement, then everyone else by size."""
    order = plan.order
    if order.terms.mtp != NO_WORD and not order.side.listing.edition.mtp_where_they_would_trade:
        _settle_mtp(plan, pool, pool.all(Wanted(HAS_MTP, NEVER)), price)
    _meet_customers(plan, pool, price)

    # A tier is met all at once, so MTP with any order that has a share in it comes first, and it is shared afresh.
    quoting, shares = allocation.entitlement(order, pool, plan.left)
    while _settle_mtp(plan, pool, [share[0] for share in shares], price):
        quoting, shares = allocation.entitlement(order, pool, plan.left)
    for part in quoting:
        pool.set_apart(part)
    _meet_shares(plan, shares, price)
    rest = allocation.pro_rata(pool, plan.left)
    while _settle_mtp(plan, pool, [share[0] for share in rest], price):
        rest = allocation.pro_rata(pool, plan.left)
    _meet_shares(plan, rest, price)
    # What MTP kept from the others goes to the market maker after all.
    given = {part: qty for part, qty, _ in shares}
    for part in quoting:
        spare = part.qty - i64(given.get(part, 0))
        if plan.left and spare:
            plan.meet(part, price, "EDGX 21.8(e)", spare)


def _meet_customers(plan: Plan, pool: Pool, price: i64) -> None:
    for part in pool.all(Wanted(CUSTOMER, NEVER)):
        if not plan.left or not plan.may_trade_at(price):
            return
        plan.meet(part, price, "EDGX 21.8(d)(1)", NO_LIMIT)
        # The paragraph ranks whole orders, and knows nothing of displayed size.
        reserve = part.order.reserve
        if reserve is not None and plan.left and part.order.side.listing.edition.customer_reserve_first:
            plan.meet(reserve, price, "EDGX 21.8(d)(1)", NO_LIMIT)


def _meet_shares(plan: Plan, shares: list[Share], price: i64) -> None:
    for part, qty, rule in shares:
        plan.meet(part, price, rule, qty)


def _settle_mtp(plan: Plan, pool: Pool, parts: Iterable[Part], price: i64) -> bool:
    """Apply MTP to those of these parts that it concerns, and take them out of the pool. Returns whether any were."""
    found = False
    for part in parts:
        if not plan.left:
            break
        if mtp.prevents(plan.order, part.order):
            pool.set_apart(part)
            plan.meet(part, price, "", NO_LIMIT)
            found = True
    return found


def _price_against(order: Order, price: i64) -> i64:
    """The price of a trade with interest ranked at `price`, or NO_PRICE if there can be none."""
    displayed = order.side.best_shown(price, order)
    if displayed == NO_PRICE:
        return price
    # 11.13(a)(4)(C) and (D): an order displayed on this side has priority at its price, so go half a tick past it.
    if order.side.book.rules.options:
        return displayed + CENT  # 21.5(b): options trade in whole cents.
    if abs(displayed) < ONE_DOLLAR:
        return NO_PRICE
    return (displayed + order.side.listing.ticks.ahead(displayed)) // 2


def _meet_discretion(plan: Plan, limit: i64) -> None:
    """11.9(c)(10): an order that will not post is met at its own price, which uses the least discretion."""
    order = plan.order
    contra = order.side.contra()
    if not plan.left or -contra.discretion.best > limit or not (order.is_immediate() or order.kind == Kind.MARKET):
        return
    ticks = order.side.listing.ticks
    price = limit if limit % (ticks.size(limit) // 2) == 0 else ticks.floor(limit)
    if order.side.best_shown(price, order) != NO_PRICE or ceiling(contra, False, False) < -price:
        return
    wanted = Wanted(TAKER_NOT_SHORT if ceiling(contra, True, False) < -price else 0, plan.left)
    parts = OldestFirst(contra.discretion.down_to(-price), wanted)
    while plan.left and plan.may_trade_at(price) and (part := parts.next()) is not None:
        if part.order.ranked < -price <= executable_limit(part.order, -price):
            plan.meet(part, price, "11.9(c)(10)", NO_LIMIT)
            wanted.qty = plan.left


def _supplemental_price(order: Order, limit: i64) -> i64:
    """11.9(c)(19): the NBB or NBO, for a routable order, while the market is neither locked nor crossed."""
    contra = order.side.contra()
    if order.state == RESTING or -contra.supplemental.best > limit:
        return NO_PRICE
    if contra.supplemental.best != contra.national.best() or contra.listing.overlap() >= 0:
        return NO_PRICE
    price = -contra.supplemental.best
    return price if order.side.best_shown(price, order) == NO_PRICE else NO_PRICE


def _meet_supplemental(plan: Plan, price: i64) -> None:
    """They trade only if they can fill all that is left."""
    ladder, last_rank = plan.order.side.contra().supplemental, lowest_rank(-price)
    if not plan.left or ladder.summary(last_rank, None).qty < plan.left:
        return
    wanted, willing = Wanted(0, plan.left), plan.left
    part = first = ladder.seek(ladder.first(), last_rank, wanted)
    while part is not None and willing > 0:
        willing -= part.qty
        part = ladder.seek(part.next_in_priority(), last_rank, wanted)
    part = first if willing <= 0 else None
    while part is not None and plan.left:
        plan.meet(part, price, "11.9(c)(19)", NO_LIMIT)
        wanted.qty = plan.left
        part = ladder.seek(part.next_in_priority(), last_rank, wanted)


def _meet_price_improvement(plan: Plan, limit: i64) -> i64:
    """BYX 11.24(g): all interest at least $0.001 inside the quote, by price and time. Returns how far it went."""
    order = plan.order
    contra = order.side.contra()
    quoted = contra.national.best()
    if quoted == NO_PRICE:
        return NO_PRICE
    limit = min(limit, -quoted - RPI_STEP)
    by_price: dict[int, list[Queue]] = {}
    for queue in contra.ladder.down_to(-limit) + contra.retail.down_to(-limit):
        by_price.setdefault(-queue.price, []).append(queue)
    for ranked in sorted(by_price):
        price = _price_against(order, ranked)
        if plan.left and NO_PRICE < price <= limit:
            queues = [each for each in by_price[ranked] if each.priority_class != RETAIL or abs(price) >= ONE_DOLLAR]
            parts = OldestFirst(queues, Wanted(0, plan.left))
            while plan.left and plan.may_trade_at(price) and (part := parts.next()) is not None:
                plan.meet(part, price, "BYX 11.24(g)", NO_LIMIT)
    return limit
