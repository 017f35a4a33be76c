"""The life of an incoming order, from top to bottom: check it, let it wait if it must, price it, match it, and then
route, cancel or rest what is left.

Every order that starts to work comes through `enter` or `work`, whether it is new, released from a queue, elected,
replaced, re-priced or back from another market.
"""

from mypy_extensions import i64

from belfry_matcher.engine.matching import execution, taking, tape
from belfry_matcher.engine.options import series, supervision
from belfry_matcher.engine.orders import auction_orders, time_in_force, validation
from belfry_matcher.engine.orders.time_in_force import window_of
from belfry_matcher.engine.pricing import pegs, posting, signals, sliding
from belfry_matcher.engine.pricing.protection import collar, is_restricted_short, national_contra, obstacle
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state.instructions import Instructions
from belfry_matcher.engine.state.order import AWAY, QUEUED, Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import rule_of
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.timers import WAIT_OVER
from belfry_matcher.engine.state.timetable import REGULAR
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.words import Kind, TimeInForce
from belfry_schemas.times import SECOND


def accept(system: System, owner: Participant, command: NewOrderReader, told: Instructions) -> None:
    order = validation.checked_order(system, owner, command, told)
    expires_ns: i64 = 0
    if not (order.terms.plain and time_in_force.is_trading(system, order)):
        time_in_force.check_entry(system, order)
        expires_ns = time_in_force.read_expiry(system, order, told.expire_at)
        if owner.listing.contract is not None:
            supervision.admit(system, order, told.resets_risk)

    system.report.last_order_id += 1
    order.order_id = system.report.last_order_id
    system.register(order)
    if expires_ns:
        system.expire_at(order, expires_ns)
    system.report.accepted(order, told)
    enter(system, order)


def enter(system: System, order: Order) -> None:
    """Give an order that is off the book a new time, and set it to work or to wait."""
    system.stamp(order)
    is_free = order.terms.plain and order.kind == Kind.LIMIT and time_in_force.is_trading(system, order)
    if is_free or (not _waits(system, order) and _may_start(system, order)):
        work(system, order, "")


def work(system: System, order: Order, moved_by: str) -> None:
    """`moved_by` is the rule that lifted a resting order to a better price, and empty for any other."""
    if order.terms.routable and system.edition.sweep_reviewed_as_one:
        _work_as_one_sweep(system, order, moved_by)
    else:
        _work(system, order, moved_by)


def _work_as_one_sweep(system: System, order: Order, moved_by: str) -> None:
    """11.17(c)(1): what it trades here between its routes is all measured from the market that it first met."""
    before = execution.market_before(system, order.side.listing)
    _work(system, order, moved_by)
    journey = order.journey
    if journey is None:
        return
    if order.state != AWAY or any(leg.tif != TimeInForce.IOC for leg in journey.legs.values()):
        journey.market_before = None
    elif journey.market_before is None:
        journey.market_before = before


def _work(system: System, order: Order, moved_by: str) -> None:
    terms, contra = order.terms, order.side.contra()

    # Price.
    price = pegs.working_price(system, order)
    if price == NO_PRICE:
        if order.is_immediate():
            system.cancel(order, "there is no price to peg to", rule_of(order.kind))
        else:
            posting.idle(system, order)
        return
    reach = pegs.reach_of(order, price) if terms.has_discretion else price
    # 11.13(b)(4): an order that has been on the book leaves it again only if it re-routes.
    may_route = terms.routable and not moved_by
    if may_route and routes.goes_before_the_book(system, order, reach):
        return

    # Match.
    if not terms.passive and reach >= -max(contra.best_ranked(), contra.discretion.best):
        taking.take(system, order, reach, moved_by)
        if not order.leaves:
            return
        if terms.pegged and not order.is_immediate() and pegs.working_price(system, order) != price:
            # Its own trades have moved its reference, so `settle` prices it afresh.
            posting.idle(system, order)
            signals.wake_now(order)
            return

    # Route, cancel or rest.
    if may_route and routes.goes_after_the_book(system, order, reach):
        return
    if order.is_immediate():
        reason, rule = obstacle(order, price)
        rest = (
            "it could not be filled in full" if order.tif == TimeInForce.FOK else "nothing more could be filled at once"
        )
        system.cancel(order, reason or rest, rule or window_of(order).rule)
    elif order.kind == Kind.MARKET and not _market_order_posts(order, moved_by):
        reason, rule = obstacle(order, price)
        system.cancel(order, reason or "there is nothing more within its collar", rule or "11.9(a)(2)")
    elif terms.would_rather_post and _would_lock_the_book(order, price, moved_by):
        adjusts = terms.adjusts and system.edition.post_only_meets_own_quote
        system.cancel(order, "it would remove liquidity", "11.9(g)(2)(D)" if adjusts else "11.9(g)(1)(D)")
    else:
        posting.post(system, order, price, moved_by)
        if order.iso:
            order.iso = False
            posting.show_with_iso(system, order)


