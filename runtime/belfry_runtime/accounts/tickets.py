"""A member's orders, as its reports tell of them."""

from __future__ import annotations

from heapq import heappush, heapreplace
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr, u8

from belfry_schemas.feed_ids import BY_FEED_SYMBOL, NO_RESERVE, next_mark
from belfry_schemas.fields import port_of
from belfry_schemas.osi import canonical, root_of
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.prefetch import prefetch, prefetch_number
from belfry_schemas.packed.wire import ABSENT, packed_text, packed_text_at, text_at, text_size, time_at
from belfry_schemas.packed.words import Venue

FIX_ORIGIN: Final = "fix"
PACKED_FIX_ORIGIN: Final = packed_text(FIX_ORIGIN)
# An order's `shown` while it is at another market.
AWAY: Final = -1
_FEWEST_SLOTS: Final = 4
_MOST_ORIGINS: Final = 10_000
_ports: Final[dict[bytes, str]] = {}


@final
@mypyc_attr(acyclic=True)
class Ticket:
    """An order at one moment. Once it is in an account it is never changed, so a copy of the account is cheap."""

    def __init__(self, accepted: bytes, order_id: i64, venue: u8, id_at: i64) -> None:
        # The event, which has all that never changes. Few are ever read again, so it stays packed.
        self.accepted = accepted
        self.order_id = order_id
        self.id_at = id_at
        self.new_id = b""
        self.new_tags = b""
        # The id that it will have, while a replace waits for its routed shares.
        self.pending_id = ""
        # The origin of the port that it came by; and for a quote, the id of its latest update.
        self.port = ""
        self.update_id = ""
        # Only a port's order keeps these up. They give its id on the feed.
        self.shown: i64 = 0
        self.mark: i64 = NO_RESERVE
        self.price: i64 = ABSENT
        self.qty: i64 = 0
        self.leaves: i64 = 0
        self.filled: i64 = 0
        # At most the largest price times the largest size.
        self.notional: i64 = 0
        self.venue = venue
        self.side: u8 = 0
        self.cancelled = False
        # Whether its venue's FIX session entered it, or has since asked to change it.
        self.by_fix = False

    def copy(self) -> Ticket:
        new = Ticket(self.accepted, self.order_id, self.venue, self.id_at)
        new.new_id, new.new_tags, new.side, new.price = self.new_id, self.new_tags, self.side, self.price
        new.qty, new.leaves, new.filled, new.notional = self.qty, self.leaves, self.filled, self.notional
        new.port, new.update_id, new.shown, new.mark = self.port, self.update_id, self.shown, self.mark
        new.cancelled, new.by_fix, new.pending_id = self.cancelled, self.by_fix, self.pending_id
        return new

    @property
    def id(self) -> str:
        return text_at(self.new_id, 0) if self.new_id else text_at(self.accepted, self.id_at)

    def packed_id(self) -> bytes:
        return self.new_id or packed_text_at(self.accepted, self.id_at)

    def has_session(self) -> bool:
        return self.by_fix or len(self.port) > 0

    def show(self, seq: i64, leaves: i64, shown_qty: i64) -> None:
        self.mark, self.shown = next_mark(self.mark, self.shown > 0, seq, leaves, shown_qty), shown_qty

    def corrected(self, qty: i64, was: i64, now: i64) -> Ticket:
        """After one of its fills has gone from one price to another. Zero is for a broken one."""
        new = self.copy()
        new.filled += (qty if now else 0) - (qty if was else 0)
        new.notional += qty * (now - was)
        # Broken shares do not go back on the order, so one that had been filled now counts as cancelled.
        if not new.leaves and not (was and now):
            new.cancelled = new.filled < new.qty
        return new

    def entered(self, reader: AcceptedReader) -> AcceptedReader:
        reader.read(self.accepted, 0, len(self.accepted))
        return reader

    def entered_at(self) -> int:
        return time_at(self.accepted, 0)

    def average_price(self) -> i64:
        return (2 * self.notional + self.filled) // (2 * self.filled) if self.filled else 0


def ticket_for(event: AcceptedReader, accepted: bytes) -> Ticket:
    ticket = Ticket(accepted, event.order_id, event.venue, event.id_at - event.start)
    ticket.side, ticket.price = event.side, event.price
    ticket.qty = ticket.leaves = event.qty
    if text_size(event.data, event.origin_at):
        origin = packed_text_at(event.data, event.origin_at)
        ticket.by_fix, ticket.port = origin == PACKED_FIX_ORIGIN, port_in(origin)
        ticket.show(event.seq, event.qty, event.shown_qty)
    return ticket


