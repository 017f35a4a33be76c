"""Turning a feed's account of a book back into the orders that would have made it.

A feed shows only the resting side of a trade, so each execution becomes an IOC from the other side. The engine
decides which order that meets. So that it meets the one that the file names, and so that no two of the file's orders
ever trade, this keeps a copy of the book, and first moves whatever is in the way. Each such repair is counted.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from datetime import date
from heapq import heappop, heappush
from itertools import count, takewhile
from typing import Final

from msgspec.structs import replace

from belfry.importers.blocks import Block, Lines, Replaying, numbered_lines, restamping_notice
from belfry.importers.feed_book import HELD, LIVE, MAKER, OFF, Book, Order, Side
from belfry_matcher.engine.state.refusal import MAX_QTY
from belfry_matcher.engine.state.ticks import MAX_PRICE
from belfry_runtime.errors import BadInput
from belfry_runtime.market_calendar import calendar_for
from belfry_runtime.text_files import require_decoded
from belfry_schemas.commands import Halt, Instrument, NewOrder, Resume, ShortSaleRestriction
from belfry_schemas.fields import Marking
from belfry_schemas.osi import MAX_STOCK_SYMBOL
from belfry_schemas.packed.numbers import when_text
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import LARGEST
from belfry_schemas.prices import CENT, ONE_DOLLAR, price_text
from belfry_schemas.times import HOUR, eastern_date, eastern_ns

# Most feeds count in ten-thousandths of a dollar.
FEED_UNIT: Final = ONE_DOLLAR // 10_000
DAY: Final = 24 * HOUR
_SATURDAY: Final = 5

# What was repaired, in the words of the last line.
ENTERED: Final = "orders entered that the file had not added"
FILLED: Final = "levels topped up to the order book file"
STALE: Final = "stale orders cancelled or cut"
EARLY: Final = "orders entered early, as the file names them before it adds them"
UNKNOWN: Final = "cancels of unknown orders passed over"
LOST: Final = "executions left out, for want of a known order, price or size"
_MOVED: Final = "orders sent behind one that executed before them"
_HELD: Final = "orders held back while they crossed the book"
_RETURNED: Final = "orders entered only as they executed"
_ROUNDED: Final = "orders' prices rounded away from the market to $0.0001"
_SUB_PENNY: Final = "symbols allowed prices between pennies"
_OFF_TICK: Final = "executions between ticks given as last sales"
_REFUSED: Final = "orders rejected for their size or price"
_RESUMED: Final = "halts ended by an execution"


def midnight_of(day: date) -> int:
    """As reckoned back from noon, which is right for a session even on a day when the clocks change."""
    if not 1990 <= day.year <= 2099:
        raise ValueError(f"{day} is outside the years 1990 to 2099")
    return eastern_ns(day, 12, 0) - 12 * HOUR


class FeedOrders:
    """Times are nanoseconds since the epoch or, if the file has no date, since midnight. Prices are in millionths.

    A file is `cut` if it leaves out some of the book's news, so that an order in the way has probably gone.
    """

    def __init__(self, center: str, how: Replaying, cut: bool = False, unit: str = "line") -> None:
        self.center, self.how, self.cut, self.unit = center, how, cut, unit
        self.books: dict[str, Book | None] = {}
        self.orders: dict[Hashable, Order] = {}
        self.repairs: Counter[str] = Counter()
        self.at = -1
        self.out: list[bytes] = []
        # The line, or the message, that each command came from; and the present one.
        self._numbers: list[int] = []
        self._number = 0
        self._executions = self._shares = self._sales = 0
        self._late = self._first_late = self._steps_back = self._row_at = 0
        self._turns = count(1)
        # The times that need no second look: today's hours, or all of today once the hours are lifted.
        self._opens = self._closes = self._day_ends = 0
        self._all_hours = how.venue is None or how.venue.around_the_clock

    def book(self, symbol: str) -> Book | None:
        """None for a symbol that was not chosen."""
        if symbol not in self.books:
            if not symbol:
                raise ValueError("field `symbol` is blank")
            chosen = not self.how.symbols or symbol.upper() in self.how.symbols
            if chosen and not (len(symbol) <= MAX_STOCK_SYMBOL and symbol.isascii() and symbol.isprintable()):
                problem = f"a stock's is up to {MAX_STOCK_SYMBOL} ASCII characters; --symbols can leave it out"
                raise ValueError(f"field `symbol` is {symbol[:40]!r}, and {problem}")
            self.books[symbol] = Book(symbol, self.center, self.out, self.how.shared) if chosen else None
        return self.books[symbol]

    def begin(self, number: int, at: int) -> None:
        """Start on a row of the file."""
        numbers = self._numbers
        missing = len(self.out) - len(numbers)
        if missing == 1:
            numbers.append(self._number)
        elif missing:
            numbers += [self._number] * missing
        self._number = number
        if at < self.at:
            self._late += 1
            self._first_late = self._first_late or number
            self._steps_back += at < self._row_at
        elif self._opens <= at < self._closes:
            self.at = at
        else:
            self._leave_hours(at)
        self._row_at = at

    def take(self) -> Block:
        numbers = self._numbers + [self._number] * (len(self.out) - len(self._numbers))
        block = Block(b"".join(self.out), numbers, unit=self.unit)
        block.executions, block.notices_so_far = self._executions, lambda: self.notices(is_whole=False)
        self.out.clear()
        self._numbers.clear()
        return block

    def by_line(self, source: Lines, read: Callable[[int, str], None]) -> Iterator[Block]:
        """Apply `read` to each line that is not empty. The commands before a bad line still come out."""
        for block in source:
            for number, line in numbered_lines([block]):
                try:
                    read(number, line)
                except ValueError as error:
                    yield self.take()
                    require_decoded(number, line)
                    raise BadInput(f"line {number}: {error}") from None
            yield self.take()

    def add(self, key: Hashable, id: bytes, side: Side, qty: int, price: int) -> Order | None:
        """None for an order that the rules refuse. It is sent all the same, for its `rejected` to say why."""
        if not (0 < price <= MAX_PRICE - CENT and 0 < qty <= MAX_QTY):
            _require_packable(qty, price)
            self.repairs[_REFUSED] += 1
            marking: Marking = "buy" if side.sign > 0 else "sell"
            refused = NewOrder(
                side.book.symbol, MAKER, id.decode(), marking, qty, price_text(price), at=when_text(self.at)
            )
            self.out.append(pack(refused))
            return None
        if price % CENT:
            price = self._on_a_tick(side, price)
        if key in self.orders:
            self.repairs[STALE] += 1
            self.remove(self.orders[key])
        order = self.orders[key] = Order(key, id, side, side.sign * price, qty)
        contra = side.contra.prices
        if not contra or order.price + contra[-1] < 0:
            side.put(order, self.at)
        elif self.cut:
            for stale in _at_or_better(side.contra, -order.price):
                self._evict(stale)
            side.put(order, self.at)
        else:
            # A real book crosses while it waits for an auction.
            self.repairs[_HELD] += 1
            self._enter(order)
        return order

    def add_unnamed(self, side: Side, qty: int, price: int) -> None:
        """Shares that the file shows, and gives no order for."""
        id = b"r%d" % next(self._turns)
        self.add(id, id, side, qty, price)

    def remove(self, order: Order) -> None:
        del self.orders[order.key]
        if order.state == LIVE:
            side = order.side
            side.lift(order, self.at)
            if side.contra.held:
                self._release(side.contra)
        order.state = OFF

    def reduce(self, order: Order, qty: int) -> None:
        if qty >= order.leaves:
            self.remove(order)
        elif qty < 0:
            raise ValueError(f"field `size`: {qty} is below zero")
        elif order.state == LIVE:
            order.side.shrink(order, qty, self.at)
        else:
            order.leaves -= qty

    def execute(self, order: Order, qty: int, taker_id: bytes = b"") -> None:
        side, price = order.side, order.price
        if not 0 < qty <= MAX_QTY:
            self.repairs[LOST] += 1
            return
        if side.book.halted:
            self.repairs[_RESUMED] += 1
            self.set_halted(side.book, False)
        is_next = order.state == LIVE and price == side.prices[-1] and next(iter(side.queues[price])) is order
        aside = [] if is_next and qty <= order.leaves else self._clear_the_way(order, qty)
        self._executions += 1
        self._shares += qty
        side.hit(price, qty, taker_id or b"x%d" % self._executions, self.at)
        if qty < order.leaves:
            order.leaves -= qty
            side.sizes[price] -= qty
        else:
            del self.orders[order.key]
            side.drop(order)
            if self.how.shared:
                # Someone ahead in the queue may have had the fill, which would leave this order there for ever.
                side.cancel(order, self.at)
        for each in aside:
            self._enter(each)
        if side.held or side.contra.held:
            self._release(side)
            self._release(side.contra)

    def execute_at(self, order: Order, qty: int, price: int) -> None:
        """An execution at a price that need not be the one that its order showed."""
        side = order.side
        if price == abs(order.price):
            self.execute(order, qty)
            return
        self.reduce(order, qty)
        if price % FEED_UNIT or not (0 < price < MAX_PRICE and 0 < qty <= MAX_QTY):
            self.repairs[_OFF_TICK] += 1
            self.sale(side.book, qty, price)
        else:
            id = b"r%d" % next(self._turns)
            self.orders[id] = Order(id, id, side, side.sign * self._on_a_tick(side, price), qty)
            self.execute(self.orders[id], qty)

    def sale(self, book: Book, qty: int, price: int) -> None:
        """A hidden trade or a cross."""
        _require_packable(qty, price)
        self._sales += 1
        book.sale(price, qty, self.at)

    def clear(self, book: Book) -> None:
        for side in (book.bids, book.asks):
            held, side.held = side.held, []
            for order in [order for _, _, order in held if order.state == HELD]:
                self.remove(order)
        for order in _all_of(book):
            self.remove(order)

    def set_halted(self, book: Book, halted: bool) -> None:
        if halted != book.halted:
            book.halted, at = halted, when_text(self.at)
            self.out.append(pack(Halt(book.symbol, at=at) if halted else Resume(book.symbol, at_once=True, at=at)))

    def set_restricted(self, book: Book, on: bool) -> None:
        book.restricted = on
        self.out.append(pack(ShortSaleRestriction(book.symbol, on, at=when_text(self.at))))

    def notices(self, is_whole: bool = True) -> list[str]:
        """For the end of the file, or of the part that was wanted. The last says what was replayed and repaired."""
        known, said = sorted(self.books), []
        if missing := sorted(self.how.symbols - {symbol.upper() for symbol in known}):
            has = ", ".join(known[:8]) + (f" and {len(known) - 8:,} more" if len(known) > 8 else "")
            problem = f"has no {', '.join(missing)}; it has {has or 'none'}"
            if is_whole:
                raise BadInput(f"--symbols: the file {problem}")
            said.append(f"warning: --symbols: the part that was read {problem}")
        if self._late:
            said.append(restamping_notice(self._steps_back, self._late, f"{self.unit} {self._first_late}"))
        repairs = "; ".join(f"{what} ({number:,})" for what, number in self.repairs.most_common() if number)
        done = "replayed" if is_whole else f"stopped early, having read to {self.unit} {self._number:,}, with"
        return [
            *said,
            f"{done} {self._executions:,} executions of {self._shares:,} shares, and {self._sales:,} hidden trades "
            f"and crosses; repaired{': ' + repairs if repairs else ' nothing'}",
        ]

    def _on_a_tick(self, side: Side, price: int) -> int:
        if price % FEED_UNIT:
            self.repairs[_ROUNDED] += 1
            price = abs(side.sign * price - side.sign * price % FEED_UNIT) or FEED_UNIT
        if price % CENT and price > ONE_DOLLAR and not side.book.sub_penny:
            self.repairs[_SUB_PENNY] += 1
            side.book.sub_penny = True
            self.out.append(pack(Instrument(side.book.symbol, sub_penny=True, at=when_text(self.at))))
        return price

    def _enter(self, order: Order) -> None:
        if order.side.is_crossed_by(order.price):
            order.state = HELD
            heappush(order.side.held, (order.price, next(self._turns), order))
        else:
            order.side.put(order, self.at)

    def _release(self, side: Side) -> None:
        while side.held and not side.is_crossed_by(side.held[0][0]):
            order = heappop(side.held)[2]
            if order.state == HELD:
                side.put(order, self.at)

    def _evict(self, order: Order) -> None:
        """A whole feed gives an order's price only once, so there it is remembered."""
        self.repairs[STALE] += 1
        order.side.lift(order, self.at)
        if self.cut:
            del self.orders[order.key]

    def _clear_the_way(self, order: Order, qty: int) -> list[Order]:
        """Make an order the next to trade, with shares enough. Returns those to put back afterwards."""
        side, price = order.side, order.price
        if order.state == LIVE and qty > order.leaves:
            side.lift(order, self.at)
        ahead = list(takewhile(lambda each: each is not order, side.queues.get(price, ())))
        aside = []
        for each in _at_or_better(side, price + 1) + _at_or_better(side.contra, -price):
            # A whole feed has the benefit of the doubt, once.
            if self.cut or 0 <= each.passed_at < self.at:
                self._evict(each)
            else:
                each.passed_at = self.at
                aside.append(each)
        for each in aside + ahead:
            each.side.lift(each, self.at)
        self.repairs[_MOVED] += len(aside) + len(ahead)
        if order.state != LIVE:
            self.repairs[_RETURNED] += 1
            order.leaves = max(order.leaves, qty)
            side.put(order, self.at)
        return aside + ahead

    def _leave_hours(self, at: int) -> None:
        """Other markets trade when BZX does not, and a Day order would be refused or would expire."""
        carried = []
        if at >= self._day_ends:
            carried = [order for book in self.books.values() if book for order in _all_of(book)]
            for order in carried:
                order.side.lift(order, self.at)
            self._plan_day(at)
        if not self._opens <= at < self._closes:
            if self.how.venue is not None and not self._all_hours:
                # With no time of its own, it comes before the close. The first command of all starts the clock.
                first = when_text(at) if self.at < 0 else None
                self.out.append(pack(replace(self.how.venue, around_the_clock=True, at=first)))
            self._all_hours = True
            self._opens, self._closes = 0, self._day_ends
        self.at = at
        for order in carried:
            order.side.put(order, at)

    def _plan_day(self, at: int) -> None:
        if at < DAY:
            self._opens, self._closes, self._day_ends = 7 * HOUR, 16 * HOUR, DAY
            return
        day = eastern_date(at)
        calendar = calendar_for(day.year)
        self._opens, self._closes = eastern_ns(day, 7, 0), eastern_ns(day, 13 if day in calendar.half_days else 16, 0)
        self._day_ends = eastern_ns(date.fromordinal(day.toordinal() + 1), 0, 0)
        if day.weekday() >= _SATURDAY or day in calendar.holidays:
            self._closes = self._opens


def _require_packable(qty: int, price: int) -> None:
    if abs(price) >= LARGEST or abs(qty) > LARGEST:
        raise ValueError(f"field `{'size' if abs(qty) > LARGEST else 'price'}` is too large for a command")


def _at_or_better(side: Side, price: int) -> list[Order]:
    levels = takewhile(lambda each: each >= price, reversed(side.prices))
    return [order for level in levels for order in side.queues[level]]


def _all_of(book: Book) -> list[Order]:
    return [order for side in (book.bids, book.asks) for order in _at_or_better(side, -MAX_PRICE)]
