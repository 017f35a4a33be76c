"""Bringing a symbol's resting orders into line after anything has changed.

`settle` runs until nothing is left to do. Orders that must give ground move first, so that no order
trades with a price that the market has already left. Those that may advance then come in one at a time,
as incoming orders. Elected stops follow, and last come resting orders that can now trade with each other.
"""

from bisect import insort
from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.matching.uncrossing import uncross
from belfry_matcher.engine.orders import auction_orders, entry
from belfry_matcher.engine.pricing import pegs, posting, signals, sliding
from belfry_matcher.engine.pricing.market_makers import check_duties
from belfry_matcher.engine.pricing.protection import is_restricted_short
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.ladder import OldestFirst
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.national import NationalSide
from belfry_matcher.engine.state.order import IDLE, QUEUED, RESTING, STOPPED, Order
from belfry_matcher.engine.state.survey import SLID, Wanted
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import DISPLAYED, RESERVE, rule_of
from belfry_matcher.engine.state.ticks import NEVER, NO_PRICE, RPI_STEP
from belfry_matcher.engine.state.tripwire import disarm
from belfry_schemas.events import PriceTest, RetailLiquidity
from belfry_schemas.packed.words import Kind, Marking

# Room for any time, and for the negative ones that a Price Band gives.
_STAMP_BITS: Final = 58


def settle(system: System, listing: Listing, disturbed: list[Order] | None = None) -> None:
    """`disturbed` are orders to look at again although none of their wires has tripped."""
    if listing.halted:
        return  # 11.18(f): orders stay as they were shown.
    if disturbed is not None or not _is_at_rest(listing):
        _bring_to_rest(system, listing, [] if disturbed is None else disturbed)
    if listing.has_had_rpi:
        for book in listing.books:
            for side in book.sides:
                _identify_retail_liquidity(system, side)
    if listing.duties_begun:
        check_duties(system, listing)


def _is_at_rest(listing: Listing) -> bool:
    """As it is after most commands, which then touch no book but their own."""
    stirred = listing.market_moved or listing.may_be_crossed or listing.price_test_triggered
    return not (stirred or listing.has_elected or listing.contract is not None)


def _bring_to_rest(system: System, listing: Listing, woken: list[Order]) -> None:
    # Those that may advance, and the stops that have been elected. The next of each is last.
    line: list[Order] = []
    elected: list[Order] = []
    while True:
        if listing.price_test_triggered:
            listing.price_test_triggered = False
            listing.restricted_days = 2  # The rest of today, and all of the next trading day.
            woken += set_price_test(system, listing, True)
        if listing.market_moved:
            listing.market_moved = False
            _collect(listing.buyers, woken)
            _collect(listing.sellers, woken)
        if woken:
            _join_line(system, line, [order for order in _in_turn(woken) if _give_ground(system, order)])
            woken = []
        elif line:
            order = line.pop()
            order.in_line = len(line) > 0 and line[-1] is order
            _advance(system, order)
        elif elected:
            _elect(system, elected.pop())
        elif listing.has_elected or _quote_elects_stops(system, listing):
            elected, listing.elected, listing.has_elected = listing.elected[::-1], [], False
        elif not uncross(system, listing):
            break


def _in_turn(orders: list[Order]) -> list[Order]:
    """Each once, though several wires may have woken it."""
    return orders if len(orders) == 1 else sorted(dict.fromkeys(orders), key=_turn)


def _join_line(system: System, line: list[Order], newcomers: list[Order]) -> None:
    """A few are slotted in, since sorting a long line again for each would take the square of its length."""
    if system.line_is_stale or len(newcomers) > len(line):
        line += newcomers
        if len(line) > 1:
            line.sort(key=_turn, reverse=True)
        system.line_is_stale, newcomers = False, line
    else:
        for order in newcomers:
            insort(line, order, key=_last_first)
    for order in newcomers:
        order.in_line = True


def _turn(order: Order) -> int:
    """Displayed orders first, since they make the NBBO that the rest follow; slid before adjusted: 11.9(g)(3)."""
    terms = order.terms
    group: i64 = 3 if terms.hidden else 2 if terms.pegged else 1 if terms.adjusts else 0
    return (group << _STAMP_BITS) + order.stamp


def _last_first(order: Order) -> int:
    return -_turn(order)


def _collect(national: NationalSide, woken: list[Order]) -> None:
    """Find the orders that the market may have moved. Wires that are idle are dropped, so that they cost nothing."""
    for side in national.sides:
        _collect_crossed(side, woken)
        if side.wires is not None and not signals.collect_tripped(side.wires, side, woken):
            side.wires = None
    if national.wires is not None and not signals.collect_tripped(national.wires, national.sides[0], woken):
        national.wires = None