def is_in(ticket: Ticket, symbol: str) -> bool:
    """A series also answers to its root, and to its feed symbol."""
    first = ticket.entered(AcceptedReader())
    if first.symbol == symbol or first.symbol == canonical(symbol):
        return True
    name = symbol.removeprefix(BY_FEED_SYMBOL)
    return ticket.venue >= Venue.BZXO and len(name) > 0 and name.upper() in (root_of(first.symbol), first.feed_symbol)


def meant_by(tickets: list[Ticket], id: str, symbol: str) -> Ticket | None:
    """Of the orders that an id has named, the latest in this symbol; but first any that is live under that id."""
    found = [each for each in tickets if is_in(each, symbol)]
    found = [each for each in found if each.leaves and each.id == id] or found
    return found[-1] if found else None


def port_in(packed_origin: bytes) -> str:
    """The same object each time, which is quick to look up."""
    port = _ports.get(packed_origin)
    if port is None:
        if len(_ports) >= _MOST_ORIGINS:
            _ports.clear()
        port = _ports[packed_origin] = port_of(text_at(packed_origin, 0))
    return port


def prefetch_slot(slots: vec[Ticket | None], slot: i64) -> None:
    """A hint, as in `belfry_schemas.packed.prefetch`: one slot of a table, and not yet the ticket in it."""


@final
class Tickets:
    """By order id. A table of our own, since a `dict` makes an object of each id and misses the cache to compare it."""

    def __init__(self) -> None:
        self.count: i64 = 0
        # Zero marks a free slot.
        self._ids = vec[i64]([0] * _FEWEST_SLOTS)
        self._tickets = vec[Ticket | None]([None] * _FEWEST_SLOTS)

    def _home(self, order_id: i64) -> i64:
        return ((order_id & 0xFFFFFFFF) * 0x61C88647 >> 8 ^ order_id >> 24) & len(self._ids) - 1

    def _slot(self, order_id: i64) -> i64:
        """Where it is, or would go."""
        slot = self._home(order_id)
        while self._ids[slot] != order_id and self._ids[slot] != 0:
            slot = slot + 1 & len(self._ids) - 1
        return slot

    def prefetch(self, order_id: i64, link: i64) -> None:
        """One link of the chain that leads to an order: its slot, its ticket, and then its event."""
        if link == 0:
            prefetch_number(self._ids, self._home(order_id))
            prefetch_slot(self._tickets, self._home(order_id))
        elif link == 1:
            prefetch(self._tickets[self._slot(order_id)], 2)
        elif (ticket := self.get(order_id)) is not None:
            prefetch(ticket.accepted, 1)

    def get(self, order_id: i64) -> Ticket | None:
        return self._tickets[self._slot(order_id)]

    def put(self, ticket: Ticket) -> None:
        slot = self._slot(ticket.order_id)
        self._tickets[slot] = ticket
        if self._ids[slot] == 0:
            self._ids[slot] = ticket.order_id
            self.count += 1
            if 2 * self.count > len(self._ids):
                self._resize(2 * len(self._ids))

    def remove(self, order_id: i64) -> None:
        ids, tickets, mask = self._ids, self._tickets, i64(len(self._ids)) - 1
        free = self._slot(order_id)
        if ids[free] == 0:
            return
        # Those after it move up, unless that would put one before its home.
        slot = free + 1 & mask
        while ids[slot] != 0:
            if slot - self._home(ids[slot]) & mask >= slot - free & mask:
                ids[free], tickets[free] = ids[slot], tickets[slot]
                free = slot
            slot = slot + 1 & mask
        ids[free], tickets[free] = 0, None
        self.count -= 1
        if 16 * (self.count + _FEWEST_SLOTS) < mask:
            self._resize((mask + 1) // 4)

    def _resize(self, size: i64) -> None:
        ids, tickets = self._ids, self._tickets
        self._ids, self._tickets = vec[i64]([0] * size), vec[Ticket | None]([None] * size)
        for place in range(i64(len(ids))):
            if ids[place] != 0:
                slot = self._slot(ids[place])
                self._ids[slot], self._tickets[slot] = ids[place], tickets[place]

    def unsorted(self) -> list[Ticket]:
        return [ticket for ticket in self._tickets if ticket is not None]

    def newest(self, count: int) -> list[Ticket]:
        heap: list[int] = []
        for order_id in self._ids:
            if order_id != 0 and len(heap) < count:
                heappush(heap, order_id)
            elif order_id != 0 and order_id > heap[0]:
                heapreplace(heap, order_id)
        return [ticket for each in heap if (ticket := self.get(each)) is not None]
