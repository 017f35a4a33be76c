"""Cboe's day on one partition's units: Unit Clear at midnight, the statuses of the morning, and End of Session.

A step's place among the messages must be the same on every replica, so only the partition's own log may call for it.
Either an event is stamped at or after the step, or an answer gives the engine's next deadline as later than the step.
The engine has a deadline at each of these times but 07:30, so that step may wait for the one at 08:00.
"""

from collections.abc import Callable
from datetime import date, timedelta
from functools import cache
from typing import Final, NamedTuple

from belfry_marketdata.books import NEVER, Books
from belfry_marketdata.levels import OPEN, SUSPENDED
from belfry_runtime.market_calendar import calendar_for
from belfry_schemas.times import eastern_date, eastern_ns

_SATURDAY: Final = 5


class _Step(NamedTuple):
    # It comes before any event of this time or later.
    at_ns: int
    # A deadline after this shows that it is past.
    proof_ns: int
    name: str
    hours: str = ""


@cache
def _holidays(year: int) -> frozenset[date]:
    return frozenset(calendar_for(year).holidays)


def _steps_of(day: date) -> list[_Step]:
    def at(hour: int, minute: int = 0) -> int:
        return eastern_ns(day, hour, minute)

    midnight_ns = eastern_ns(day + timedelta(days=1), 0, 0)
    trading = [
        _Step(at(6), at(6), "stocks", "A"),
        _Step(at(7), at(7), "stocks", OPEN),
        _Step(at(7, 30), at(8), "series", "Q"),
        _Step(at(9, 45), at(9, 45), "series", OPEN),
        # After the orders that expire at 17:00.
        _Step(at(17) + 1, at(17), "end"),
    ]
    is_trading = day.weekday() < _SATURDAY and day not in _holidays(day.year)
    return [*(trading if is_trading else []), _Step(midnight_ns, midnight_ns, "begin")]


class DailyCycle:
    def __init__(self, books: Books, is_wanted: bool, publish: Callable[[], None]) -> None:
        self._books, self._publish = books, publish
        self._steps: list[_Step] = []
        if not is_wanted:
            books.is_daily, books.stock_hours, books.series_hours = False, OPEN, OPEN
        elif books.at_ns:
            # Books that were kept without it go on as they were until midnight, so no number falls within a day.
            steps = _steps_of(eastern_date(books.at_ns))
            self._steps = [step for step in steps if step.at_ns >= books.step_ns] if books.is_daily else []
            self._steps = self._steps or steps[-1:]
        else:
            self._steps = [_Step(0, 0, "begin")]
        self._plan()

    def _plan(self) -> None:
        self._books.step_ns, self.proof_ns = self._steps[0][:2] if self._steps else (NEVER, NEVER)

    def reach(self, at_ns: int) -> None:
        while self._books.step_ns <= at_ns:
            self._take_step(at_ns)

    def learn_deadline(self, due_ns: int) -> None:
        # An engine that has had no command yet has no deadline, which says nothing of the time.
        while self.proof_ns < due_ns < NEVER:
            self._take_step(due_ns - 1)

    def _take_step(self, toward_ns: int) -> None:
        books, step = self._books, self._steps.pop(0)
        if step.name == "begin":
            if books.is_daily:
                # Only where it did not end at 17:00, or something has followed that.
                self._end(step.at_ns - 1)
            self._publish()
            self._begin(eastern_date(toward_ns))
        elif step.name == "end":
            self._end(step.at_ns - 1)
        else:
            self._change_hours(step)
        self._plan()
        self._publish()

    def _begin(self, day: date) -> None:
        books = self._books
        books.set_time(eastern_ns(day, 0, 0))
        books.is_daily, books.news_count = True, 0
        books.stock_hours = books.series_hours = SUSPENDED
        for book in books.symbols.values():
            books.suspend(book)
        for unit in books.units.values():
            unit.begin_day()
        self._steps = _steps_of(day)

    def _end(self, at_ns: int) -> None:
        self._books.set_time(at_ns)
        for unit in self._books.units.values():
            unit.end_day(self._books.time_ns)

    def _change_hours(self, step: _Step) -> None:
        books, for_series = self._books, step.name == "series"
        books.set_time(step.at_ns)
        if for_series:
            books.series_hours = step.hours
        else:
            books.stock_hours = step.hours
        for book in books.symbols.values():
            if book.is_option == for_series and book.hours != OPEN:
                books.set_hours(book, step.hours)
