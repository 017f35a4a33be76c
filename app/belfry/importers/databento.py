"""Databento's market by order (MBO), as CSV or as DBN.

An execution is a `T` for the trade, an `F` for each resting order that it fills, and then a `C` or an `M` that takes
those shares off the book. What a `T` has beyond its fills was hidden.
"""

import re
from collections.abc import Generator, Iterable
from datetime import date
from typing import Any, Final

from belfry.importers.blocks import Block, Lines, Replaying
from belfry.importers.cells import cells_of, column_name, separator_of, whole_number, without_exponent
from belfry.importers.feed_book import Book, Side
from belfry.importers.feed_orders import ENTERED, LOST, UNKNOWN, FeedOrders
from belfry.importers.research import research_library
from belfry_runtime.errors import BadInput
from belfry_schemas.packed.numbers import EARLIEST_NS, LATEST_NS
from belfry_schemas.prices import parse_price
from belfry_schemas.reading import read_time
from belfry_schemas.times import DEFAULT_START_NS, SECOND, parse_time

_NEEDED: Final = ("action", "side", "price", "size", "order_id")
_OTHERS: Final = ("ts_event", "ts_recv", "symbol", "instrument_id", "publisher_id", "flags")
# Such a row restates an order, and its `ts_event` is when that order came.
_SNAPSHOT: Final = 32
_NO_PRICE: Final = (1 << 63) - 1
# Its prices are in billionths of a dollar.
_PER_MILLIONTH: Final = 1000
_DOLLARS: Final = re.compile(r"\$?\s*(-?(?:\d+|\d{1,3}(?:[,.' \xa0\u202f]\d{3})+?))(?:[.,](\d+))?")
_UNIX_DAY: Final = date(1970, 1, 1).toordinal()


class _Replay:
    def __init__(self, how: Replaying, unit: str) -> None:
        self.feed = FeedOrders("DATABENTO", how, unit=unit)
        self._publishers: dict[str, int] = {}
        # The trade whose fills are coming: its book, aggressor, shares not yet accounted for, and price.
        self._trade: tuple[Book, str, int, int] | None = None
        # Shares that have executed, and that the file has still to take off its book.
        self._filled: dict[tuple[str, int], int] = {}

    def apply(
        self, number: int, at: int, symbol: str, publisher: int, action: str, side: str, price: int, qty: int, id: int
    ) -> None:
        feed, key = self.feed, (symbol, id)
        book = feed.book(symbol)
        if book is None or action == "N":
            return
        if self._publishers.setdefault(symbol, publisher) != publisher:
            raise ValueError(f"field `publisher_id`: {symbol} comes from several markets; give a file of one of them")
        if action not in ("A", "C", "M", "R", "T", "F"):
            raise ValueError(f"field `action`: {action[:40]!r} is not one of A, C, M, R, T, F and N")
        if not EARLIEST_NS <= at <= LATEST_NS:
            raise ValueError("field `ts_event` is outside the years 1990 to 2099")
        if action in "AMTF" and (price == _NO_PRICE or price % _PER_MILLIONTH):
            raise ValueError("field `price` is " + ("missing" if price == _NO_PRICE else "finer than a millionth"))
        if action != "F":
            self.end_trade()
        if action == "R" and not (book.bids.prices or book.asks.prices):
            return
        feed.begin(number, at)
        price //= _PER_MILLIONTH
        if action == "T":
            self._trade = (book, side, qty, price)
        elif action == "F":
            self._fill(book, key, side, qty, price)
        elif action == "R":
            feed.clear(book)
        elif action == "C":
            qty -= self._filled.pop(key, 0)
            if qty > 0 and key in feed.orders:
                feed.reduce(feed.orders[key], qty)
            elif qty > 0:
                feed.repairs[UNKNOWN] += 1
        else:
            self._filled.pop(key, None)
            self._restate(key, _side(book, side), qty, price, action == "M")

    def end_trade(self) -> None:
        if self._trade is not None:
            (book, _, qty, price), self._trade = self._trade, None
            if qty > 0:
                self.feed.sale(book, qty, price)

    def _fill(self, book: Book, key: tuple[str, int], side: str, qty: int, price: int) -> None:
        feed, trade = self.feed, self._trade
        if trade is not None and trade[0] is book:
            if side == trade[1] != "N":
                return  # The aggressor's own fill, which some markets give too.
            self._trade = (book, trade[1], trade[2] - qty, trade[3])
        order = feed.orders.get(key)
        if order is None:
            if side == "N":
                feed.sale(book, qty, price)
                return
            feed.repairs[ENTERED] += 1
            order = feed.add(key, b"%d" % key[1], _side(book, side), qty, price)
        self._filled[key] = self._filled.get(key, 0) + qty
        if order is None:
            feed.repairs[LOST] += 1
        else:
            feed.execute_at(order, qty, price)

    def _restate(self, key: tuple[str, int], side: Side, qty: int, price: int, modifies: bool) -> None:
        feed = self.feed
        order = feed.orders.get(key) if modifies else None
        if order is not None and order.price == side.sign * price and qty <= order.leaves:
            if qty < order.leaves:
                feed.reduce(order, order.leaves - qty)
            return
        if order is not None:
            feed.remove(order)
        if qty or not modifies:
            feed.add(key, b"%d" % key[1], side, qty, price)


