"""Routed shares coming back, filled or not: Rules 11.13(b)(2) and (b)(5)."""

from belfry_matcher.engine import amendment, handling
from belfry_matcher.engine.listing import Listing
from belfry_matcher.engine.order import AWAY, INCOMING, Journey, Order
from belfry_matcher.engine.system import Refusal, System
from belfry_matcher.engine.ticks import NO_PRICE
from belfry_matcher.engine.validation import positive_price, require
from belfry_schemas.commands import RouteResult


def on_result(system: System, listing: Listing, command: RouteResult) -> None:
    order = listing.find(command.member, command.id)
    center = command.center.upper()
    journey = None if order is None else order.journey
    if order is None or journey is None or order.state != AWAY or center not in journey.legs:
        raise Refusal("the order has no shares at that center", "11.13(b)(5)")
    leg = journey.legs[center]
    require(command.route_id in (None, leg.route_id), "that route has already ended", "11.13(b)(5)")
    require(0 <= command.qty <= leg.qty - leg.filled, "more shares were filled than were routed", "11.13(b)(5)")
    if command.qty:
        require(command.price is not None, "a fill needs a price", "11.13(b)(5)")
        price = positive_price(command.price or "")
        require(order.side.sign * price <= leg.price, "the fill is outside the routed price", "11.13(b)(5)")
        leg.filled += command.qty
        order.leaves -= command.qty
        system.report.route_fill(order, center, leg, price, command.qty)
    if command.more and leg.filled < leg.qty:
        return
    del journey.legs[center]
    if leg.filled < leg.qty:
        system.report.route_return(order, center, leg, command.reason or "not filled")
    if not leg.filled:
        journey.tried[center] = leg.quote
    if not journey.legs:
        _come_home(system, order, journey)


def _come_home(system: System, order: Order, journey: Journey) -> None:
    request, journey.replace = journey.replace, None
    order.state = INCOMING
    order.target = order.limit
    order.ranked = order.shown = NO_PRICE
    stamp, cancel = order.stamp, journey.cancel
    if not order.leaves:
        system.retire(order)
        if cancel is not None:
            system.report.rejected(cancel, "the order was filled while it was away", "11.13(b)(5)")
    elif journey.cancel_rule:
        system.cancel(order, journey.cancel_reason, journey.cancel_rule, None if cancel is None else cancel.request_id)
    if request is not None and order.leaves:
        amendment.try_replace(system, order, request)
    elif request is not None:
        system.report.rejected(request, "the order ended while it was away", "11.13(b)(5)")
    # A replace that cost the order its priority has already set it to work.
    if order.leaves and order.stamp == stamp:
        handling.enter(system, order)
