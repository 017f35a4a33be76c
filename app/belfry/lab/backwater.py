"""Most of a file's rows add or cancel an order behind the best price, and so change nothing that anyone is told.

Their events wait here, and go on with those of the next row that matters. It makes a replay about a quarter quicker.
"""

from typing import Final

from belfry.importers.feed_book import MAKER
from belfry.lab.feed import Feed
from belfry_schemas.packed.event_readers import AcceptedReader, CancelledReader, EventTemplate
from belfry_schemas.packed.wire import packed_text, stated_length, template_at
from belfry_schemas.packed.words import Marking, TimeInForce

_ACCEPTED: Final = EventTemplate.ACCEPTED
_CANCELLED: Final = EventTemplate.CANCELLED
_PACKED_MAKER: Final = packed_text(MAKER)


class Backwater:
    def __init__(self, feed: Feed) -> None:
        self._feed, self._shown = feed, feed.books.orders
        self._accepted, self._cancelled = AcceptedReader(), CancelledReader()
        self._events: list[bytes] = []
        # The orders that those events add.
        self._added: set[int] = set()
        # The one symbol that is let in, as an event has it after MAKE; and its best prices, the offer's negated.
        self._symbol, self._names, self._bid, self._offer = "", b"", 0, 0
        self._is_open = False

    def open(self) -> None:
        """For the symbol that was last quoted. Call this whenever the books may have changed."""
        feed = self._feed
        if feed.last_quoted != self._symbol:
            self._symbol, self._names = feed.last_quoted, _PACKED_MAKER + packed_text(feed.last_quoted)
        if self._symbol:
            (self._bid, _), (ask, _) = feed.quoted[self._symbol]
            self._offer, self._is_open = -ask, self._bid > 0 and ask > 0

    def absorbs(self, events: bytes) -> bool:
        """Keeps the events, if they are one that nobody is to be told of."""
        size = len(events)
        if not (self._is_open and size and stated_length(events, 0) == size):
            return False
        template = template_at(events, 0)
        if template == _ACCEPTED:
            added = self._accepted
            added.read(events, 0, size)
            price, is_bid = added.shown_price, added.side == Marking.BUY
            is_behind = price < self._bid if is_bid else -price < self._offer
            if not (is_behind and added.tif == TimeInForce.DAY and events.startswith(self._names, added.member_at)):
                return False
            self._added.add(added.order_id)
        elif template == _CANCELLED:
            gone = self._cancelled
            gone.read(events, 0, size)
            if gone.order_id not in self._added:
                shown = self._shown.get(gone.order_id)
                is_behind = shown is not None and shown.price < (self._bid if shown.price > 0 else self._offer)
                if not (is_behind and events.startswith(self._names, gone.member_at)):
                    return False
        else:
            return False
        self._events.append(events)
        return True

    def hold(self, events: bytes) -> None:
        """Events that do matter, of a moment that is not over."""
        self._events.append(events)
        self._is_open = False

    def drained(self, events: bytes) -> bytes:
        """All that has waited, and then these."""
        if self._events:
            events = b"".join([*self._events, events])
            self._events.clear()
            self._added.clear()
        return events
