"""FIX messages to and from bytes."""

import time
from calendar import timegm
from typing import Final

from librt.strings import read_u64_le
from mypy_extensions import i64, mypyc_attr, u64

BEGIN_STRING: Final = "FIX.4.2"
MAX_BODY_BYTES: Final = 16_384
SOH: Final = "\x01"

# A data field may hold any byte, so the field before it gives its length.
_DATA_LENGTHS: Final = frozenset([90, 93, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445])
_TRAILERS: Final = [b"10=%03d\x01" % total for total in range(256)]
_EVEN_BYTES: Final[u64] = 0x00FF00FF00FF00FF
_TRAILER_BYTES: Final = 7
_MAX_PREFIX_BYTES: Final = 32


@mypyc_attr(acyclic=True)
class Message:
    def __init__(self, begin_string: str, tags: list[int], values: list[str], fields: dict[int, str]) -> None:
        self.begin_string = begin_string
        # In the order received, from MsgType on, without the checksum.
        self.tags = tags
        self.values = values
        self.fields = fields
        # Whether any value may hold a separator.
        self.has_data = False
        self.type = values[0]
        self.seq = whole_number(self.fields.get(34, ""))

    def get(self, tag: int) -> str:
        return self.fields.get(tag, "")


class Oversized(Exception):
    """The peer announced a message that we will not hold."""


def whole_number(text: str) -> int:
    """-1 if it is not one."""
    return _digits(text, 0, len(text))


def _digits(text: str, start: int, stop: int) -> int:
    """Compiled, a loop over a few characters is faster than any method of `str`."""
    number = 0 if 0 < stop - start < 10 else -1
    for index in range(start, stop if not number else start):
        digit = ord(text[index]) - 48
        if not 0 <= digit <= 9:
            return -1
        number = 10 * number + digit
    return number


def checksum(data: bytes, start: i64, end: i64) -> i64:
    """Eight bytes at a time, into four sums that each have room to spare."""
    sums: u64 = 0
    while start <= end - 8:
        word = read_u64_le(data, start)
        sums = (sums + (word & _EVEN_BYTES) + (word >> 8 & _EVEN_BYTES)) & _EVEN_BYTES
        start += 8
    total = i64(sums >> 48) + i64(sums >> 32 & 0xFF) + i64(sums >> 16 & 0xFF) + i64(sums & 0xFF)
    for place in range(start, end):
        total += i64(data[place])
    return total & 0xFF


class Framer:
    """Finds messages in a stream. A garbled one comes out as None, and FIX says to ignore it."""

    def __init__(self) -> None:
        self._buffer = b""
        # The last message, whose tags the next one probably has too.
        self._last: Message | None = None

    def feed(self, data: bytes) -> list[Message | None]:
        buffer = self._buffer + data
        found: list[Message | None] = []
        position = 0
        while True:
            start = buffer.find(b"8=FIX", position)
            if start < 0:
                position = max(position, len(buffer) - 4)
                break
            position = start
            prefix = buffer[start : start + _MAX_PREFIX_BYTES].split(b"\x01", 2)
            if len(prefix) < 3 and len(buffer) - start < _MAX_PREFIX_BYTES:
                break
            if len(prefix) < 3 or not prefix[1].startswith(b"9=") or not prefix[1][2:].isdigit():
                found.append(None)
                position = start + 1
                continue
            body, length = start + len(prefix[0]) + len(prefix[1]) + 2, int(prefix[1][2:])
            trailer = -1 if length > MAX_BODY_BYTES else buffer.find(b"\x0110=", body + length - 1) + 1
            if trailer < 0 or (trailer or len(buffer)) - body > 2 * MAX_BODY_BYTES:
                raise Oversized(f"a message may be {MAX_BODY_BYTES} bytes long")
            if not trailer or len(buffer) < trailer + _TRAILER_BYTES:
                break
            sound = trailer == body + length
            if sound and buffer[trailer : trailer + _TRAILER_BYTES] == _TRAILERS[checksum(buffer, start, trailer)]:
                begin_string, text = prefix[0][2:].decode("latin-1"), buffer[body:trailer].decode("latin-1")
                alike = None if self._last is None else _parse_like(self._last, begin_string, text)
                self._last = alike or _parse(begin_string, text[:-1])
                found.append(self._last)
            else:
                found.append(None)
            position = trailer + 3
        self._buffer = buffer[position:]
        return found


