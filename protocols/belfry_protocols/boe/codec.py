"""BOE messages to and from bytes. A field's value is text or a whole number, and a price is in $0.0001."""

from typing import Any, Final, final

from librt.strings import BytesWriter, read_u16_le, read_u32_le, write_u16_le, write_u32_le
from mypy_extensions import i64, u8, u16, u32

from belfry_protocols.boe.fields import Bits, Field
from belfry_protocols.boe.messages import HEADER_SIZE, LAYOUTS, LOGIN_REQUEST, LOGIN_RESPONSE, Layout

# The longest that the specification gives is a Login Response with every unit and group.
MAX_MESSAGE_BYTES: Final = 8192
# Belfry's prices are this many to one of BOE's.
PRICE_UNIT: Final = 100

_START: Final = 0xBABA
_LENGTH_AT: Final = 2
_TYPE_AT: Final = 4
_UNIT_AT: Final = 5
_SEQUENCE_AT: Final = 6

Values = dict[str, Any]


class Malformed(ValueError):
    """The text says what is wrong, and is short enough for a Text field."""


@final
class Framer:
    """Finds messages in a stream. BOE has no way to find its place again, so after a fault it finds no more."""

    def __init__(self) -> None:
        self.fault = ""
        self._buffer = b""

    def feed(self, data: bytes) -> list[bytes]:
        buffer, found = self._buffer + data, []
        start: i64 = 0
        while not self.fault and start <= len(buffer) - _TYPE_AT:
            size = i64(read_u16_le(buffer, start + _LENGTH_AT)) + _LENGTH_AT
            if read_u16_le(buffer, start) != _START:
                self.fault = "a message does not start with BA BA"
            elif not HEADER_SIZE <= size <= MAX_MESSAGE_BYTES:
                self.fault = f"a message is from {HEADER_SIZE} to {MAX_MESSAGE_BYTES} bytes long"
            elif size > len(buffer) - start:
                break
            else:
                found.append(buffer[start : start + size])
                start += size
        self._buffer = b"" if self.fault else buffer[start:]
        return found


def type_of(message: bytes) -> i64:
    return i64(message[_TYPE_AT])


def sequence_of(message: bytes) -> i64:
    return i64(read_u32_le(message, _SEQUENCE_AT))


def later_than(messages: bytes, last: list[int]) -> bytes:
    """Of whole messages, those that are numbered above `last` for their unit."""
    out = BytesWriter()
    start: i64 = 0
    while start < len(messages):
        end = start + i64(read_u16_le(messages, start + _LENGTH_AT)) + _LENGTH_AT
        if int(read_u32_le(messages, start + _SEQUENCE_AT)) > last[messages[start + _UNIT_AT]]:
            out.write(messages[start:end])
        start = end
    return out.getvalue()


def text_in(message: bytes, at: i64, size: i64) -> str:
    end = at + size
    while end > at and message[end - 1] == 0:
        end -= 1
    return message[at:end].decode("latin-1")


def value_in(message: bytes, at: i64, field: Field) -> Any:
    if field.kind == "t":
        return text_in(message, at, field.size)
    return int.from_bytes(message[at : at + field.size], "little", signed=field.kind == "p")


def packed_value(field: Field, value: Any) -> bytes:
    """Text is cut to fit. A number that does not fit raises OverflowError."""
    if field.kind == "t":
        return str(value or "").encode("latin-1", "replace")[: field.size].ljust(field.size, b"\0")
    return int(value or 0).to_bytes(field.size, "little", signed=field.kind == "p")


def chosen_fields(table: Bits, bitfields: bytes, market: str) -> list[Field]:
    """In their order. `market` is `stocks` or `options`, or empty for a reader that takes either's."""
    fields = []
    for place in [8 * byte + bit for byte, value in enumerate(bitfields) for bit in range(8) if value >> bit & 1]:
        found = table.get(place)
        if found is None or (market and not (found.for_options if market == "options" else found.for_stocks)):
            raise Malformed(f"byte {place // 8 + 1} bit {1 << place % 8} is not allowed here")
        fields.append(found.field)
    return fields


def write_header(out: BytesWriter, code: i64, size: i64, unit: i64, sequence: i64) -> None:
    write_u16_le(out, _START)
    write_u16_le(out, u16(size - _LENGTH_AT))
    out.append(u8(code))
    out.append(u8(unit))
    write_u32_le(out, u32(sequence))


def framed(code: int, body: bytes, unit: int = 0, sequence: int = 0) -> bytes:
    out = BytesWriter()
    write_header(out, code, HEADER_SIZE + len(body), unit, sequence)
    return out.getvalue() + body


@final
class _Cursor:
    def __init__(self, message: bytes) -> None:
        self.message = message
        self.at: i64 = HEADER_SIZE

    def take(self, size: i64) -> bytes:
        self.at += size
        if self.at > len(self.message):
            raise Malformed("the message is shorter than its fields")
        return self.message[self.at - size : self.at]

    def values(self, fields: list[Field]) -> Values:
        found = {field.name: value_in(self.take(field.size), 0, field) for field in fields}
        found.pop("", None)
        return found


def decode(message: bytes, market: str = "") -> Values:
    """Any message, with its name as `type`. Raises Malformed. The frequent ones are also read where they lie."""
    layout, cursor = LAYOUTS.get(type_of(message)), _Cursor(message)
    if layout is None:
        raise Malformed(f"message type {type_of(message):02X} is not known")
    values: Values = {"type": layout.name, "unit": message[_UNIT_AT], "sequence": int(sequence_of(message))}
    values |= cursor.values(layout.fields)
    optional = [] if layout.bits is None else chosen_fields(layout.bits, cursor.take(cursor.take(1)[0]), market)
    if layout.entry:
        values["entries"] = [cursor.values(layout.entry) for _ in range(cursor.take(1)[0])]
    values |= cursor.values(optional)
    if layout is LOGIN_REQUEST or layout is LOGIN_RESPONSE:
        values["groups"] = message[cursor.at :]
    elif cursor.at < len(message):
        raise Malformed("the message is longer than its fields")
    return values


def encode(layout: Layout, values: Values) -> bytes:
    """What `decode` reads. A value that is not one of the fixed fields sets its bit."""
    fixed = {field.name for field in layout.fields}
    body = [packed_value(field, values.get(field.name)) for field in layout.fields]
    given = values.keys() - fixed
    chosen = [(place, bit.field) for place, bit in (layout.bits or {}).items() if bit.field.name in given]
    if layout.bits is not None:
        size = chosen[-1][0] // 8 + 1 if chosen else 0
        body += [bytes([size]), sum([1 << place for place, _ in chosen]).to_bytes(size, "little")]
    if layout.entry:
        entries = values.get("entries", [])
        body.append(bytes([len(entries)]))
        body += [packed_value(field, entry.get(field.name)) for entry in entries for field in layout.entry]
    body += [packed_value(field, values[field.name]) for _, field in chosen]
    body.append(values.get("groups", b""))
    return framed(layout.code, b"".join(body), values.get("unit", 0), values.get("sequence", 0))
