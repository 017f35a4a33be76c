"""Nasdaq TotalView-ITCH 5.0, as Nasdaq's files hold it: each message after a length of two bytes."""

import re
from collections.abc import Generator, Iterable
from contextlib import suppress
from datetime import date
from itertools import chain
from struct import Struct
from typing import Final

from belfry.importers.blocks import Block, Replaying
from belfry.importers.feed_book import Book, Order
from belfry.importers.feed_orders import DAY, EARLY, FEED_UNIT, LOST, UNKNOWN, FeedOrders, midnight_of
from belfry_runtime.errors import BadInput

_SIZES: Final = {
    "A": 36, "F": 40, "E": 31, "C": 36, "X": 23, "D": 19, "U": 35, "P": 44, "Q": 40, "R": 39, "H": 25, "Y": 20,
    "S": 12, "L": 26, "V": 35, "W": 12, "K": 28, "J": 35, "h": 21, "B": 19, "I": 50, "N": 20, "O": 48,
}  # fmt: skip
_SIZE_OF: Final = [_SIZES.get(chr(kind), 0) for kind in range(256)]
_ADD, _NAMED_ADD, _EXECUTED, _AT_PRICE, _CANCEL, _DELETE, _REPLACE, _HIDDEN = b"AFECXDUP"
_CROSS, _STATUS, _RULE_201 = b"QHY"
_WITH_A_PRICE, _OF_AN_ORDER, _OF_A_SYMBOL = frozenset(b"AFP"), frozenset(b"DUEXC"), frozenset(b"QRHY")
# From the length on. The time is in two parts, of two bytes and four.
_FRONT: Final = ">3xH2xHI"
_read_add: Final = Struct(_FRONT + "QcI8sI").unpack_from
_read_order: Final = Struct(_FRONT + "Q").unpack_from
_read_symbol: Final = Struct(_FRONT + "8sc").unpack_from
_read_cross: Final = Struct(_FRONT + "Q8sI").unpack_from
_read_shares: Final = Struct(">21xI").unpack_from
_read_at_price: Final = Struct(">21xI8xcI").unpack_from
_read_replace: Final = Struct(">21xQII").unpack_from
_ID_AT: Final = 13
_PAST_MIDNIGHT: Final = "field `time` is past the end of a day"
# How far to look for the add of an order that is named too soon. It is more than the longest message.
_LOOK_AHEAD: Final = 1 << 17
# As Nasdaq names its files, 01302019.NASDAQ_ITCH50 and S013019-v50.txt; or with the year first.
_DATES: Final = (
    r"(?<!\d)(?P<year>20\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)(?!\d)",
    r"(?<!\d)(?P<month>\d\d)(?P<day>\d\d)(?P<year>20\d\d)(?!\d)",
    r"^S(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)-v50",
)


def looks_like(head: bytes) -> bool:
    """Some writers leave the lengths at zero."""
    at = 0
    while at + 3 <= min(len(head), 100):
        size = _SIZE_OF[head[at + 2]]
        if not size or head[at] or head[at + 1] not in (0, size):
            return at > 0 and head[1] > 0
        at += 2 + size
    return at > 0


def _midnight(name: str) -> int:
    for pattern in _DATES:
        if found := re.search(pattern, name):
            with suppress(ValueError):
                return midnight_of(date(2000 + int(found["year"]) % 100, int(found["month"]), int(found["day"])))
    return 0


