"""One partition's displayed books, rebuilt from events, and the PITCH messages that tell of each change.

Only `shown_qty` and `shown_price` are ever read from an order's events, so nothing hidden can get out.
"""

from datetime import date, timedelta
from typing import Final, final

from mypy_extensions import i64

from belfry_marketdata.levels import OPEN, SUSPENDED, SymbolBook
from belfry_marketdata.news import NewHours, News, Sale
from belfry_marketdata.scanning import is_known, time_of
from belfry_marketdata.unit import Shown, Unit
from belfry_schemas import events as ev
from belfry_schemas.feed_ids import NO_RESERVE, Disguise, next_mark
from belfry_schemas.fields import OPTIONS_VENUES, PORT, STOCK_VENUES
from belfry_schemas.osi import expired_before, parse_osi
from belfry_schemas.packed.event_readers import (
    AcceptedReader,
    AwaySaleReader,
    CancelledReader,
    EventTemplate,
    PostedReader,
    ReplacedReader,
    RepricedReader,
    RouteFillReader,
    RouteReader,
    TradeReader,
)
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, NO_WORD, message_end, template_at, text_size
from belfry_schemas.packed.words import Capacity, Direction, Marking, Venue
from belfry_schemas.prices import parse_price
from belfry_schemas.times import eastern_date, time_of_day_ns, time_text

NEVER: Final = (1 << 62) - 1
_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
# The events that matter here but are rare, and so become structs.
_UNPACKED: Final = frozenset([
    EventTemplate.AUCTION_UPDATE, EventTemplate.AUCTION_SUMMARY, EventTemplate.SESSION, EventTemplate.TRADING_STATUS,
    EventTemplate.PRICE_TEST, EventTemplate.SERIES_LISTED, EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED,
    EventTemplate.RETAIL_LIQUIDITY, EventTemplate.OFFICIAL_PRICE, EventTemplate.ROUTE_BUST,
])  # fmt: skip
# Not attributes of the books, which would put them in snapshots.
_accepted: Final = AcceptedReader()
_away_sale: Final = AwaySaleReader()
_cancelled: Final = CancelledReader()
_posted: Final = PostedReader()
_replaced: Final = ReplacedReader()
_repriced: Final = RepricedReader()
_route: Final = RouteReader()
_route_fill: Final = RouteFillReader()
_trade: Final = TradeReader()


