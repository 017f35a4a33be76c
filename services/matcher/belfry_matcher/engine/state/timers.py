"""Things that fall due for one symbol. A timer is never withdrawn: it checks on firing that it still applies."""

from heapq import heappop, heappush
from typing import Final, final

from mypy_extensions import i64

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.ticks import NEVER

AUCTION_DUE: Final = 0
AUCTION_UPDATE: Final = 1
LISTING_QUOTE_STOOD: Final = 2
CONTINGENT_REOPEN: Final = 3
LIMIT_STATE_LASTED: Final = 4
CIRCUIT_BREAKER_ENDS: Final = 5
ROUTE_OVERDUE: Final = 6
WAIT_OVER: Final = 7
REFERENCE_PRICE_DUE: Final = 8


@final
class Timer:
    def __init__(self, kind: i64, listing: Listing, subject: object) -> None:
        self.kind = kind
        self.listing = listing
        # The auction, opening or order that it was set for, or a circuit breaker's level.
        self.subject = subject


@final
class Timers:
    def __init__(self) -> None:
        self._heap: list[tuple[int, int, int, Timer]] = []
        self._count = 0
        # No timer, step of the day or expiry is due before this.
        self.horizon_ns: i64 = 0

    def start(self, due_ns: i64, kind: i64, listing: Listing, subject: object) -> None:
        self._count += 1
        heappush(self._heap, (due_ns, kind, self._count, Timer(kind, listing, subject)))
        self.expect(due_ns)

    def expect(self, due_ns: i64) -> None:
        self.horizon_ns = min(self.horizon_ns, due_ns)

    def next_ns(self) -> i64:
        return self._heap[0][0] if self._heap else NEVER

    def in_order(self) -> list[tuple[int, Timer]]:
        return [(due_ns, timer) for due_ns, _, _, timer in sorted(self._heap)]

    def pop(self) -> Timer:
        return heappop(self._heap)[3]
