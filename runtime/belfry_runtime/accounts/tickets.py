"""A member's orders, as its reports tell of them."""

from __future__ import annotations

from heapq import heappush, heapreplace
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr, u8

from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.prefetch import prefetch, prefetch_number
from belfry_schemas.packed.wire import ABSENT, packed_text, packed_text_at, text_at, text_size, time_at

FIX_ORIGIN: Final = "fix"
PACKED_FIX_ORIGIN: Final = packed_text(FIX_ORIGIN)
_FEWEST_SLOTS: Final = 4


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
        self.named_seq: i64 = 0
        self.price: i64 = ABSENT
        self.qty: i64 = 0
        self.leaves: i64 = 0
        self.filled: i64 = 0
        # At most the largest price times the largest size.
        self.notional: i64 = 0
        self.venue = venue
        self.side: u8 = 0
        self.cancelled = False
        self.has_origin = False
        self.by_fix = False

    def copy(self) -> Ticket:
        new = Ticket(self.accepted, self.order_id, self.venue, self.id_at)
        new.new_id, new.named_seq, new.side, new.price = self.new_id, self.named_seq, self.side, self.price
        new.qty, new.leaves, new.filled, new.notional = self.qty, self.leaves, self.filled, self.notional
        new.cancelled, new.has_origin, new.by_fix = self.cancelled, self.has_origin, self.by_fix
        return new

    @property
    def id(self) -> str:
        return text_at(self.new_id, 0) if self.new_id else text_at(self.accepted, self.id_at)

    def name(self) -> tuple[int, str]:
        return int(self.venue), self.id

    def entered(self, reader: AcceptedReader) -> AcceptedReader:
        reader.read(self.accepted, 0, len(self.accepted))
        return reader

    def entered_at(self) -> int:
        return time_at(self.accepted, 0)

    def average_price(self) -> i64:
        return (2 * self.notional + self.filled) // (2 * self.filled) if self.filled else 0


def ticket_for(event: AcceptedReader, accepted: bytes) -> Ticket:
    ticket = Ticket(accepted, event.order_id, event.venue, event.id_at - event.start)
    ticket.named_seq, ticket.side, ticket.price = event.seq, event.side, event.price
    ticket.qty = ticket.leaves = event.qty
    if text_size(event.data, event.origin_at):
        ticket.has_origin, ticket.by_fix = True, packed_text_at(event.data, event.origin_at) == PACKED_FIX_ORIGIN
    return ticket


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