class _Replay:
    def __init__(self, name: str, how: Replaying) -> None:
        self.feed = FeedOrders("NASDAQ", how, unit="message")
        self.number = 0
        self._midnight = _midnight(name)
        self._books: dict[bytes, Book | None] = {}
        # The numbers of the symbols that were not chosen.
        self._others: set[int] = set()
        self._added_early: set[int] = set()

    def read(self, data: bytes, stop: int) -> int:
        """Read the messages that start before `stop`, and return where the next one starts."""
        feed, books, others, midnight = self.feed, self._books, self._others, self._midnight
        orders, begin, early = feed.orders, feed.begin, self._added_early
        at, number, end = 0, self.number, len(data)
        try:
            while at < stop:
                number += 1
                if at + 3 > end:
                    raise ValueError("the file stops before its type")
                kind = data[at + 2]
                start, size = at, _SIZE_OF[kind]
                if not size or data[at] or size != data[at + 1] != 0:
                    size = _stated_size(data, at)
                at += 2 + size
                if at > end:
                    raise ValueError(f"the file stops after {end - start} of its {at - start} bytes")
                if kind in _WITH_A_PRICE:
                    locate, high, low, id, side, qty, symbol, price = _read_add(data, start)
                    book = books.get(symbol) or self._book(symbol, locate)
                    if book is None:
                        continue
                    if (time := high << 32 | low) >= DAY:
                        raise ValueError(_PAST_MIDNIGHT)
                    begin(number, midnight + time)
                    if kind == _HIDDEN:
                        feed.sale(book, qty, price * FEED_UNIT)
                    elif early and id in early:
                        early.remove(id)
                    elif side == b"B" or side == b"S":
                        feed.add(id, b"%d" % id, book.bids if side == b"B" else book.asks, qty, price * FEED_UNIT)
                    else:
                        raise ValueError(f"field `side`: {side.decode('latin-1')!r} is neither B nor S")
                elif kind in _OF_AN_ORDER:
                    locate, high, low, id = _read_order(data, start)
                    order = orders.get(id)
                    if order is None and locate in others:
                        continue
                    if (time := high << 32 | low) >= DAY:
                        raise ValueError(_PAST_MIDNIGHT)
                    begin(number, midnight + time)
                    order = order or self._add_early(data, start, id)
                    if order is None:
                        feed.repairs[LOST if kind in (_EXECUTED, _AT_PRICE) else UNKNOWN] += 1
                    elif kind == _DELETE:
                        feed.remove(order)
                    else:
                        self._change(kind, order, data, start)
                elif kind in _OF_A_SYMBOL:
                    self._read_news(kind, number, data, start)
        finally:
            self.number = number
        return at

    def _book(self, symbol: bytes, locate: int) -> Book | None:
        if symbol not in self._books:
            if not (symbol.isascii() and symbol.decode().isprintable()):
                raise ValueError(f"field `symbol`: {symbol!r} is not text")
            self._books[symbol] = self.feed.book(symbol.decode().strip())
            if self._books[symbol] is None:
                self._others.add(locate)
        return self._books[symbol]

    def _add_early(self, data: bytes, start: int, id: int) -> Order | None:
        """A file that was sorted by inexact times can name an order just before it adds it."""
        wanted, found = id.to_bytes(8), start + _ID_AT
        while id not in self._added_early and (found := data.find(wanted, found + 1, start + _LOOK_AHEAD - 64)) > 0:
            add = found - _ID_AT
            if data[add + 2] in (_ADD, _NAMED_ADD) and data[add + 3 : add + 5] == data[start + 3 : start + 5]:
                if add + 2 + _SIZES["A"] > len(data):
                    break
                _, _, _, _, side, qty, symbol, price = _read_add(data, add)
                if (book := self._books.get(symbol)) and side in (b"B", b"S"):
                    self._added_early.add(id)
                    self.feed.repairs[EARLY] += 1
                    return self.feed.add(
                        id, b"%d" % id, book.bids if side == b"B" else book.asks, qty, price * FEED_UNIT
                    )
        return None

    def _change(self, kind: int, order: Order, data: bytes, start: int) -> None:
        feed = self.feed
        if kind == _REPLACE:
            id, qty, price = _read_replace(data, start)
            feed.remove(order)
            feed.add(id, b"%d" % id, order.side, qty, price * FEED_UNIT)
        elif kind == _EXECUTED:
            feed.execute(order, *_read_shares(data, start))
        elif kind == _CANCEL:
            feed.reduce(order, *_read_shares(data, start))
        else:
            qty, printable, price = _read_at_price(data, start)
            if printable == b"N":
                # Its shares are printed with the rest of a cross.
                feed.reduce(order, qty)
            else:
                feed.execute_at(order, qty, price * FEED_UNIT)

    def _read_news(self, kind: int, number: int, data: bytes, start: int) -> None:
        feed, qty, price, state = self.feed, 0, 0, b""
        if kind == _CROSS:
            locate, high, low, qty, symbol, price = _read_cross(data, start)
        else:
            locate, high, low, symbol, state = _read_symbol(data, start)
        book, halted, restricted = self._book(symbol, locate), state != b"T", state != b"0"
        if book is None or not (
            qty or (kind == _STATUS and halted != book.halted) or (kind == _RULE_201 and restricted != book.restricted)
        ):
            return
        if (time := high << 32 | low) >= DAY:
            raise ValueError(_PAST_MIDNIGHT)
        feed.begin(number, self._midnight + time)
        if kind == _CROSS:
            feed.sale(book, qty, price * FEED_UNIT)
        elif kind == _STATUS:
            feed.set_halted(book, halted)
        else:
            feed.set_restricted(book, restricted)


def _stated_size(data: bytes, at: int) -> int:
    """A type that Nasdaq has added since can be passed over, if it has a length."""
    stated, kind = data[at] << 8 | data[at + 1], chr(data[at + 2])
    if kind in _SIZES:
        raise ValueError(f"its length is {stated}, but in ITCH 5.0 a message of type {kind} has {_SIZES[kind]} bytes")
    if not (0 < stated < 256 and kind.isascii() and kind.isalpha()):
        raise ValueError(f"{kind!r} is not a type of message in ITCH 5.0")
    return stated


def read(name: str, chunks: Iterable[bytes], how: Replaying) -> Generator[Block, None, list[str]]:
    replay, data = _Replay(name, how), b""
    for chunk in chain(filter(None, chunks), [b""]):
        data += chunk
        try:
            data = data[replay.read(data, len(data) - _LOOK_AHEAD if chunk else len(data)) :]
        except ValueError as error:
            yield replay.feed.take()
            raise BadInput(f"message {replay.number}: {error}") from None
        yield replay.feed.take()
    return replay.feed.notices()
