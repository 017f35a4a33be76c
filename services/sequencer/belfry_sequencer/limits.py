"""Each member's limits on rate, order size and open orders."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from belfry_runtime.config import Access, AccessConfig
from belfry_schemas.commands import NewOrder, Quotes, QuoteUpdate, Refused, Replace
from belfry_schemas.packed.structs import pack, unpack
from belfry_sequencer.dealing import Request
from belfry_sequencer.refusals import refusal_of


class Limits:
    def __init__(self, config: AccessConfig, clock: Callable[[], float] = time.monotonic) -> None:
        self._config = config
        self._clock = clock
        self._access: dict[str, Access] = {}
        # A bucket that holds one second's commands, and when it was last filled.
        self._buckets: dict[tuple[str, int], tuple[float, float]] = {}
        self._unanswered: Counter[str] = Counter()

    def of(self, member: str) -> Access:
        if member not in self._access:
            self._access[member] = self._config.of(member)
        return self._access[member]

    def take(self, member: str, wanted: int, all_or_none: bool, apart: int = 0) -> int:
        """How many of these commands are within the member's rate, or within a rate that is counted `apart`."""
        rate, now = apart or self.of(member).commands_per_second, self._clock()
        tokens, filled = self._buckets.get((member, apart), (rate, now))
        tokens = min(rate, tokens + (now - filled) * rate)
        taken = wanted if tokens >= wanted else 0 if all_or_none else int(tokens)
        self._buckets[member, apart] = tokens - taken, now
        return taken

    def give_back(self, member: str, unused: int) -> None:
        tokens, filled = self._buckets[member, 0]
        self._buckets[member, 0] = tokens + unused, filled

    @contextmanager
    def screening(self, member: str, request: Request, open_orders: int) -> Iterator[None]:
        """Put a refusal in place of each command that is over a limit. Inside, the other orders count as open."""
        room = self.of(member).max_open_orders - open_orders - self._unanswered[member]
        self._screen(member, request, room)
        admitted = min(request.may_rest, max(room, 0))
        self._unanswered[member] += admitted
        try:
            yield
        finally:
            self._unanswered[member] -= admitted

    def _screen(self, member: str, request: Request, room: int) -> None:
        access = self.of(member)
        if request.largest <= access.max_qty and request.may_rest <= max(room, 0):
            return
        too_big = f"the size is over the member's limit of {access.max_qty:,}"
        for place, command in enumerate(map(unpack, request.commands)):
            refusal = None
            if type(command) is Quotes:
                if any(max(quote.bid_qty, quote.ask_qty) > access.max_qty for quote in command.quotes):
                    refusal = Refused(command.symbol, member, "quotes", "quotes", too_big, "11.3", command.venue)
            elif isinstance(command, QuoteUpdate):
                if any(side.qty > access.max_qty for side in command.sides):
                    refusal = refusal_of(command, too_big)
            elif isinstance(command, NewOrder | Replace):
                if (command.qty or 0) > access.max_qty:
                    refusal = refusal_of(command, too_big)
                elif isinstance(command, NewOrder) and command.tif not in ("ioc", "fok") and (room := room - 1) < 0:
                    refusal = refusal_of(command, f"the member has its limit of {access.max_open_orders:,} open orders")
            if refusal is not None:
                request.commands[place] = pack(refusal)
