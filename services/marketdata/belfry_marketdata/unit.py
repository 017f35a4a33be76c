"""One PITCH unit: one venue's messages for one partition.

Sequence numbers and order ids count from the start of the log, so every replica and every restart agrees on them.
"""

from typing import Final, final

from belfry_marketdata.levels import Levels, SymbolBook
from belfry_marketdata.order_messages import add_short, delete, modify_short
from belfry_protocols import pitch
from belfry_protocols.binary import COARSE, FINE, text
from belfry_schemas.events import AuctionSummary, AuctionUpdate
from belfry_schemas.prices import parse_price
from belfry_schemas.times import SECOND

# How far back a gap request can reach.
HISTORY: Final = 200_000
_SHORT: Final = 1 << 16
_DISPLAYED: Final = 1
_AUCTIONS: Final = {"open": b"O", "close": b"C", "ipo": b"I", "halt": b"H", "volatility_close": b"C"}


@final
class Shown:
    """The displayed part of an order, which is all of it that a feed ever knows."""

    def __init__(self, book: SymbolBook, levels: Levels, unit: "Unit", price: int, qty: int) -> None:
        self.book = book
        self.levels = levels
        self.unit = unit
        # Negated for an offer.
        self.price = price
        self.qty = qty
        self.mpid = ""
        self.customer = False
        # Not the engine's number, whose gaps would count the hidden orders.
        self.id = 0


def wire_price(text: str | None) -> int:
    """Half of $0.0001 is finer than the feeds can carry, and is rounded down."""
    return 0 if text is None else parse_price(text) // FINE