def _side(book: Book, side: str) -> Side:
    if side not in ("A", "B"):
        raise ValueError(f"field `side`: an order's is A or B, and not {side[:40]!r}")
    return book.bids if side == "B" else book.asks


def header_in(line: str) -> list[str] | None:
    """The columns' names, without underscores, if this is the header of any of Databento's schemas."""
    names = [column_name(cell) for cell in cells_of(line[:5000], separator_of(line[:5000], 5))]
    return names if "tsevent" in names or "tsrecv" in names else None


class _Table:
    def __init__(self, replay: _Replay) -> None:
        self._replay = replay
        self.places: dict[str, int] = {}
        self._separator = ","
        self._second = ("", 0)

    def read(self, number: int, line: str) -> None:
        if not (self.places and line[:1].isdigit()) and (names := header_in(line)):
            self._read_header(names, line)
        elif self.places:
            self._read_row(number, cells_of(line, self._separator))

    def _read_header(self, names: list[str], line: str) -> None:
        self._separator = separator_of(line, 5)
        self.places = {each: names.index(column_name(each)) for each in _NEEDED + _OTHERS if column_name(each) in names}
        missing = [each for each in _NEEDED if each not in self.places]
        if missing or "bidpx00" in names:
            kind = "by price (MBP or TBBO)" if "bidpx00" in names else f"with no `{missing[0]}` column"
            raise ValueError(f"this is Databento data {kind}; Belfry replays the schema `mbo`, which has every order")

    def _read_row(self, number: int, cells: list[str]) -> None:
        if len(cells) <= max(self.places.values()):
            raise ValueError(f"the row stops at column {len(cells)}, which is before the header does")
        row = {name: cells[place].strip() for name, place in self.places.items()}
        restated = _count(row, "flags") & _SNAPSHOT and "ts_recv" in row
        column = "ts_recv" if restated or "ts_event" not in row else "ts_event"
        symbol = row.get("symbol") or row.get("instrument_id") or ""
        what = (row["action"].upper(), row["side"].upper() or "N", _price(row["price"], row[column].isdigit()))
        at, publisher = self._time(column, row[column]), _count(row, "publisher_id")
        self._replay.apply(number, at, symbol, publisher, *what, _count(row, "size"), _count(row, "order_id"))

    def _time(self, column: str, cell: str) -> int:
        """Databento's times are UTC, so one that has lost its Z still is."""
        if len(cell) == 30 and cell.startswith(self._second[0] or "-") and cell[20:29].isdigit() and cell[29] == "Z":
            return self._second[1] + int(cell[20:29])
        if ":" not in cell:
            return whole_number(column, cell)
        try:
            zoned = re.search(r"(Z|UTC|GMT|E[SD]?T|:\d\d(\.\d+)?\s*[+-]\d\d:?\d\d)$", cell.upper())
            spelled = read_time(cell if zoned else cell + " UTC")
        except ValueError as error:
            raise ValueError(f"field `{column}`: {error}") from None
        at = parse_time(spelled, DEFAULT_START_NS)
        if len(cell) == 30 and cell[19] == "." and cell[29] == "Z":
            self._second = (cell[:20], at - at % SECOND)
        return at


