"""LOBSTER's files, replayed on BZX. The message file's name gives the symbol and the date.

A file is cut at some number of levels, so orders come into view and leave it unannounced. Two things make up for that.
Nasdaq numbers its orders as they arrive, so a look at the rows to come says which orders the file will name without
adding, and when they came. And the order book file, if there is one, says how many shares each level in view holds.
"""

import re
from collections import Counter
from collections.abc import Generator, Iterator
from datetime import date
from itertools import takewhile
from typing import Final

from belfry.importers.blocks import Block, Lines, Replaying
from belfry.importers.feed_book import Book, Order, Side
from belfry.importers.feed_orders import DAY, ENTERED, FEED_UNIT, FILLED, LOST, STALE, UNKNOWN, FeedOrders, midnight_of
from belfry.importers.lobster_rows import ADD, CROSS, DELETE, EXECUTE, REDUCE, Row, messages
from belfry_matcher.engine.state.refusal import MAX_QTY
from belfry_matcher.engine.state.ticks import MAX_PRICE
from belfry_runtime.errors import BadInput

DEFAULT_SYMBOL: Final = "ZVZZT"
# A copy's name may have gained a prefix, as in `Copy of AMZN_2012-06-21_...`.
_DATED_NAME: Final = re.compile(r"(?<![A-Za-z\d.])([A-Za-z][A-Za-z.]{0,7}|[A-Z]{1,6}-[A-Z])_(\d{4}-\d\d-\d\d)")
_NAME: Final = re.compile(r"([A-Z][A-Z.]{0,7})_")
_LEVELS: Final = re.compile(r"message_([1-9]\d{0,2})(?!\d)")
_ROWS_AHEAD: Final = 100_000
_ROWS_PER_BLOCK: Final = 3000
_NO_ID: Final = 1 << 70
# One side of a row of the order book file: shares by signed price, and the worst price of which it speaks.
View = tuple[dict[int, int], int]


def symbol_of(name: str) -> str:
    named = _DATED_NAME.search(name) or _NAME.match(name)
    return named[1].upper().replace("-", ".") if named else DEFAULT_SYMBOL


def _midnight(name: str) -> int:
    named = _DATED_NAME.search(name)
    try:
        return midnight_of(date.fromisoformat(named[2])) if named else 0
    except ValueError as error:
        raise BadInput(f"the date in the file's name cannot be used: {error}") from None


def _view(sign: int, prices: list[int], sizes: list[int]) -> View:
    unit = sign * FEED_UNIT
    shares = {price * unit: size for price, size in zip(prices, sizes, strict=True) if size}
    return shares, prices[-1] * unit if sizes[-1] else -MAX_PRICE


