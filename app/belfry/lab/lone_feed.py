"""A quicker feed for the usual replay, of one symbol on one venue.

Most rows change nothing that anyone is told, and keeping a second book of them would be a fifth of the work. So the
displayed quote is read from the engine. Once there is a second book, or depth is wanted, the ordinary feed takes over.
"""

from typing import Final

from belfry.lab import notices
from belfry.lab.feed import Feed
from belfry.lab.floor import Floor
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.book import Book, Side
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas import events as ev
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.structs import pack_all, unpack
from belfry_schemas.packed.wire import message_end, stated_length, template_at
from belfry_schemas.prices import parse_price, price_text

_PLAIN: Final = frozenset([EventTemplate.ACCEPTED, EventTemplate.CANCELLED])
_NEWS: Final = frozenset([EventTemplate.TRADE, EventTemplate.TRADING_STATUS])


class LoneFeed(Feed):
    def __init__(self, floor: Floor, engine: Engine) -> None:
        super().__init__(floor)
        self._engine, self._listings = engine, engine.system.listings
        self._has_handed_over = False
        self._book: Book | None = None
        self._state: tuple[int, ...] = ()

    def is_quiet(self, events: bytes) -> bool:
        """Whether they are one order's entry or end, which moved neither the quote nor a timer."""
        book = self._book
        if book is None or not events or stated_length(events, 0) != len(events):
            return False
        return template_at(events, 0) in _PLAIN and self._look(book) == self._state

    def _look(self, book: Book) -> tuple[int, ...]:
        bids, asks = book.bids, book.asks
        bid, ask = bids.best_shown(NO_PRICE, None), asks.best_shown(NO_PRICE, None)
        return (
            bid, bids.quotation().size_at(bid), ask, asks.quotation().size_at(ask),
            len(self._listings) + len(book.listing.books), self._engine.next_due_ns(),
        )  # fmt: skip

    def publish(self, events: bytes) -> None:
        if self._has_handed_over:
            super().publish(events)
            return
        end, size = 0, len(events)
        while end < size:
            start, end = end, message_end(events, end)
            if template_at(events, start) in _NEWS:
                self._tell_of(unpack(events, start))
        book = self._book
        state = () if book is None else self._look(book)
        if book is None or state[4] != self._state[4]:
            books = [each for listing in self._listings.values() for each in listing.books]
            if len(self._listings) > 1 or len(books) > 1 or self._floor.listeners["on_depth"]:
                self._hand_over(books)
                return
            if not books:
                return
            book = self._book = books[0]
            state = self._look(book)
        bid, bid_qty, ask, ask_qty, _, _ = self._state = state
        self._quote(book.listing.symbol, ((bid if bid_qty else 0, bid_qty), (-ask if ask_qty else 0, ask_qty)))

    def _tell_of(self, event: ev.Trade | ev.TradingStatus) -> None:
        if isinstance(event, ev.Trade):
            self._sell(event.symbol, event.venue, parse_price(event.price), event.qty)
        else:
            self._floor.tell("on_status", notices.Status(event.symbol, event.status, self._floor.agenda.now_ns))

    def _hand_over(self, books: list[Book]) -> None:
        self._has_handed_over, self._book = True, None
        super().publish(pack_all([each for book in books for side in book.sides for each in self._postings(side)]))
        for symbol in [symbol for symbol in self._quoted if symbol not in self.books.symbols]:
            self._quote(symbol, ((0, 0), (0, 0)))

    def _postings(self, side: Side) -> list[ev.Posted]:
        """Events that would put a side's displayed orders where they are."""
        report, postings = self._engine.system.report, []
        for order in side.orders_down_to(NO_PRICE):
            if order.shown != NO_PRICE and order.front is not None:
                names = (side.book.rules.name, side.listing.symbol, order.member, order.id, order.order_id, "11.12")
                shown = (order.front.qty, price_text(abs(order.shown)))
                postings.append(ev.Posted(report.seq, report.at, *names, side.name, order.leaves, shown[1], *shown))
        return postings
