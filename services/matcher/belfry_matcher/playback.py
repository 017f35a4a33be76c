"""Running an engine by its commands' own times, as a file is run."""

from collections.abc import Callable
from datetime import timedelta
from typing import Final, final

from librt.strings import read_i64_le
from mypy_extensions import i64

from belfry_matcher.engine.core import Engine
from belfry_schemas.packed.numbers import EARLIEST_NS, LATEST_NS, ONE_DAY
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, HEADER_SIZE
from belfry_schemas.times import DEFAULT_START_NS, eastern_date, eastern_ns, parse_time


class BadTime(ValueError):
    def __init__(self, place: int, problem: ValueError) -> None:
        super().__init__(f"field `at`: {problem}")
        self.place = place


@final
class Playback:
    def __init__(self, engine: Engine, prepare: Callable[[int], int]) -> None:
        """`prepare` is told the time before the first command, and again whenever the time that it returns comes."""
        self.engine: Final = engine
        self._prepare = prepare
        self._prepared_until: i64 = 0
        # The Eastern day that a time of day was last put on.
        self._day_starts: i64 = 0
        self._day_ends: i64 = 0
        # How many commands have had a time before the clock's, and the first one's place in its `data`.
        self.restamped: i64 = 0
        self.first_restamped: i64 = 0
        # How many of those were also before the last time given.
        self.steps_back: i64 = 0
        self._last_given: i64 = 0

    def play(self, data: bytes) -> None:
        """Raises BadTime or BadRecord at a command that has no meaning, having applied those before it."""
        engine = self.engine
        now: i64 = engine.system.now or DEFAULT_START_NS
        start: i64 = 0
        place: i64 = 0
        while start < len(data):
            # Every command's block starts with its time. If the message is too short for that, `step` says so.
            when = read_i64_le(data, start + HEADER_SIZE) if start + HEADER_SIZE + 8 <= len(data) else ABSENT
            if when != ABSENT:
                at_ns = self._moment(data, start, when, now, place)
                if at_ns > now or not engine.system.now:
                    now = at_ns
                elif at_ns < now:
                    if not self.restamped:
                        self.first_restamped = place
                    self.restamped += 1
                    if at_ns < self._last_given or self.restamped == 1:
                        self.steps_back += 1
                self._last_given = at_ns
            if now >= self._prepared_until:
                self._prepared_until = self._prepare(now)
            start = engine.step(data, start, now, True)
            place += 1

    def _moment(self, data: bytes, start: i64, when: i64, now: i64, place: i64) -> i64:
        if EARLIEST_NS <= when <= LATEST_NS:
            return when
        if not self._day_starts <= now < self._day_ends:
            today = eastern_date(now)
            self._day_starts, self._day_ends = eastern_ns(today, 0, 0), eastern_ns(today + timedelta(days=1), 0, 0)
        # Not on the two days when the clocks change.
        if 0 <= when < ONE_DAY and self._day_ends - self._day_starts == ONE_DAY and self._day_ends <= LATEST_NS + 1:
            return self._day_starts + when
        text = getattr(unpack(data, start), "at", None)
        try:
            return now if text is None else parse_time(text, now)
        except ValueError as error:
            raise BadTime(place, error) from None
