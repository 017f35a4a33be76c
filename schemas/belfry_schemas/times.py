"""Times are nanoseconds since the Unix epoch inside Belfry, and Eastern ISO text outside it."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Final
from zoneinfo import ZoneInfo

SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
HOUR: Final = 60 * MINUTE

EASTERN: Final = ZoneInfo("America/New_York")
# 10:00:00 on 2016-06-01: where the clock of a file without times starts.
DEFAULT_START_NS: Final = 1_464_789_600 * SECOND

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_YEAR: Final = 1990
_LAST_YEAR: Final = 2099
_MEMO_LIMIT: Final = 4096
_TIME: Final = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]\s*)?"
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*([AP]M)?\s*(Z|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
# Neighbouring commands mostly share a second, and the calendar work is the slow part.
_printed: Final[dict[int, tuple[str, str]]] = {}
_parsed: Final[dict[str, int]] = {}


def _epoch_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(seconds=1) * SECOND


def _second_text(at_ns: int) -> tuple[str, str]:
    """The Eastern date and time to the second, and the offset from UTC."""
    second = at_ns // SECOND
    if second not in _printed:
        if len(_printed) >= _MEMO_LIMIT:
            _printed.clear()
        text = (_EPOCH + timedelta(seconds=second)).astimezone(EASTERN).isoformat()
        _printed[second] = (text[:19], text[19:])
    return _printed[second]


def time_text(at_ns: int) -> str:
    """Such as 2016-06-01T10:00:00.000000000-04:00."""
    second, offset = _second_text(at_ns)
    return f"{second}.{str(SECOND + at_ns % SECOND)[1:]}{offset}"


def time_of_day_ns(at: str) -> int:
    """From the text that `time_text` gives."""
    return int(at[11:13]) * HOUR + int(at[14:16]) * MINUTE + int(at[17:19]) * SECOND + int(at[20:29])


def eastern_date(at_ns: int) -> date:
    return date.fromisoformat(_second_text(at_ns)[0][:10])


def eastern_ns(day: date, hour: int, minute: int) -> int:
    """The moment at which New York's clocks show this time on this day."""
    return _epoch_ns(datetime.combine(day, time(hour, minute), EASTERN))


def parse_time(text: str, now_ns: int) -> int:
    """Read an ISO date and time, or a time of day on the date of `now_ns`. No offset means Eastern."""
    whole, _, fraction = text.partition(".")
    if len(fraction) > 9 or not (fraction.isascii() and fraction.isdigit()):
        whole, fraction = text, "0"
    key = whole if whole[4:5] == "-" else _second_text(now_ns)[0][:10] + whole
    at_ns = _parsed.get(key)
    if at_ns is None:
        at_ns = _parse(text, now_ns) - int(fraction.ljust(9, "0"))
        if len(_parsed) >= _MEMO_LIMIT:
            _parsed.clear()
        # What stands before a fraction is a whole time only if it has its seconds and ends there.
        if len(whole) in (8, 19) and whole[-3] == ":" and whole[-6] == ":":
            _parsed[key] = at_ns
    return at_ns + int(fraction.ljust(9, "0"))


def _parse(text: str, now_ns: int) -> int:
    found = _TIME.fullmatch(text.strip().upper())
    if found is None:
        raise ValueError(f"{text!r} is not a time such as 09:30:00 or 2016-06-01T09:30:00 (year first)")
    year, month, day, hour, minute, second, fraction, half, offset = found.groups("")
    try:
        on = date(int(year), int(month), int(day)) if year else eastern_date(now_ns)
        if half and not 1 <= int(hour) <= 12:
            raise ValueError(f"hour must be in 1..12 with {half}")
        hours = int(hour) % 12 + (12 if half == "PM" else 0) if half else int(hour)
        zone = datetime.strptime(offset, "%z").tzinfo if offset else EASTERN
        moment = datetime.combine(on, time(hours, int(minute), int(second or "0")), zone)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from None
    if not _FIRST_YEAR <= on.year <= _LAST_YEAR:
        raise ValueError(f"{text!r} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return _epoch_ns(moment) + int(fraction.ljust(9, "0"))
