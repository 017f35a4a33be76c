"""A stand-in for the securities information processor, which works out the Price Bands under the LULD Plan."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import MAX_PRICE, NO_LIMIT
from belfry_matcher.engine.state.timers import REFERENCE_PRICE_DUE
from belfry_schemas.prices import CENT, ONE_DOLLAR
from belfry_schemas.times import SECOND

# A Reference Price stands for this long, and is looked at again this often while its five minutes hold any sale.
_STANDS_NS: Final = 30 * SECOND


def update(system: System, listing: Listing) -> bool:
    """Returns whether the symbol's bands have changed."""
    if listing.contract is not None or listing.is_index or not system.in_regular_hours():
        return False
    reference, now = listing.reference_price(), system.now
    if listing.halted:
        # No band binds a re-opening, and its price is the next Reference Price.
        reference.awaits_opening, reference.bands, listing.bands = True, None, None
        listing.buyers.band = listing.sellers.band = NO_LIMIT
        return False
    if not reference.price and listing.prev_close and now >= system.day.contingent_open_ns():
        reference.move_to(listing.prev_close, now)
    if not reference.price:
        return False
    mean = reference.mean(now)
    if mean and now - reference.since_ns >= _STANDS_NS and 100 * abs(mean - reference.price) >= reference.price:
        reference.move_to(mean, now)
    if mean and reference.due_ns <= now:
        reference.due_ns = now + _STANDS_NS - (now - reference.since_ns) % _STANDS_NS
        system.timers.start(reference.due_ns, REFERENCE_PRICE_DUE, listing, None)
    bands = _bands(system, listing, reference.price, listing.prev_close or reference.first)
    if bands == reference.bands:
        return False
    reference.bands = listing.bands = bands
    listing.watched = True
    return True


def _bands(system: System, listing: Listing, price: i64, close: i64) -> tuple[int, int]:
    if close > 3 * ONE_DOLLAR:
        width = price * (5 if listing.tier == 1 else 10) // 100
    else:
        width = price * 20 // 100 if close >= 75 * CENT else min(15 * CENT, price * 75 // 100)
    if listing.tier == 2:
        width *= listing.leverage
    if system.day.is_widened(system.now):
        width *= 2
    lower = _nearest_tick(listing, max(0, price - width))
    upper = _nearest_tick(listing, min(price + width, MAX_PRICE - ONE_DOLLAR))
    return int(lower), int(max(upper, listing.ticks.ahead(lower)))


def _nearest_tick(listing: Listing, price: i64) -> i64:
    return listing.ticks.floor(price + listing.ticks.size(price) // 2)


def withdraw(listing: Listing) -> None:
    """It has been turned off, so its bands would never move again."""
    reference, listing.reference = listing.reference, None
    if reference is not None and listing.bands == reference.bands:
        listing.bands = None
