"""One side of a venue's Protected Quotation: its best price that shows a round lot. Rule 11.12(b)."""

from typing import final

from librt.vecs import pop, vec
from mypy_extensions import i64

from belfry_matcher.engine.state.ascending import inserted, place_of
from belfry_matcher.engine.state.ticks import NO_PRICE


@final
class Quotation:
    def __init__(self, round_lot: i64) -> None:
        self.round_lot = round_lot
        self.best: i64 = NO_PRICE
        # What a displayed peg may follow without holding itself up.
        self.best_unpegged: i64 = NO_PRICE
        # Each displayed price, best last, and the size there. Columns, since an object for each would miss the cache.
        self._prices = vec[i64]()
        self._sizes = vec[i64]()
        self._pegged_sizes = vec[i64]()

    def change(self, price: i64, qty: i64, pegged: bool) -> bool:
        """Returns whether this may have changed what is protected at that price."""
        place = place_of(self._prices, price)
        if place == len(self._prices) or self._prices[place] != price:
            self._prices = inserted(self._prices, place, price)
            self._sizes = inserted(self._sizes, place, 0)
            self._pegged_sizes = inserted(self._pegged_sizes, place, 0)
        size = self._sizes[place] = self._sizes[place] + qty
        if pegged:
            self._pegged_sizes[place] += qty
        crossed_a_lot = (size >= self.round_lot) != (size - qty >= self.round_lot)
        matters = crossed_a_lot or pegged or self._pegged_sizes[place] != 0
        if not size:
            self._prices, _ = pop(self._prices, place)
            self._sizes, _ = pop(self._sizes, place)
            self._pegged_sizes, _ = pop(self._pegged_sizes, place)
        if matters and price >= self.best_unpegged:
            self._find_best()
        return matters

    def _find_best(self) -> None:
        self.best = self.best_unpegged = NO_PRICE
        for place in range(i64(len(self._prices)) - 1, -1, -1):
            if self._sizes[place] >= self.round_lot:
                self.best = max(self.best, self._prices[place])
                if self._sizes[place] - self._pegged_sizes[place] >= self.round_lot:
                    self.best_unpegged = self._prices[place]
                    return

    def best_behind(self, price: i64) -> i64:
        """What would be protected if nothing were shown at this price or better."""
        for place in range(place_of(self._prices, price) - 1, -1, -1):
            if self._sizes[place] >= self.round_lot:
                return self._prices[place]
        return NO_PRICE

    def size_at(self, price: i64) -> i64:
        place = place_of(self._prices, price)
        return self._sizes[place] if place < len(self._prices) and self._prices[place] == price else 0

    def is_round_lot(self, price: i64) -> bool:
        return self.size_at(price) >= self.round_lot
