"""Refilling Reserve Orders: Rules 11.9(c)(1) and 11.12(a)(6)."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.pricing import posting, signals, sliding
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE

_MASK: Final = (1 << 64) - 1


def refill(system: System, order: Order) -> None:
    """Top up the display of an order that has just traded, if it now shows less than a round lot."""
    listing = order.side.listing
    if order.reserve is None or order.shown_qty() >= listing.round_lot:
        return
    qty = min(order.leaves, _next_display(system, listing, order))
    if qty <= order.shown_qty():
        return
    order.side.lift(order)
    posting.restamp(system, order)
    # Fresh shares are a fresh display, which may not lock a quote that arrived since the last one.
    spot = sliding.place(order, order.ranked)
    if spot.refusal:
        system.cancel(order, spot.refusal, spot.rule)
        return
    locks_the_book = spot.shown > order.shown and order.side.contra().best_shown(-spot.shown, None) != NO_PRICE
    stays_slid = locks_the_book and listing.edition.each_display_judged
    if stays_slid:
        spot.shown = order.shown  # 11.13(a)(4)(C): it must come in again, and trade, before it shows that price.
    moved = spot.ranked != order.ranked or spot.shown != order.shown
    posting.rest(system, order, spot, qty)
    # The trade may have taken away a peg's reference.
    if order.terms.pegged or stays_slid:
        signals.wake_now(order)
    if moved and spot.rule:
        system.report.repriced(order, spot.ranked, spot.rule)
    else:
        system.report.posted(order, "11.12(a)(6)")


def _next_display(system: System, listing: Listing, order: Order) -> i64:
    spread = order.terms.display_range
    if not spread:
        return order.max_floor
    lot = listing.round_lot
    fewest = max(1, -((spread - order.max_floor) // lot))
    most = max(fewest, (order.max_floor + spread) // lot)
    return (fewest + i64(draw(system, listing) % int(most - fewest + 1))) * lot


def draw(system: System, listing: Listing) -> int:
    """One step of SplitMix64. The stamped time is mixed in: a replay knows it, and a member cannot guess it."""
    listing.random_state = (listing.random_state + 0x9E3779B97F4A7C15) & _MASK
    value = (listing.random_state + system.seed + int(system.now)) & _MASK
    value = ((value ^ (value >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    value = ((value ^ (value >> 27)) * 0x94D049BB133111EB) & _MASK
    return value ^ (value >> 31)
