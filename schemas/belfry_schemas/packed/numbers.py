"""Prices and times, between the text that JSON has and the numbers that are packed."""

from typing import Final

from mypy_extensions import i64

from belfry_schemas.packed.wire import ABSENT, LARGEST, TEXT_HEADER_SIZE, text_size
from belfry_schemas.prices import ONE_DOLLAR, parse_price
from belfry_schemas.times import DEFAULT_START_NS, HOUR, MINUTE, SECOND, parse_time, time_text

# A command's `at` below this is an Eastern time of day.
ONE_DAY: Final[i64] = 24 * HOUR
# An `at` that only its text can give: a time of day with an offset, or a date that does not exist.
SEE_TEXT: Final[i64] = -1
EARLIEST_NS: Final[i64] = 631_170_000 * SECOND
LATEST_NS: Final[i64] = 4_102_462_800 * SECOND - 1

_ZERO: Final = 48
_POINT: Final = 46
_MOST_WHOLE_DIGITS: Final = 12
_CLOCK_LENGTH: Final = 8
_FRACTION_AT: Final = 20
_seconds: Final[dict[str, int]] = {}


def price_number(text: str) -> i64:
    """An amount too large for the field stops at `LARGEST`, and its text is then the truth."""
    return max(-int(LARGEST), min(int(LARGEST), parse_price(text)))


def scan_price(data: bytes, start: i64, end: i64) -> i64:
    """Digits with up to six decimals, which is nearly every price. ABSENT for anything else."""
    price: i64 = 0
    at = start
    while at < end and _ZERO <= data[at] <= _ZERO + 9 and at - start < _MOST_WHOLE_DIGITS:
        price = 10 * price + i64(data[at]) - _ZERO
        at += 1
    price *= ONE_DOLLAR
    if at == start or (at < end and (data[at] != _POINT or not 1 < end - at <= 7)):
        return ABSENT
    scale: i64 = ONE_DOLLAR
    for place in range(at + 1, end):
        digit = i64(data[place]) - _ZERO
        if not 0 <= digit <= 9:
            return ABSENT
        scale //= 10
        price += digit * scale
    return price


def is_the_usual_spelling(data: bytes, start: i64, end: i64) -> bool:
    """Whether a price that `scan_price` has read is spelled as `price_text` would spell it."""
    if end - start < 4 or (data[start] == _ZERO and data[start + 1] != _POINT):
        return False
    if data[end - 3] == _POINT:
        return True
    for at in range(start, end - 3):
        if data[at] == _POINT:
            return data[end - 1] != _ZERO
    return False


def is_plainly_spelled(data: bytes, text_at: i64, price: i64) -> bool:
    """Whether a price's text is empty, or can be seen at a glance to agree with it."""
    start, size = text_at + TEXT_HEADER_SIZE, text_size(data, text_at)
    return size == 0 or (price != ABSENT and scan_price(data, start, start + size) == price)


def time_number(text: str) -> i64:
    """For an event's time. Its second is nearly always the last one's, and the calendar is the slow part."""
    second = text[:_FRACTION_AT] + text[_FRACTION_AT + 9 :]
    at_ns = _seconds.get(second)
    if at_ns is None:
        _seconds.clear()
        at_ns = _seconds[second] = parse_time(text, DEFAULT_START_NS) // SECOND * SECOND
    return at_ns + int(text[_FRACTION_AT : _FRACTION_AT + 9])


def when_number(text: str) -> i64:
    """For text that has the form of a `Time`."""
    if text[2:3] != ":":
        try:
            at_ns = parse_time(text, DEFAULT_START_NS)
        except ValueError:
            return SEE_TEXT
        return at_ns if EARLIEST_NS <= at_ns <= LATEST_NS else SEE_TEXT
    fraction = text[_CLOCK_LENGTH + 1 :]
    if len(text) > _CLOCK_LENGTH and not (text[_CLOCK_LENGTH] == "." and fraction.isdigit()):
        return SEE_TEXT
    return int(text[:2]) * HOUR + int(text[3:5]) * MINUTE + int(text[6:8]) * SECOND + int(fraction.ljust(9, "0"))


def is_when(number: i64) -> bool:
    return 0 <= number < ONE_DAY or EARLIEST_NS <= number <= LATEST_NS


def when_text(number: i64) -> str:
    if number >= ONE_DAY:
        return time_text(number)
    clock = f"{number // HOUR:02}:{number // MINUTE % 60:02}:{number // SECOND % 60:02}"
    return f"{clock}.{number % SECOND:09}" if number % SECOND else clock
