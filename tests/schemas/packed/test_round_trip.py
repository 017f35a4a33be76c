"""Packing loses nothing, and the quick ways to and from JSON agree with msgspec."""

import json
import re
from random import Random

import msgspec
import pytest

from belfry_schemas import commands, events
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.structs import pack, pack_all, unpack, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import MAX_TEXT_BYTES, BadRecord, split_messages
from belfry_schemas.reading import is_partial, strict_decoder
from belfry_schemas.records import encoder
from tests.schemas.packed.samples import COMMANDS, KINDS, MOMENTS, RESPELLED_TIMES, samples
from tests.support import order

ODD_VALUES = [
    *["null", "true", "truex", "False", "0", "-0", "00", "01", "-1", "1", "12", "1.0", "1e2", "[]", "{}", '""', '" "'],
    *["9" * 18, "1" + "0" * 18, "1" + "0" * 17 + "1", "9" * 19, "9" * 40, f'"{"x" * 64}"', f'"{"x" * 65}"'],
    *['"buy"', '"BUY"', '"limit"', '"b\\u0075y"', '"\\ud800"', '"\t"', '"\x7f"', '"é"', '"a', '"1."', '".5"', '"1.5"'],
    *['"+1"', '"1.2.3"', '"0.10"', '"00.10"', '"1.000"', '"1.123456"', '"1.1234567"', f'"{"9" * 13}"', '"24:00:00"'],
    *map(json.dumps, RESPELLED_TIMES),
]


def name(kind):
    return kind.__name__


@pytest.mark.parametrize("kind", KINDS, ids=name)
def test_a_message_comes_back_as_it_was(kind):
    messages = samples(kind)
    packed = pack_all(messages)
    assert unpack_all(packed) == messages
    assert split_messages(packed) == [pack(each) for each in messages]
    assert to_json(packed).split(b"\n") == encoder.encode_lines(messages).split(b"\n")


@pytest.mark.parametrize(("given", "usual"), RESPELLED_TIMES.items())
def test_a_commands_time_comes_back_in_the_usual_spelling(given, usual):
    assert unpack(pack(commands.Clock(at=given))).at == usual


def test_a_message_is_laid_out_as_the_manual_says():
    header, block = "0900 0200 1fbe 0200 2c000000", "0000000000000080 00"
    texts = "0500 5a565a5a54 0400 41414141 0200 6231 0000 0000 0000"
    assert pack(commands.Cancel("ZVZZT", "AAAA", "b1")) == bytes.fromhex(header + block + texts)


def test_text_has_a_limit():
    longest = events.Session(1, MOMENTS[0], "x" * MAX_TEXT_BYTES)
    packed = pack(longest)
    assert unpack(packed) == longest
    with pytest.raises(ValueError, match="too long to pack"):
        pack(events.Session(1, MOMENTS[0], "x" * (MAX_TEXT_BYTES + 1)))
    longer = bytearray(packed[: -MAX_TEXT_BYTES - 2] + b"\xff\xff" + b"x" * 0xFFFF)
    longer[8:12] = len(longer).to_bytes(4, "little")
    for read in (unpack, to_json):
        with pytest.raises(BadRecord, match="`session` that is not allowed"):
            read(bytes(longer))


def by_msgspec(text):
    try:
        commands = [strict_decoder.decode(line) for line in text.removesuffix(b"\n").split(b"\n")]
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    # These are left to the forgiving reader.
    return None if any(map(is_partial, commands)) else pack_all(commands)


def line_of(pairs):
    return ("{" + ",".join(f'"{key}":{value}' for key, value in pairs) + "}").encode()


def pairs_of(command):
    return [(key, json.dumps(value)) for key, value in msgspec.to_builtins(command).items()]


@pytest.mark.parametrize("kind", COMMANDS, ids=name)
def test_from_json_gives_the_bytes_that_pack_does(kind):
    given, random = [each for each in samples(kind) if not is_partial(each)], Random(1)
    assert from_json(encoder.encode_lines(given)) == pack_all(given)
    for command in given:
        (tag, *pairs), packed = pairs_of(command), pack(command)
        defaults = {key: value for key, value in msgspec.structs.asdict(command).items() if value is not None}
        in_full = msgspec.to_builtins(command) | msgspec.to_builtins(defaults)
        assert from_json(line_of([tag, *random.sample(pairs, len(pairs))])) == packed
        assert from_json(json.dumps(in_full).encode() + b"\r\n") == packed


@pytest.mark.parametrize("kind", COMMANDS, ids=name)
def test_from_json_and_msgspec_agree_on_any_value_in_any_field(kind):
    # Tidy otherwise, so that it is the odd value that decides which way the line is read.
    pairs = [
        (key, re.sub(r"(\\u....|\\.)+", "1", value.replace('0\\n"', '0"'))) for key, value in pairs_of(samples(kind)[0])
    ]
    assert by_msgspec(line_of(pairs)) is not None
    for field in ("type", "unknown", *kind.__struct_fields__):
        others = [pair for pair in pairs if pair[0] != field]
        for line in [line_of(others), *(line_of([*others, (field, value)]) for value in ODD_VALUES)]:
            assert from_json(line) == by_msgspec(line), line


def test_from_json_and_msgspec_agree_on_damaged_lines():
    random = Random(2)
    tidy = [
        order("a", "buy", 100, "10.01"),
        order("b", "short", 5, "0.5", tif="ioc", hidden=True, min_qty=0, account="x", at="10:00:00.5"),
        {"type": "instrument", "symbol": "ZVZZT", "tier": 1, "etp": False, "leverage": 10},
        {"type": "clock"},
    ]
    lines = [write(each) for each in tidy for write in (encoder.encode, lambda each: json.dumps(each).encode())]
    lines.append(lines[0].replace(b"}", b',"qty":7}'))
    for _ in range(4000):
        text = bytearray(b"\n".join(random.choices(lines, k=2)))
        at = random.randrange(len(text))
        gone = random.choice([0, 1, 1, 9, len(text)])
        text[at : at + gone] = random.choices(b' \t\r\n\0"\\,:{}-.019e\xff', k=random.randrange(2))
        if text:
            assert from_json(bytes(text)) == by_msgspec(bytes(text)), text
