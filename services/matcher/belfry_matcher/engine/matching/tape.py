"""The consolidated last sale, and what follows from one: elected stops, the Rule 201 trigger, quoting duties."""

from mypy_extensions import i64

from belfry_matcher.engine.pricing.market_makers import assign_duties
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import STOPPED, Order
from belfry_matcher.engine.state.system import System
from belfry_schemas.times import SECOND


def await_stop(system: System, order: Order) -> None:
    order.state = STOPPED
    order.side.national.stops.arm(order, order.stop_price - 1)


def record_sale(system: System, listing: Listing, center: str, price: i64, qty: i64, exec_id: i64) -> None:
    """Note a trade made here or elsewhere. An odd lot is not a last sale."""
    if qty < listing.round_lot:
        return
    tape = listing.tape
    listing.market_moved = listing.market_moved or price != tape.last
    tape.last = price
    tape.last_exec_id = exec_id
    if not system.in_regular_hours():
        return
    tape.last_regular = price
    if center == "BZX":
        tape.last_on_bzx = price
        tape.last_on_bzx_ns = system.now
    if center == listing.market:
        tape.last_on_listing_market = price
        if not listing.duties_begun:
            listing.duties_begun = True
            assign_duties(system, listing)
    # Both take effect once the order that caused this sale has finished.
    if listing.buyers.stops.is_tripped(price) or listing.sellers.stops.is_tripped(-price):
        elected = listing.sellers.stops.trip(-price, listing.buyers.stops.trip(price, []))  # 11.9(c)(17), (18)
        listing.elect(elected)
    processed = system.has_processor and listing.contract is None and not listing.is_index
    if processed:
        listing.reference_price().add_sale(price, system.now)
    if price * 10 <= listing.prev_close * 9 and (processed or listing.market == "BZX"):
        listing.price_test_triggered = listing.watched = True


def final_last_sale(system: System, listing: Listing) -> i64:
    """The Final Last Sale Eligible Trade, or zero if there has never been a trade: 11.23(a)(9)."""
    tape = listing.tape
    if tape.last_on_bzx and system.now - tape.last_on_bzx_ns <= SECOND:
        return tape.last_on_bzx
    return tape.last_regular or listing.prev_close
