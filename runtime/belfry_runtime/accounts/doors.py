"""One session's part of an account: the reports that it is owed, and the ids that it has used today."""

from __future__ import annotations

from collections import deque
from datetime import timedelta
from itertools import islice
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_runtime.accounts.tickets import Ticket, Tickets
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Venue
from belfry_schemas.times import eastern_date, eastern_ns

# Reports kept for a session that is away. Only a drop copy that never returns should come near this.
MAX_OWED: Final = 1_000_000
# Past this many ids in a day, the oldest are forgotten, unless their orders are live.
MAX_IDS: Final = 1_000_000
_FINISHED_NAMESAKES: Final = 4

# A door's name is a port's `origin`, or one of these by venue. A drop port's is its venue's, a slash, and its own.
FIX_DOORS: Final = [f"fix/{venue}" for venue in Venue.WORDS]
DROP_DOORS: Final = [f"drop/{venue}" for venue in Venue.WORDS]

# Why a port is told that its order has been posted.
REFILLED: Final = 1
RETURNED: Final = 2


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
        # For a broken or adjusted trade, how the order was marked and the fill's liquidity, if they are remembered.
        self.side: u8 = NO_WORD
        self.liquidity: u8 = NO_WORD
        self.restated: u8 = 0

    def mark(self) -> int:
        """One number that rises through the partition."""
        return (int(self.n) << 32) + int(self.place) + 1

    def is_selling(self) -> bool:
        return self.place % 2 == 1


@final
class Door:
    def __init__(self, name: str, live: Tickets) -> None:
        self.name = name
        self.owed: Final[deque[Notice]] = deque(maxlen=MAX_OWED)
        # The venue whose every report it gets a copy of.
        self.copies: u8 = NO_WORD
        if name.startswith("drop/") and name.split("/")[1] in Venue.WORDS:
            self.copies = u8(Venue.WORDS.index(name.split("/")[1]))
        # By packed id, the latest order that had it, or zero if it was only refused; and any earlier ones.
        self.named: dict[bytes, int] = {}
        self.namesakes: dict[bytes, list[int]] = {}
        self.day_ends_ns: i64 = 0
        self._live = live

    def acknowledge(self, mark: int) -> None:
        while self.owed and self.owed[0].mark() <= mark:
            self.owed.popleft()

    def note(self, id: bytes, order_id: int, at_ns: i64) -> None:
        """An order's own id, or that of a request about it."""
        self.keep_to(at_ns)
        earlier = self.named.get(id, 0)
        if earlier and not order_id:
            return
        self.named[id] = order_id
        if earlier and earlier != order_id:
            others = [each for each in self.namesakes.get(id, []) if each != order_id] + [earlier]
            old, recent = others[:-_FINISHED_NAMESAKES], others[-_FINISHED_NAMESAKES:]
            self.namesakes[id] = [each for each in old if self._live.get(each) is not None] + recent
        if len(self.named) > MAX_IDS + MAX_IDS // 10:
            self._forget(list(islice(self.named, MAX_IDS // 5)))

    def orders_named(self, id: bytes) -> list[int]:
        """Oldest first."""
        latest = self.named.get(id, 0)
        return [*self.namesakes.get(id, []), latest] if latest else []

    def keep_to(self, now_ns: i64) -> None:
        """The day that this moment is in."""
        if now_ns >= self.day_ends_ns:
            self.day_ends_ns = eastern_ns(eastern_date(now_ns) + timedelta(days=1), 0, 0)
            self._forget(list(self.named))

    def _forget(self, ids: list[bytes]) -> None:
        for id in ids:
            tickets = [self._live.get(each) for each in self.orders_named(id)]
            del self.named[id]
            self.namesakes.pop(id, None)
            # Those that stay go to the back, so that the next look finds others.
            staying = [int(each.order_id) for each in tickets if each is not None and each.packed_id() == id]
            if staying:
                self.named[id] = staying.pop()
            if staying:
                self.namesakes[id] = staying
