"""The timetable of one calendar day: Rules 1.5 and 11.1(a)."""

from datetime import date, timedelta
from typing import Final, final

from mypy_extensions import i64

from belfry_schemas.times import MINUTE, eastern_date, eastern_ns

# Sessions, in order.
OVERNIGHT: Final = 0
ORDER_ENTRY: Final = 1
EARLY: Final = 2
PRE_OPENING: Final = 3
REGULAR: Final = 4
AFTER_HOURS: Final = 5
CLOSED: Final = 6
SESSION_NAMES: Final = ("closed", "order_entry", "early", "pre_opening", "regular", "after_hours", "closed")

# The other steps of the day. A session's number is the step that starts it.
OPENING_CUT_OFF: Final = 7
CONTINGENT_OPEN: Final = 8
QUOTES_WIDEN: Final = 9
CLOSING_CUT_OFF: Final = 10
INDEX_CLOSE: Final = 11
ROLL: Final = 12
CLOSING_INFORMATION: Final = 13

_SATURDAY: Final = 5


@final
class Day:
    def __init__(self) -> None:
        self.holidays: dict[int, tuple[date, ...]] = {}
        self.half_days: dict[int, tuple[date, ...]] = {}
        # Whether any venue ignores this timetable.
        self.around_the_clock = False
        # Whether BZX gives auction information from 08:00 and 15:00, and not from the cut-offs.
        self.early_information = False
        self.trading = False
        self.session: i64 = OVERNIGHT
        self.open_ns: i64 = 0
        self.close_ns: i64 = 0
        self.after_hours_close_ns: i64 = 0
        self.midnight_ns: i64 = 0
        # What is still to come today, last first.
        self.steps: list[tuple[int, int]] = []

    def plan(self, now: i64) -> None:
        """Lay out the day that `now` falls in, and join it at that point."""
        today = eastern_date(now)
        self.trading = today.weekday() < _SATURDAY and today not in self.holidays.get(today.year, ())
        self.open_ns = eastern_ns(today, 9, 30)
        self.close_ns = eastern_ns(today, 13 if today in self.half_days.get(today.year, ()) else 16, 0)
        self.after_hours_close_ns = eastern_ns(today, 17, 0)
        self.midnight_ns = eastern_ns(today + timedelta(days=1), 0, 0)
        steps = [
            (eastern_ns(today, 6, 0), ORDER_ENTRY),
            (eastern_ns(today, 7, 0), EARLY),
            (eastern_ns(today, 8, 0), PRE_OPENING),
            (self.opening_cut_off_ns(), OPENING_CUT_OFF),
            (self.open_ns, REGULAR),
            (self.contingent_open_ns(), CONTINGENT_OPEN),
            (self.close_ns - 25 * MINUTE, QUOTES_WIDEN),
            (self.closing_cut_off_ns(), CLOSING_CUT_OFF),
            (self.close_ns, AFTER_HOURS),
            (self.index_close_ns(), INDEX_CLOSE),
            (self.after_hours_close_ns, CLOSED),
        ]
        self.session = OVERNIGHT
        self.steps = [(self.midnight_ns, ROLL)]
        for at_ns, step in reversed(steps) if self.trading else []:
            if at_ns > now:
                self.steps.append((at_ns, step))
            elif step <= CLOSED:
                self.session = max(self.session, i64(step))
        self.plan_information(now)

    def plan_information(self, now: i64) -> None:
        self.steps = [each for each in self.steps if each[1] != CLOSING_INFORMATION]
        if self.early_information and self.trading and now < self.closing_information_ns():
            later = [each for each in self.steps if each[0] > self.closing_information_ns()]
            self.steps.insert(len(later), (self.closing_information_ns(), CLOSING_INFORMATION))

    def opening_information_ns(self) -> i64:
        return self.open_ns - 90 * MINUTE if self.early_information else self.opening_cut_off_ns()

    def closing_information_ns(self) -> i64:
        return self.close_ns - 60 * MINUTE if self.early_information else self.closing_cut_off_ns()

    def opening_cut_off_ns(self) -> i64:
        return self.open_ns - 2 * MINUTE

    def contingent_open_ns(self) -> i64:
        return self.open_ns + 15 * MINUTE

    def closing_cut_off_ns(self) -> i64:
        return self.close_ns - 5 * MINUTE

    def index_close_ns(self) -> i64:
        return self.close_ns + 15 * MINUTE

    def is_widened(self, now: i64) -> bool:
        """The rest of Regular Trading Hours, when the Price Bands are twice as wide."""
        return self.session == REGULAR and not self.is_midday(now)

    def is_midday(self, now: i64) -> bool:
        """From 09:45 to 15:35, when market makers must quote most tightly."""
        return self.trading and self.contingent_open_ns() <= now < self.close_ns - 25 * MINUTE