def _waits(system: System, order: Order) -> bool:
    """For its stop price, another market's auction, a session or an opening. One that cannot is cancelled."""
    if order.side.book.rules.options and supervision.is_barred(system, order):
        return True
    book = order.side.book
    if order.is_stop():
        tape.await_stop(system, order)
        system.report.queued(order, "stop", rule_of(order.kind))
        return True
    if order.terms.routable and routes.join_listing_auction(system, order):
        return True
    until, rule = time_in_force.waits_for(system, order)
    if not until:
        return False
    if until == "opening" and order.iso and system.session(book) == REGULAR and not book.rules.options:
        taking.take(system, order, order.limit, "")
        rule = "11.24(a)(1)"
    if order.leaves and order.is_immediate():
        system.cancel(order, "trading has stopped", rule)
    elif order.leaves:
        order.sits_out_opening = order.iso and rule == "11.24(a)"  # 11.24(a)(2): an ISO sent before 09:30
        # A sweep of other markets says nothing about their quotes later on.
        order.iso = False
        if order.journey is not None:
            order.journey.market_before = None
        if order.kind == Kind.MARKET and system.edition.collar_from_arrival:
            _collar_while_waiting(order)
        order.state = QUEUED
        book.queued[order.order_id] = order
        system.report.queued(order, until, rule)
        auction_orders.join(system, order)
        if until == "wait":
            order.wait_ends_ns = system.now + SECOND
            system.timers.start(order.wait_ends_ns, WAIT_OVER, book.listing, order)
    return True


def _collar_while_waiting(order: Order) -> None:
    """11.9(a)(2): it is measured from the NBBO on arrival. In an auction, 11.23 gives a market order its price."""
    quoted = national_contra(order) != NO_LIMIT
    if quoted and order.limit == NO_LIMIT and not time_in_force.holds_auctions(order.side.book):
        order.limit = order.target = collar(order)


def _may_start(system: System, order: Order) -> bool:
    """Cancel an order that the state of the market bars, or give a market order its collar."""
    # 21.1(d)(5) is about receipt, and a market order that has its collar is past that.
    received = order.limit != NO_LIMIT and system.edition.underlying_judged_on_receipt
    if not received and series.is_barred_by_the_underlying(order):
        system.cancel(order, "the underlying is in a Limit or Straddle State", "21.1(d)(5)")
    elif order.terms.cancel_if_crossed and order.side.listing.overlap() > 0:
        system.cancel(order, "the market is crossed", "11.13(a)(2)(C)")
    elif order.kind == Kind.MARKET and order.limit == NO_LIMIT:
        if collar(order) == NO_PRICE:
            system.cancel(order, "there is no market to trade with", "11.9(a)(2)")
        else:
            order.limit = order.target = collar(order)
    return order.leaves > 0


def _market_order_posts(order: Order, moved_by: str) -> bool:
    """11.9(a)(2): a Day market order rests only at a Price Band, or above the bid as a restricted short."""
    counts_as_day = order.tif == TimeInForce.RHO and not order.side.listing.edition.only_day_market_orders_rest
    if order.tif != TimeInForce.DAY and not counts_as_day:
        return False
    inside, band = national_contra(order), order.side.national.band
    if is_restricted_short(order) and inside != NO_LIMIT:
        return True
    return band <= order.limit and (moved_by != "" or band < inside < NO_LIMIT)


def _would_lock_the_book(order: Order, price: i64, moved_by: str) -> bool:
    """11.9(g)(1)(D) and (g)(2)(D): sliding avoids other markets' quotes, not this one's."""
    side, contra = order.side, order.side.contra()
    if order.terms.hidden:
        return False
    reach = min(price, side.national.band)
    if side.external() <= price:
        if not side.listing.edition.post_only_meets_own_quote:
            return not order.terms.adjusts and contra.best_shown(-reach, None) != NO_PRICE
        if not moved_by:
            return contra.quotation().best >= -reach  # On entry, it is a Protected Quotation that counts.
        reach = sliding.place(order, price).ranked  # Later, it is what it could remove where it would be ranked.
    return contra.best_shown(-reach, None) != NO_PRICE
