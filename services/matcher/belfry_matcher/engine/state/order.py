"""A live order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_matcher.engine.state.journey import Journey
from belfry_matcher.engine.state.terms import Terms
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.packed.wire import text_at
from belfry_schemas.packed.words import Kind, Marking, TimeInForce

if TYPE_CHECKING:
    from belfry_matcher.engine.state.book import Side
    from belfry_matcher.engine.state.ladder import Part
    from belfry_matcher.engine.state.participants import Participant
    from belfry_matcher.engine.state.tripwire import Watch

# Where an order is.
INCOMING: Final = 0
RESTING: Final = 1
IDLE: Final = 2  # a peg with nothing to peg to
QUEUED: Final = 3  # for a session, an opening or an auction
STOPPED: Final = 4  # waiting for its stop price
AWAY: Final = 5
DONE: Final = 6


# Here and on the other classes that there are millions of, `acyclic` keeps the garbage collector away, which saves
# it from walking the book. Their cycles are broken by hand instead: when an order ends, or by `System.dismantle`.
@final
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self, owner: Participant, packed_id: bytes, side: Side, marking: u8, qty: i64, limit: i64, tif: u8, terms: Terms
    ) -> None:
        # Its entry in its owner's table of ids. `named` counts when it got this id.
        self.packed_id = packed_id
        self.id_hash: i64 = 0
        self.same_slot: Order | None = None
        self.owner: Final = owner
        self.side: Final = side
        self.terms: Final = terms

        self.state: u8 = INCOMING
        self.marking = marking
        self.tif = tif
        # These can change during an order's life, so they are not among its terms.
        self.kind: u8 = Kind.LIMIT
        self.iso = False
        self.sits_out_opening = False
        self.is_market_maker = False
        # EDGX 21.8(f): whether the market maker that it names was registered when it arrived.
        self.is_directed = False
        # 11.13(a)(1): whether its display locked or crossed the other side's best quote when it was made.
        self.shown_at_the_quote = False
        # Whether it is waiting its turn to move to a better price.
        self.in_line = False

        self.order_id: i64 = 0
        self.qty = qty
        self.leaves = qty
        self.ranked: i64 = NO_PRICE
        self.shown: i64 = NO_PRICE
        # Its places in the queues. `front` is the displayed size, or all of a hidden order.
        self.front: Part | None = None
        self.reserve: Part | None = None
        self.reach: Part | None = None
        self.watches: Watch | None = None
        self.expiry: Watch | None = None
        self.journey: Journey | None = None

        # Time priority: a count, since many orders share a nanosecond. It may not change while the order rests.
        self.stamp: i64 = 0
        # The time that it would have, if it kept its own through a re-pricing: EDGX 21.8(d)(1).
        self.moved: i64 = 0
        self.named: i64 = 0
        self.limit = limit
        # The most aggressive price that sliding still lets the order reach. It starts at the limit.
        self.target = limit
        self.max_floor: i64 = 0
        self.stop_price: i64 = NO_PRICE
        self.wait_ends_ns: i64 = 0

    @property
    def member(self) -> str:
        return self.owner.member

    @property
    def id(self) -> str:
        return text_at(self.packed_id, 0)

    def shown_qty(self) -> i64:
        front = self.front
        if front is None or self.shown == NO_PRICE:
            return 0
        return front.qty

    def is_immediate(self) -> bool:
        return self.tif == TimeInForce.IOC or self.tif == TimeInForce.FOK

    def is_stop(self) -> bool:
        return self.kind == Kind.STOP or self.kind == Kind.STOP_LIMIT

    def is_noted(self) -> bool:
        """Whether a halt, a price test or a step of the day may single it out from the other orders."""
        terms = self.terms
        special = terms.cancel_on_halt or terms.routable or self.kind == Kind.MARKET_MAKER_PEG
        return special or self.marking == Marking.SHORT

    def least_fill(self) -> i64:
        """11.9(c)(5): a minimum shrinks to what is left of the order."""
        if self.terms.min_qty <= self.leaves:
            return self.terms.min_qty
        # 11.9(c)(19): but a Supplemental Peg's lapses.
        lapses = self.kind == Kind.SUPPLEMENTAL_PEG and self.side.listing.edition.supplemental_minimum_lapses
        return 0 if lapses and self.leaves < self.qty else self.leaves


def by_time(order: Order) -> int:
    return order.stamp


def by_last_move(order: Order) -> int:
    return max(order.moved, order.stamp) if order.moved else order.stamp


def by_entry(order: Order) -> int:
    return order.order_id
