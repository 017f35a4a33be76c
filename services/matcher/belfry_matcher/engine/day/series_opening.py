"""A series follows its underlying through the open and through halts: Rules 20.3 and 21.7."""

from typing import Final

from belfry_matcher.engine.day import halts, opening
from belfry_matcher.engine.options.amounts import OBVIOUS, amount, is_wide
from belfry_matcher.engine.orders import repricing
from belfry_matcher.engine.state.listing import Contract, Listing, Opening
from belfry_matcher.engine.state.order import IDLE, QUEUED, RESTING, Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.timers import CONTINGENT_REOPEN
from belfry_matcher.engine.state.timetable import REGULAR
from belfry_schemas.prices import CENT
from belfry_schemas.times import SECOND

UNDERLYING_HALTED: Final = "the underlying is halted"
_WAIT_NS: Final = 30 * SECOND


def follow_underlying(system: System, underlying: Listing) -> None:
    """Called after any change in a stock that has options; it does nothing unless its state has changed."""
    state = "halted" if underlying.halted else "trading" if _has_opened(system, underlying) else ""
    if state != underlying.series_state:
        underlying.series_state = state
        for listing in underlying.series.values():
            if not listing.faulted:
                follow(system, listing, underlying)


def _has_opened(system: System, underlying: Listing) -> bool:
    """At its first trade on its listing market. An index has none, and opens with the day."""
    return system.day.session == REGULAR and (underlying.is_index or underlying.tape.last_on_listing_market > 0)


def follow(system: System, listing: Listing, underlying: Listing) -> None:
    if underlying.halted:
        if not listing.halted or listing.opening is not None:
            halts.stop_trading(system, listing, UNDERLYING_HALTED, "20.3(b)")
    elif listing.halt_reason == UNDERLYING_HALTED or not (
        listing.halted or listing.opened or not _has_opened(system, underlying)
    ):
        begin(system, listing)


def begin(system: System, listing: Listing) -> None:
    """Open now if there is a Valid Price or nothing to match; otherwise wait a little for one."""
    if listing.opening is None:
        waiting = listing.opening = Opening(False, listing.nbbo())
        if not try_to_open(system, listing):
            system.timers.start(system.now + _WAIT_NS, CONTINGENT_REOPEN, listing, waiting)


def try_to_open(system: System, listing: Listing) -> bool:
    price = _valid_price(listing)
    if not price and _orders_cross(listing):
        return False
    opening.complete(system, listing, price)
    repricing.settle(system, listing)
    if listing.contract is not None and system.edition.sweep_reviewed_as_one:
        note_nbbo(system, listing, listing.contract)  # It may have opened on a command for its underlying.
    return True


def note_nbbo(system: System, listing: Listing, contract: Contract) -> None:
    """20.6(b): the next order's trades are measured from this."""
    if not is_wide(contract.nbbo):
        contract.narrow_until_ns = system.now
    contract.nbbo = listing.nbbo()


def _orders_cross(listing: Listing) -> bool:
    waiting = listing.opening
    if waiting is not None and waiting.crossing is not None and _cross(*waiting.crossing):
        return True
    for book in listing.books:
        orders = [*book.queued.values(), *book.bids.orders(), *book.asks.orders()]
        bids, offers = ([order for order in orders if order.side is side] for side in book.sides)
        if bids and offers:
            # The latest of the best, since a member that withdraws its orders starts with the earliest.
            crossing = max(bids[::-1], key=_by_limit), max(offers[::-1], key=_by_limit)
            if _cross(*crossing):
                if waiting is not None:
                    waiting.crossing = crossing
                return True
    return False


def _cross(bid: Order, offer: Order) -> bool:
    return all(order.state in (QUEUED, RESTING, IDLE) for order in (bid, offer)) and bid.limit + offer.limit >= 0


def _by_limit(order: Order) -> int:
    return order.limit


def _valid_price(listing: Listing) -> int:
    """The first that is valid of the NBBO midpoint, today's last print and the previous close."""
    bid, offer = listing.buyers.away, -listing.sellers.away
    two_sided = bid != NO_PRICE and offer != NO_LIMIT
    midpoint = -(-(bid + offer) // (2 * CENT)) * CENT if two_sided else 0
    for price in (midpoint, listing.tape.last, listing.prev_close):
        near = not two_sided or min(price - bid, offer - price) < amount(OBVIOUS, bid)
        if price and bid <= price <= offer and near:
            return price
    return 0
