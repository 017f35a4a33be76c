"""Most of a file's rows add or cancel an order behind the best price, and so change nothing that anyone is told.

Their events wait here, and go on with those of the next row that matters.
"""

from typing import Final

from belfry.importers.feed_book import MAKER
from belfry.lab.feed import Feed
from belfry_schemas.packed.event_readers import AcceptedReader, CancelledReader, EventTemplate
from belfry_schemas.packed.wire import packed_text, stated_length, template_at
from belfry_schemas.packed.words import Marking, TimeInForce

_ACCEPTED: Final = EventTemplate.ACCEPTED
_CANCELLED: Final = EventTemplate.CANCELLED
_BUY: Final = Marking.BUY
_DAY: Final = TimeInForce.DAY
_PACKED_MAKER: Final = packed_text(MAKER)


class Backwater:
    def __init__(self, feed: Feed) -> None:
        self._feed, self._shown = feed, feed.books.orders
        self._accepted, self._cancelled = AcceptedReader(), CancelledReader()
        self._events: list[bytes] = []
        # The orders that those events add.
        self._added: set[int] = set()
        # The one symbol that is let in, which is the last to be quoted; and how an event has it, after MAKE.
        self._symbol, self._names = "", b""
        self.is_open = False

    def absorbs(self, events: bytes) -> bool:
        """Keeps the events, if they are one that nobody is to be told of."""
        size = len(events)
        if not (self.is_open and size and stated_length(events, 0) == size):
            return False
        symbol, bid, ask = self._feed.latest
        if symbol != self._symbol:
            self._symbol, self._names = symbol, _PACKED_MAKER + packed_text(symbol)
        template = template_at(events, 0)
        if template == _ACCEPTED:
            added = self._accepted
            added.read(events, 0, size)
            is_behind = 0 < added.shown_price < bid if added.side == _BUY else 0 < ask < added.shown_price
            if not (is_behind and added.tif == _DAY and events.startswith(self._names, added.member_at)):
                return False
            self._added.add(added.order_id)
        elif template == _CANCELLED:
            gone = self._cancelled
            gone.read(events, 0, size)
            if gone.order_id not in self._added:
                # There, an offer's price is negated.
                shown = self._shown.get(gone.order_id)
                is_behind = shown is not None and shown.price < (bid if shown.price > 0 else -ask)
                if not (is_behind and symbol and events.startswith(self._names, gone.member_at)):
                    return False
        else:
            return False
        self._events.append(events)
        return True

    def hold(self, events: bytes) -> None:
        """Events that do matter, of a moment that is not over."""
        self._events.append(events)
        self.is_open = False

    def drained(self, events: bytes) -> bytes:
        """All that has waited, and then these."""
        if self._events:
            events = b"".join([*self._events, events])
            self._events.clear()
            self._added.clear()
        return events
