"""One member's orders and fills in one partition."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_runtime.accounts.fills import Fills
from belfry_runtime.accounts.tickets import Ticket, Tickets
from belfry_schemas.packed.wire import NO_WORD, packed_text

# How many finished orders are remembered.
HISTORY: Final = 20_000
# Reports kept for a FIX session that is away. Only a drop copy that never returns should come near this.
MAX_OWED: Final = 1_000_000


def fix_session(venue: u8, drop_copy: bool) -> int:
    return 2 * int(venue) + int(drop_copy)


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
        # For a broken or adjusted trade, how the order was marked, if that is remembered.
        self.side: u8 = NO_WORD

    def mark(self) -> int:
        """One number that rises through the partition."""
        return (int(self.n) << 32) + int(self.place) + 1

    def is_selling(self) -> bool:
        return self.place % 2 == 1


@final
class Account:
    def __init__(self, member: str) -> None:
        self.member = member
        self.packed_member: Final = packed_text(member)
        # The last answer in which a blotter looked it up.
        self.found_in: i64 = 0
        # It already has all that came up to this answer.
        self.n: i64 = 0
        self.open: Final = Tickets()
        # A session asks after its orders by venue and id, also once they are finished.
        self.named: dict[tuple[int, str], int] = {}
        self.finished: dict[int, Ticket] = {}
        self.fills: Final = Fills()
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
            self.open.put(ticket)
            return
        self.open.remove(ticket.order_id)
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
        tickets = [each for each in [*self.finished.values(), *self.open.unsorted()] if each.has_origin]
        self.named = {ticket.name(): ticket.order_id for ticket in sorted(tickets, key=_when_named)}


def _when_named(ticket: Ticket) -> int:
    return ticket.named_seq
