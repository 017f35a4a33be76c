"""The prices that resting orders depend on, each in the terms of the side that asks.

An order that a price could move arms a tripwire on it, and is left alone until that wire trips.
"""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.ticks import NEVER, NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.tripwire import Tripwire

# Their numbers are their places in a snapshot's `Signal`.
EXTERNAL: Final = 1  # the locking price of other markets
BAND: Final = 2
CONTRA: Final = 3  # the other side of the NBBO
INSIDE: Final = 4  # this side of the NBBO
PRIMARY: Final = 5  # the same, leaving out displayed pegs
PRIMARY_OR_SALE: Final = 6
MARKET: Final = 7  # as CONTRA, but absent rather than unlimited when nothing is quoted
MIDPOINT: Final = 8
ALTERNATE_MIDPOINT: Final = 9
# Added to either midpoint for a signal that is also absent in a locked market.
UNLESS_LOCKED: Final = 2


def read(side: Side, signal: i64) -> i64:
    national = side.national
    if signal == EXTERNAL:
        return side.external()
    if signal == BAND:
        return national.band
    if signal == INSIDE:
        return national.best()
    if signal == PRIMARY:
        return national.best_unpegged()
    if signal == PRIMARY_OR_SALE:
        best = national.best_unpegged()
        last_sale = national.listing.tape.last
        return side.sign * last_sale if best == NO_PRICE and last_sale else best
    contra = -national.contra().best()
    if signal == CONTRA:
        return contra
    if contra == NO_LIMIT:
        return NO_PRICE
    if signal == MARKET:
        return contra
    inside = national.best()
    if inside == NO_PRICE or inside > contra:
        return NO_PRICE  # 11.9(c)(9): no midpoint in a crossed market
    if signal >= MIDPOINT + UNLESS_LOCKED:
        if inside == contra:
            return NO_PRICE
        signal -= UNLESS_LOCKED
    midpoint = (inside + contra) // 2
    return midpoint if signal == MIDPOINT else min(midpoint, national.listing.ticks.ahead(inside))


def wake_above(order: Order, signal: i64, threshold: i64) -> None:
    _wire(order.side, signal).arm(order, threshold)


def wake_below(order: Order, signal: i64, threshold: i64) -> None:
    _wire(order.side, -signal).arm(order, -threshold)


def wake_now(order: Order) -> None:
    """Have an order looked at again before this command is over."""
    wake_above(order, BAND, NO_PRICE)
    order.side.listing.market_moved = True


def _wire(side: Side, signal: i64) -> Tripwire:
    """A negative signal is for a fall."""
    if abs(signal) == EXTERNAL:
        wires = side.wires = [] if side.wires is None else side.wires
    else:
        wires = side.national.wires = [] if side.national.wires is None else side.national.wires
    for wire in wires:
        if wire.signal == signal:
            return wire
    wires.append(Tripwire(signal))
    return wires[-1]


def collect_tripped(wires: list[Tripwire], side: Side, woken: list[Order]) -> bool:
    """Returns whether any order may still be waiting at these wires."""
    in_use = False
    for wire in wires:
        if wire.lowest != NEVER:
            in_use = True
            value = read(side, wire.signal) if wire.signal > 0 else -read(side, -wire.signal)
            if wire.is_tripped(value):
                wire.trip(value, woken)
    return in_use
