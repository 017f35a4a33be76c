"""One side of a venue's Protected Quotation: its best price that shows a round lot. Rule 11.12(b)."""

from bisect import bisect_left, insort

from belfry_matcher.engine.ticks import NO_PRICE


class Quotation:
    def __init__(self, round_lot: int) -> None:
        self.round_lot = round_lot
        self.best = NO_PRICE
        self.sizes: dict[int, int] = {}
        self.pegged_sizes: dict[int, int] = {}
        self.round_lot_prices: list[int] = []

    def change(self, price: int, qty: int, pegged: bool) -> bool:
        """Returns whether this may have changed what is protected at that price."""
        if pegged:
            _tally(self.pegged_sizes, price, qty)
        size = _tally(self.sizes, price, qty)
        if (size >= self.round_lot) != (size - qty >= self.round_lot):
            prices = self.round_lot_prices
            if qty > 0:
                insort(prices, price)
            else:
                prices.pop(bisect_left(prices, price))
            self.best = prices[-1] if prices else NO_PRICE
            return True
        return pegged or price in self.pegged_sizes

    def is_round_lot(self, price: int) -> bool:
        return self.sizes.get(price, 0) >= self.round_lot

    def best_unpegged(self) -> int:
        """What a displayed peg may follow without holding itself up."""
        if not self.pegged_sizes:
            return self.best
        for price in reversed(self.round_lot_prices):
            if self.sizes[price] - self.pegged_sizes.get(price, 0) >= self.round_lot:
                return price
        return NO_PRICE


def _tally(sizes: dict[int, int], price: int, qty: int) -> int:
    size = sizes.get(price, 0) + qty
    if size:
        sizes[price] = size
    else:
        del sizes[price]
    return size
