"""Orders that wait for a number to pass a threshold: a quote, a last sale or the time.

A change in the number costs nothing for the orders that it does not reach. Those that it does come out in no order.
"""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.ticks import NEVER


@final
@mypyc_attr(acyclic=True)
class Watch:
    """One order at one threshold."""

    def __init__(self, order: Order, notch: Notch) -> None:
        self.threshold = notch.threshold
        # Both are None once it has tripped or been released.
        self.order: Order | None = order
        self.notch: Notch | None = notch
        self.before: Watch | None = None
        self.after = notch.first
        # The order's next watch.
        self.sibling: Watch | None = None

    def release(self) -> None:
        notch, before, after = self.notch, self.before, self.after
        if notch is None:
            return
        if after is not None:
            after.before = before
        if before is not None:
            before.after = after
        else:
            notch.first = after
            if after is None:
                notch.wire.drop(notch)
        self.order = self.notch = self.before = self.after = None


@final
@mypyc_attr(acyclic=True)
class Notch:
    """The orders that wait at one threshold. It is on its wire for as long as it has any."""

    def __init__(self, wire: Tripwire, threshold: i64) -> None:
        self.wire: Final = wire
        self.threshold = threshold
        self.first: Watch | None = None


@final
class Tripwire:
    """Trips when its number rises above an order's threshold. To watch for a fall, negate both."""

    def __init__(self, signal: i64) -> None:
        # What its owner watches with it.
        self.signal = signal
        self.lowest: i64 = NEVER
        # Lowest last, where a list is cheapest to change.
        self.notches: Final[list[Notch]] = []

    def arm(self, order: Order, threshold: i64) -> None:
        watch = self.add(order, threshold)
        watch.sibling = order.watches
        order.watches = watch

    def add(self, order: Order, threshold: i64) -> Watch:
        """As `arm`, but the order stays here when it is disarmed."""
        index = self._index(threshold)
        if index == len(self.notches) or self.notches[index].threshold != threshold:
            self.notches.insert(index, Notch(self, threshold))
            self.lowest = min(self.lowest, threshold)
        notch = self.notches[index]
        watch, first = Watch(order, notch), notch.first
        if first is not None:
            first.before = watch
        notch.first = watch
        return watch

    def drop(self, notch: Notch) -> None:
        self.notches.pop(self._index(notch.threshold))
        self.lowest = self.notches[-1].threshold if self.notches else NEVER

    def is_tripped(self, value: i64) -> bool:
        return self.lowest < value

    def trip(self, value: i64, tripped: list[Order]) -> list[Order]:
        """Take out the orders whose thresholds are below this value, and add them to `tripped`."""
        while self.lowest < value:
            watch = self.notches[-1].first
            if watch is not None and watch.order is not None:
                tripped.append(watch.order)
                watch.release()
        return tripped

    def _index(self, threshold: i64) -> i64:
        low: i64 = 0
        high: i64 = len(self.notches)
        while low < high:
            middle = (low + high) >> 1
            if self.notches[middle].threshold > threshold:
                low = middle + 1
            else:
                high = middle
        return low


def disarm(order: Order) -> None:
    watch = order.watches
    if watch is not None:
        order.watches = None
        while watch is not None:
            watch.release()
            watch = watch.sibling
