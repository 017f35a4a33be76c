"""Putting an order on the book, and arming it to move when the market does."""

from mypy_extensions import i64

from belfry_matcher.engine.pricing import pegs, signals, sliding
from belfry_matcher.engine.pricing.protection import obstacle
from belfry_matcher.engine.pricing.sliding import Placement
from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.ladder import lowest_rank
from belfry_matcher.engine.state.order import IDLE, RESTING, Order, by_time
from belfry_matcher.engine.state.survey import SLID, Wanted
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import rule_of
from belfry_matcher.engine.state.ticks import NEVER, NO_PRICE
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Capacity


def first_display(order: Order) -> i64:
    """11.9(c)(1): a Reserve Order shows its Max Floor."""
    return min(order.max_floor, order.leaves) if order.max_floor else order.leaves


def post(system: System, order: Order, price: i64, moved_by: str) -> None:
    """Rest what is left of an incoming order, or cancel it. `moved_by` is the rule that lifted it, if one did."""
    side = order.side
    if not side.listing.watched:
        side.rest(order, price, price, order.leaves)
        system.report.posted(order, "11.12(a)")
        return
    spot = sliding.place(order, price)
    if not spot.refusal and spot.shown != NO_PRICE and side.contra().best_shown(-spot.shown, None) != NO_PRICE:
        # 11.13(a)(4)(C): the System never displays a locked market.
        reason, rule = obstacle(order, price)
        spot.refuse(reason or "it would lock a displayed order", rule or "11.13(a)(4)(C)")
    if spot.refusal:
        system.cancel(order, spot.refusal, spot.rule)
        return
    rest(system, order, spot, first_display(order))
    if moved_by or spot.rule:
        system.report.repriced(order, spot.ranked, moved_by or spot.rule)
    elif order.terms.pegged:
        system.report.repriced(order, spot.ranked, rule_of(order.kind))
    else:
        system.report.posted(order, "11.9(c)(11)" if order.terms.hidden else "11.12(a)")


def rest(system: System, order: Order, spot: Placement, front_qty: i64) -> None:
    order.target, order.shown_at_the_quote = spot.target, spot.at_the_quote
    order.side.rest(order, spot.ranked, spot.shown, front_qty)
    if not order.terms.plain or spot.rule:
        arm(system, order)


def restamp(system: System, order: Order) -> None:
    """A new price or display brings a new time. But EDGX 21.8(d)(1) ranks Priority Customers by their receipt."""
    by_receipt = order.terms.capacity == Capacity.CUSTOMER and order.side.book.rules.pro_rata
    if by_receipt and system.edition.customers_keep_their_time:
        system.last_stamp += 1
        order.moved = system.last_stamp
    else:
        system.stamp(order)


def move(system: System, order: Order, spot: Placement, stamp: i64) -> None:
    """Move a resting order to a price at which it cannot trade, with this time, or with zero a new one."""
    qty = order.front.qty if order.front is not None else order.leaves
    order.side.lift(order)
    if stamp:
        order.stamp = stamp
    else:
        restamp(system, order)
    rest(system, order, spot, qty)
    system.report.repriced(order, spot.ranked, spot.rule or rule_of(order.kind), spot.keeps_priority)


def slide_back(system: System, side: Side) -> None:
    """In a market that is not crossed, move the orders that are ranked through another market's quote."""
    for order in side.orders_down_to(side.external() + 1):
        spot = sliding.place(order, order.ranked)
        if spot.refusal:
            system.cancel(order, spot.refusal, spot.rule)
        else:
            move(system, order, spot, order.stamp if spot.keeps_priority else 0)
            signals.wake_now(order)


def idle(system: System, order: Order) -> None:
    """Set aside a peg that has no price, until it has one."""
    order.side.lift(order)
    order.state = IDLE
    order.side.idle[order.order_id] = order
    pegs.arm(system, order, NO_PRICE)
    system.report.repriced(order, NO_PRICE, rule_of(order.kind))


def arm(system: System, order: Order) -> None:
    wanted = pegs.working_price(system, order)
    sliding.arm(order, wanted)
    if order.terms.pegged:
        pegs.arm(system, order, wanted)
    elif re_routes(order):
        # Woken when another market locks it, or changes the quote that it has already tried.
        locking = order.side.external()
        signals.wake_below(order, signals.EXTERNAL, min(order.ranked + 1, locking))
        if locking <= order.ranked:
            signals.wake_above(order, signals.EXTERNAL, locking)


def re_routes(order: Order) -> bool:
    """11.13(b)(4): on instruction, and always for a routable order that is not displayed."""
    return order.terms.routable and not order.terms.pegged and (order.terms.reroute != NO_WORD or order.terms.hidden)


def show_with_iso(system: System, iso: Order) -> None:
    """11.9(g)(1)(B): a Day ISO has swept the quotes at its price, so slid orders up to there are shown too."""
    side = iso.side
    if iso.state != RESTING or iso.shown < side.external() or not side.quotation().is_round_lot(iso.shown):
        return
    slid, wanted, last_rank = [], Wanted(SLID, NEVER), lowest_rank(side.external())
    part = side.ladder.seek(side.ladder.first_from(iso.shown), last_rank, wanted)
    while part is not None:
        slid.append(part.order)
        part = side.ladder.seek(part.next_in_priority(), last_rank, wanted)
    for order in sorted(slid, key=by_time):
        if not order.terms.pegged:
            qty = order.shown_qty()
            side.lift(order)
            restamp(system, order)
            spot = Placement(order.ranked, order.target)
            spot.shown = order.ranked
            spot.at_the_quote = system.edition.each_display_judged
            spot.rule = "11.9(g)(1)(B)"
            rest(system, order, spot, qty)
            system.report.repriced(order, order.ranked, spot.rule)
