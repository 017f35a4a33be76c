"""Orders that join an Opening or Closing Auction, and the late ones' prices: Rules 11.23(a)(11) and (12)."""

from typing import Final

from belfry_matcher.engine.orders import time_in_force
from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.state.listing import Auction, Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.timers import AUCTION_UPDATE
from belfry_matcher.engine.state.tripwire import disarm
from belfry_schemas.packed.words import Kind, TimeInForce
from belfry_schemas.times import SECOND

UPDATE_INTERVAL_NS: Final = 5 * SECOND


def join(system: System, order: Order) -> None:
    """Called for each order that is queued. One that comes after the cut-off is a late order."""
    listing, is_late = order.side.listing, time_in_force.is_locked_in(system, order)
    auction = listing.auction
    if auction is not None and (is_late or (system.day.early_information and _is_for(order, auction.kind))):
        start_publishing(system, listing, auction)
    if is_late and order.kind == Kind.LIMIT:
        listing.watched = True
        order.target = NO_PRICE
        follow_inside(system, order)


def _is_for(order: Order, auction: str) -> bool:
    closing = order.tif == TimeInForce.CLOSE
    opening = order.tif == TimeInForce.OPEN or order.tif == TimeInForce.RHO
    return time_in_force.holds_auctions(order.side.book) and (closing if auction == "close" else opening)


def follow_inside(system: System, order: Order) -> None:
    """Hold a late order to the NBB, following it up and never down. With no NBB, it has its own limit."""
    if not time_in_force.is_locked_in(system, order) or order.target == order.limit:
        return
    disarm(order)
    inside = signals.read(order.side, signals.INSIDE)
    price = order.limit if inside == NO_PRICE else max(order.target, min(order.limit, inside))
    if price != order.target and (price != order.limit or order.target != NO_PRICE):
        system.report.repriced(order, price, "11.23(a)(11)" if order.tif == TimeInForce.LATE_CLOSE else "11.23(a)(12)")
    order.target = price
    if price < order.limit:
        signals.wake_above(order, signals.INSIDE, price)
        signals.wake_below(order, signals.INSIDE, NO_PRICE + 1)


def start_publishing(system: System, listing: Listing, auction: Auction) -> None:
    """Information is due every five seconds, counted back from the auction."""
    if not auction.publishing:
        auction.publishing = True
        wait_ns = (auction.due_ns - system.now) % UPDATE_INTERVAL_NS
        system.timers.start(system.now + wait_ns, AUCTION_UPDATE, listing, auction)