@final
class Books:
    def __init__(self, partition: int = 0) -> None:
        self.partition = partition
        # The hub gives it the exchange's own.
        self.disguise = Disguise("")
        self.symbols: dict[str, SymbolBook] = {}
        # How many series have expired, so that no later one gets one of their names.
        self._forgotten = 0
        self.orders: dict[int, Shown] = {}
        self.units = {venue: Unit(venue, partition + 1) for venue in (*STOCK_VENUES, *OPTIONS_VENUES)}
        # Both since they were last taken.
        self.changed: dict[str, SymbolBook] = {}
        self.news: list[News] = []
        self.at = ""
        self.at_ns: i64 = 0
        self.day = ""
        # Since midnight.
        self.time_ns = 0
        # The MPID and Priority Customer mark of each live order that has either.
        self._marks: dict[int, tuple[str, bool]] = {}
        # Each live order that came by a port, and the mark that its id on the feed is made from.
        self._on_ports: dict[int, int] = {}
        # Printing them would change the numbers that release 0.1.0 gave to its logs, so the hub decides.
        self.prints_routed_fills = False
        # Away sales and the like, which Bats One may tell of though PITCH does not.
        self.news_count = 0
        # Cboe's day, which daily_cycle.py keeps: whether it has begun, its next step, and what it allows now.
        self.is_daily = False
        self.step_ns: i64 = NEVER
        self.stock_hours = OPEN
        self.series_hours = OPEN

    def apply(self, events: bytes, start: i64 = 0) -> i64:
        """Returns where it stopped: at the end, or at the first event that the day's next step must come before."""
        while start < len(events):
            end, template = message_end(events, start), template_at(events, start)
            if is_known(template):
                at_ns = time_of(events, start)
                if at_ns >= self.step_ns:
                    break
                if at_ns != self.at_ns:
                    self.set_time(at_ns)
                self._apply_one(template, events, start, end)
            start = end
        return start

    def _apply_one(self, template: i64, events: bytes, start: i64, end: i64) -> None:
        if template == EventTemplate.ACCEPTED:
            _accepted.read(events, start, end)
            self._accept(_accepted)
        elif template == EventTemplate.CANCELLED:
            _cancelled.read(events, start, end)
            self._cap(_cancelled.order_id, _cancelled.leaves)
            self._forget(_cancelled.order_id, _cancelled.leaves)
        elif template == EventTemplate.TRADE:
            _trade.read(events, start, end)
            self._trade(_trade)
        elif template == EventTemplate.REPLACED:
            _replaced.read(events, start, end)
            self._show(_replaced, _replaced.kept_priority == 0)
        elif template == EventTemplate.REPRICED:
            _repriced.read(events, start, end)
            self._show(_repriced, False)
        elif template == EventTemplate.POSTED:
            _posted.read(events, start, end)
            # A refill must look like anyone's new order.
            self._cap(_posted.order_id, 0)
            self._show(_posted, False)
        elif template == EventTemplate.AWAY_SALE:
            _away_sale.read(events, start, end)
            book = self._book(_away_sale.symbol)
            book.consolidated_volume += int(_away_sale.qty)
            self._tell(book, None)
        elif template == EventTemplate.ROUTE:
            _route.read(events, start, end)
            self._cap(_route.order_id, 0)
        elif template == EventTemplate.ROUTE_FILL:
            _route_fill.read(events, start, end)
            self._forget(_route_fill.order_id, _route_fill.leaves)
            if self.prints_routed_fills or self.is_daily:
                book = self._book(_route_fill.symbol)
                unit = self._unit(Venue.WORDS[i64(_route_fill.venue)], book)
                unit.trade(book, int(_route_fill.qty), int(_route_fill.price), int(_route_fill.exec_id))
        elif template in _UNPACKED:
            self._apply_rare(unpack(events, start))

    def set_time(self, at_ns: i64) -> None:
        at = time_text(at_ns)
        self.day = at[:10]
        if not self.at.startswith(self.day):
            self._forget_the_past(eastern_date(at_ns))
            for book in self.symbols.values():
                book.volume = book.consolidated_volume = 0
                book.sales, book.tapes = [], {}
                self.changed[book.symbol] = book
        self.at, self.at_ns, self.time_ns = at, at_ns, time_of_day_ns(at)

    def _forget_the_past(self, today: date) -> None:
        """A series stays for one more day, in which a route that was away at midnight may yet come back."""
        yesterday = (today - timedelta(days=1)).isoformat()
        shown = {each.book.symbol for each in self.orders.values()}
        expired = [symbol for symbol in self.symbols if expired_before(symbol, yesterday) and symbol not in shown]
        for symbol in expired:
            del self.symbols[symbol]
        self._forgotten += len(expired)
        for unit in self.units.values():
            unit.forget(expired, self.day)

    def _tell(self, book: SymbolBook | None, event: ev.BaseEvent | None) -> None:
        self.news_count += 1
        self.news.append(News(self.day, self.time_ns, book, event))

    def _book(self, symbol: str) -> SymbolBook:
        book = self.symbols.get(symbol)
        if book is None:
            is_option = parse_osi(symbol) is not None
            number = len(self.symbols) + self._forgotten
            name = _feed_symbol(self.partition, number) if is_option else symbol if len(symbol) <= 8 else ""
            book = self.symbols[symbol] = SymbolBook(symbol, is_option, name)
            book.hours = self.series_hours if is_option else self.stock_hours
        self.changed[symbol] = book
        return book

    def list_stock(self, symbol: str) -> None:
        book = self._book(symbol)
        if self.is_daily and any(symbol not in self.units[venue].books for venue in STOCK_VENUES):
            self.set_hours(book, book.hours)

    def suspend(self, book: SymbolBook) -> None:
        """PITCH need not say so, since its Unit Clear does."""
        book.hours = SUSPENDED
        self.news.append(NewHours(self.day, self.time_ns, book, None))

    def set_hours(self, book: SymbolBook, hours: str) -> None:
        book.hours = hours
        self._send_status(book)
        self.news.append(NewHours(self.day, self.time_ns, book, None))

    def _unit(self, venue: str, book: SymbolBook) -> Unit:
        unit = self.units[venue]
        unit.set_time(self.time_ns)
        unit.meet(book)
        return unit

    def _accept(self, event: AcceptedReader) -> None:
        if event.attributed or event.capacity == Capacity.CUSTOMER:
            self._marks[event.order_id] = (
                event.shown_as or event.member if event.attributed else "",
                event.capacity == Capacity.CUSTOMER,
            )
        if text_size(event.data, event.origin_at) and event.origin.startswith(PORT):
            self._on_ports[event.order_id] = NO_RESERVE
        if event.shown_qty:
            self._show(event, False)

    def _show(
        self, event: AcceptedReader | ReplacedReader | PostedReader | RepricedReader, lost_priority: bool
    ) -> None:
        qty, order_id = int(event.shown_qty), int(event.order_id)
        buying = event.side == Marking.BUY
        price = _or_zero(event.shown_price) * (1 if buying else -1)
        shown, mark = self.orders.get(order_id), self._on_ports.get(order_id) if self._on_ports else None
        if mark is not None:
            leaves = event.qty if isinstance(event, AcceptedReader) else event.leaves
            mark = self._on_ports[order_id] = next_mark(mark, shown is not None, event.seq, leaves, qty)
        if not qty or (shown is not None and price == shown.price and qty <= shown.qty and not lost_priority):
            self._cap(order_id, qty)
            return
        book, venue = self._book(event.symbol), Venue.WORDS[i64(event.venue)]
        self._open(book)
        unit = self._unit(venue, book)
        if shown is None:
            shown = self.orders[order_id] = Shown(book, book.levels(venue, buying), unit, price, qty)
            if self._marks:
                shown.mpid, shown.customer = self._marks.get(order_id, ("", False))
            if mark is not None:
                shown.id = self.disguise.shown(order_id, mark)
            unit.add(shown)
        else:
            unit.touch(shown)
            shown.levels.change(shown.price, -shown.qty, shown.customer)
            shown.price, shown.qty = price, qty
            unit.modify(shown)
        shown.levels.change(price, qty, shown.customer)

    def _open(self, book: SymbolBook) -> None:
        """No event says that a series has opened, or that a venue trades around the clock. Its orders do."""
        if book.hours != OPEN:
            self.set_hours(book, OPEN)

    def _cap(self, order_id: int, most: int) -> None:
        shown = self.orders.get(order_id)
        if shown is not None and shown.qty > most:
            qty = shown.qty - most
            self._take(order_id, shown, qty)
            shown.unit.reduce(shown, qty)

    def _take(self, order_id: int, shown: Shown, qty: int) -> None:
        shown.unit.touch(shown)
        shown.qty -= qty
        shown.levels.change(shown.price, -qty, shown.customer)
        shown.unit.set_time(self.time_ns)
        self.changed[shown.book.symbol] = shown.book
        if not shown.qty:
            del self.orders[order_id]

    def _forget(self, order_id: i64, leaves: i64) -> None:
        if (self._marks or self._on_ports) and not _or_zero(leaves):
            self._marks.pop(order_id, None)
            self._on_ports.pop(order_id, None)

    def _trade(self, event: TradeReader) -> None:
        book, venue = self._book(event.symbol), Venue.WORDS[i64(event.venue)]
        price, exec_id, traded = int(event.price), int(event.exec_id), int(event.qty)
        self._open(book)
        unit, unprinted = self._unit(venue, book), traded
        sides = [(int(event.buy_order_id), int(event.buy_shown)), (int(event.sell_order_id), int(event.sell_shown))]
        if event.remover == Direction.BUY:
            sides.reverse()
        for order_id, qty in sides:
            if qty:
                shown = self.orders[order_id]
                self._take(order_id, shown, qty)
                # When both sides were on display, only one may count toward the volume.
                if unprinted == traded:
                    unit.executed(shown, qty, price, exec_id)
                    unprinted -= qty
                else:
                    unit.reduce(shown, qty)
        if unprinted:
            unit.trade(book, unprinted, price, exec_id)
        self._forget(event.buy_order_id, event.buy_leaves)
        self._forget(event.sell_order_id, event.sell_leaves)
        book.record_sale(exec_id, price, traded)
        sale = Sale(self.day, self.time_ns, book, venue, exec_id, price, traded)
        sale.has_remover, sale.rule = event.remover != NO_WORD, event.rule
        tape = book.tape(venue)
        tape.volume += traded
        tape.time_ns, tape.price, tape.qty = self.time_ns, price, traded
        sale.venue_volume = tape.volume
        self.news.append(sale)

    def _apply_rare(self, event: ev.BaseEvent) -> None:
        if isinstance(event, ev.AuctionUpdate | ev.AuctionSummary):
            book = self._book(event.symbol)
            self._unit(event.venue, book).auction(book, event)
        elif isinstance(event, ev.Session):
            self._tell(None, event)
        elif isinstance(event, ev.TradingStatus | ev.PriceTest | ev.SeriesListed):
            self._change_status(event)
        elif isinstance(event, ev.RouteBust):
            if self.prints_routed_fills or self.is_daily:
                book = self._book(event.symbol)
                self._unit(event.venue, book).trade_break(book, event.exec_id)
        elif isinstance(event, ev.TradeBreak | ev.TradeAdjusted | ev.RetailLiquidity | ev.OfficialPrice):
            book = self._book(event.symbol)
            if isinstance(event, ev.RetailLiquidity):
                book.retail_sides[event.side] = event.on
                self._unit(event.venue, book).retail(book)
            elif not isinstance(event, ev.OfficialPrice):
                self._correct(event, book)
            self._tell(book, event)

    def _correct(self, event: ev.TradeBreak | ev.TradeAdjusted, book: SymbolBook) -> None:
        """PITCH has no message for a new price, so an adjusted trade is broken and printed again."""
        unit, today = self._unit(event.venue, book), event.traded_at[:10] == self.day
        if isinstance(event, ev.TradeAdjusted) and event.reinstated:
            unit.trade(book, event.qty, parse_price(event.new_price), event.exec_id)
            if today:
                book.restore_sale(event.exec_id, parse_price(event.new_price), event.qty)
                book.tape(event.venue).volume += event.qty
            return
        unit.trade_break(book, event.exec_id)
        if isinstance(event, ev.TradeAdjusted):
            price = parse_price(event.new_price)
            unit.trade(book, event.qty, price, event.exec_id)
            book.sales = [(exec_id, price if exec_id == event.exec_id else was) for exec_id, was in book.sales]
        elif today:
            book.strike_sale(event.exec_id, event.qty)
            tape = book.tape(event.venue)
            tape.volume = max(0, tape.volume - event.qty)

    def _change_status(self, event: ev.TradingStatus | ev.PriceTest | ev.SeriesListed) -> None:
        book = self._book(event.symbol)
        if isinstance(event, ev.TradingStatus):
            book.status = event.status
        elif isinstance(event, ev.PriceTest):
            book.short_sale_restricted = event.on
        else:
            book.closing_only, book.wire_name = event.closing_only, event.feed_symbol or book.wire_name
            book.underlying = event.underlying
        self._send_status(book)
        self._tell(book, event)

    def _send_status(self, book: SymbolBook) -> None:
        for venue in OPTIONS_VENUES if book.is_option else STOCK_VENUES:
            known = book.symbol in self.units[venue].books
            unit = self._unit(venue, book)
            if known:
                unit.status(book)


def _or_zero(number: i64) -> int:
    return 0 if number == ABSENT else number


def _feed_symbol(partition: int, number: int) -> str:
    """Six characters that stand for an option series, under an edition in which the engine gives it none."""
    number += partition * len(_DIGITS) ** 4
    return "".join([_DIGITS[number // len(_DIGITS) ** place % len(_DIGITS)] for place in range(5, -1, -1)])
