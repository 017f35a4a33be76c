"""Between packed messages and msgspec structs. Unpacking checks all that decoding the JSON would."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any, Final, final

from librt.strings import BytesWriter, read_i64_le, read_u16_le, read_u32_le, write_i64_le
from msgspec.structs import astuple
from mypy_extensions import i64

from belfry_schemas.packed.catalogue import LAYOUTS, layout_at
from belfry_schemas.packed.layout import Field, Form, Layout
from belfry_schemas.packed.numbers import SEE_TEXT, is_when, price_number, time_number, when_number, when_text
from belfry_schemas.packed.wire import (
    ABSENT,
    GROUP_HEADER_SIZE,
    HEADER_SIZE,
    LARGEST,
    NO_WORD,
    TEXT_HEADER_SIZE,
    BadRecord,
    finish_message,
    message_end,
    text_at,
    text_end,
    write_group_header,
    write_header,
    write_text,
)
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.times import time_text

_UNIX_DAY: Final = date(1970, 1, 1).toordinal()
_LAST_DAY: Final = date.max.toordinal()
_DECIMAL: Final = re.compile(r"^-?[0-9]{1,40}(\.[0-9]{1,24})?$")
_values_of: Final[Any] = astuple


def pack_all(messages: Sequence[object]) -> bytes:
    out = BytesWriter()
    for message in messages:
        pack_into(out, message)
    return out.getvalue()


def pack(message: object) -> bytes:
    out = BytesWriter()
    pack_into(out, message)
    return out.getvalue()


def pack_into(out: BytesWriter, message: object) -> None:
    layout, start = LAYOUTS[type(message)], i64(len(out))
    write_header(out, layout.block_size, layout.template, 0)
    _write(out, layout, _values_of(message))
    finish_message(out, start)


def _write(out: BytesWriter, layout: Layout, values: tuple[Any, ...]) -> None:
    for field in layout.block:
        if field.size == 1:
            out.append(_byte(field, values[field.index]))
        else:
            write_i64_le(out, _number(field, values[field.index]))
    for field in layout.groups:
        entry = field.entry
        if entry is not None:
            entries = _entries(field, entry, values)
            write_group_header(out, entry.block_size, len(entries))
            for each in entries:
                _write(out, entry, each)
    for field in layout.texts:
        text: str | None = values[field.index]
        write_text(out, "" if text is None or _number_says_it_all(field, text) else text)


def _byte(field: Field, value: object) -> int:
    if field.form == Form.NOTE:
        return int(value is not None)
    if field.entry is not None and isinstance(value, list):
        return len(field.words)
    if value is None and field.entry is None:
        return NO_WORD
    number = field.word_numbers.get(value)
    if number is None:
        raise ValueError(f"field `{field.name}` cannot be {value!r}")
    return number


def _number(field: Field, value: Any) -> i64:
    if value is None:
        return ABSENT
    if field.form == Form.COUNT:
        return i64(value)
    if field.form == Form.TIME:
        return time_number(value)
    if field.form == Form.WHEN:
        return when_number(value)
    if field.form == Form.DATE:
        return i64(value.toordinal() - _UNIX_DAY)
    return price_number(value)


def _number_says_it_all(field: Field, text: str) -> bool:
    if field.form == Form.SPELLED_PRICE:
        price = parse_price(text)
        return abs(price) < int(LARGEST) and price_text(price) == text
    return field.form == Form.WHEN and when_number(text) != SEE_TEXT


def _entries(field: Field, entry: Layout, values: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    if field.form == Form.APART:
        for each in entry.fields:
            if values[each.index] is not each.default and values[each.index] != each.default:
                return [values]
        return []
    value = values[field.index]
    if field.form == Form.NESTED:
        return [_values_of(value)]
    if not isinstance(value, list | tuple):
        return []
    if field.form == Form.STRUCTS:
        return [_values_of(item) for item in value]
    return [(item,) for item in value] if field.form == Form.VALUES else list(value)


def unpack_all(data: bytes) -> list[Any]:
    messages = []
    unpacker = Unpacker(data, 0)
    while unpacker.at < len(data):
        messages.append(unpacker.message())
    return messages


def unpack(data: bytes, start: i64 = 0) -> Any:
    return Unpacker(data, start).message()


@final
class Unpacker:
    def __init__(self, data: bytes, at: i64) -> None:
        self.data = data
        self.at = at
        self._start: i64 = 0
        self._end: i64 = 0
        self._name = ""
        # Neighbouring events mostly share their time.
        self._time: i64 = ABSENT
        self._time_text = ""

    def message(self) -> Any:
        data, start = self.data, self.at
        self._start, self._end = start, message_end(data, start)
        layout = layout_at(data, start)
        self._name, self.at = layout.name, start + HEADER_SIZE
        self._check_block(layout, start)
        message = _build(layout, self._read(layout, layout.defaults.copy()))
        if self.at != self._end:
            raise self._bad(f"is too long: {self._end - self.at} bytes follow its last field")
        return message

    def _bad(self, problem: str) -> BadRecord:
        return BadRecord(self._start, f"(`{self._name}`) {problem}")

    def _bad_value(self, field: Field, value: object) -> BadRecord:
        return self._bad(f"has a `{field.name}` that is not allowed: {repr(value)[:80]}")

    def _take(self, size: i64) -> i64:
        at = self.at
        if size > self._end - at:
            raise self._bad("is cut short: its fields run past its length")
        self.at = at + size
        return at

    def _check_block(self, layout: Layout, at: i64) -> None:
        size = i64(read_u16_le(self.data, at))
        if size != layout.block_size:
            raise self._bad(f"has a block of {size} bytes where {layout.block_size} belong")

    def _read(self, layout: Layout, values: list[object]) -> list[object]:
        data, block = self.data, self._take(layout.block_size)
        for field in layout.block:
            if field.form <= Form.TIME or field.form == Form.DATE:
                values[field.index] = self._of_number(field, read_i64_le(data, block + field.offset))
            elif field.form == Form.FLAG or field.form == Form.WORD:
                values[field.index] = self._of_byte(field, i64(data[block + field.offset]))
        for field in layout.groups:
            self._read_group(field, block, values)
        for field in layout.texts:
            values[field.index] = self._of_text(field, block, self._text(field))
        return values

    def _of_number(self, field: Field, number: i64) -> object:
        if number == ABSENT:
            if field.optional:
                return None
        elif field.form == Form.COUNT:
            if field.least <= number <= field.most:
                return number
        elif field.form == Form.DATE:
            if -_UNIX_DAY < number <= _LAST_DAY - _UNIX_DAY:
                return date.fromordinal(number + _UNIX_DAY)
        elif field.form == Form.WHEN:
            if is_when(number):
                return when_text(number)
        elif field.form == Form.TIME:
            if number != self._time:
                self._time, self._time_text = number, time_text(number)
            return self._time_text
        elif -LARGEST < number < LARGEST:
            return price_text(number)
        raise self._bad_value(field, None if number == ABSENT else int(number))

    def _of_byte(self, field: Field, number: i64) -> object:
        if number < len(field.words):
            return field.words[number]
        if number == NO_WORD and field.optional:
            return None
        raise self._bad_value(field, number)

    def _text(self, field: Field) -> str:
        at = self._take(text_end(self.data, self.at, self._end) - self.at)
        if self.at - at == TEXT_HEADER_SIZE:
            return ""
        if self.at - at < TEXT_HEADER_SIZE:
            raise self._bad("is cut short: its fields run past its length")
        try:
            return text_at(self.data, at)
        except UnicodeDecodeError:
            raise self._bad(f"has a `{field.name}` that is not UTF-8") from None

    def _of_text(self, field: Field, block: i64, text: str) -> object:
        pattern = field.pattern
        if field.size == 8:
            number = read_i64_le(self.data, block + field.offset)
            if not text:
                return self._of_number(field, number)
            if (pattern or _DECIMAL).search(text) and _number(field, text) == number:
                return text
            raise self._bad(f"has a `{field.name}` whose text, {text[:80]!r}, does not agree with its number")
        if field.form == Form.NOTE:
            present = self.data[block + field.offset]
            if present == 0 and not text:
                return None
            if present != 1:
                raise self._bad_value(field, text)
        elif field.optional and not text:
            return None
        if not field.least <= len(text) <= field.most or (pattern is not None and not pattern.search(text)):
            raise self._bad_value(field, text)
        return text

    def _read_group(self, field: Field, block: i64, values: list[object]) -> None:
        entry, at = field.entry, self._take(GROUP_HEADER_SIZE)
        if entry is None:
            return
        self._check_block(entry, at)
        count = i64(read_u32_le(self.data, at + 2))
        # Which of the field's words it has instead of entries, if it has one.
        word = i64(self.data[block + field.offset]) if field.size else 0
        if not field.least <= count <= (0 if word < len(field.words) else field.most) or word > len(field.words):
            raise self._bad(f"has {count} entries in `{field.name}`, which is not allowed")
        if field.form == Form.APART:
            if count:
                self._read(entry, values)
        elif word < len(field.words):
            values[field.index] = field.words[word]
        else:
            rows = [self._read(entry, entry.defaults.copy()) for _ in range(count)]
            if field.form == Form.VALUES:
                values[field.index] = entry.kind([row[0] for row in rows])
            elif field.form == Form.TUPLES:
                values[field.index] = [tuple(row) for row in rows]
            else:
                structs = [_build(entry, row) for row in rows]
                values[field.index] = structs[0] if field.form == Form.NESTED else structs


def _build(layout: Layout, values: list[object]) -> Any:
    at = values.pop() if layout.is_command else None
    message = layout.kind(*values)
    if at is not None:
        message.at = at
    return message
