"""JSON Lines: one command a line, or one event."""

import re
from collections.abc import Iterator

import msgspec

from belfry.importers.blocks import Block, Lines, line_by_line, numbered_lines
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import BadRecord
from belfry_schemas.reading import read_json
from belfry_schemas.traffic import decode_events


def read(source: Lines) -> Iterator[Block]:
    for first, text in source:
        if (packed := from_json(text)) is None:
            yield from line_by_line([(first, text)], _read_line)
        else:
            yield Block(packed, range(first, first + text.count(b"\n") + 1))


def _read_line(_: int, line: str) -> list[BaseCommand]:
    return [] if line.startswith(("#", "//")) else [read_json(line.encode())]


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
    try:
        [event] = decode_events(line.encode())
        packed = pack(event)
        same = unpack(packed) == event and msgspec.json.decode(line).keys() <= {"type", *event.__struct_fields__}
    except (msgspec.DecodeError, BadRecord, ValueError, OverflowError, RecursionError) as error:
        raise BadInput(f"line {number}: not an event: {getattr(error, 'problem', error)}") from None
    if not same:
        raise BadInput(f"line {number}: not an event as Belfry writes one, so packing would change it")
    return packed
