"""JSON Lines of commands, packed without making a struct for each.

This is not a JSON parser. It knows only the tidy form that programs write: `type` first, then ASCII text with no
escapes, whole numbers and flags. It hands any other line to msgspec, and both give the same bytes.
"""

from typing import Any, Final, final

import msgspec
from librt.strings import BytesWriter, read_u64_le, write_i64_le, write_u16_le
from librt.vecs import vec
from mypy_extensions import i64, u8, u16

from belfry_schemas.commands import Command
from belfry_schemas.packed.describe import MESSAGES
from belfry_schemas.packed.layout import Field, Form, Layout
from belfry_schemas.packed.numbers import SEE_TEXT, is_the_usual_spelling, scan_price, when_number
from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.structs import pack_into
from belfry_schemas.packed.wire import ABSENT, finish_message, write_group_header, write_header
from belfry_schemas.reading import is_partial

_decode: Final[Any] = msgspec.json.Decoder(Command).decode
_MOST_FIELDS: Final = 62
_MOST_DIGITS: Final = 18
_NOT_TIDY: Final = -1
_NEWLINE: Final = 10
_RETURN: Final = 13
_SPACE: Final = 32
_QUOTE: Final = 34
_COMMA: Final = 44
_ZERO: Final = 48
_COLON: Final = 58
_BACKSLASH: Final = 92
_CLOSING_BRACKET: Final = 93
_OPENING_BRACE: Final = 123
_CLOSING_BRACE: Final = 125
_TILDE: Final = 126


