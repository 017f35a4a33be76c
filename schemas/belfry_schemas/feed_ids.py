"""The names that a port and the feeds must agree on: an order's id, and a series' six-character symbol."""

from hashlib import sha256
from typing import Final, final

from librt.strings import StringWriter
from librt.vecs import vec
from mypy_extensions import i64

# Before a feed symbol, this makes it a command's `symbol`. It is too long for a stock and is no OSI symbol.
BY_FEED_SYMBOL: Final = "SERIES-ID:"
FEED_SYMBOL_LENGTH: Final = 6
SERIES_PER_PARTITION: Final = 36**4
# It starts with a letter, and so differs from all that release 0.1.0 made up.
_FIRST_PARTITION: Final = 360
_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"

# An order's first mark.
NO_RESERVE: Final = -1
_ROUNDS: Final = 8
_HALF_BITS: Final = 30
_HALF: Final = (1 << _HALF_BITS) - 1
_WHOLE: Final = (1 << 2 * _HALF_BITS) - 1
# Twelve characters in base 36, and far above the ids that the feeds give other orders.
_DISGUISED: Final = 1 << 61


def base36(number: int) -> str:
    if number >= 1 << 62:
        return base36(number // 36) + _DIGITS[number % 36]
    rest: i64 = number
    unit: i64 = 1
    while unit <= rest // 36:
        unit *= 36
    out = StringWriter()
    while unit:
        out.append(ord(_DIGITS[rest // unit]))
        rest, unit = rest % unit, unit // 36
    return out.getvalue()


def from_base36(text: str) -> int:
    """-1 if it is not a number that could be an id."""
    return int(text, 36) if len(text) <= 12 and text.isascii() and text.isalnum() else -1


def feed_symbol(partition: int, number: int) -> str:
    return base36((_FIRST_PARTITION + partition) * SERIES_PER_PARTITION + number % SERIES_PER_PARTITION)


def partition_named_by(symbol: str) -> int:
    """Of a feed symbol."""
    return max(0, from_base36(symbol[:2]) - _FIRST_PARTITION)


def next_mark(mark: i64, was_shown: bool, seq: i64, leaves: i64, shown_qty: i64) -> i64:
    """An order keeps its id until it has shown less than it has. From then on, each fresh display gets another."""
    if mark == NO_RESERVE:
        return i64(0) if 0 < shown_qty < leaves else mark
    return (seq & (1 << 40) - 1) << 20 | leaves if shown_qty > 0 and not was_shown else mark


@final
class Disguise:
    """The engine numbers orders in turn, so the gaps between two ids would count the hidden orders between them.

    This shuffles them, with a Feistel network whose key is the exchange's random id, which members are never told.
    """

    def __init__(self, exchange_id: str) -> None:
        secret = sha256(f"order ids of {exchange_id}".encode()).digest()
        self._keys: Final = vec[i64]([int.from_bytes(secret[4 * n : 4 * n + 4]) & _HALF for n in range(_ROUNDS)])

    def shown(self, order_id: i64, mark: i64) -> i64:
        """The id on the feed, for the display that has this mark."""
        first = self._shuffle(order_id)
        return _DISGUISED | (self._shuffle(first ^ mark) if mark > 0 else first)

    def order_id(self, shown: i64) -> i64:
        """The engine's id for an order whose first id on the feed is this."""
        left, right = shown >> _HALF_BITS & _HALF, shown & _HALF
        for step in range(i64(_ROUNDS)):
            left, right = right ^ _mix(left ^ self._keys[_ROUNDS - 1 - step]), left
        return left << _HALF_BITS | right if shown & ~_WHOLE == _DISGUISED else 0

    def _shuffle(self, number: i64) -> i64:
        left, right = number >> _HALF_BITS & _HALF, number & _HALF
        for key in self._keys:
            left, right = right, left ^ _mix(right ^ key)
        return left << _HALF_BITS | right


def _mix(half: i64) -> i64:
    """No product overflows, so compiled and interpreted agree."""
    wide = half * 0x5BD1E995
    return ((wide ^ wide >> 29) & _HALF) * 0x7FEB352D >> 17 & _HALF
