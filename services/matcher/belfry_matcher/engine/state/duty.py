"""One side of a market maker's Two-Sided Obligation, and the search for an order that meets it."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.ladder import PATIENCE
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.ticks import NO_PRICE

_BPS: Final = 10_000


@final
class Duty:
    def __init__(self, member: str, side: Side) -> None:
        self.member = member
        self.side = side
        self.met = True
        self.order: Order | None = None
        # For a member with many orders: by displayed price, a heap of those that were once shown there.
        self._shown: dict[int, list[tuple[int, Order]]] | None = None
        self._best: i64 = NO_PRICE
        self._room: i64 = 0

    def is_met_by(self, order: Order, reference: i64, width_bps: i64) -> bool:
        return self._is_a_quote(order) and _is_within(order.shown, reference, width_bps)

    def _is_a_quote(self, order: Order) -> bool:
        return order.side is self.side and order.shown_qty() >= self.side.listing.round_lot

    def note(self, order: Order) -> None:
        """One of the member's orders has gone on display, or has a new id."""
        if self._shown is not None and self._is_a_quote(order):
            heappush(self._shown.setdefault(order.shown, []), (order.named, order))
            self._best = max(self._best, order.shown)
            self._room -= 1
            if self._room < 0:
                self._shown = None  # Most of it is out of date by now.

    def forget_orders(self) -> None:
        self.order = self._shown = None

    def earliest_quote(self, reference: i64, width_bps: i64) -> Order | None:
        owner = self.side.listing.participants.get(self.member)
        if owner is None:
            return None
        earliest: Order | None = None
        for order in (
            owner.unsorted_orders() if owner.count <= PATIENCE else self._candidates(owner, reference, width_bps)
        ):
            if self.is_met_by(order, reference, width_bps) and (earliest is None or order.named < earliest.named):
                earliest = order
        return earliest

    def _candidates(self, owner: Participant, reference: i64, width_bps: i64) -> list[Order]:
        """The earliest at each price that is near enough."""
        shown = self._shown
        if shown is None:
            shown = self._shown = {}
            self._best, self._room = NO_PRICE, 3 * owner.count
            for order in owner.unsorted_orders():
                self.note(order)
        if self._best == NO_PRICE or not _is_within(self._best, reference, width_bps):
            return []
        candidates = []
        self._best = NO_PRICE
        for price, heap in list(shown.items()):
            while heap and not self._still_stands(heap[0][1], heap[0][0], price):
                heappop(heap)
            if heap:
                self._best = max(self._best, i64(price))
                candidates.append(heap[0][1])
            else:
                del shown[price]
        return candidates

    def _still_stands(self, order: Order, named: i64, price: i64) -> bool:
        return order.named == named and order.shown == price and self._is_a_quote(order)


def _is_within(price: i64, reference: i64, width_bps: i64) -> bool:
    return (reference - price) * _BPS <= abs(reference) * width_bps
