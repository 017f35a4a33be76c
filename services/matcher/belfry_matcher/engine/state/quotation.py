"""One side of a venue's Protected Quotation: its best price that shows a round lot. Rule 11.12(b)."""

from typing import final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.state.ticks import NO_PRICE


@final
@mypyc_attr(acyclic=True)
class Display:
    """What is shown at one price."""

    def __init__(self, price: i64) -> None:
        self.price = price
        self.size: i64 = 0
        self.pegged_size: i64 = 0


@final
class Quotation:
    def __init__(self, round_lot: i64) -> None:
        self.round_lot = round_lot
        self.best: i64 = NO_PRICE
        # What a displayed peg may follow without holding itself up.
        self.best_unpegged: i64 = NO_PRICE
        # Best last.
        self.displays: list[Display] = []

    def change(self, price: i64, qty: i64, pegged: bool) -> bool:
        """Returns whether this may have changed what is protected at that price."""
        index = self._index(price)
        if index == len(self.displays) or self.displays[index].price != price:
            self.displays.insert(index, Display(price))
        display = self.displays[index]
        display.size += qty
        if pegged:
            display.pegged_size += qty
        if not display.size:
            self.displays.pop(index)
        crossed_a_lot = (display.size >= self.round_lot) != (display.size - qty >= self.round_lot)
        matters = crossed_a_lot or pegged or display.pegged_size != 0
        if matters and price >= self.best_unpegged:
            self._find_best()
        return matters

    def _find_best(self) -> None:
        self.best = self.best_unpegged = NO_PRICE
        for index in range(i64(len(self.displays)) - 1, -1, -1):
            display = self.displays[index]
            if display.size >= self.round_lot:
                self.best = max(self.best, display.price)
                if display.size - display.pegged_size >= self.round_lot:
                    self.best_unpegged = display.price
                    return

    def size_at(self, price: i64) -> i64:
        index = self._index(price)
        return self.displays[index].size if index < len(self.displays) and self.displays[index].price == price else 0

    def is_round_lot(self, price: i64) -> bool:
        return self.size_at(price) >= self.round_lot

    def _index(self, price: i64) -> i64:
        low: i64 = 0
        high: i64 = len(self.displays)
        while low < high:
            middle = (low + high) >> 1
            if self.displays[middle].price < price:
                low = middle + 1
            else:
                high = middle
        return low
