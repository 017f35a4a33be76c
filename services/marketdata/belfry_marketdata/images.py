"""A unit's book at one moment, to be put into messages later and a little at a time.

Only each order's price and size can change, so only those are copied, which is many times quicker than the messages.
"""

from collections.abc import Iterator
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.unit import Shown, Unit, add_order

ORDERS_A_TURN: Final = 2000


@final
class Image:
    def __init__(self, unit: Unit, books: list[SymbolBook], orders: list[Shown]) -> None:
        self.head = unit.image_head(books)
        self.orders = [each for each in orders if each.book.wire_name]
        self._offset = unit.offset
        self._prices = vec[i64]([each.price for each in self.orders])
        self._sizes = vec[i64]([each.qty for each in self.orders])

    def pieces(self) -> Iterator[list[bytes]]:
        yield self.head
        for start in range(0, len(self.orders), ORDERS_A_TURN):
            yield self._adds(start, min(start + ORDERS_A_TURN, len(self.orders)))

    def _adds(self, start: int, end: int) -> list[bytes]:
        return [add_order(self.orders[at], self._offset, self._prices[at], self._sizes[at]) for at in range(start, end)]


def image_of(unit: Unit) -> Image:
    return Image(unit, list(unit.books.values()), list(unit.orders.values()))


def images_by_symbol(unit: Unit, symbols: set[str]) -> dict[str, Image]:
    orders: dict[str, list[Shown]] = {symbol: [] for symbol in symbols if symbol in unit.books}
    for shown in unit.orders.values() if orders else ():
        if shown.book.symbol in orders:
            orders[shown.book.symbol].append(shown)
    return {symbol: Image(unit, [unit.books[symbol]], some) for symbol, some in orders.items()}
