"""One member's orders and fills in one partition."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.wire import ABSENT, packed_text, packed_text_at, text_at, text_size, time_at

# How many finished orders, and how many fills, are remembered.
HISTORY: Final = 20_000
# Reports kept for a FIX session that is away. Only a drop copy that never returns should come near this.
MAX_OWED: Final = 1_000_000
BROKEN: Final = -1
FIX_ORIGIN: Final = "fix"
PACKED_FIX_ORIGIN: Final = packed_text(FIX_ORIGIN)


def fix_session(venue: u8, drop_copy: bool) -> int:
    return 2 * int(venue) + int(drop_copy)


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


@final
@mypyc_attr(acyclic=True)
class Notice:
    """An event, and the member's order as that left it."""

    def __init__(self, n: i64, place: i64, event: bytes, ticket: Ticket | None) -> None:
        # Its answer, and twice its place there, plus one for a trade's seller.
        self.n = n
        self.place = place
        # Packed; or from a snapshot of format 1, a FIX report's type and body with SOH between them.
        self.event = event
        self.ticket = ticket
        # Of a fill: zero, BROKEN or its adjusted price.
        self.correction: i64 = 0

    def mark(self) -> int:
        """One number that rises through the partition."""
        return (int(self.n) << 32) + int(self.place) + 1

    def at_ns(self) -> int:
        return time_at(self.event, 0)

    def is_selling(self) -> bool:
        return self.place % 2 == 1


@final
class Account:
    def __init__(self, member: str) -> None:
        self.member = member
        # It already has all that came up to this answer.
        self.n: i64 = 0
        self.open: dict[int, Ticket] = {}
        # A session asks after its orders by venue and id, also once they are finished.
        self.named: dict[tuple[int, str], int] = {}
        self.finished: dict[int, Ticket] = {}
        self.fills: deque[Notice] = deque(maxlen=HISTORY)
        # By FIX session.
        self.owed: dict[int, deque[Notice]] = {}
        self.has_fix = False

    def find(self, venue: int, id: str) -> Ticket | None:
        order_id = self.named.get((venue, id), 0)
        return self.open.get(order_id) or self.finished.get(order_id)

    def unname(self, ticket: Ticket) -> None:
        if ticket.has_origin and self.named.get(name := ticket.name()) == ticket.order_id:
            del self.named[name]

    def update(self, ticket: Ticket) -> None:
        if ticket.leaves:
            self.open[ticket.order_id] = ticket
            return
        del self.open[ticket.order_id]
        if ticket.has_origin:
            self.finished[ticket.order_id] = ticket
            if len(self.finished) > HISTORY + HISTORY // 10:
                for order_id in list(islice(self.finished, len(self.finished) - HISTORY)):
                    self.unname(self.finished.pop(order_id))

    def owed_to(self, session: int) -> deque[Notice]:
        """From the first time that this is asked, the session's reports are kept."""
        if session not in self.owed:
            self.owed[session], self.has_fix = deque(maxlen=MAX_OWED), True
        return self.owed[session]

    def acknowledge(self, session: int, mark: int) -> None:
        owed = self.owed_to(session)
        while owed and owed[0].mark() <= mark:
            owed.popleft()

    def name_all(self) -> None:
        """After it has been read back."""
        tickets = [each for each in [*self.finished.values(), *self.open.values()] if each.has_origin]
        self.named = {ticket.name(): ticket.order_id for ticket in sorted(tickets, key=_when_named)}


def _when_named(ticket: Ticket) -> int:
    return ticket.named_seq
