"""ASCII (TCP) PITCH 1.x, one message a line. Prices are in ten-thousandths of a dollar."""

from typing import Final, NamedTuple


class Add(NamedTuple):
    order_id: str
    side: str
    qty: int
    symbol: str
    price: int


class Executed(NamedTuple):
    order_id: str
    qty: int
    exec_id: str


class Reduced(NamedTuple):
    order_id: str
    qty: int


class HiddenTrade(NamedTuple):
    qty: int
    symbol: str
    price: int


class SymbolClear(NamedTuple):
    symbol: str


class Status(NamedTuple):
    symbol: str
    status: str
    short_sale_restricted: bool


Message = Add | Executed | Reduced | HiddenTrade | SymbolClear | Status

# Without the trailing fields that nothing here reads, since editors trim their spaces.
_LENGTHS: Final = {"A": 44, "d": 46, "E": 39, "X": 27, "P": 56, "r": 58, "s": 10, "H": 19}
# Breaks, auction information and retail interest say nothing about orders on the book.
_PASSED_OVER: Final = frozenset("BIJR")


def decode(line: str) -> tuple[int, Message | None]:
    """The milliseconds since midnight, and the message. Raises ValueError, naming the field."""
    text = line.removeprefix("S")
    millis, kind = _number(text, 0, 8, "time"), text[8:9]
    if kind in _PASSED_OVER:
        return millis, None
    if kind not in _LENGTHS:
        raise ValueError(f"field `type`: {kind!r} is not a PITCH message type")
    if len(text) < _LENGTHS[kind]:
        raise ValueError(f"a PITCH {kind!r} message has at least {_LENGTHS[kind]} characters, and this has {len(text)}")
    if kind == "s":
        return millis, SymbolClear(text[9:17].strip())
    if kind == "H":
        return millis, Status(text[9:17].strip(), text[17], text[18] == "1")
    order_id = text[9:21]
    if kind == "E":
        return millis, Executed(order_id, _number(text, 21, 27, "shares"), text[27:39])
    if kind == "X":
        return millis, Reduced(order_id, _number(text, 21, 27, "shares"))
    end = 34 if kind in "AP" else 36
    qty, symbol, price = (_number(text, 22, 28, "shares"), text[28:end].strip(), _number(text, end, end + 10, "price"))
    if kind in "Pr":
        return millis, HiddenTrade(qty, symbol, price)
    if text[21] not in "BS":
        raise ValueError(f"field `side`: {text[21]!r} is neither B nor S")
    return millis, Add(order_id, text[21], qty, symbol, price)


def _number(text: str, start: int, end: int, name: str) -> int:
    digits = text[start:end]
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"field `{name}`: {digits!r} is not a number")
    return int(digits)
