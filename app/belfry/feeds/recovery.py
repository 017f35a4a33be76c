"""Putting one unit's messages in order, each once, from lines that lose, repeat and reorder them. No I/O.

A line is one sender on one group. Its numbers rise all day, give or take some reordering, and start again at midnight.
No datagram has a date, and the one with Unit Clear may be lost, so a new day is also known by its other signs: a number
that comes again with different bytes, or heartbeats that stay below what their line has already sent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from belfry_protocols import pitch
from belfry_protocols.binary import unwrapped

# A longer gap takes the proxy too long, so an image is fetched.
LONGEST_GAP: Final = 100_000
_REQUEST_MESSAGES: Final = 100
_REQUESTS_AT_ONCE: Final = 10
_REMEMBERED: Final = 4096
_MOST_LINES: Final = 32
# In seconds. How long the other line gets to fill a gap, and how long a request gets.
_GRACE_S: Final = 0.02
_RETRY_S: Final = 0.25
# How long yesterday's datagrams may still be about.
_SETTLE_S: Final = 0.5
# How long a proxy or a line may be out of step, for a replica that lags, before it is believed.
_DOUBT_S: Final = 3.0


@dataclass
class _Line:
    day: int
    since: float
    # The number after the highest that it has sent.
    high: int = 0
    low_beats: int = 0
    was_level: bool = False
    deaf_until: float = 0


class Recovery:
    def __init__(self, deliver: Callable[[int, bytes], None], from_start: bool = False) -> None:
        # The next number to deliver, or zero before the first image.
        self.expected = int(from_start)
        self.needs_image = not from_start
        # Counts the midnights.
        self.day = 0
        # Messages that are known to have been passed over.
        self.missed = 0
        self._deliver = deliver
        self._known_end = 0
        self._early: dict[int, bytes] = {}
        self._recent: dict[int, bytes] = {}
        self._lines: dict[object, _Line] = {}
        # After End of Session, more is held until the proxy shows that it is the same day.
        self._has_ended = False
        self._asked_end = 0
        self._ask_at: float | None = None
        self._refused_since: float | None = None
        self._level_at = self._day_began = -_DOUBT_S

    def hear(self, sender: object, sequence: int, messages: list[bytes], now: float) -> None:
        """A sequenced block or a heartbeat from a real-time group."""
        is_clear = bool(messages) and messages[0][1] == pitch.UNIT_CLEAR.code
        number = sequence if is_clear else unwrapped(sequence, self.expected or self._known_end)
        # A sender that first appears just after midnight may still be in yesterday.
        unknown = _Line(self.day - (now - self._day_began < _DOUBT_S), now)
        line = self._lines[sender] = self._lines.pop(sender, unknown)
        if len(self._lines) > _MOST_LINES:
            del self._lines[next(iter(self._lines))]
        if now < line.deaf_until:
            return
        if self._starts_again(line, number, messages, now):
            if line.day == self.day:
                self._begin_day(now)
            line = self._lines[sender] = _Line(self.day, now, was_level=True, deaf_until=now + _SETTLE_S)
        end = number + len(messages)
        if line.day < self.day and end > line.high and now - self._day_began > _DOUBT_S:
            # Its midnight was lost.
            line.day = self.day
        line.high = max(line.high, end)
        if line.day == self.day:
            if end >= self.expected > 0:
                line.was_level, self._level_at = True, now
            self._known_end = max(self._known_end, end)
            self._take(number, messages)

    def _starts_again(self, line: _Line, number: int, messages: list[bytes], now: float) -> bool:
        line.low_beats = line.low_beats + 1 if number < line.high and not messages else 0
        is_first = number == 1 and bool(messages)
        is_reordered = line.high <= 1 or (line.day == self.day and now - line.since < _SETTLE_S)
        if line.low_beats > 1 or number < line.high - LONGEST_GAP or (is_first and not is_reordered):
            return True
        if line.day < self.day or number >= self.expected:
            return False
        if messages and number in self._recent:
            return self._differs(number, messages)
        # This line has only ever been behind the image that we began from.
        return not line.was_level and (is_first or now - self._level_at > _DOUBT_S)

    def _differs(self, number: int, messages: list[bytes]) -> bool:
        return any(self._recent.get(at, message) != message for at, message in enumerate(messages, number))

    def _begin_day(self, now: float) -> None:
        self.missed += max(0, self._known_end - self.expected) if self.expected and not self._has_ended else 0
        self.day, self._day_began = self.day + 1, now
        self.expected, self.needs_image, self._known_end, self._early, self._recent = 1, False, 0, {}, {}
        self._asked_end, self._ask_at, self._refused_since, self._has_ended = 0, now + _SETTLE_S, None, False

    def hear_again(self, sequence: int, messages: list[bytes], now: float) -> None:
        """A block from a gap group, which anyone may have asked for."""
        number = unwrapped(sequence, self.expected)
        if self.expected and now - self._day_began >= _SETTLE_S:
            if self._differs(number, messages):
                self._begin_day(now)
            elif number < self.expected <= number + len(messages):
                self._has_ended = False
            self._take(number, messages[: max(0, self._known_end - number)])

    def _take(self, number: int, messages: list[bytes]) -> None:
        self._early.update({at: message for at, message in enumerate(messages, number) if at >= self.expected})
        while (
            not (self.needs_image or self._has_ended) and (message := self._early.pop(self.expected, None)) is not None
        ):
            self._recent[self.expected] = message
            self._recent.pop(self.expected - _REMEMBERED, None)
            self._deliver(self.expected, message)
            self.expected, self._refused_since = self.expected + 1, None
            self._has_ended = message[1] == pitch.END_OF_SESSION.code
        if len(self._early) > 10 * LONGEST_GAP:
            self._early, self.needs_image = {}, True

    def requests(self, now: float) -> list[tuple[int, int]]:
        """The gap requests to send now, each a number and a count."""
        if self.needs_image or self.expected >= self._known_end:
            self._ask_at, self._asked_end = None, 0
            return []
        if self._ask_at is None:
            self._ask_at = now + _GRACE_S
        if now < self._ask_at and not 0 < self._asked_end <= self.expected:
            return []
        if self._known_end - self.expected - len(self._early) > LONGEST_GAP:
            self.needs_image = True
            return []
        # The first begins with a message that we have, which shows whether the proxy is in the same day.
        start = self.expected - (self.expected - 1 in self._recent)
        found: list[tuple[int, int]] = []
        while start < self._known_end and len(found) < _REQUESTS_AT_ONCE:
            stop = min(start + _REQUEST_MESSAGES, self._known_end)
            while stop > start and stop - 1 in self._early:
                stop -= 1
            found.append((start, stop - start))
            start = self._asked_end = stop
            while start in self._early:
                start += 1
        self._ask_at = now + _RETRY_S
        return found

    def refused(self, status: str, now: float) -> None:
        """A limit for the second or the minute passes by itself."""
        if status == "D":
            self.needs_image = True
        elif status == "O":
            self._refused_since = now if self._refused_since is None else self._refused_since
            if now - self._refused_since > _DOUBT_S:
                self.needs_image, self._known_end, self._early, self._refused_since = True, 0, {}, None

    def follow_image(self, sequence: int, now: float) -> None:
        """The caller has delivered the image that ends at this number."""
        last = unwrapped(sequence, self.expected or self._known_end)
        self.missed += max(0, last + 1 - self.expected) if self.expected else 0
        self.expected, self.needs_image, self._recent, self._level_at = last + 1, False, {}, now
        self._early, self._has_ended = {at: message for at, message in self._early.items() if at > last}, False
        self._take(0, [])