class _Replay:
    def __init__(self, feed: FeedOrders, book: Book, name: str, book_rows: Iterator[list[int]] | None) -> None:
        self._feed, self._book, self._midnight, self._book_rows = feed, book, _midnight(name), book_rows
        self._named_levels = int(named[1]) if (named := _LEVELS.search(name)) else None
        self._sides = {1: book.bids, -1: book.asks}
        self._views: dict[int, View] = {}
        self._last_row: list[int] = []
        # From the rows ahead: the shares that they take from each order; the orders that they never add, with each
        # one's signed price; those orders' ids by price and all together, oldest last; and each new highest id.
        self._due: Counter[int] = Counter()
        self._unseen: dict[int, int] = {}
        self._unseen_at: dict[int, list[int]] = {}
        self._arrivals: list[int] = []
        self._highest: list[int] = []
        self._latest = -1
        # The rows that the order book file contradicts, and the line of the first.
        self._misfits = self._first_misfit = 0

    def play(self, rows: list[Row]) -> Iterator[Block]:
        self._look_ahead(rows)
        for start in range(0, len(rows), _ROWS_PER_BLOCK):
            for row in rows[start : start + _ROWS_PER_BLOCK]:
                try:
                    self._play(row)
                except (ValueError, BadInput) as error:
                    yield self._take()
                    raise BadInput(f"line {row[0]}: {error}" if isinstance(error, ValueError) else error) from None
            yield self._take()

    def notices(self, is_whole: bool = True) -> list[str]:
        *notices, last = self._feed.notices(is_whole)
        if self._misfits:
            notices.append(
                f"warning: the order book file does not show {self._misfits:,} of the orders added, first at line "
                f"{self._first_misfit}; check that the two files are of the same day and the same rows"
            )
        if self._book_rows is None:
            last += "; with no order book file, the quotes may differ from Nasdaq's"
        return [*notices, last]

    def _take(self) -> Block:
        block = self._feed.take()
        block.notices_so_far = lambda: self.notices(is_whole=False)
        block.levels = len(self._last_row) // 4 or self._named_levels
        return block

    def _look_ahead(self, rows: list[Row]) -> None:
        due, unseen, highest, added = Counter[int](), dict[int, int](), list[int](), set(self._feed.orders)
        latest = self._latest
        for _, _, kind, id, qty, price, sign in rows:
            if kind == ADD:
                added.add(id)
                if id > latest:
                    highest.append(latest := id)
            elif kind <= EXECUTE:
                due[id] = due.get(id, 0) + qty
                if id not in added and 0 < price * FEED_UNIT < MAX_PRICE:
                    unseen.setdefault(id, sign * price * FEED_UNIT)
        self._due, self._unseen, self._highest = due, unseen, [_NO_ID, *reversed(highest)]
        self._arrivals, self._unseen_at = sorted(unseen, reverse=True), {}
        for id in self._arrivals:
            self._unseen_at.setdefault(unseen[id], []).append(id)

    def _play(self, row: Row) -> None:
        number, time, kind, id, qty, price, sign = row
        feed, side, price = self._feed, self._sides[sign], price * FEED_UNIT
        if time >= DAY:
            raise ValueError(f"field `time`: {time // 10**9} seconds is past the end of a day")
        is_first = feed.at < 0
        feed.begin(number, self._midnight + time)
        views = self._next_views(row, is_first) if self._book_rows else None
        if self._arrivals and (is_first or kind <= EXECUTE):
            self._admit(max(id, self._latest, self._highest[-1] % _NO_ID if is_first else 0))
        if views:
            # What comes into view behind the row's own level comes first, so that the quote moves only once.
            for each in views:
                self._repair(each, sign * price if kind <= EXECUTE and each is side else 0)
        if kind == ADD:
            if id > self._latest:
                self._latest = self._highest.pop()
            self._unseen.pop(id, None)
            feed.add(id, b"%d" % id, side, qty, price)
            # The repairs would make the book fit any file at all, so a wrong one has to be noticed here.
            if self._views and sign * price >= self._views[sign][1] and self._views[sign][0].get(sign * price, 0) < qty:
                self._misfits += 1
                self._first_misfit = self._first_misfit or number
        elif kind <= EXECUTE:
            self._take_shares(kind, id, side, qty, price)
        elif kind <= CROSS:
            feed.sale(self._book, qty, price)
        elif price:
            # A halt's price says what it is: -1 halted, 0 quoting, 1 trading.
            feed.set_halted(self._book, price < 0)
        if self._views and kind <= EXECUTE and sign * price >= self._views[sign][1]:
            self._repair_level(side, sign * price, self._views[sign][0].get(sign * price, 0))

    def _take_shares(self, kind: int, id: int, side: Side, qty: int, price: int) -> None:
        feed = self._feed
        order = feed.orders.get(id)
        if kind == EXECUTE and (order is None or order.price != side.sign * price):
            feed.repairs[ENTERED] += 1
            order = feed.add(id, b"%d" % id, side, max(qty, min(self._due[id], MAX_QTY)), price)
        self._due[id] -= qty
        self._unseen.pop(id, None)
        if order is None:
            feed.repairs[LOST if kind == EXECUTE else UNKNOWN] += 1
        elif kind == DELETE:
            feed.remove(order)
        elif kind == REDUCE:
            feed.reduce(order, qty)
        else:
            feed.execute(order, qty)

    def _admit(self, latest: int) -> None:
        """Enter the unannounced orders that have arrived by now. One that would be in view waits for `_repair`."""
        while self._arrivals and self._arrivals[-1] <= latest:
            id = self._arrivals.pop()
            price = self._unseen.get(id, 0)
            sign = 1 if price > 0 else -1
            is_in_view = bool(self._views) and price >= self._views[sign][1]
            if price and not is_in_view and not self._sides[sign].is_crossed_by(price):
                self._enter(id)

    def _enter(self, id: int) -> None:
        price, qty = self._unseen.pop(id), self._due[id]
        if 0 < qty <= MAX_QTY:
            self._feed.repairs[ENTERED] += 1
            self._feed.add(id, b"%d" % id, self._sides[1 if price > 0 else -1], qty, abs(price))

    def _next_views(self, row: Row, is_first: bool) -> list[Side]:
        """Read the book after this row, and return the sides on which it changed."""
        cells, before = next(self._book_rows or iter(()), None), self._last_row
        if cells is None:
            raise ValueError("the order book file ends before the message file does, so they are not a pair")
        self._last_row, changed = cells, []
        for sign, first in ((-1, 0), (1, 2)):
            prices, sizes = cells[first::4], cells[first + 1 :: 4]
            if prices != before[first::4] or sizes != before[first + 1 :: 4]:
                self._views[sign] = _view(sign, prices, sizes)
                changed.append(self._sides[sign])
        if is_first:
            self._open_with(row)
        return changed

    def _open_with(self, row: Row) -> None:
        """The first row's own level, as it was before that row."""
        _, _, kind, _, qty, price, sign = row
        price *= sign * FEED_UNIT
        shares, worst = self._views[sign]
        if kind <= EXECUTE and price >= worst:
            self._repair_level(self._sides[sign], price, max(0, shares.get(price, 0) + (-qty if kind == ADD else qty)))

    def _repair(self, side: Side, but_for: int) -> None:
        shares, worst = self._views[side.sign]
        sizes, unseen_at = side.sizes, self._unseen_at
        for price in [each for each in takewhile(worst.__le__, reversed(side.prices)) if each not in shares]:
            if price != but_for:
                self._repair_level(side, price, 0)
        for price, size in shares.items():
            if price != but_for and (sizes.get(price) != size or price in unseen_at):
                self._repair_level(side, price, size)

    def _repair_level(self, side: Side, price: int, size: int) -> None:
        """Give a level its size. The orders that the file will name again are the surest to be there."""
        feed, waiting = self._feed, self._unseen_at.get(price)
        if waiting is None and side.sizes.get(price, 0) == size:
            return
        coming, room = [], size - sum(map(self._sure, side.queues.get(price, ())))
        while waiting and waiting[-1] < self._highest[-1]:
            if waiting[-1] in self._unseen:
                if self._due[waiting[-1]] > room:
                    break
                room -= self._due[waiting[-1]]
                coming.append(waiting[-1])
            waiting.pop()
        if waiting == []:
            del self._unseen_at[price]
        surplus = side.sizes.get(price, 0) + sum(self._due[id] for id in coming) - size
        for id in coming:
            self._enter(id)
        if surplus > 0:
            self._cut(list(side.queues[price]), surplus)
        elif surplus < 0:
            if -surplus > 1000 * MAX_QTY:
                raise ValueError(f"the order book file shows {size:,} shares at one price, which cannot be")
            feed.repairs[FILLED] += 1
            for rest in range(-surplus, 0, -MAX_QTY):
                feed.add_unnamed(side, min(rest, MAX_QTY), abs(price))

    def _sure(self, order: Order) -> int:
        return min(order.leaves, self._due[order.key]) if isinstance(order.key, int) else 0

    def _cut(self, queue: list[Order], surplus: int) -> None:
        queue.sort(key=lambda order: (self._sure(order) > 0, isinstance(order.key, int)))
        for spares_the_sure in (True, False):
            for order in queue:
                qty = min(surplus, order.leaves - (self._sure(order) if spares_the_sure else 0))
                if qty > 0 and order.key in self._feed.orders:
                    self._feed.repairs[STALE] += 1
                    self._feed.reduce(order, qty)
                    surplus -= qty


def read(
    name: str, source: Lines, book_rows: Iterator[list[int]] | None, how: Replaying
) -> Generator[Block, None, list[str]]:
    feed = FeedOrders("NASDAQ", how, cut=True)
    book = feed.book(symbol_of(name))
    if book is None:
        return feed.notices()
    replay, rows = _Replay(feed, book, name, book_rows), list[Row]()
    pieces = messages(source)
    while True:
        try:
            piece = next(pieces, None)
        except BadInput:
            yield from replay.play(rows)
            raise
        rows += piece or []
        # Always the same rows together, however the file arrives.
        while len(rows) >= _ROWS_AHEAD or (rows and piece is None):
            yield from replay.play(rows[:_ROWS_AHEAD])
            del rows[:_ROWS_AHEAD]
        if piece is None:
            break
    if book_rows is not None and next(book_rows, None):
        raise BadInput("the order book file goes on after the message file ends, so they are not a pair")
    return replay.notices()
