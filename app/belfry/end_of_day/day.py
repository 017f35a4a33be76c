"""One partition's day: the events that the log has for it, and the engine as the day left it."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import date, timedelta

from belfry.cli.flags import Range
from belfry.debugging.history import History
from belfry.debugging.stepper import Stepper
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.timetable import CLOSED
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_schemas.commands import Clock
from belfry_schemas.events import BaseEvent
from belfry_schemas.times import eastern_date, eastern_ns
from belfry_schemas.traffic import decode_events


async def last_day(history: History) -> date:
    engine = (await history.reach(0, await history.log.end(COMMANDS, 0))).engine
    if not engine.seq:
        raise BadInput("nothing has happened in this exchange yet")
    return eastern_date(engine.now_ns)


class Day:
    def __init__(self, history: History, index: int, day: date) -> None:
        self._history, self._index, self._day = history, index, day
        self._stepper = Stepper(index)
        # The first command record of a later day, and the one after the last that was answered.
        self._stop = self._answered = 0
        self.is_over = False

    async def events(self) -> AsyncIterator[BaseEvent]:
        """By their own times, since what falls due at a close may be caused by the next morning's first command."""
        history, index, day = self._history, self._index, self._day.isoformat()
        span = Range(from_time=f"{day}T00:00:00", to_time=f"{day}T23:59:59.999999999")
        self._answered, self._stop = first, _ = await history.bounds(index, span)
        if 0 < await history.log.start(COMMANDS, index) >= first:
            raise BadInput(f"the log no longer has all of {day}: its oldest records have expired")
        self._stepper = await history.reach(index, first)
        stored = history.stored(index, self._stepper.answered, await history.log.end(EVENTS, index))
        seq = self._stepper.engine.seq
        async with aclosing(stored) as answers:
            async for answer, payload, _ in answers:
                self._answered = max(self._answered, answer.offset + 1)
                for event in decode_events(payload):
                    if event.at[:10] == day:
                        yield event
                # A batch that takes no `seq`, such as a repeat, does not move the engine's clock.
                if answer.offset >= self._stop and answer.seq > seq:
                    self.is_over = True
                    return
                seq = answer.seq

    async def closing_engine(self) -> Engine:
        """Once the events have been read. It has got exactly as far as they did."""
        await self._history.run_to(self._stepper, min(self._stop, self._answered))
        engine = self._stepper.engine
        if self.is_over and engine.seq:
            engine.apply_all([Clock()], eastern_ns(self._day + timedelta(days=1), 0, 0) - 1)
        self.is_over |= engine.system.day.session == CLOSED and not engine.system.day.around_the_clock
        return engine
