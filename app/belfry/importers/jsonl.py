"""JSON Lines: one command a line, or one event."""

import re
from collections.abc import Iterator
from typing import Any, Final

import msgspec

from belfry.importers.blocks import Block, Lines, line_by_line, numbered_lines
from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import require_decoded
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import Event
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import BadRecord
from belfry_schemas.reading import BadCommand, read_json

_event_decoder: Final[msgspec.json.Decoder[Any]] = msgspec.json.Decoder(Event)


def read(source: Lines) -> Iterator[Block]:
    for first, text in source:
        if (packed := from_json(text)) is None:
            yield from line_by_line([(first, text)], _read_line)
        else:
            yield Block(packed, range(first, first + text.count(b"\n") + 1))


def _read_line(_: int, line: str) -> list[BaseCommand]:
    try:
        return [] if line.startswith(("#", "//")) else [read_json(line.encode())]
    except BadCommand as error:
        if is_an_event(line):
            raise BadCommand("field `seq` marks this as an event, not a command") from None
        if str(error).startswith(("not JSON", "a command is a JSON object")):
            example = '{"type": "book", "symbol": "ZVZZT"}'
            raise BadCommand(f"{error}; put one whole command on each line, such as {example}") from None
        raise


def is_an_event(line: str) -> bool:
    """Every event has a `seq`, and no command does."""
    return re.search(r'[{,]\s*"seq"\s*:', line) is not None


def read_events(source: Lines) -> Iterator[Block]:
    for block in source:
        events, numbers = [], []
        try:
            for number, line in numbered_lines([block]):
                if not line.startswith(("#", "//")):
                    events.append(_packed_event(number, line))
                    numbers.append(number)
        except BadInput:
            yield Block(b"".join(events), numbers)
            raise
        yield Block(b"".join(events), numbers)


def _packed_event(number: int, line: str) -> bytes:
    require_decoded(number, line)
    try:
        event = _event_decoder.decode(line)
        packed = pack(event)
        again, names = unpack(packed), event.__struct_fields__
        changed = [name for name in names if getattr(again, name) != getattr(event, name)]
        changed += [name for name in msgspec.json.decode(line) if name != "type" and name not in names]
    except (msgspec.DecodeError, BadRecord, ValueError, OverflowError, RecursionError) as error:
        raise BadInput(f"line {number}: not an event: {getattr(error, 'problem', error)}") from None
    if changed:
        problem = "is not as Belfry writes it, so packing would change it"
        raise BadInput(f"line {number}: field `{changed[0][:40]}` {problem}")
    return packed
