"""Turning a feed's account of a book back into the orders that would have made it.

A feed shows only the resting side of a trade. Each execution becomes an IOC from the other side, and the
engine, not the file, decides which order it meets.
"""

from dataclasses import dataclass
from typing import Final

from belfry_schemas.commands import BaseCommand, Cancel, LastSale, NewOrder, Replace
from belfry_schemas.packed.wire import LARGEST
from belfry_schemas.prices import ONE_DOLLAR, price_text

MAKER: Final = "MAKE"
TAKER: Final = "TAKE"
_FEED_UNIT: Final = ONE_DOLLAR // 10_000


@dataclass(slots=True)
class _Resting:
    symbol: str
    buying: bool
    price: str
    total: int
    leaves: int


class FeedOrders:
    """Prices are in ten-thousandths of a dollar. News of an order that was never added gives no command."""

    def __init__(self) -> None:
        self._resting: dict[str, _Resting] = {}

    def add(self, at: str, id: str, symbol: str, buying: bool, qty: int, price: int) -> list[BaseCommand]:
        order = self._resting[id] = _Resting(symbol, buying, _price(price), _size(qty), qty)
        return [NewOrder(symbol, MAKER, id, "buy" if buying else "sell", qty, order.price, at=at)]

    def reduce(self, at: str, id: str, qty: int | None) -> list[BaseCommand]:
        """Take shares off an order, or with None all of them."""
        order = self._resting.get(id)
        if order is None:
            return []
        if qty is None or qty >= order.leaves:
            del self._resting[id]
            return [Cancel(order.symbol, MAKER, id, at=at)]
        order.total -= qty
        order.leaves -= qty
        return [Replace(order.symbol, MAKER, id, qty=_size(order.total), at=at)]

    def execute(self, at: str, id: str, qty: int, taker_id: str) -> list[BaseCommand]:
        order = self._resting.get(id)
        if order is None:
            return []
        order.leaves -= qty
        if order.leaves <= 0:
            del self._resting[id]
        return [
            NewOrder(
                order.symbol, TAKER, taker_id, "sell" if order.buying else "buy", qty, order.price, tif="ioc", at=at
            )
        ]

    def clear(self, at: str, symbol: str) -> list[BaseCommand]:
        ids = [id for id, order in self._resting.items() if order.symbol == symbol]
        return [command for id in ids for command in self.reduce(at, id, None)]


def hidden_trade(at: str, symbol: str, center: str, qty: int, price: int) -> list[BaseCommand]:
    return [LastSale(symbol, center, _price(price), qty, at=at)]


def _price(price: int) -> str:
    """A struct is not checked when it is built, and a feed's columns hold more than a command can."""
    if abs(price * _FEED_UNIT) >= LARGEST:
        raise ValueError(f"field `price`: {price} is too large for a command")
    return price_text(price * _FEED_UNIT)


def _size(qty: int) -> int:
    if abs(qty) > LARGEST:
        raise ValueError(f"field `size`: an order's shares add up to {qty}, which is too large for a command")
    return qty


def time_of_day(seconds: int, fraction: str) -> str:
    if seconds >= 86_400:
        raise ValueError(f"field `time`: {seconds} seconds is past the end of a day")
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction[:9] or 0}"