@final
class Unit:
    def __init__(self, venue: str, number: int) -> None:
        self.venue = venue
        self.number = number
        self.next_sequence = 1
        self.history: list[bytes] = []
        # Since they were last taken, each with its symbol. They are kept only if someone is listening.
        self.is_heard = False
        self.fresh: list[tuple[str, bytes]] = []
        # Options' symbol mappings are not sequenced.
        self.fresh_mappings: list[bytes] = []
        self.orders: dict[int, Shown] = {}
        self.books: dict[str, SymbolBook] = {}
        self.second = -1
        self.offset = 0
        self._last_id = number << 40

    def set_time(self, time_ns: int) -> None:
        self.offset = time_ns % SECOND
        if time_ns // SECOND != self.second:
            self.second = time_ns // SECOND
            self._append("", pitch.TIME.pack(self.second))

    def _append(self, symbol: str, message: bytes) -> None:
        self.next_sequence += 1
        if self.is_heard:
            self.fresh.append((symbol, message))
        self.history.append(message)
        if len(self.history) > HISTORY + HISTORY // 4:
            del self.history[:-HISTORY]

    def _emit(self, book: SymbolBook, message: bytes) -> None:
        if book.wire_name:
            self._append(book.symbol, message)

    def meet(self, book: SymbolBook) -> None:
        """Say what a symbol is before anything else is said of it, since a handler assumes it is suspended."""
        if book.symbol not in self.books:
            self.books[book.symbol] = book
            self.status(book)

    def status(self, book: SymbolBook) -> None:
        if book.is_option:
            self.fresh_mappings.append(_mapping(book))
        self._emit(book, self._status(book))

    def _status(self, book: SymbolBook) -> bytes:
        restricted = b"1" if book.short_sale_restricted else b"0"
        return pitch.TRADING_STATUS.pack(self.offset, text(book.wire_name, 8), book.status_code(), restricted, b"  ")

    def add(self, shown: Shown) -> None:
        """A port's order comes with its id."""
        if not shown.id:
            self._last_id += 1
            shown.id = self._last_id
        self.orders[shown.id] = shown
        self._emit(shown.book, self._add(shown))

    def _add(self, shown: Shown) -> bytes:
        name, price, side = shown.book.wire_name, abs(shown.price), b"B" if shown.price > 0 else b"S"
        if len(name) > 6 or shown.mpid or shown.customer:
            customer = b"C" if shown.customer else b"N" if shown.book.is_option else b" "
            more = (_DISPLAYED, text(shown.mpid, 4), customer)
            return pitch.ADD_EXPANDED.pack(self.offset, shown.id, side, shown.qty, text(name, 8), price // FINE, *more)
        if _is_short(price, shown.qty):
            return add_short(self.offset, shown.id, side, shown.qty, name, price // COARSE, _DISPLAYED)
        return pitch.ADD_LONG.pack(self.offset, shown.id, side, shown.qty, text(name, 6), price // FINE, _DISPLAYED)

    def modify(self, shown: Shown) -> None:
        """The order goes to the back of its queue, in an image as in a handler's book."""
        self.orders[shown.id] = self.orders.pop(shown.id)
        price = abs(shown.price)
        if _is_short(price, shown.qty):
            self._emit(shown.book, modify_short(self.offset, shown.id, shown.qty, price // COARSE, _DISPLAYED))
        else:
            self._emit(shown.book, pitch.MODIFY_LONG.pack(self.offset, shown.id, shown.qty, price // FINE, _DISPLAYED))

    def reduce(self, shown: Shown, qty: int) -> None:
        if shown.qty:
            layout = pitch.REDUCE_SHORT if qty < _SHORT else pitch.REDUCE_LONG
            self._emit(shown.book, layout.pack(self.offset, shown.id, qty))
        else:
            del self.orders[shown.id]
            self._emit(shown.book, delete(self.offset, shown.id))

    def executed(self, shown: Shown, qty: int, price: int, exec_id: int) -> None:
        if not shown.qty:
            del self.orders[shown.id]
        tail = _condition(shown.book)
        if price == abs(shown.price):
            message = pitch.EXECUTED.pack(self.offset, shown.id, qty, exec_id, tail=tail)
        else:
            message = pitch.EXECUTED_AT.pack(self.offset, shown.id, qty, shown.qty, exec_id, price // FINE, tail=tail)
        self._emit(shown.book, message)

    def trade(self, book: SymbolBook, qty: int, price: int, exec_id: int) -> None:
        """Shares that were never shown. The id is a fresh one and the side is always B, so neither tells anything."""
        self._last_id += 1
        layout, width, unit = pitch.TRADE_LONG, 6, FINE
        if len(book.wire_name) > 6:
            layout, width = pitch.TRADE_EXPANDED, 8
        elif _is_short(price, qty):
            layout, unit = pitch.TRADE_SHORT, COARSE
        name = text(book.wire_name, width)
        self._emit(
            book,
            layout.pack(self.offset, self._last_id, b"B", qty, name, price // unit, exec_id, tail=_condition(book)),
        )

    def trade_break(self, book: SymbolBook, exec_id: int) -> None:
        self._emit(book, pitch.TRADE_BREAK.pack(self.offset, exec_id))

    def retail(self, book: SymbolBook) -> None:
        self._emit(book, pitch.RPI.pack(self.offset, text(book.wire_name, 8), book.retail_code()))

    def auction(self, book: SymbolBook, event: AuctionUpdate | AuctionSummary) -> None:
        """An Opening Match is not an auction, and shows only as its trades."""
        if event.auction not in _AUCTIONS:
            return
        about = (self.offset, text(book.wire_name, 8), _AUCTIONS[event.auction])
        most = (1 << 32) - 1
        if isinstance(event, AuctionSummary):
            self._emit(book, pitch.AUCTION_SUMMARY.pack(*about, wire_price(event.price), min(event.qty, most)))
        else:
            sizes = (min(event.buy_qty, most), min(event.sell_qty, most))
            prices = (wire_price(event.indicative_price), wire_price(event.auction_only_price))
            self._emit(book, pitch.AUCTION_UPDATE.pack(*about, wire_price(event.reference_price), *sizes, *prices))

    def image(self, symbol: str | None = None) -> list[bytes]:
        """What a handler needs in order to go on from `next_sequence`."""
        books = [book for book in self.books.values() if book.wire_name and symbol in (None, book.symbol)]
        orders = [each for each in self.orders.values() if each.book.wire_name and symbol in (None, each.book.symbol)]
        return [
            pitch.TIME.pack(max(0, self.second)),
            *[_mapping(book) for book in books if book.is_option],
            *[self._status(book) for book in books],
            *[self._add(shown) for shown in orders],
        ]

    def recall(self, sequence: int, count: int) -> list[bytes] | None:
        start = sequence - self.next_sequence + len(self.history)
        return self.history[start : start + count] if 0 <= start <= len(self.history) - count else None


def _is_short(price: int, qty: int) -> bool:
    return qty < _SHORT and price % COARSE == 0 and price // COARSE < _SHORT


def _condition(book: SymbolBook) -> bytes:
    return b" " if book.is_option else b""


def _mapping(book: SymbolBook) -> bytes:
    return pitch.SYMBOL_MAPPING.pack(
        text(book.wire_name, 6), text(book.symbol, 21), b"C" if book.closing_only else b"N"
    )
