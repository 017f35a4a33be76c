"""What is to happen, in time order. Things due at the same moment happen in the order in which they were planned."""

import re
from collections.abc import Callable
from decimal import Decimal
from heapq import heappop, heappush
from itertools import count
from typing import Any, Final

from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.times import HOUR, SECOND, time_text

NEVER_NS: Final = 1 << 62
_UNITS: Final = {"ns": 1, "us": 1000, "\N{MICRO SIGN}s": 1000, "\N{GREEK SMALL LETTER MU}s": 1000, "ms": 10**6}
_UNITS.update(s=SECOND)
_MOST_AT_ONE_MOMENT: Final = 200_000
Entry = tuple[int, int, Callable[[Any], object], Any]


def span_ns(text: str) -> int:
    """Such as `250us` or `1.5 ms`."""
    found = re.fullmatch(r"\s*([0-9]{1,15}\.?[0-9]{0,9}|\.[0-9]{1,9})\s*(\D*?)\s*", text.lower())
    if found is None or (found[2] not in _UNITS and (found[2] or Decimal(found[1]))):
        raise BadInput(f"{text[:40]!r} is not a length of time such as 0, 250us, 1ms or 1.5s")
    length_ns = int(Decimal(found[1]) * _UNITS.get(found[2], 0))
    if length_ns > HOUR:
        raise BadInput(f"{text!r} is more than an hour")
    return length_ns


class Stopped(Exception):
    """A strategy has asked for the run to end."""


class Agenda:
    def __init__(self) -> None:
        self.now_ns = 0
        # The last entry never falls due, so there is always a first to look at.
        self.heap: list[Entry] = [(NEVER_NS, 0, id, None)]
        self._numbers = count(1)

    def plan(self, at_ns: int, action: Callable[[Any], object], argument: object) -> None:
        heappush(self.heap, (at_ns, next(self._numbers), action, argument))

    def run_before(self, end_ns: int) -> None:
        heap, repeats = self.heap, 0
        while heap[0][0] < end_ns:
            at_ns, _, action, argument = heappop(heap)
            if at_ns > self.now_ns:
                self.now_ns, repeats = at_ns, 0
            elif (repeats := repeats + 1) > _MOST_AT_ONE_MOMENT:
                raise Fatal(
                    f"time stands still at {time_text(self.now_ns)}: a strategy with no latency answers itself for ever"
                )
            action(argument)

    def clear(self) -> list[Entry]:
        """Returns what was planned, in order."""
        *planned, last = sorted(self.heap)
        self.heap[:] = [last]
        return planned

    def stop(self) -> None:
        self.plan(self.now_ns, _raise, Stopped())


def _raise(error: Exception) -> None:
    raise error
