"""A replay's own copy of the file's orders, and the packed commands that keep the engine's book the same.

Prices are signed, as in the engine: an offer's is negated, so that higher is better on both sides.
"""

from bisect import bisect_left, insort
from collections.abc import Hashable
from struct import Struct
from typing import Final

from belfry_schemas.commands import Cancel, LastSale, NewOrder, Replace
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import HEADER_SIZE, NO_TEXT, packed_text

MAKER: Final = "MAKE"
TAKER: Final = "TAKE"
# Where an order is: on the engine's book; waiting until it no longer crosses; or on neither.
LIVE, HELD, OFF = range(3)

# A feed sends four shapes of command by the million. Each is a packed example with its numbers and names changed,
# which is ten times as fast as building a struct and packing that.
_LEAD: Final = HEADER_SIZE - 4
_CANCEL_EXAMPLE: Final = pack(Cancel("", "", ""))
_REPLACE_EXAMPLE: Final = pack(Replace("", "", ""))
# The rest of a replace's block, after its time and size; and its texts after the id and the two that `names` has.
_REPLACE_TERMS: Final = _REPLACE_EXAMPLE[HEADER_SIZE + 16 : HEADER_SIZE + _REPLACE_EXAMPLE[0]]
_REPLACE_TEXTS: Final = _REPLACE_EXAMPLE[HEADER_SIZE + _REPLACE_EXAMPLE[0] + 5 * len(NO_TEXT) :]
_ORDER: Final = Struct("<8sIqqq9s")
_CANCEL: Final = Struct("<8sIqc")
_REPLACE: Final = Struct(f"<8sIqq{len(_REPLACE_TERMS)}s")
_SALE: Final = Struct("<8sIqqq")
_SALE_LEAD: Final = pack(LastSale("", "", "1.00", 1))[:_LEAD]
_ORDER_LEAD: Final = pack(NewOrder("", "", "", "buy", 1))[:_LEAD]
_CANCEL_LEAD, _CANCEL_VENUE = _CANCEL_EXAMPLE[:_LEAD], _CANCEL_EXAMPLE[_CANCEL.size - 1 : _CANCEL.size]
_NO_SPELLINGS: Final = 2 * NO_TEXT


def _terms(example: NewOrder) -> bytes:
    """Its side, venue and time in force, and its lack of instructions."""
    return pack(example)[_ORDER.size - 9 : _ORDER.size]


class Order:
    __slots__ = ("key", "leaves", "names", "passed_at", "price", "side", "state", "total")

    def __init__(self, key: Hashable, id: bytes, side: "Side", price: int, qty: int) -> None:
        self.key = key
        # Its symbol, member and id, and two empty texts.
        self.names = b"%b%c\0%b\0\0\0\0" % (side.maker, len(id), id)
        self.side = side
        self.price = price
        self.total = self.leaves = qty
        self.state = OFF
        # When an execution first showed that it should not be where it is.
        self.passed_at = -1


class Side:
    __slots__ = (
        "book",
        "contra",
        "held",
        "maker",
        "out",
        "prices",
        "queues",
        "sign",
        "sizes",
        "taker",
        "takes",
        "terms",
    )
    contra: "Side"

    def __init__(self, book: "Book", sign: int) -> None:
        self.book, self.sign, self.out = book, sign, book.out
        self.maker, self.taker = (packed_text(book.symbol) + packed_text(member) for member in (MAKER, TAKER))
        self.terms = _terms(NewOrder("", "", "", "buy" if sign > 0 else "sell", 1))
        self.takes = _terms(NewOrder("", "", "", "sell" if sign > 0 else "buy", 1, tif="ioc"))
        # The best is last, and each queue is oldest first.
        self.prices: list[int] = []
        self.queues: dict[int, dict[Order, None]] = {}
        self.sizes: dict[int, int] = {}
        # A heap of price, turn and order.
        self.held: list[tuple[int, int, Order]] = []

    def is_crossed_by(self, price: int) -> bool:
        """Whether an order on this side, at this price, would trade."""
        contra = self.contra.prices
        return bool(contra) and price + contra[-1] >= 0

    def put(self, order: Order, at: int) -> None:
        price, qty, names = order.price, order.leaves, order.names
        queue = self.queues.get(price)
        if queue is None:
            self.queues[price], self.sizes[price] = {order: None}, qty
            insort(self.prices, price)
        else:
            queue[order] = None
            self.sizes[price] += qty
        order.state, order.total = LIVE, qty
        self.out.append(_ORDER.pack(_ORDER_LEAD, _ORDER.size + len(names), at, qty, abs(price), self.terms) + names)

    def drop(self, order: Order) -> None:
        """Without a command."""
        price = order.price
        queue = self.queues[price]
        if len(queue) == 1:
            del self.queues[price], self.sizes[price], self.prices[bisect_left(self.prices, price)]
        else:
            del queue[order]
            self.sizes[price] -= order.leaves
        order.state = OFF

    def cancel(self, order: Order, at: int) -> None:
        names = order.names + NO_TEXT
        self.out.append(_CANCEL.pack(_CANCEL_LEAD, _CANCEL.size + len(names), at, _CANCEL_VENUE) + names)

    def lift(self, order: Order, at: int) -> None:
        self.drop(order)
        self.cancel(order, at)

    def shrink(self, order: Order, qty: int, at: int) -> None:
        order.total -= qty
        order.leaves -= qty
        self.sizes[order.price] -= qty
        lead, names = _REPLACE_EXAMPLE[:_LEAD], order.names + _REPLACE_TEXTS
        self.out.append(_REPLACE.pack(lead, _REPLACE.size + len(names), at, order.total, _REPLACE_TERMS) + names)

    def hit(self, price: int, qty: int, id: bytes, at: int) -> None:
        """An IOC from the other side."""
        names = b"%b%c\0%b\0\0\0\0" % (self.taker, len(id), id)
        self.out.append(_ORDER.pack(_ORDER_LEAD, _ORDER.size + len(names), at, qty, abs(price), self.takes) + names)


class Book:
    __slots__ = ("asks", "bids", "halted", "out", "restricted", "sale_names", "sub_penny", "symbol")

    def __init__(self, symbol: str, center: str, out: list[bytes]) -> None:
        self.symbol, self.out = symbol, out
        self.bids, self.asks = Side(self, 1), Side(self, -1)
        self.bids.contra, self.asks.contra = self.asks, self.bids
        self.sale_names = packed_text(symbol) + packed_text(center) + _NO_SPELLINGS
        self.halted = self.restricted = self.sub_penny = False

    def sale(self, price: int, qty: int, at: int) -> None:
        names = self.sale_names
        self.out.append(_SALE.pack(_SALE_LEAD, _SALE.size + len(names), at, price, qty) + names)
