"""Packed files and files of events, as the importers read them."""

import gzip
from types import SimpleNamespace

import pytest

from belfry.importers import read_commands
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import Clock, NewOrder
from belfry_schemas.envelopes import Stamp
from belfry_schemas.events import Session
from belfry_schemas.packed.structs import pack, pack_all
from belfry_schemas.records import encoder
from tests.schemas.packed.samples import COMMANDS, EVENTS, MOMENTS, samples

ORDER = pack(NewOrder("ZVZZT", "AAAA", "b1", "buy", 300, "10.02"))
EVENT = Session(1, MOMENTS[1], "regular")


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives what was read from standard input, and the error that ended it."""

    def reading(data, at_a_time=1 << 20, **options):
        pieces = (data[at : at + at_a_time] for at in range(0, len(data), at_a_time))
        pipe = SimpleNamespace(read1=lambda _: next(pieces, b""), fileno=empty.fileno)
        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=pipe))
        packed = b""
        try:
            for block in read_commands("-", **options):
                packed += block.packed
        except BadInput as error:
            return packed, str(error).removeprefix("standard input: ")
        return packed, None

    with (tmp_path / "empty").open("wb") as empty:
        yield reading


def changed(at, to):
    return ORDER[:at] + to + ORDER[at + len(to) :]


@pytest.mark.parametrize("kinds", [COMMANDS, EVENTS], ids=["commands", "events"])
@pytest.mark.parametrize("write", [pack_all, encoder.encode_lines], ids=["sbe", "jsonl"])
@pytest.mark.parametrize("at_a_time", [1, 13, 1 << 20])
def test_every_type_is_read_however_it_arrives(read, kinds, write, at_a_time):
    messages = [each for kind in kinds for each in samples(kind, 2)]
    for data in (write(messages), gzip.compress(write(messages[:5])) + gzip.compress(write(messages[5:]))):
        assert read(data, at_a_time, wanted="commands or events") == (pack_all(messages), None)


@pytest.mark.parametrize("format", [None, "sbe", "jsonl"])
@pytest.mark.parametrize("data", [b"", gzip.compress(b"")], ids=["plain", "gzip"])
def test_an_empty_file_holds_nothing(read, data, format):
    assert read(data, format=format, wanted="commands or events") == (b"", None)


@pytest.mark.parametrize("at_a_time", [1, 1 << 20])
@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (ORDER[:5], "is cut short in its header"),
        (ORDER[:-1], "is cut short: it has 65 of its 66 bytes"),
        (changed(8, b"\0"), "gives a length that is less than its header's"),
        (changed(8, b"\x41") + ORDER, "(`order`) is cut short: its fields run past its length"),
        (changed(8, b"\x43") + ORDER, "(`order`) is too long: 1 bytes follow its last field"),
        (changed(8, b"\xff\xff\xff\xff"), "is too long: 4,294,967,295 bytes, and the limit is 268,435,456"),
        (changed(2, b"\x09\x03"), "is of an unknown type, 777"),
        (changed(6, b"\x03"), "is of format 3, and this release reads format 2"),
        (changed(0, b"\x01"), "(`order`) has a block of 1 bytes where 27 belong"),
        (changed(36, b"\x63"), "(`order`) has a `side` that is not allowed: 99"),
        (changed(47, b"\xff"), "(`order`) has a `symbol` that is not UTF-8"),
        (pack(EVENT), "is not a command"),
        (pack(Stamp(1)), "is not a command"),
        (encoder.encode(Clock()), "does not have Belfry's schema id"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_named_after_those_before_it_are_read(read, bad, problem, at_a_time):
    assert read(ORDER * 2 + bad, at_a_time) == (ORDER * 2, f"message 3 {problem}")


def test_a_file_of_a_later_format_is_recognised(read):
    assert read(changed(6, b"\x03")) == (b"", "message 1 is of format 3, and this release reads format 2")


def test_a_format_that_is_named_is_held_to(read):
    assert read(ORDER, format="csv") == (b"", "this is a file of packed messages, not csv")
    assert read(encoder.encode(Clock()), format="sbe") == (b"", "message 1 does not have Belfry's schema id")


def test_events_are_not_taken_for_commands(read):
    assert read(encoder.encode(EVENT)) == (b"", "line 1: field `seq` marks this as an event, not a command")


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (b"}", b',"more":1}', "field `more` is not as Belfry writes it"),
        (b".000000001-04:00", b".000000001Z", "field `at` is not as Belfry writes it"),
        (b".000000001-04:00", b"", "not an event"),
        (b'"seq":1', b'"seq":' + b"9" * 20, "not an event"),
        (b'"seq":1', b'"seq":-9223372036854775808', "not an event"),
        (b"regular", b"x" * 70_000, "too long to pack"),
        (b"regular", b"r\xe9gular", "give --encoding"),
        (b"}", b"", "not an event"),
    ],
    ids=range(8),
)
def test_an_event_that_packing_would_change_is_refused(read, old, new, problem):
    line = encoder.encode(EVENT) + b"\n"
    packed, error = read(line + line.replace(old, new), wanted="commands or events")
    assert (packed, error[:7]) == (pack(EVENT), "line 2:")
    assert problem in error


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (b"34200.1,1,1,100,999999999999999999,1\n", "line 1: field `price`"),
        (b"34200.1,5,1,100,-10000000000000000,1\n", "line 1: field `price`"),
        (b"34200.1,1,1,9999999999999999999,100000,1\n", "line 1: field `size`"),
        (b"S28800011AAK27GA0000DTS000100      0000619200Y\n", "line 1: field `symbol`"),
    ],
    ids=range(4),
)
def test_a_feeds_value_that_no_command_can_hold_is_refused(read, text, problem):
    packed, error = read(text)
    assert packed == b""
    assert error.startswith(problem)
