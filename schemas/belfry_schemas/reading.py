"""Reading commands as people and other programs write them.

Tidy JSON goes straight through msgspec. Anything else takes a second, forgiving look, which either reaches
the same command or names the field that it could not understand.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, Final, get_args

import msgspec
from msgspec import inspect

from belfry_schemas.commands import BaseCommand, Command, command_type
from belfry_schemas.dates import year_first
from belfry_schemas.times import DEFAULT_START_NS, parse_time, time_text

COMMAND_TYPES: Final[dict[str, type[BaseCommand]]] = {command_type(each): each for each in get_args(Command)}
strict_decoder: Final[msgspec.json.Decoder[Any]] = msgspec.json.Decoder(Command)
_list_decoder: Final[msgspec.json.Decoder[Any]] = msgspec.json.Decoder(list[Command])
_exact_decoder: Final = msgspec.json.Decoder(float_hook=Decimal)

# Whether 01/06/2016 is in June, once the user has said.
day_first: Final[ContextVar[bool | None]] = ContextVar("day_first", default=None)

_SYNONYMS: Final = {"quantity": "qty", "size": "qty", "shares": "qty", "ticker": "symbol", "time": "at", "date": "at"}
_FLAGS: Final = {"true": True, "yes": True, "y": True, "1": True, "false": False, "no": False, "n": False, "0": False}
_GROUPED: Final = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_PLAIN: Final = re.compile(r"(\d{1,19}\.?\d{0,24}|\.\d{1,24})([eE][-+]?\d{1,2})?", re.ASCII)
_field_types: dict[type[BaseCommand], dict[str, inspect.Field]] = {}


class BadCommand(ValueError):
    """The text is not a command. The message names the field."""


def read_json(text: bytes) -> BaseCommand:
    try:
        command: BaseCommand = strict_decoder.decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return read_fields(_parse(text))
    return read_fields(_parse(text)) if is_partial(command) else command


def is_partial(command: BaseCommand) -> bool:
    """Such a command needs `read_fields`, which can tell a field that is given its default from one left out."""
    return getattr(command, "partial", False)


def decode_list(text: bytes) -> list[BaseCommand]:
    """Strictly, as a stored list is read."""
    commands: list[BaseCommand] = _list_decoder.decode(text)
    return commands


def read_json_list(text: bytes) -> list[BaseCommand]:
    """One command, or a list of them."""
    if not text.lstrip().startswith(b"["):
        try:
            return [read_json(text)]
        except BadCommand as error:
            if "trailing characters" in str(error):
                raise BadCommand(f"{error}; put several commands in a list, as [{{...}}, {{...}}]") from None
            raise
    with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        commands = decode_list(text)
        if not any(map(is_partial, commands)):
            return commands
    commands = []
    for place, fields in enumerate(_parse(text), 1):
        try:
            commands.append(read_fields(fields))
        except BadCommand as error:
            raise BadCommand(f"command {place}: {error}") from None
    return commands


def _parse(text: bytes) -> Any:
    try:
        return _exact_decoder.decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, ArithmeticError) as error:
        raise BadCommand(f"not JSON: {str(error).removeprefix('JSON is malformed: ')}") from None


def field_name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def read_fields(given: object) -> BaseCommand:
    if not isinstance(given, Mapping):
        raise BadCommand("a command is a JSON object with a `type`")
    fields = {field_name(str(name)): value for name, value in given.items()}
    if len(fields) < len(given):
        raise BadCommand("a field is given twice, in different spellings")
    fields = {name: value for name, value in fields.items() if value is not None and str(value).strip()}
    if "type" not in fields:
        raise BadCommand("field `type` is missing; it names the command, such as `order` or `cancel`")
    if str(fields["type"]).lower() in ("limit", "market", "buy", "sell"):
        raise BadCommand("field `type` is `order` for any order; its `kind` and `side` say the rest")
    tag = _choose("type", fields.pop("type"), COMMAND_TYPES)
    kind = COMMAND_TYPES[tag]
    known = _fields_of(kind)
    tidy = {}
    for name, value in fields.items():
        if name not in known:
            raise BadCommand(f"field `{name[:40]}` is not part of `{tag}`{suggestion(name, known)}")
        tidy[name] = _tidy(name, value, known[name].type)
    for name, field in known.items():
        if field.required and name not in tidy:
            raise BadCommand(f"field `{name}` is missing")
    if tidy.get("partial") is True and isinstance(reset := tidy.get("reset", []), list):
        defaulted = [name for name, value in tidy.items() if value == known[name].default and name not in reset]
        tidy["reset"] = [*reset, *defaulted] or None
    try:
        return msgspec.convert(tidy, kind)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        raise BadCommand(f"field `{place.rstrip('`')}`: {problem}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(_SYNONYMS.get(word.lower(), word.lower()), list(known), 1)
    return f"; did you mean `{close[0]}`?" if close else ""


def _fields_of(kind: type[BaseCommand]) -> dict[str, inspect.Field]:
    if kind not in _field_types:
        info = inspect.type_info(kind)
        _field_types[kind] = {field.name: field for field in getattr(info, "fields", ())}
    return _field_types[kind]


def _choose(name: str, value: object, choices: Collection[Any]) -> Any:
    if type(value) is str and value in choices:
        return value
    by_spelling = {field_name(str(choice)): choice for choice in choices}
    spelling = field_name(str(value))
    if spelling not in by_spelling:
        hint = suggestion(spelling, by_spelling) or f"; use one of {', '.join(map(str, by_spelling.values()))}"
        raise BadCommand(f"field `{name}`: {str(value)[:40]!r} is not known{hint}")
    return by_spelling[spelling]


def _tidy(name: str, value: object, wanted: inspect.Type) -> object:
    if isinstance(wanted, inspect.Metadata):
        return _tidy(name, value, wanted.type)
    if isinstance(wanted, inspect.UnionType):
        lists = [each for each in wanted.types if isinstance(each, inspect.ListType)]
        if lists and isinstance(value, str) and value.strip().lower() not in _FLAGS:
            return _tidy(name, value, lists[0])
        return _tidy(name, value, wanted.types[0])
    if isinstance(wanted, inspect.ListType) and isinstance(value, str):
        return re.split(r"[\s,;]+", value.strip())
    if isinstance(wanted, inspect.ListType) and isinstance(value, list):
        return [_tidy(name, each, wanted.item_type) for each in value]
    if isinstance(wanted, inspect.StructType) and isinstance(value, dict):
        inner = {field.name: field.type for field in wanted.fields}
        return {
            key: _tidy(key, each, inner[key]) if key in inner and each is not None else each
            for key, each in value.items()
        }
    if isinstance(value, list | dict):
        return value
    if isinstance(wanted, inspect.LiteralType):
        # A data frame writes 2 as 2.0 in a column that has an empty cell.
        whole = re.fullmatch(r"([0-9]+)\.0+", str(value).strip())
        return _choose(name, whole[1] if whole else value, wanted.values)
    if isinstance(wanted, inspect.BoolType):
        return _FLAGS[_choose(name, value, _FLAGS)]
    if isinstance(wanted, inspect.IntType):
        number = _number(name, value, whole=True)
        if number != number.to_integral_value():
            raise BadCommand(f"field `{name}`: {value} is not a whole number")
        return int(number)
    if not isinstance(wanted, inspect.StrType) or isinstance(value, bool):
        return value
    if name == "at" or name.endswith("_at"):
        return _time(name, str(value).strip())
    return format(_number(name, value), "f") if wanted.pattern else str(value).strip()


def _number(name: str, value: object, whole: bool = False) -> Decimal:
    text = re.sub(r"[\s$']", "", str(value)).replace("\N{MINUS SIGN}", "-")
    sign, text = ("-", text[1:]) if text.startswith("-") else ("", text.removeprefix("+"))
    if _GROUPED.fullmatch(text):
        if not whole and len(text) <= len("999,999") and "." not in text and "$" not in str(value):
            raise BadCommand(f"field `{name}`: the comma in {text} could be a decimal point; write it without one")
        text = text.replace(",", "")
    if not _PLAIN.fullmatch(text):
        raise BadCommand(f"field `{name}`: {str(value)[:40]!r} is not a number such as 1200.50")
    return Decimal(sign + text)


def _time(name: str, text: str) -> str:
    try:
        return read_time(text)
    except ValueError as error:
        raise BadCommand(f"field `{name}`: {error}") from None


def read_time(text: str) -> str:
    """A time in the one spelling: with its date and offset, or as a time of day."""
    text = year_first(text, day_first.get())
    spelled = time_text(parse_time(text, DEFAULT_START_NS))
    if text[:4].isdigit():
        return spelled
    if re.search(r"[Zz+-]", text):
        raise ValueError("a time with an offset needs its date too")
    return spelled[11:29]