@final
class _Shape:
    """One type of command, as its JSON has it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.tag = f'"{layout.name}"'.encode()
        self.keys = [f'"{field.name}"'.encode() for field in layout.fields]
        # A bit for each field, by its index.
        self.required: i64 = _bits([field for field in layout.fields if field.required])
        self.apart: i64 = _bits([each for group in layout.groups if group.entry for each in group.entry.fields])


def _bits(fields: list[Field]) -> int:
    return sum([1 << int(field.index) for field in fields])


def _is_flat(layout: Layout) -> bool:
    return all(field.entry is None and field.form != Form.NOTE for field in layout.fields)


_SHAPES: Final = [_Shape(layout) for layout in MESSAGES if layout.is_command and _is_flat(layout)]


def from_json(text: bytes) -> bytes | None:
    """A command for each line. None if any line is not strictly a command, or is empty or `partial`."""
    scanner = _Scanner(text)
    at: i64 = 0
    while at < len(text):
        end = scanner.line(at)
        if end == _NOT_TIDY:
            end = text.find(b"\n", at) + 1 or len(text)
            try:
                command = _decode(text[at:end])
                if is_partial(command):
                    return None
                pack_into(scanner.out, command)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                return None
        at = end
    return scanner.out.getvalue()


def from_json_list(text: bytes) -> bytes | None:
    """One command, or a list of them. None unless all are tidy."""
    scanner = _Scanner(text.strip(b" \t\r\n"))
    if not scanner.text.startswith(b"["):
        return scanner.out.getvalue() if scanner.command(0) == len(scanner.text) - 1 else None
    at = scanner.command(1)
    while at != _NOT_TIDY and scanner.text[at] == _COMMA:
        at = scanner.command(scanner.past(_COMMA, at))
    return scanner.out.getvalue() if at == len(scanner.text) - 2 and scanner.text[at] == _CLOSING_BRACKET else None


@final
class _Scanner:
    """Each method takes a place in the text, and returns the place after what it read, or _NOT_TIDY."""

    def __init__(self, text: bytes) -> None:
        # The newline ends every scan, so none needs to test for the end.
        self.text = text + b"\n"
        self.out = BytesWriter()
        # The line's fields, by index. `_given` has a bit for each that differs from its default.
        self._given: i64 = 0
        self._numbers = vec[i64]([0] * _MOST_FIELDS)
        self._starts = vec[i64]([0] * _MOST_FIELDS)
        self._ends = vec[i64]([0] * _MOST_FIELDS)

    def line(self, start: i64) -> i64:
        written, at = i64(len(self.out)), self.command(start)
        if at != _NOT_TIDY and self.text[at] == _RETURN:
            at += 1
        if at != _NOT_TIDY and self.text[at] == _NEWLINE:
            return at + 1
        self.out.truncate(written)
        return _NOT_TIDY

    def command(self, at: i64) -> i64:
        at = self.past(_OPENING_BRACE, at)
        if at == _NOT_TIDY or not self._has(b'"type"', at):
            return _NOT_TIDY
        at = self.past(_COLON, at + len(b'"type"'))
        for shape in _SHAPES:
            if at != _NOT_TIDY and self._has(shape.tag, at):
                return self._fields(shape, at + len(shape.tag))
        return _NOT_TIDY

    def _fields(self, shape: _Shape, at: i64) -> i64:
        text, layout = self.text, shape.layout
        seen: i64 = 0
        index: i64 = -1
        self._given = 0
        while text[at] == _COMMA:
            at = self.past(_COMMA, at)
            index = self._key(shape, at, index)
            if index == _NOT_TIDY or seen >> index & 1:
                return _NOT_TIDY
            seen |= 1 << index
            at = self.past(_COLON, at + len(shape.keys[index]))
            at = at if at == _NOT_TIDY else self._value(layout.fields[index], at)
            if at == _NOT_TIDY:
                return _NOT_TIDY
        at = self.past(_CLOSING_BRACE, at)
        if at == _NOT_TIDY or seen & shape.required != shape.required:
            return _NOT_TIDY
        start = i64(len(self.out))
        write_header(self.out, layout.block_size, layout.template, 0)
        self._write(layout, self._given & shape.apart != 0)
        finish_message(self.out, start)
        return at

    def past(self, mark: u8, at: i64) -> i64:
        if self.text[at] != mark:
            return _NOT_TIDY
        return at + 2 if self.text[at + 1] == _SPACE else at + 1

    def _has(self, word: bytes, at: i64) -> bool:
        text, size = self.text, i64(len(word))
        if size >= 8 and at + size <= len(text):
            if read_u64_le(text, at) != read_u64_le(word, 0):
                return False
            start: i64 = 8
        else:
            start = 0
        for place in range(start, size):  # noqa: SIM110 - compiled, a loop makes no objects
            if text[at + place] != word[place]:
                return False
        return True

    def _key(self, shape: _Shape, at: i64, last: i64) -> i64:
        """The index of the field that is named here. It is nearly always the one after the last."""
        count = i64(len(shape.keys))
        index = last
        for _step in range(count):
            index = index + 1 if index + 1 < count else 0
            if self._has(shape.keys[index], at):
                return index
        return _NOT_TIDY

    def _value(self, field: Field, at: i64) -> i64:
        if field.form == Form.COUNT:
            return self._count(field, at)
        if field.size == 1:
            for number in range(i64(len(field.spellings))):
                if self._has(field.spellings[number], at):
                    self._note(field, number)
                    return at + len(field.spellings[number])
            return _NOT_TIDY
        text, end = self.text, at + 1
        if text[at] != _QUOTE:
            return _NOT_TIDY
        while text[end] != _QUOTE:
            if not _SPACE <= text[end] <= _TILDE or text[end] == _BACKSLASH:
                return _NOT_TIDY
            end += 1
        return end + 1 if self._quoted(field, at + 1, end) else _NOT_TIDY

    def _count(self, field: Field, start: i64) -> i64:
        text, at = self.text, start
        number: i64 = 0
        while _ZERO <= text[at] <= _ZERO + 9 and at - start < _MOST_DIGITS:
            number = 10 * number + i64(text[at]) - _ZERO
            at += 1
        if at == start or (text[start] == _ZERO and at > start + 1) or not field.least <= number <= field.most:
            return _NOT_TIDY
        self._note(field, number)
        return at

    def _quoted(self, field: Field, start: i64, end: i64) -> bool:
        number: i64 = 0
        pattern = field.pattern
        if field.form == Form.SPELLED_PRICE:
            number = scan_price(self.text, start, end)
            if number == ABSENT:
                return False
            end = start if is_the_usual_spelling(self.text, start, end) else end
        elif pattern is not None:
            text = self.text[start:end].decode()
            if not pattern.search(text):
                return False
            if field.form == Form.WHEN:
                number = when_number(text)
                end = end if number == SEE_TEXT else start
        elif not field.least <= end - start <= field.most:
            return False
        self._starts[field.index], self._ends[field.index] = start, end
        self._note(field, number)
        return True

    def _note(self, field: Field, number: i64) -> None:
        self._numbers[field.index] = number
        if number != field.default_number:
            self._given |= 1 << field.index

    def _write(self, layout: Layout, has_apart: bool) -> None:
        out, given = self.out, self._given
        for field in layout.block:
            number = self._numbers[field.index] if given >> field.index & 1 else field.default_number
            if field.size == 1:
                out.append(u8(number))
            else:
                write_i64_le(out, number)
        for group in layout.groups:
            entry = group.entry
            if entry is not None:
                write_group_header(out, entry.block_size, 1 if has_apart else 0)
                if has_apart:
                    self._write(entry, False)
        for field in layout.texts:
            start = self._starts[field.index]
            end = self._ends[field.index] if given >> field.index & 1 else start
            write_u16_le(out, u16(end - start))
            copy_bytes(out, self.text, start, end)