def _parse_like(last: Message, begin_string: str, body: str) -> Message | None:
    """None unless it has the same tags in the same order. It then shares their list, and the values that repeat."""
    tags, size = last.tags, i64(len(body))
    values, fields = last.values.copy(), last.fields.copy()
    at: i64 = 0
    if last.has_data or len(fields) < len(tags):
        return None
    for index in range(i64(len(tags))):
        tag: i64 = 0
        start = at
        while at < size and at - start < 9 and 48 <= ord(body[at]) <= 57:
            tag = 10 * tag + i64(ord(body[at])) - 48
            at += 1
        if at in (start, size) or ord(body[at]) != 61 or tag != tags[index]:
            return None
        start = at = at + 1
        before = values[index]
        same = True
        # The body ends with a separator.
        while ord(body[at]) != 1:
            same = same and at - start < len(before) and ord(body[at]) == ord(before[at - start])
            at += 1
        if not same or at - start != len(before):
            values[index] = fields[tags[index]] = body[start:at]
        at += 1
    return Message(begin_string, tags, values, fields) if at == size else None


def _parse(begin_string: str, body: str) -> Message | None:
    tags: list[int] = []
    values: list[str] = []
    wanted = 0
    for field in body.split(SOH):
        if wanted > 0 and len(values) > 1 and len(values[-1]) < wanted:
            values[-1] += SOH + field
            continue
        wanted = whole_number(values[-1]) if tags and tags[-1] >= 90 and tags[-1] in _DATA_LENGTHS else 0
        equals = field.find("=")
        negative = equals > 0 and ord(field[0]) == 45
        tag = _digits(field, 1 if negative else 0, equals)
        if tag < 0:
            return None
        tags.append(-tag if negative else tag)
        values.append(field[equals + 1 :])
    message = Message(begin_string, tags, values, dict(zip(tags, values, strict=True)))
    message.has_data = not _DATA_LENGTHS.isdisjoint(tags)
    return message if tags[0] == 35 else None


def join_fields(fields: list[tuple[int, str]]) -> str:
    """Leaves out empty values. A separator inside a value would let text become fields, so it is replaced."""
    return "".join(
        [f"{tag}={value.replace(SOH, '?') if SOH in value else value}{SOH}" for tag, value in fields if value]
    )


def frame(body: str) -> bytes:
    data = f"8={BEGIN_STRING}{SOH}9={len(body)}{SOH}{body}".encode("latin-1", "replace")
    return data + _TRAILERS[checksum(data, 0, len(data))]


_printed: Final[dict[int, str]] = {}
_parsed: Final[dict[str, int]] = {}


def timestamp(at_ms: int) -> str:
    second = at_ms // 1000
    if second not in _printed:
        if len(_printed) > 16:
            _printed.clear()
        _printed[second] = time.strftime("%Y%m%d-%H:%M:%S.", time.gmtime(second))
    return _printed[second] + str(1000 + at_ms % 1000)[1:]


def parse_timestamp(text: str) -> int:
    """Milliseconds since the epoch, or -1 if this is not a UTCTimestamp."""
    second, fraction = text[:17], text[18:]
    if len(text) > 17 and (text[17] != "." or whole_number(fraction) < 0):
        return -1
    if second not in _parsed:
        if len(_parsed) > 16:
            _parsed.clear()
        try:
            _parsed[second] = (
                timegm(time.strptime(second, "%Y%m%d-%H:%M:%S")) if len(second) == 17 and second < "22" else -1
            )
        except ValueError:
            return -1
    return -1 if _parsed[second] < 0 else _parsed[second] * 1000 + int(fraction[:3].ljust(3, "0"))
