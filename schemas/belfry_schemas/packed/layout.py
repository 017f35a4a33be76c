"""Where each field of a message is. A message is a header, a block of fixed-size fields, its groups, then its text."""

from __future__ import annotations

from re import Pattern
from typing import Any, Final, final

from mypy_extensions import i64, u8

from belfry_schemas.packed.wire import ABSENT


@final
class Form:
    # Eight bytes in the block.
    COUNT: Final = 0
    PRICE: Final = 1
    TIME: Final = 2
    DATE: Final = 3
    # Eight bytes, and text that is empty unless the number cannot say it all.
    SPELLED_PRICE: Final = 4
    WHEN: Final = 5
    # One byte.
    FLAG: Final = 6
    WORD: Final = 7
    # Text that is absent when it is empty; and text that may be both, so that one byte says which.
    TEXT: Final = 8
    NOTE: Final = 9
    # Groups. An entry is a struct, one value, or a tuple of them.
    STRUCTS: Final = 10
    VALUES: Final = 11
    TUPLES: Final = 12
    # A group that has exactly one entry; and one that holds some of its parent's fields, unless all are defaults.
    NESTED: Final = 13
    APART: Final = 14


@final
class Field:
    def __init__(self, name: str, form: u8, optional: bool) -> None:
        self.name = name
        self.form = form
        self.optional = optional
        # Its place among the struct's fields.
        self.index: i64 = 0
        self.required = True
        self.default: object = None
        self.default_number: i64 = ABSENT
        # Its bytes in the block, and its place among the texts.
        self.offset: i64 = 0
        self.size: i64 = 0
        self.text_index: i64 = -1
        # Bounds on a count, or on the length of text or of a group.
        self.least: i64 = 0
        self.most: i64 = 0
        self.pattern: Pattern[str] | None = None
        # What its one byte stands for. A group with words is there only if the byte is past them.
        self.words: list[object] = []
        self.word_numbers: dict[object, int] = {}
        self.entry: Layout | None = None
        # As JSON.
        self.key = f',"{name}":'.encode()
        self.spellings: list[bytes] = []


@final
class Layout:
    def __init__(self, name: str, kind: Any, fields: list[Field]) -> None:
        self.name = name
        self.kind = kind
        self.template: i64 = 0
        self.is_command = False
        self.is_event = False
        # In the struct's order, and then in the order of each part of the message.
        self.fields = fields
        self.block: list[Field] = []
        self.groups: list[Field] = []
        self.texts: list[Field] = []
        self.block_size: i64 = 0
        self.defaults: list[object] = []
        self.opening = f'{{"type":"{name}"'.encode()
