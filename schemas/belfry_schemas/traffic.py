"""The records of the `commands` and `events` topics. They are written packed, and read in either format."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, Final, NamedTuple

import msgspec
from msgspec import Raw, Struct

from belfry_schemas.envelopes import Answer, BatchHead, Stamp
from belfry_schemas.events import BaseEvent, Event
from belfry_schemas.packed.structs import Unpacker, pack, pack_all, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import BadRecord, is_packed
from belfry_schemas.records import (
    FORMAT_VERSION,
    LATEST_FORMAT,
    MAX_PAYLOAD_BYTES,
    Versioned,
    check_version,
    decode_record,
    encoder,
)

# Starts every packed record. It is JSON, so that a release that knows only format 1 can tell what it has met.
# Such a release would pass over a packed commands record, so a sequencer first writes this alone, which stops it.
PACKED: Final = b'{"v":2}\n'
# What a record that is neither format raises.
UNREADABLE: Final = (msgspec.DecodeError, UnicodeDecodeError, RecursionError, BadRecord)

_VERSION_LINE: Final = re.compile(rb'\{"v":([0-9]{1,9})\}\n')
_events_decoder: Final[msgspec.json.Decoder[Any]] = msgspec.json.Decoder(Event)


class Batch(NamedTuple):
    """One request's commands for one partition. A request that is too large for a record has several parts."""

    session: str
    number: int
    commands: bytes
    part: int = 0
    # A FIX session numbers each command, since a resend may group them differently.
    numbers: tuple[int, ...] = ()


class Stamped(NamedTuple):
    at_ns: int
    batches: list[Batch]
    # If not, each batch's commands are a JSON list, and their events are stored as JSON Lines.
    packed: bool


class JsonBatch(Struct, omit_defaults=True):
    session: str
    number: int
    commands: Raw
    part: int = 0
    numbers: tuple[int, ...] = ()


class CommandRecord(Versioned):
    """A commands record of format 1."""

    at_ns: int
    batches: list[JsonBatch]


class JsonAnswer(Answer):
    """An answer to a batch of format 1. It is stored in that format too, since its sender may read no other."""


class EventHeader(Versioned):
    """The first line of an events record of format 1. The rest is the answers' events, as JSON Lines."""

    answers: list[Answer]


def _is_packed(record: bytes) -> bool:
    if record.startswith(PACKED):
        return True
    if later := _VERSION_LINE.match(record):
        check_version(int(later[1]), LATEST_FORMAT)
    return False


def _enveloped(unpacker: Unpacker, kind: Any) -> Iterator[tuple[Any, bytes]]:
    while (start := unpacker.at) < len(unpacker.data):
        head: Any = unpacker.message()
        if head.__class__ != kind or not 0 <= head.size <= len(unpacker.data) - unpacker.at:
            raise BadRecord(start, f"is not a {kind.__name__}, with all the bytes that it stands before")
        unpacker.at += head.size
        yield head, unpacker.data[unpacker.at - head.size : unpacker.at]


def pack_commands(at_ns: int, batches: list[Batch]) -> bytes:
    pieces = [PACKED, pack(Stamp(at_ns))]
    for session, number, commands, part, numbers in batches:
        pieces += [pack(BatchHead(session, number, part, list(numbers), len(commands))), commands]
    return b"".join(pieces)


def unpack_commands(record: bytes) -> Stamped | None:
    """None for the record that only says which format follows."""
    if not _is_packed(record):
        old = decode_record(record, CommandRecord)
        batches = [
            Batch(each.session, each.number, bytes(each.commands), each.part, each.numbers) for each in old.batches
        ]
        return Stamped(old.at_ns, batches, False)
    if record == PACKED:
        return None
    unpacker = Unpacker(record, len(PACKED))
    stamp = unpacker.message()
    if type(stamp) is not Stamp:
        raise BadRecord(len(PACKED), "is not a Stamp")
    heads = _enveloped(unpacker, BatchHead)
    return Stamped(stamp.at_ns, [Batch(h.session, h.number, body, h.part, tuple(h.numbers)) for h, body in heads], True)


def pack_answers(answers: list[tuple[Answer, bytes]]) -> Iterator[bytes]:
    for _, of_one_format in groupby(answers, lambda each: type(each[0])):
        pieces: list[tuple[Answer, bytes]] = []
        room = MAX_PAYLOAD_BYTES
        for answer, payload in of_one_format:
            for start in range(0, len(payload) or 1, MAX_PAYLOAD_BYTES):
                piece = payload[start : start + MAX_PAYLOAD_BYTES]
                cost = len(piece) + len(answer.session) + 300
                if pieces and cost > room:
                    yield _events_record(pieces)
                    pieces, room = [], MAX_PAYLOAD_BYTES
                more = start + len(piece) < len(payload)
                pieces.append((msgspec.structs.replace(answer, start=start, size=len(piece), more=more), piece))
                room -= cost
        yield _events_record(pieces)


def farewell() -> bytes:
    """A record of no answers, with which a matcher that stops tells its standby not to wait. Any release reads it."""
    return encoder.encode(EventHeader(FORMAT_VERSION, [])) + b"\n"


def _events_record(pieces: list[tuple[Answer, bytes]]) -> bytes:
    if isinstance(pieces[0][0], JsonAnswer):
        header = encoder.encode(EventHeader(FORMAT_VERSION, [answer for answer, _ in pieces]))
        return b"".join([header, b"\n", *[piece for _, piece in pieces]])
    return b"".join([PACKED, *[each for answer, piece in pieces for each in (pack(answer), piece)]])


def unpack_answers(record: bytes) -> list[tuple[Answer, bytes]]:
    if _is_packed(record):
        return list(_enveloped(Unpacker(record, len(PACKED)), Answer))
    position = record.find(b"\n") + 1
    pieces = []
    for answer in decode_record(record[:position], EventHeader).answers:
        pieces.append((answer, record[position : position + answer.size]))
        position += answer.size
    return pieces


def decode_events(payload: bytes) -> list[BaseEvent]:
    """Of either format, as are the next two."""
    events: list[BaseEvent] = unpack_all(payload) if is_packed(payload) else _events_decoder.decode_lines(payload)
    return events


def as_json(payload: bytes) -> bytes:
    return to_json(payload) if is_packed(payload) else payload


def as_packed(payload: bytes) -> bytes:
    return payload if is_packed(payload) else pack_all(decode_events(payload))
