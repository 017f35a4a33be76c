"""Routed shares coming back, filled or not: Rules 11.13(b)(2) and (b)(5)."""

from typing import Final

from belfry_matcher.engine.options import positions
from belfry_matcher.engine.orders import amendment, entry
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state.journey import Journey, Leg
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import AWAY, INCOMING, Order
from belfry_matcher.engine.state.refusal import Refusal, positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.commands import BustRouteFill, RouteResult
from belfry_schemas.events import RouteBust, UnclaimedFill
from belfry_schemas.packed.readers import ReplaceReader
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.packed.words import Unfilled
from belfry_schemas.prices import parse_price

# How many of a partition's latest routes can have a fill broken.
BUSTABLE_ROUTES: Final = 100_000


def on_result(system: System, listing: Listing, command: RouteResult) -> None:
    center = command.center.upper()
    try:
        order, journey, leg = _check(listing, command, center)
    except Refusal as refusal:
        disclaim(system, listing, command, refusal.reason)
        raise
    if command.qty:
        leg.filled += command.qty
        order.leaves -= command.qty
        fill_event = system.report.route_fill(order, leg, parse_price(command.price or ""), command.qty)
        system.route_fills.setdefault(leg.route_id, []).append(fill_event)
        system.route_fills.pop(leg.route_id - BUSTABLE_ROUTES, None)
        if listing.contract is not None and system.edition.positions_kept:
            positions.on_route_fill(system, order, fill_event.exec_id, command.qty)
    if not command.more or leg.filled == leg.qty:
        journey.inaccessible = journey.inaccessible or command.inaccessible
        _end_leg(system, order, journey, leg, command.reason or "not filled")


def disclaim(system: System, listing: Listing, command: RouteResult, reason: str) -> None:
    """The shares were bought all the same, and the router must account for them: 2.11(a)(7)."""
    if command.qty > 0 and command.price is not None and command.side is not None:
        report, fill = system.report, (command.side, command.qty, command.price, command.center.upper(), command.member)
        report.add(UnclaimedFill(report.seq, report.at, listing.symbol, *fill, reason))


def _check(listing: Listing, command: RouteResult, center: str) -> tuple[Order, Journey, Leg]:
    away = [
        (order, order.journey, order.journey.legs[center])
        for order in listing.find(command.member, command.id)
        if order.journey is not None and order.state == AWAY and center in order.journey.legs
    ]
    require(len(away) > 0, "the order has no shares at that center", "11.13(b)(5)")
    meant = [each for each in away if command.route_id in (None, each[2].route_id)]
    require(len(meant) > 0, "that route has already ended", "11.13(b)(5)")
    order, journey, leg = meant[0]
    require(0 <= command.qty <= leg.qty - leg.filled, "more shares were filled than were routed", "11.13(b)(5)")
    if command.qty:
        require(command.price is not None, "a fill needs a price", "11.13(b)(5)")
        within = order.side.sign * positive_price(command.price or "") <= order.limit + order.terms.discretion
        require(within, "the fill is outside the order's limit", "11.13(b)(5)")
    return order, journey, leg


def on_bust(system: System, listing: Listing, command: BustRouteFill) -> None:
    fills = system.route_fills.get(command.route_id, [])
    wanted = (listing.symbol, command.qty, parse_price(command.price))
    matching = [fill for fill in fills if (fill.symbol, fill.qty, parse_price(fill.price)) == wanted]
    require(len(matching) > 0, "that route has no such fill", "11.13(b)(5)")
    fill, report = matching[0], system.report
    fills.remove(fill)
    order = (fill.venue, fill.symbol, fill.member, fill.id, fill.order_id, "11.13(b)(5)", fill.route_id, fill.center)
    report.add(RouteBust(report.seq, report.at, *order, fill.side, fill.price, fill.qty, fill.exec_id, fill.at))
    positions.on_route_bust(system, listing, fill)


def on_overdue(system: System, order: Order) -> None:
    """Nobody knows what became of the shares, so the order must not trade them again: 2.11(a)(6)."""
    journey = order.journey
    if journey is None or order.state != AWAY:
        return
    for leg in [leg for leg in journey.legs.values() if 0 < leg.due_ns <= system.now]:
        if not journey.cancel_rule:
            journey.cancel_reason, journey.cancel_rule = "systems issue: a route got no answer", "2.11(a)(6)"
        _end_leg(system, order, journey, leg, "no answer")


def _end_leg(system: System, order: Order, journey: Journey, leg: Leg, reason: str) -> None:
    del journey.legs[leg.center]
    if leg.filled < leg.qty:
        system.report.route_return(order, leg, reason)
    if not leg.filled and leg.quote[1]:
        journey.tried[leg.center] = leg.quote
    if not journey.legs:
        _come_home(system, order, journey)


def _come_home(system: System, order: Order, journey: Journey) -> None:
    request, journey.replace = journey.replace, None
    order.state = INCOMING
    order.target = order.limit
    order.ranked = order.shown = NO_PRICE
    stamp, cancel, choice = order.stamp, journey.cancel, routes.unfilled_choice(order)
    if not order.leaves:
        system.retire(order)
        if cancel is not None:
            system.report.rejected(cancel, "the order was filled while it was away", "11.13(b)(5)")
    elif journey.cancel_rule:
        system.cancel(
            order,
            journey.cancel_reason,
            journey.cancel_rule,
            packed_text(None if cancel is None else cancel.request_id),
        )
    elif choice == Unfilled.CANCEL and journey.went_to_quotes:
        system.cancel(order, "routing did not fill it", "11.13(b)(2)(A)")
    elif choice == Unfilled.ONCE_AT_LIMIT and journey.reached_limit:
        system.cancel(order, "routing did not fill it", "11.13(b)(2)(D)")
    if request is not None and order.leaves:
        # New terms are a new start.
        order.journey = None
        packed, held = pack(request), ReplaceReader()
        held.read(packed, 0, len(packed))
        amendment.try_replace(system, order, held)
    elif request is not None:
        system.report.rejected(request, "the order ended while it was away", "11.13(b)(5)")
    # A replace that cost the order its priority has already set it to work.
    if order.leaves and order.stamp == stamp:
        entry.enter(system, order)
