"""Orders that wait for a number to pass a threshold: a quote, a last sale or the time.

A change in the number costs nothing for the orders that it does not reach.
"""

from bisect import bisect_left, insort

from belfry_matcher.engine.order import Order


class Tripwire:
    """Trips when its number rises above an order's threshold. To watch for a fall, negate both."""

    def __init__(self) -> None:
        self.thresholds: list[int] = []
        self.waiting: dict[int, dict[int, Order]] = {}

    def arm(self, order: Order, threshold: int) -> None:
        if order.wires is None:
            order.wires = []
        order.wires.append((self, threshold))
        self.add(order, threshold)

    def add(self, order: Order, threshold: int) -> None:
        """As `arm`, but the order stays here when it is disarmed."""
        orders = self.waiting.get(threshold)
        if orders is None:
            orders = self.waiting[threshold] = {}
            insort(self.thresholds, threshold)
        orders[order.order_id] = order

    def discard(self, order: Order, threshold: int) -> None:
        orders = self.waiting.get(threshold)
        if orders is not None:
            orders.pop(order.order_id, None)
            if not orders:
                del self.waiting[threshold]
                self.thresholds.pop(bisect_left(self.thresholds, threshold))

    def is_tripped(self, value: int) -> bool:
        return len(self.thresholds) > 0 and self.thresholds[0] < value

    def trip(self, value: int) -> list[Order]:
        """Take out the orders whose thresholds are below this value."""
        passed = bisect_left(self.thresholds, value)
        orders: list[Order] = []
        for threshold in self.thresholds[:passed]:
            orders.extend(self.waiting.pop(threshold).values())
        del self.thresholds[:passed]
        return orders


def disarm(order: Order) -> None:
    if order.wires is not None:
        for wire, threshold in order.wires:
            wire.discard(order, threshold)
        order.wires = None
