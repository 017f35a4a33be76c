"""Packed messages as JSON Lines, byte for byte as msgspec would write their structs.

Events are written straight from their bytes, since making a struct for each would take three times as long.
Whatever is unusual goes by way of its struct, which also names the fault in a message that is wrong.
"""

from typing import Final, final

import msgspec
from librt.strings import BytesWriter, read_i64_le, read_u16_le
from librt.vecs import vec
from mypy_extensions import i64, u8

from belfry_schemas.packed.catalogue import layout_at
from belfry_schemas.packed.layout import Field, Form, Layout
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import (
    ABSENT,
    HEADER_SIZE,
    LARGEST,
    NO_WORD,
    TEXT_HEADER_SIZE,
    message_end,
    text_end,
    text_size,
)
from belfry_schemas.prices import ONE_DOLLAR
from belfry_schemas.times import SECOND, time_text

_encode: Final = msgspec.json.Encoder().encode
_MOST_TEXTS: Final = 16
_ZERO: Final = 48
_QUOTE: Final = 34
_BACKSLASH: Final = 92
_SPACE: Final = 32
_TILDE: Final = 126
_MINUS: Final = 45
_POINT: Final = 46
_NEWLINE: Final = 10
_CLOSING_BRACE: Final = 125


def to_json(data: bytes) -> bytes:
    writer = _JsonWriter(data)
    at: i64 = 0
    while at < len(data):
        end = message_end(data, at)
        writer.line(at, end)
        at = end
    return writer.out.getvalue()


@final
class _JsonWriter:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.out = BytesWriter()
        self._texts = vec[i64]([0] * _MOST_TEXTS)
        # What stands before and after the fraction, in the last time that was written.
        self._second: i64 = ABSENT
        self._date_and_time = b""
        self._offset = b""

    def line(self, start: i64, end: i64) -> None:
        out, layout = self.out, layout_at(self.data, start)
        before = i64(len(out))
        if layout.is_command or len(layout.groups) > 0 or not self._event(layout, start, end):
            out.truncate(before)
            out.write(_encode(unpack(self.data, start)))
        out.append(_NEWLINE)

    def _event(self, layout: Layout, start: i64, end: i64) -> bool:
        data, block = self.data, start + HEADER_SIZE
        at = block + layout.block_size
        for field in layout.texts:
            self._texts[field.text_index] = at
            at = text_end(data, at, end)
        if at != end or i64(read_u16_le(data, start)) != layout.block_size or not layout.is_event:
            return False
        self.out.write(layout.opening)
        for field in layout.fields:
            if field.form == Form.TEXT:
                usual = self._text(field, self._texts[field.text_index])
            elif field.size == 1:
                usual = self._word(field, i64(data[block + field.offset]))
            elif field.text_index >= 0 and text_size(data, self._texts[field.text_index]) > 0:
                usual = False
            else:
                usual = self._number(field, read_i64_le(data, block + field.offset))
            if not usual:
                return False
        self.out.append(_CLOSING_BRACE)
        return True

    def _absent(self, field: Field) -> bool:
        if field.required:
            self.out.write(field.key)
            self.out.write(b"null")
        return field.optional

    def _text(self, field: Field, at: i64) -> bool:
        data, out = self.data, self.out
        start = at + TEXT_HEADER_SIZE
        end = start + text_size(data, at)
        if start == end:
            return self._absent(field)
        if end - start > field.most:
            return False
        out.write(field.key)
        out.append(_QUOTE)
        for place in range(start, end):
            byte = data[place]
            if not _SPACE <= byte <= _TILDE or byte == _QUOTE or byte == _BACKSLASH:  # noqa: SIM109 - no tuple
                return False
            out.append(byte)
        out.append(_QUOTE)
        return True

    def _word(self, field: Field, number: i64) -> bool:
        if number >= len(field.spellings):
            return number == NO_WORD and self._absent(field)
        if field.required or number != field.default_number:
            self.out.write(field.key)
            self.out.write(field.spellings[number])
        return True

    def _number(self, field: Field, number: i64) -> bool:
        out = self.out
        if number == ABSENT:
            return self._absent(field)
        if number == field.default_number:
            return True
        out.write(field.key)
        if field.form == Form.TIME:
            self._time(number)
        elif not -LARGEST < number < LARGEST:
            return False
        elif field.form == Form.COUNT:
            _write_digits(out, _without_sign(out, number), 1)
        else:
            _write_price(out, number)
        return True

    def _time(self, at_ns: i64) -> None:
        if at_ns // SECOND != self._second:
            date_and_time, _, rest = time_text(at_ns).partition(".")
            self._second = at_ns // SECOND
            self._date_and_time, self._offset = f'"{date_and_time}.'.encode(), f'{rest[9:]}"'.encode()
        self.out.write(self._date_and_time)
        _write_digits(self.out, at_ns % SECOND, 9)
        self.out.write(self._offset)


def _without_sign(out: BytesWriter, number: i64) -> i64:
    if number >= 0:
        return number
    out.append(_MINUS)
    return -number


def _write_digits(out: BytesWriter, number: i64, fewest: i64) -> None:
    if number >= 10 or fewest > 1:
        _write_digits(out, number // 10, fewest - 1)
    out.append(u8(_ZERO + number % 10))


def _write_price(out: BytesWriter, price: i64) -> None:
    out.append(_QUOTE)
    price = _without_sign(out, price)
    _write_digits(out, price // ONE_DOLLAR, 1)
    out.append(_POINT)
    fraction = price % ONE_DOLLAR
    places: i64 = 6
    while places > 2 and fraction % 10 == 0:
        fraction //= 10
        places -= 1
    _write_digits(out, fraction, places)
    out.append(_QUOTE)
