"""Deciding what to send to other trading centers: Rule 11.13(b). The router decides whether it may go."""

from typing import Final

from belfry_matcher.engine.order import AWAY, Journey, Leg, Order
from belfry_matcher.engine.protection import is_restricted_short
from belfry_matcher.engine.system import System

STRATEGY_RULES: Final = {"ROUT": "11.13(b)(2)", "ALLB": "11.13(b)(3)(O)"}


def destinations(system: System, order: Order, limit: int) -> list[tuple[str, int]]:
    """The centers that show the best external price, with their sizes, if the order can reach it."""
    side = order.side
    price = side.external()
    # 11.13(b)(1) and 11.18(e)(5): no restricted short sale is routed, and nothing to a quote outside the bands.
    if price > min(limit, side.national.band) or -price > side.national.contra().band or is_restricted_short(order):
        return []
    contra = side.national.contra()
    quoting = [
        (other.book.venue, other.quotation().sizes[-price])
        for other in contra.sides
        if other.book is not side.book and other.quotation().best == -price
    ]
    if order.terms.strategy != "ALLB":
        lot = side.book.listing.round_lot
        for center, (quoted, qty) in contra.quotes.items():
            if quoted == -price and qty >= lot and center not in system.self_help:
                quoting.append((center, qty))
    tried = {} if order.journey is None else order.journey.tried
    return [(center, qty) for center, qty in quoting if tried.get(center) != (price, qty)]


def route(system: System, order: Order, limit: int, rule: str) -> bool:
    """Send an incoming order away if any center can fill it. No center is sent more than it shows."""
    centers = destinations(system, order, limit)
    if not centers:
        return False
    journey = order.journey = order.journey or Journey()
    side = order.side
    quoted = side.external()
    # 11.9(c)(10): a Discretionary Order goes at its full discretionary price.
    price = side.book.listing.ticks.floor(min(limit, side.national.band)) if order.terms.discretion else quoted
    order.state = AWAY
    left = order.leaves
    for center, shown in centers:
        if left:
            system.report.last_route_id += 1
            leg = journey.legs[center] = Leg(system.report.last_route_id, price, min(left, shown), (quoted, shown))
            left -= leg.qty
            system.report.route(order, center, leg, rule or STRATEGY_RULES[order.terms.strategy])
    return True
