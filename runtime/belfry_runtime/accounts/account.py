"""One member's orders and fills in one partition."""

from __future__ import annotations

from itertools import islice
from typing import Final, final

from mypy_extensions import i64

from belfry_runtime.accounts.doors import Door
from belfry_runtime.accounts.fills import Fills
from belfry_runtime.accounts.tickets import Ticket, Tickets
from belfry_schemas.packed.wire import NO_WORD, packed_text

# How many finished orders are remembered, unless they are weeks old.
HISTORY: Final = 20_000
# Only the operator makes ports, but any order may give an `origin` that looks like one.
MAX_DOORS: Final = 2000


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
        # A session asks after its orders also once they are finished.
        self.finished: dict[int, Ticket] = {}
        self.fills: Final = Fills()
        self.doors: Final[dict[str, Door]] = {}
        self.drop_copies: list[Door] = []
        self.has_doors = False

    def ticket(self, order_id: int) -> Ticket | None:
        return self.open.get(order_id) or self.finished.get(order_id)

    def named(self, door: str, id: bytes) -> list[Ticket]:
        """The orders that have had this id today, or that a request with it was about. Oldest first."""
        found = self.doors.get(door)
        if found is None or id not in found.named:
            return []
        return [ticket for each in found.orders_named(id) if (ticket := self.ticket(each)) is not None]

    def update(self, ticket: Ticket) -> None:
        if ticket.leaves:
            self.open.put(ticket)
            return
        self.open.remove(ticket.order_id)
        if ticket.has_session():
            self.finished[ticket.order_id] = ticket
            if len(self.finished) > HISTORY + HISTORY // 10:
                for order_id in list(islice(self.finished, len(self.finished) - HISTORY)):
                    del self.finished[order_id]

    def begin_day(self, now_ns: i64, kept_from_ns: i64) -> None:
        self.fills.forget_before(kept_from_ns)
        for order_id in list(self.finished):
            if self.finished[order_id].entered_at() >= kept_from_ns:
                break
            del self.finished[order_id]
        for door in self.doors.values():
            door.keep_to(now_ns)

    def door(self, name: str) -> Door:
        """From the first time that this is asked, the session's reports are kept."""
        door = self.doors.get(name)
        if door is None:
            door = self.doors[name] = Door(name, self.open)
            self.has_doors = True
            if door.copies != NO_WORD:
                self.drop_copies.append(door)
        return door

    def close(self, name: str) -> None:
        self.doors.pop(name, None)
        self.drop_copies = [door for door in self.drop_copies if door.name != name]