def _count(row: dict[str, str], name: str) -> int:
    cell = row.get(name, "0")
    return int(cell) if cell.isascii() and cell.isdigit() and len(cell) <= 20 else whole_number(name, cell)


def _price(cell: str, times_are_raw: bool) -> int:
    """In billionths. A whole number is that already, unless it is too small, as when a spreadsheet drops `.00`."""
    if not cell:
        return _NO_PRICE
    cell = without_exponent("price", cell)
    if cell.isascii() and cell.isdigit() and len(cell) >= (6 if times_are_raw else 7):
        return whole_number("price", cell)
    found = _DOLLARS.fullmatch(cell)
    if found is None or len(cell) > 40:
        raise ValueError(f"field `price`: {cell[:40]!r} is not a price")
    whole, fraction = re.sub(r"[^-\d]", "", found[1]), found[2] or "0"
    if re.fullmatch(r"\$?\s*[1-9]\d{0,2},\d{3}", cell):
        raise ValueError(f"field `price`: {cell} could be {whole}{fraction} or a fraction; give it 2 or 4 decimals")
    return parse_price(f"{whole}.{fraction[:6]}") * _PER_MILLIONTH + bool(fraction[6:].strip("0"))


def read_csv(source: Lines, how: Replaying) -> Generator[Block, None, list[str]]:
    replay = _Replay(how, "line")
    table = _Table(replay)
    yield from replay.feed.by_line(source, table.read)
    if not table.places:
        raise BadInput(f"line 1: no header names Databento's columns, such as ts_event, {', '.join(_NEEDED)}")
    replay.end_trade()
    yield replay.feed.take()
    return replay.feed.notices()


class _Symbols:
    """An instrument's number holds for a range of days, by UTC."""

    def __init__(self) -> None:
        self.ranges: dict[int, list[tuple[int, int, str]]] = {}

    def learn(self, metadata: Any) -> None:
        for symbol, intervals in metadata.mappings.items():
            for each in intervals:
                first, end = (each[name].toordinal() - _UNIX_DAY for name in ("start_date", "end_date"))
                number, name = (each["symbol"], symbol) if each["symbol"].isdigit() else (symbol, each["symbol"])
                if number.isdigit() and name:
                    self.ranges.setdefault(int(number), []).append((first, end, name))

    def of(self, instrument: int, at: int) -> str:
        day = at // (86_400 * SECOND)
        return next(
            (name for first, end, name in self.ranges.get(instrument, ()) if first <= day < end), str(instrument)
        )


def read_dbn(chunks: Iterable[bytes], how: Replaying) -> Generator[Block, None, list[str]]:
    dbn = research_library("databento_dbn", "reading DBN")
    replay, decoder, symbols, number = _Replay(how, "record"), dbn.DBNDecoder(), _Symbols(), 0
    for chunk in chunks:
        try:
            decoder.write(chunk)
            for record in decoder.decode():
                number += not isinstance(record, dbn.Metadata)
                if isinstance(record, dbn.MBOMsg):
                    at = record.ts_recv if int(record.flags) & _SNAPSHOT else record.ts_event
                    symbol, side = symbols.of(record.instrument_id, record.ts_recv), str(record.side)
                    what = (str(record.action), side, record.price, record.size, record.order_id)
                    replay.apply(number, at, symbol, record.publisher_id, *what)
                elif isinstance(record, dbn.Metadata):
                    if record.schema is not None and str(record.schema) != "mbo":
                        raise BadInput(f"this is DBN of the schema `{record.schema}`; Belfry replays `mbo`")
                    symbols.learn(record)
                elif isinstance(record, dbn.SymbolMappingMsg):
                    symbols.ranges[record.instrument_id] = [(0, _NO_PRICE, record.stype_out_symbol)]
        except (ValueError, dbn.DBNError) as error:
            yield replay.feed.take()
            where = f"record {number}" if isinstance(error, ValueError) else f"the DBN is damaged after record {number}"
            raise BadInput(f"{where}: {error}") from None
        yield replay.feed.take()
    replay.end_trade()
    yield replay.feed.take()
    if decoder.buffer():
        raise BadInput(f"the DBN is cut short after record {number}")
    return replay.feed.notices()
