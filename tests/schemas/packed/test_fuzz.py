"""Damaged messages get a clear error and change nothing. BELFRY_FUZZ=50 makes these tests 50 times as long."""

import gc
import os
from collections import Counter
from contextlib import suppress
from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from belfry.cli.flags import Reading
from belfry.files.run import run_file
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.instructions import instructions_of
from belfry_matcher.snapshots import freeze
from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput
from belfry_schemas import commands, traffic
from belfry_schemas.envelopes import Answer
from belfry_schemas.packed import readers
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.structs import pack, pack_all, unpack, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import BadRecord, message_end, split_messages, template_at
from belfry_schemas.records import NewerFormat, encoder
from belfry_schemas.times import DEFAULT_START_NS
from tests.schemas.packed.mutation import mutated
from tests.schemas.packed.samples import COMMANDS, KINDS, samples
from tests.services.matcher.engine.flows import Flow

SCALE = int(os.environ.get("BELFRY_FUZZ", "1"))
READERS = {kind: reader for kind in COMMANDS if (reader := getattr(readers, f"{kind.__name__}Reader", None))}
# These trade with each other, so that what survives its damage reaches a book.
MARKET = [
    commands.NewOrder("ZVZZT", "AAAA", "b", "buy", 300, "10.01"),
    commands.NewOrder("ZVZZT", "BBBB", "s", "sell", 200, "10.0"),
    commands.NewOrder("ZVZZT", "AAAA", "r", "buy", 900, "10.00", max_floor=100, discretion="0.01", account="x"),
    commands.NewOrder("ZVZZT", "BBBB", "p", "sell", 100, kind="market_peg", peg_offset="0.01", min_qty=100),
    commands.Replace("ZVZZT", "AAAA", "b", qty=500, price="10.02"),
    commands.Cancel("ZVZZT", "AAAA", "r"),
    commands.AwayQuote("ZVZZT", "NYSE", "9.99", 100, "10.03", 100),
    commands.LastSale("ZVZZT", "NYSE", "10.01", 100),
]


def or_refused(read, *args):
    try:
        return read(*args)
    except BadRecord:
        return BadRecord


def in_the_market(command):
    names = {"symbol": "ZVZZT", "member": "AAAA", "id": "b"}
    return replace(command, **{name: value for name, value in names.items() if hasattr(command, name)})


def test_unpack_and_to_json_refuse_the_same_messages():
    random, refused = Random(1), Counter()
    messages = [pack(each) for kind in KINDS for each in samples(kind, 12)]
    for _ in range(12_000 * SCALE):
        data = mutated(random.choice(messages), random)
        structs = or_refused(unpack_all, data)
        refused[structs is BadRecord] += 1
        assert or_refused(to_json, data) == (structs if structs is BadRecord else encoder.encode_lines(structs)), data
        if structs is not BadRecord and type(structs[0]) in COMMANDS:
            assert msgspec.json.decode(encoder.encode(structs[0]), type=type(structs[0])) == structs[0], data
    assert min(refused[True], refused[False]) > 500


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_message_of_any_other_length_is_refused(kind):
    whole = pack(samples(kind, 2)[1])
    for size in {*range(1, 150), len(whole) - 1, len(whole) + 1, len(whole) + 2} - {len(whole)}:
        data = whole[:size].ljust(size, b"\0")
        # Whether or not the header owns up to it, and whether or not there are more bytes to run into.
        owned_up = (data[:8] + size.to_bytes(4, "little") + data[12:])[:size]
        for each in (data, owned_up, *([owned_up + whole] if size >= 12 else [])):
            assert or_refused(unpack_all, each) is BadRecord
            assert or_refused(to_json, each) is BadRecord


@pytest.mark.parametrize("kind", READERS, ids=lambda kind: kind.__name__)
def test_a_generated_reader_accepts_exactly_what_unpack_does(kind):
    def read(data, start):
        reader.read(data, start, message_end(data, start))
        if kind is commands.NewOrder:
            instructions_of(reader)
        return reader.symbol

    random, reader = Random(2), READERS[kind]()
    plain = [each for each in MARKET if type(each) is kind]
    messages = [pack(each) for each in samples(kind) + 10 * plain]
    for data in [*messages, *(mutated(random.choice(messages), random) for _ in range(2500 * SCALE))]:
        if len(data) >= 4 and template_at(data, 0) == LAYOUTS[kind].template:
            before, after = random.choices([b"", messages[0]], k=2)
            data = before + data + after
            command = or_refused(unpack, data, len(before))
            assert or_refused(read, data, len(before)) == getattr(command, "symbol", BadRecord), data


