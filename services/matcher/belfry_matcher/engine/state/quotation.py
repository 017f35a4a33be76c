"""One side of a venue's Protected Quotation: its best price that shows a round lot. Rule 11.12(b)."""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from belfry_matcher.engine.state.ticks import NO_PRICE

# A row is a displayed price, the size there, and how much of that is pegged.
_SIZE: Final = 1
_PEGGED: Final = 2
_ROW: Final = 3


@final
class Quotation:
    def __init__(self, round_lot: i64) -> None:
        self.round_lot = round_lot
        self.best: i64 = NO_PRICE
        # What a displayed peg may follow without holding itself up.
        self.best_unpegged: i64 = NO_PRICE
        # Rows end to end, best last, since an object for each would miss the cache. Those from `_end` on are spare.
        self._rows = vec[i64]()
        self._end: i64 = 0

    def change(self, price: i64, qty: i64, pegged: bool) -> bool:
        """Returns whether this may have changed what is protected at that price."""
        row = self._row_of(price)
        if row == self._end or self._rows[row] != price:
            self._open(row, price)
        rows = self._rows
        size = rows[row + _SIZE] = rows[row + _SIZE] + qty
        if pegged:
            rows[row + _PEGGED] += qty
        crossed_a_lot = (size >= self.round_lot) != (size - qty >= self.round_lot)
        matters = crossed_a_lot or pegged or rows[row + _PEGGED] != 0
        if not size:
            self._end -= _ROW
            for at in range(row, self._end):
                rows[at] = rows[at + _ROW]
        if matters and price >= self.best_unpegged:
            self._find_best()
        return matters

    def _row_of(self, price: i64) -> i64:
        """Where it is, or would go."""
        low: i64 = 0
        high = self._end // _ROW
        while low < high:
            middle = (low + high) >> 1
            if self._rows[middle * _ROW] < price:
                low = middle + 1
            else:
                high = middle
        return low * _ROW

    def _open(self, row: i64, price: i64) -> None:
        self._end += _ROW
        while len(self._rows) < self._end:
            self._rows = append(self._rows, 0)
        rows = self._rows
        for at in range(self._end - 1, row + _ROW - 1, -1):
            rows[at] = rows[at - _ROW]
        rows[row] = price
        rows[row + _SIZE] = rows[row + _PEGGED] = 0

    def _find_best(self) -> None:
        self.best = self.best_unpegged = NO_PRICE
        rows = self._rows
        for row in range(self._end - _ROW, -1, -_ROW):
            if rows[row + _SIZE] >= self.round_lot:
                self.best = max(self.best, rows[row])
                if rows[row + _SIZE] - rows[row + _PEGGED] >= self.round_lot:
                    self.best_unpegged = rows[row]
                    return

    def best_behind(self, price: i64) -> i64:
        """What would be protected if nothing were shown at this price or better."""
        for row in range(self._row_of(price) - _ROW, -1, -_ROW):
            if self._rows[row + _SIZE] >= self.round_lot:
                return self._rows[row]
        return NO_PRICE

    def size_at(self, price: i64) -> i64:
        row = self._row_of(price)
        if row == self._end or self._rows[row] != price:
            return 0
        return self._rows[row + _SIZE]

    def is_round_lot(self, price: i64) -> bool:
        return self.size_at(price) >= self.round_lot
