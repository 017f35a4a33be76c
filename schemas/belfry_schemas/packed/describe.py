"""Works out each message's layout from its msgspec type."""

import re
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Final, Literal, Union, get_args, get_origin

import msgspec
from msgspec import NODEFAULT, Meta, Struct

from belfry_schemas.commands import BaseCommand, Command, NewOrder
from belfry_schemas.envelopes import Envelope
from belfry_schemas.events import BaseEvent, Event
from belfry_schemas.fields import Packed
from belfry_schemas.packed.layout import Field, Form, Layout
from belfry_schemas.packed.wire import ABSENT, MAX_TEXT_BYTES, NO_WORD

_FIRST_TEMPLATES: Final[list[tuple[Any, int]]] = [(Command, 1), (Event, 101), (Envelope, 201)]
# The name of a group, and the first field of those that it holds. It takes all after that but `at`.
_APART: Final[dict[type, tuple[str, str]]] = {NewOrder: ("instructions", "kind")}
# An event's text starts with whose it is, so that a reader can skip another member's without decoding it.
_OWNERS: Final = ("member", "buy_member", "sell_member")
_MARKED: Final = {
    Packed.PRICE: Form.PRICE,
    Packed.SPELLED_PRICE: Form.SPELLED_PRICE,
    Packed.TIME: Form.TIME,
    Packed.WHEN: Form.WHEN,
}
_MOST_ENTRIES: Final = 2**31 - 1
_MOST: Final = 2**63 - 1


def _unwrap(annotation: Any) -> tuple[Any, list[Any]]:
    if get_origin(annotation) is Annotated:
        return annotation.__origin__, list(annotation.__metadata__)
    return annotation, []


def _field(name: str, annotation: Any) -> Field:
    choices = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kind, marks = _unwrap([each for each in choices if each is not NoneType][-1])
    meta = next((mark for mark in marks if isinstance(mark, Meta)), Meta())
    literal = next((each for each in (kind, *marks) if get_origin(each) is Literal), None)
    optional = NoneType in choices
    if get_origin(kind) in (list, tuple):
        field = _group(name, get_args(kind)[0], optional)
        field.most = meta.max_length or _MOST_ENTRIES
        _give_words(field, [False, True] if bool in choices else [None] if optional else [])
    elif literal is not None or kind is bool:
        field = Field(name, Form.FLAG if kind is bool else Form.WORD, optional)
        _give_words(field, [False, True] if kind is bool else list(get_args(literal)))
    elif kind is int or kind is date:
        field = Field(name, Form.COUNT if kind is int else Form.DATE, optional)
        field.least = -_MOST if meta.ge is None else int(meta.ge)
        field.most = _MOST if meta.le is None else int(meta.le)
        field.size = 8
    elif kind is str:
        field = _text(name, meta, [mark for mark in marks if isinstance(mark, Packed)], optional)
    else:
        field = Field(name, Form.NESTED, optional)
        field.entry, field.least, field.most = _of_struct(kind), 1, 1
    return field


def _text(name: str, meta: Meta, marks: list[Packed], optional: bool) -> Field:
    may_be_empty = meta.max_length is not None and not meta.min_length
    field = Field(name, _MARKED[marks[0]] if marks else Form.NOTE if optional and may_be_empty else Form.TEXT, optional)
    field.least, field.most = meta.min_length or 0, meta.max_length or MAX_TEXT_BYTES
    field.pattern = re.compile(meta.pattern) if meta.pattern else None
    field.size = 8 if marks else 1 if field.form == Form.NOTE else 0
    return field


def _group(name: str, item: Any, optional: bool) -> Field:
    if isinstance(item, type) and issubclass(item, Struct):
        field = Field(name, Form.STRUCTS, optional)
        field.entry = _of_struct(item)
    elif get_origin(item) is tuple:
        field = Field(name, Form.TUPLES, optional)
        field.entry = _arrange(name, tuple, list(map(_field, ("price", "qty"), get_args(item))))
    else:
        field = Field(name, Form.VALUES, optional)
        field.entry = _arrange(name, tuple if item is date else list, [_field("value", item)])
    return field


def _give_words(field: Field, words: list[object]) -> None:
    field.words, field.size = words, 1 if words else 0
    field.word_numbers = {word: number for number, word in enumerate(words)}
    field.spellings = [msgspec.json.encode(word) for word in words]


def _of_struct(kind: type[Struct]) -> Layout:
    fields = []
    for info in msgspec.structs.fields(kind):
        field = _field(info.name, info.type)
        field.required = info.required
        field.default = None if info.default is NODEFAULT else info.default
        if field.form in (Form.FLAG, Form.WORD):
            field.default_number = field.word_numbers.get(field.default, NO_WORD)
        else:
            field.default_number = field.default if type(field.default) is int else ABSENT
        fields.append(field)
    name = str(kind.__struct_config__.tag or re.sub(r"\B([A-Z])", r"_\1", kind.__name__).lower())
    return _arrange(name, kind, fields)


def _arrange(name: str, kind: Any, fields: list[Field]) -> Layout:
    layout = Layout(name, kind, fields)
    layout.is_command, layout.is_event = issubclass(kind, BaseCommand), issubclass(kind, BaseEvent)
    layout.defaults = [field.default for field in fields]
    for index, field in enumerate(fields):
        field.index = index
    own = list(fields)
    if kind in _APART:
        group, first = Field(_APART[kind][0], Form.APART, False), kind.__struct_fields__.index(_APART[kind][1])
        group.entry, group.most = _place(Layout(group.name, None, own[first:-1]), own[first:-1]), 1
        own[first:-1] = [group]
    return _place(layout, own)


def _place(layout: Layout, fields: list[Field]) -> Layout:
    # A command's `at` is first, so that its time can be read without knowing its type. Then the wide fields.
    layout.block = sorted([each for each in fields if each.size], key=lambda each: (each.form != Form.WHEN, -each.size))
    for field in layout.block:
        field.offset = layout.block_size
        layout.block_size += field.size
    layout.groups = [each for each in fields if each.entry is not None]
    layout.texts = [each for each in fields if each.form in (Form.SPELLED_PRICE, Form.WHEN, Form.TEXT, Form.NOTE)]
    if not layout.is_command:
        layout.texts.sort(key=lambda each: each.name not in _OWNERS)
    for index, field in enumerate(layout.texts):
        field.text_index = index
    return layout


def _messages() -> list[Layout]:
    layouts = []
    for union, first in _FIRST_TEMPLATES:
        for template, kind in enumerate(get_args(union), first):
            layouts.append(_of_struct(kind))
            layouts[-1].template = template
    return layouts


MESSAGES: Final = _messages()
