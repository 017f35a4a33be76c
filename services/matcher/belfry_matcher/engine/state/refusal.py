"""Saying no to a command, and the checks that many commands share."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.ticks import MAX_PRICE
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.spans import is_printable_ascii
from belfry_schemas.packed.wire import TEXT_HEADER_SIZE, text_at, text_size
from belfry_schemas.times import parse_time

MAX_QTY: Final = 999_999


class Refusal(Exception):
    """A command breaks a rule. Raised before anything has changed, and answered with `rejected`."""

    def __init__(self, reason: str, rule: str) -> None:
        super().__init__(reason)
        self.reason = reason
        self.rule = rule


def require(condition: bool, reason: str, rule: str) -> None:
    if not condition:
        raise Refusal(reason, rule)


def check_qty(qty: i64) -> None:
    require(0 < qty <= MAX_QTY, "the size must be from 1 to 999,999", "11.9")


def check_name(name: str) -> None:
    """Names travel on into FIX, SQL and terminals, where a control character means something."""
    require(name.isprintable(), "an id may not hold control characters", "11.9")


def check_packed_name(data: bytes, at: i64) -> None:
    start = at + TEXT_HEADER_SIZE
    if not is_printable_ascii(data, start, start + text_size(data, at)):
        check_name(text_at(data, at))


def check_positive(price: i64) -> i64:
    require(0 < price < MAX_PRICE, "a price must be above zero and below $1,000,000", "11.11")
    return price


def positive_price(text: str) -> i64:
    return check_positive(price_number(text))


def valid_time(text: str, now_ns: int, rule: str) -> int:
    try:
        return parse_time(text, now_ns)
    except ValueError as error:
        raise Refusal(str(error), rule) from None
