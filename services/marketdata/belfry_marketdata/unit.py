"""One PITCH unit: one venue's messages for one partition.

Sequence numbers and order ids depend on the log alone, so every replica and every restart agrees on them. Here a
number grows without limit; it wraps on the wire.
"""

from typing import Final, final

from belfry_marketdata.levels import Levels, SymbolBook
from belfry_marketdata.order_messages import add_short, delete, modify_short
from belfry_protocols import pitch
from belfry_protocols.binary import COARSE, FINE, text, unwrapped
from belfry_schemas.events import AuctionSummary, AuctionUpdate
from belfry_schemas.prices import parse_price
from belfry_schemas.retention import first_day_kept
from belfry_schemas.times import SECOND

# How far back a gap request can reach, and how far on Cboe's day.
HISTORY: Final = 200_000
DAILY_HISTORY: Final = 1_000_000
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
        # Its place in time, kept only for a spin server.
        self.rank = 0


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
        # The first number of each day that the history may still reach.
        self._day_starts: dict[str, int] = {}
        # Since they were last taken, and their symbols. They are kept only if someone is listening.
        self.is_heard = False
        self.fresh: list[bytes] = []
        self.fresh_symbols: list[str] = []
        # Options' symbol mappings are not sequenced.
        self.fresh_mappings: list[bytes] = []
        self.orders: dict[int, Shown] = {}
        self.books: dict[str, SymbolBook] = {}
        self.second = -1
        self.offset = 0
        self._last_id = number << 40
        self.reach = HISTORY
        # How many times the numbers have started again, and the number after the latest End of Session.
        self.days = 0
        self.ended_at = 0
        # While a spin server has clients: the rank and Add Order that each order had before it was first touched,
        # which for a new order is empty, and each symbol's latest Trading Status.
        self.is_spun = False
        self.undo: dict[int, tuple[int, bytes]] = {}
        self.statuses: dict[str, bytes] = {}
        self._last_rank = 0

    def begin_day(self) -> None:
        """The caller has published all of yesterday. Orders that last overnight are added again."""
        self.next_sequence, self.history, self.second, self.ended_at = 1, [], -1, 0
        self.reach, self.days, self.statuses = DAILY_HISTORY, self.days + 1, {}
        self._day_starts = {}
        self._append("", pitch.UNIT_CLEAR.pack(0))
        self.set_time(0)
        for book in self.books.values():
            if book.status_code() != b"S" or book.short_sale_restricted:
                self.status(book)
        for shown in self.orders.values():
            self._emit(shown.book, self.add_message(shown))

    def forget(self, expired: list[str], today: str) -> None:
        """As a day begins: series that have expired, and messages that are weeks old."""
        for symbol in expired:
            self.books.pop(symbol, None)
            self.statuses.pop(symbol, None)
        first, starts = first_day_kept(today), self._day_starts
        starts[today] = self.next_sequence
        if min(starts) < first:
            self._day_starts = {day: start for day, start in starts.items() if day >= first}
            kept = self.next_sequence - min(self._day_starts.values())
            self.history = self.history[max(0, len(self.history) - kept) :]

    def end_day(self, time_ns: int) -> None:
        if not self.has_ended():
            self.set_time(time_ns)
            self._append("", pitch.END_OF_SESSION.pack(self.offset))
            self.ended_at = self.next_sequence

    def has_ended(self) -> bool:
        return self.ended_at == self.next_sequence

    def begin_spins(self) -> None:
        self.is_spun = True
        self.statuses = {symbol: self._status(book) for symbol, book in self.books.items() if book.wire_name}
        for shown in self.orders.values():
            self._rank(shown)

    def _rank(self, shown: Shown) -> None:
        self._last_rank += 1
        shown.rank = self._last_rank

    def touch(self, shown: Shown) -> None:
        """Before any change to an order."""
        if self.is_spun and shown.id not in self.undo:
            self.undo[shown.id] = (shown.rank, self.add_message(shown) if shown.book.wire_name else b"")

    def set_time(self, time_ns: int) -> None:
        self.offset = time_ns % SECOND
        if time_ns // SECOND != self.second:
            self.second = time_ns // SECOND
            self._append("", pitch.TIME.pack(self.second))

    def _append(self, symbol: str, message: bytes) -> None:
        self.next_sequence += 1
        if self.is_heard:
            self.fresh.append(message)
            self.fresh_symbols.append(symbol)
        self.history.append(message)
        if len(self.history) > self.reach + self.reach // 4:
            del self.history[: -self.reach]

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
            self.fresh_mappings.append(mapping(book))
        message = self._status(book)
        if self.is_spun and book.wire_name:
            self.statuses[book.symbol] = message
        self._emit(book, message)

    def _status(self, book: SymbolBook) -> bytes:
        restricted = b"1" if book.short_sale_restricted else b"0"
        return pitch.TRADING_STATUS.pack(self.offset, text(book.wire_name, 8), book.status_code(), restricted, b"  ")

    def add(self, shown: Shown) -> None:
        """A port's order comes with its id."""
        if not shown.id:
            self._last_id += 1
            shown.id = self._last_id
        self.orders[shown.id] = shown
        if self.is_spun:
            self.undo.setdefault(shown.id, (0, b""))
            self._rank(shown)
        self._emit(shown.book, self.add_message(shown))

    def add_message(self, shown: Shown) -> bytes:
        return add_order(shown, self.offset, shown.price, shown.qty)

    def modify(self, shown: Shown) -> None:
        """The order goes to the back of its queue, in an image as in a handler's book."""
        self.orders[shown.id] = self.orders.pop(shown.id)
        if self.is_spun:
            self._rank(shown)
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

    def image(self) -> list[bytes]:
        """What a handler needs in order to go on from `next_sequence`."""
        orders = [self.add_message(each) for each in self.orders.values() if each.book.wire_name]
        return self.image_head(list(self.books.values())) + orders

    def image_head(self, books: list[SymbolBook]) -> list[bytes]:
        return [
            pitch.TIME.pack(max(0, self.second)),
            *[mapping(book) for book in books if book.wire_name and book.is_option],
            *[self._status(book) for book in books if book.wire_name],
        ]

    def recall(self, sequence: int, count: int) -> list[bytes] | None:
        return recall(self.history, self.next_sequence, sequence, count)