@pytest.mark.parametrize("seed", range(4 * SCALE))
def test_a_refused_message_changes_nothing_and_no_other_faults_the_engine(seed):
    random, engine, spared = Random(seed), Engine(), Engine()
    rare = [pack(in_the_market(each)) for kind in COMMANDS for each in samples(kind, 12)]
    usual = [pack(each) for each in MARKET]
    for step in range(1500):
        data = random.choice(random.choice([usual, usual, rare]))
        data = data if random.random() < 0.2 else mutated(data, random)
        at_ns = DEFAULT_START_NS + step * 10**9
        events = or_refused(engine.run, data, at_ns)
        structs = or_refused(unpack_all, data)
        assert (events is BadRecord) == (structs is BadRecord or type(structs[0]) not in COMMANDS), data
        if events is BadRecord:
            # A length that was made shorter may have left a whole message before the bad bytes.
            first = or_refused(unpack, data)
            events, data = engine.take(), data[: message_end(data, 0)] if type(first) in COMMANDS else b""
        assert events == spared.run(data, at_ns), data
        assert to_json(events) == encoder.encode_lines(unpack_all(events))
        assert not engine.faults, data
    assert freeze(engine) == freeze(spared)


@pytest.mark.parametrize("seed", range(2 * SCALE))
def test_looking_ahead_in_a_long_batch_changes_nothing_whatever_follows(seed):
    """It reads commands before they have been checked, and with many listings, their books as well."""
    random, engine, spared = Random(seed), Engine(), Engine()
    flows = [Flow(seed + number) for number in range(12)]
    for step in range(40):
        at_ns = DEFAULT_START_NS + step * 3000 * 10**9
        given = [(f"S{number}", flows[number].command()) for number in random.choices(range(12), k=100)]
        batch = [pack(replace(each, symbol=symbol)) for symbol, each in given if hasattr(each, "symbol")]
        damaged = b"\0" * 12 + b"".join(mutated(each, random) for each in batch)
        # A sound length, so that the scan goes on past it.
        refused = batch[0][:2] + b"\xfe" + batch[0][3:]
        assert or_refused(engine.run, b"".join([*batch, refused, damaged[12 * (step % 2) :]]), at_ns) is BadRecord
        assert engine.take() == b"".join(spared.run(each, at_ns) for each in batch)


def test_a_damaged_log_record_raises_only_what_its_readers_expect():
    random, payload = Random(3), pack_all(MARKET[:2])
    batches = [traffic.Batch("session", 1, payload, 0, (1, 2)), traffic.Batch("other", 2, b"")]
    answer = Answer(1, 2, "session", 1, 0, 2, 3, DEFAULT_START_NS)
    records = [traffic.pack_commands(DEFAULT_START_NS, batches), *traffic.pack_answers([(answer, payload)] * 2)]
    assert traffic.unpack_commands(records[0]) == (DEFAULT_START_NS, batches, True)
    assert [piece for _, piece in traffic.unpack_answers(records[1])] == [payload] * 2
    for _ in range(4000 * SCALE):
        pieces = [traffic.PACKED, *split_messages(random.choice(records).removeprefix(traffic.PACKED))]
        place = random.randrange(len(pieces))
        pieces[place] = mutated(pieces[place], random)
        for read in (traffic.unpack_commands, traffic.unpack_answers):
            with suppress(*traffic.UNREADABLE, NewerFormat):
                read(b"".join(pieces))


@pytest.mark.parametrize("read", [traffic.unpack_commands, traffic.unpack_answers])
def test_a_record_of_a_later_format_stops_its_reader(read):
    with pytest.raises(NewerFormat):
        read(b'{"v":3}\n' + pack(MARKET[0]))


def test_run_names_the_damaged_message_after_applying_those_before_it(tmp_path, capsysbinary, request):
    def run(data):
        file.write_bytes(data)
        try:
            run_file(str(file), Reading(), config, "sbe")
        except BadInput as error:
            return capsysbinary.readouterr().out, str(error)
        return capsysbinary.readouterr().out, None

    request.addfinalizer(gc.enable)
    random, file, config = Random(4), tmp_path / "commands.sbe", load_config(None)
    good = pack_all(MARKET[:2])
    before, _ = run(good)
    for _ in range(150 * SCALE):
        damaged = mutated(pack(random.choice(MARKET)), random)
        printed, problem = run(good + damaged)
        if type(or_refused(unpack, damaged)) in COMMANDS:
            assert printed.startswith(before), damaged
        else:
            assert printed == before, damaged
            assert problem.startswith(f"{file}: message 3 "), damaged
