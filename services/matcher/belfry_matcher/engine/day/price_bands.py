"""Limit Up-Limit Down: moving orders to the Price Bands, and the states that the bands define. Rule 11.18(e)."""

from typing import Final

from belfry_matcher.engine.pricing import posting, signals, sliding
from belfry_matcher.engine.pricing.protection import band_state
from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_LIMIT
from belfry_matcher.engine.state.timers import LIMIT_STATE_LASTED
from belfry_schemas.events import BandState
from belfry_schemas.times import SECOND

LIMIT_STATE_NS: Final = 15 * SECOND


def apply_bands(system: System, listing: Listing) -> None:
    """Put a symbol's bands into force, or out of it: they hold in Regular Trading Hours only. 11.13(a)(3)."""
    if listing.halted:
        return
    lower, upper = listing.bands or (0, 0)
    in_force = upper > 0 and system.in_regular_hours()
    listing.buyers.band = listing.ticks.floor(upper) if in_force else NO_LIMIT
    listing.sellers.band = listing.ticks.floor(-lower) if in_force and lower else NO_LIMIT
    listing.market_moved = True
    for book in listing.books:
        for side in book.sides:
            _pull_back(system, side)


def _pull_back(system: System, side: Side) -> None:
    orders = side.orders_down_to(side.national.band + 1)
    # They keep their order among themselves and go ahead of all at the band, so their times are the earliest yet.
    system.last_stamp += len(orders)
    earliest = -system.last_stamp
    for turn, order in enumerate(orders):
        spot = sliding.place(order, order.ranked)
        if spot.refusal:
            system.cancel(order, spot.refusal, spot.rule)
        else:
            posting.move(system, order, spot, earliest + turn)
            signals.wake_now(order)


def watch_band_state(system: System, listing: Listing) -> None:
    """The listing market's duty: a Limit State that lasts 15 seconds becomes a pause."""
    state = band_state(listing)
    if state != listing.band_state:
        listing.band_state = state
        report = system.report
        report.add(BandState(report.seq, report.at, listing.symbol, state, "11.18(e)(7)"))
        if state == "limit":
            listing.limit_state_ns = system.now
            system.timers.start(system.now + LIMIT_STATE_NS, LIMIT_STATE_LASTED, listing, None)