def add_order(shown: Shown, offset: int, signed_price: int, qty: int) -> bytes:
    name, price, side = shown.book.wire_name, abs(signed_price), b"B" if signed_price > 0 else b"S"
    if len(name) > 6 or shown.mpid or shown.customer:
        customer = b"C" if shown.customer else b"N" if shown.book.is_option else b" "
        terms = (side, qty, text(name, 8), price // FINE, _DISPLAYED, text(shown.mpid, 4), customer)
        client_id = b"    " if shown.book.is_option else b""
        return pitch.ADD_EXPANDED.pack(offset, shown.id, *terms, tail=client_id)
    if _is_short(price, qty):
        return add_short(offset, shown.id, side, qty, name, price // COARSE, _DISPLAYED)
    return pitch.ADD_LONG.pack(offset, shown.id, side, qty, text(name, 6), price // FINE, _DISPLAYED)


def recall(history: list[bytes], next_sequence: int, sequence: int, count: int) -> list[bytes] | None:
    """From the messages that came before `next_sequence`, if it has all that are asked for."""
    start = unwrapped(sequence, next_sequence) - next_sequence + len(history)
    return history[start : start + count] if 0 <= start <= len(history) - count else None


def _is_short(price: int, qty: int) -> bool:
    return qty < _SHORT and price % COARSE == 0 and price // COARSE < _SHORT


def _condition(book: SymbolBook) -> bytes:
    return b" " if book.is_option else b""


def mapping(book: SymbolBook) -> bytes:
    names = (text(book.wire_name, 6), text(book.symbol, 21))
    underlying = text(book.underlying or book.symbol[:6], 8)
    return pitch.SYMBOL_MAPPING.pack(*names, b"C" if book.closing_only else b"N", tail=underlying)