def _collect_crossed(side: Side, woken: list[Order]) -> None:
    """Find the orders ranked through another market's quote that are not themselves a Protected Quotation."""
    locking = side.external()
    moved = locking != side.last_external
    side.last_external = locking
    if side.ranked_up_to > locking:
        side.ranked_up_to = side.best_ranked()
    if side.ranked_up_to <= locking:
        return
    for queue in side.queues_down_to(locking + 1):
        if queue.priority_class != DISPLAYED or not side.quotation().is_round_lot(queue.price):
            woken += [part.order for part in queue.parts()] if queue.priority_class != RESERVE else []
        elif moved:
            slid = OldestFirst([queue], Wanted(SLID, NEVER))
            while (part := slid.next()) is not None:
                woken.append(part.order)


def _give_ground(system: System, order: Order) -> bool:
    """Move an order back if it must. Returns whether it could go forward instead."""
    if order.state == QUEUED:
        auction_orders.follow_inside(system, order)
    if order.state != RESTING and order.state != IDLE:
        return False
    disarm(order)
    if posting.re_routes(order) and routes.re_route(system, order):
        return False
    wanted = pegs.working_price(system, order)
    if wanted == NO_PRICE:
        if order.state == IDLE:
            pegs.arm(system, order, NO_PRICE)
        else:
            posting.idle(system, order)
        return False
    if order.state == IDLE:
        return True
    spot = sliding.place(order, wanted)
    if spot.refusal:
        system.cancel(order, spot.refusal, spot.rule)
    elif spot.ranked > order.ranked or spot.shown > order.shown:
        return True
    elif spot.ranked == order.ranked and spot.shown == order.shown:
        if order.target != spot.target:
            order.target = spot.target
            order.side.touch(order)
        posting.arm(system, order)
    else:
        posting.move(system, order, spot, order.stamp if spot.keeps_priority else i64(0))
    return False


def _advance(system: System, order: Order) -> None:
    # The orders that went before it may have changed the answer.
    if not _give_ground(system, order):
        return
    # A peg that comes back from idling to the price it had was not adjusted, and keeps its time.
    keeps_its_time = order.state == IDLE and pegs.working_price(system, order) == order.ranked
    order.side.lift(order)
    if not keeps_its_time:
        posting.restamp(system, order)
    entry.work(system, order, _advancing_rule(order))


def _advancing_rule(order: Order) -> str:
    if order.terms.pegged:
        return rule_of(order.kind)
    if is_restricted_short(order):
        return "11.9(g)(6)"
    if order.kind == Kind.MARKET:
        return "11.18(e)(5)(A)"
    if order.terms.adjusts:
        return "11.9(g)(2)"
    return "11.9(g)(1)(C)" if order.terms.slides_again else "11.9(g)(1)(B)"


def _quote_elects_stops(system: System, listing: Listing) -> bool:
    """An options stop is also elected when its own side of the NBBO reaches it."""
    if listing.contract is not None and (listing.opened or system.day.around_the_clock):
        for national in (listing.buyers, listing.sellers):
            if national.stops.notches:
                listing.elect(national.stops.trip(national.best(), []))
    return listing.has_elected


def _elect(system: System, order: Order) -> None:
    if order.state == STOPPED:
        order.side.lift(order)
        system.report.elected(order)
        order.kind = Kind.MARKET if order.kind == Kind.STOP else Kind.LIMIT
        entry.enter(system, order)


def set_price_test(system: System, listing: Listing, on: bool) -> list[Order]:
    """Turn the Rule 201 restriction on or off. Returns the orders that it may move."""
    if listing.short_sale_restricted == on:
        return []
    listing.short_sale_restricted = on
    listing.watched = True
    report = system.report
    report.add(PriceTest(report.seq, report.at, listing.symbol, on, "11.13(a)(1)"))
    return [order for order in listing.noted if order.marking == Marking.SHORT]


def _identify_retail_liquidity(system: System, side: Side) -> None:
    quoted = side.national.best() if side.retail.best != NO_PRICE else NO_PRICE
    on = quoted != NO_PRICE and side.retail.best >= quoted + RPI_STEP
    if on != side.retail_liquidity:
        side.retail_liquidity = on
        report, book = system.report, side.book
        report.add(
            RetailLiquidity(report.seq, report.at, book.rules.name, book.listing.symbol, side.name, on, "BYX 11.24(j)")
        )
