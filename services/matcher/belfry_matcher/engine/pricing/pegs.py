"""Pegged, Mid-Point Peg, Market Maker Peg, Supplemental Peg, pegged RPI and MidPoint Discretionary Orders: 11.9(c)."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.pricing.market_makers import quote_widths
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import MIDPOINT, RETAIL
from belfry_matcher.engine.state.ticks import MAX_PRICE, NO_PRICE
from belfry_schemas.packed.words import Kind
from belfry_schemas.prices import ONE_DOLLAR

_BPS: Final = 10_000


def _signal(order: Order) -> i64:
    """What the order is pegged to."""
    kind = order.kind
    if kind == Kind.MID_PEG or kind == Kind.ALT_MID_PEG:
        signal = signals.MIDPOINT if kind == Kind.MID_PEG else signals.ALTERNATE_MIDPOINT
        return signal + signals.UNLESS_LOCKED if order.terms.idle_when_locked else signal
    if kind == Kind.PRIMARY_PEG or kind == Kind.MIDPOINT_DISCRETIONARY:
        return signals.PRIMARY
    if kind == Kind.MARKET_PEG:
        return signals.MARKET
    return signals.PRIMARY_OR_SALE if kind == Kind.MARKET_MAKER_PEG else signals.INSIDE


def working_price(system: System, order: Order) -> i64:
    """The price that an order asks for now, before any sliding. NO_PRICE for a peg that must idle."""
    if not order.terms.pegged:
        return order.target
    side = order.side
    reference = signals.read(side, _signal(order))
    if reference == NO_PRICE:
        return NO_PRICE
    if order.kind == Kind.MARKET_MAKER_PEG:
        return min(order.limit, _market_maker_price(system, order, reference))
    price = reference + side.signed(order.terms.peg_offset)
    retail = order.terms.priority_class == RETAIL
    if not retail and order.terms.priority_class != MIDPOINT:
        price = side.listing.ticks.floor(price)
    price = min(price, order.limit)
    return price if (ONE_DOLLAR if retail else 1) <= side.signed(price) < MAX_PRICE else NO_PRICE


def reach_of(order: Order, price: i64) -> i64:
    """How far an order that asks for this price may trade, with its discretion."""
    if order.terms.to_midpoint:
        return max(price, min(order.limit, signals.read(order.side, signals.MIDPOINT)))  # EDGA 11.8(e)
    return order.limit + order.terms.discretion if order.terms.discretion else price


def _follow_the_midpoint(order: Order) -> None:
    """EDGA 11.8(e): its discretion moves with the midpoint, and its display keeps its place meanwhile."""
    midpoint, reach = signals.read(order.side, signals.MIDPOINT), reach_of(order, order.ranked)
    order.side.extend(order, reach)
    if reach < order.limit:
        signals.wake_above(order, signals.MIDPOINT, max(midpoint, order.ranked))
    if reach > order.ranked:
        signals.wake_below(order, signals.MIDPOINT, reach)


def _market_maker_price(system: System, order: Order, reference: i64) -> i64:
    """11.9(c)(16): stay put within a range, and otherwise go back to the Designated Percentage."""
    if order.ranked != NO_PRICE:
        nearest, farthest = _market_maker_range(system, order)
        if nearest < reference < farthest:
            return order.ranked
    listing = order.side.listing
    designated, _ = quote_widths(system, listing, ONE_DOLLAR)
    return listing.ticks.ceil(reference - abs(reference) * designated // _BPS)


def _market_maker_range(system: System, order: Order) -> tuple[i64, i64]:
    """The reference prices at which the order has drifted too near, and has reached the Defined Limit."""
    side = order.side
    # The sub-dollar exception of 11.9(c)(16): the widths are always those for $1 and up.
    designated, defined = quote_widths(system, side.listing, ONE_DOLLAR)
    near = designated - side.book.rules.market_maker_peg_drift_bps
    return (order.ranked * _BPS // (_BPS - side.sign * near), -(-order.ranked * _BPS // (_BPS - side.sign * defined)))


def arm(system: System, order: Order, wanted: i64) -> None:
    """Watch the reference, but only in the directions in which it would move the order."""
    signal = _signal(order)
    reference = signals.read(order.side, signal)
    if order.terms.to_midpoint and wanted != NO_PRICE:
        _follow_the_midpoint(order)
    if wanted == NO_PRICE:
        signals.wake_above(order, signal, reference)
    elif order.kind == Kind.MARKET_MAKER_PEG:
        # A cap or a coarse tick can leave the order outside its range; it must not then wake for ever.
        nearest, farthest = _market_maker_range(system, order)
        signals.wake_below(order, signal, min(nearest + 1, reference))
        if order.ranked < order.limit:
            signals.wake_above(order, signal, max(farthest - 1, reference))
    else:
        signals.wake_below(order, signal, min(reference, order.ranked - order.side.signed(order.terms.peg_offset)))
        if order.ranked == wanted and wanted < order.limit:
            signals.wake_above(order, signal, reference)
