"""The pure halves of "nothing lost, nothing doubled"."""

import random

import pytest
from msgspec import Raw

from belfry_matcher.partition import Partition
from belfry_runtime.answers import Reassembler
from belfry_runtime.log.interface import MAX_RECORD_BYTES, LogDamaged
from belfry_schemas.commands import BookQuery, Clock, NewOrder
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.records import NewerFormat, encoder, partition_of
from belfry_schemas.times import DEFAULT_START_NS, SECOND
from belfry_schemas.traffic import PACKED, Batch, CommandRecord, JsonBatch, decode_events, pack_answers, pack_commands
from belfry_sequencer.dealing import Dealer, gather


def bid(id, symbol="ZVZZT"):
    return NewOrder(symbol, "AAAA", str(id), "buy", 100, "10.00")


def record(commands, number, session="a/b", part=0, at_ns=DEFAULT_START_NS):
    packed = commands if isinstance(commands, bytes) else pack_all(commands)
    return pack_commands(at_ns, [Batch(session, number, packed, part)])


def json_record(commands, number, at_ns=DEFAULT_START_NS, v=1):
    return encoder.encode(CommandRecord(v, at_ns, [JsonBatch("a/b", number, Raw(encoder.encode(commands)))]))


def answers_to(*records):
    partition = Partition(0)
    return [each for offset, data in enumerate(records) for each in partition.apply(offset, data)]


def test_a_repeated_batch_points_at_its_first_answer_and_takes_no_seq():
    first, second = record([bid(1)], 5), record([bid(2)], 5, part=1)
    answers = answers_to(first, second, first, second, record([bid(3)], 4), record([bid(4)], 5, "c/b"))
    assert [(answer.repeat_of, answer.seq, bool(payload)) for answer, payload in answers] == [
        (0, 1, True), (0, 2, True), (1, 2, False), (2, 2, False), (-1, 2, False), (0, 3, True),
    ]  # fmt: skip


def test_time_never_goes_back():
    answers = answers_to(record([Clock()], 1), record([bid(1)], 2, at_ns=DEFAULT_START_NS - SECOND))
    assert decode_events(answers[1][1])[0].at == "2016-06-01T10:00:00.000000000-04:00"


@pytest.mark.parametrize(
    "junk",
    [
        b"",
        b"\xff",
        b"[]",
        b'{"v":1}',
        json_record([{"type": "junk"}], 1),
        json_record([Clock()], 1, at_ns=10**30),
        PACKED,
        PACKED + b"junk",
        record([Clock()], 1, at_ns=-1),
        record([bid(9)], 1)[:-1],
        record(pack_all([bid(9)])[:-1], 1),
        record(b"[]", 1),
    ],
)
def test_junk_on_the_command_log_is_passed_over(junk):
    assert [event.id for _, payload in answers_to(junk, record([bid(1)], 2)) for event in decode_events(payload)] == [
        "1"
    ]


@pytest.mark.parametrize("later", [json_record([bid(1)], 1, v=3), b'{"v":3}\n', b'{"v":3}\n\x00\xff'])
def test_a_record_from_a_later_release_stops_the_matcher(later):
    with pytest.raises(NewerFormat):
        answers_to(later)


def test_a_batch_is_answered_in_its_own_format():
    answers = answers_to(json_record([bid(1)], 1), PACKED, record([bid(2)], 2), json_record([bid(3)], 3))
    records = list(pack_answers(answers))
    assert [each[:7] for each in records] == [b'{"v":1,', b'{"v":2}', b'{"v":1,']
    reader = Reassembler(0, 0)
    payloads = [each.payload for offset, data in enumerate(records) for each in reader.feed(offset, data)]
    assert [payload.startswith(b'{"type":"accepted"') for payload in payloads] == [True, False, True]
    assert [event.id for payload in payloads for event in decode_events(payload)] == ["1", "2", "3"]


@pytest.fixture(scope="module")
def answers():
    """The second and the last are each larger than a record."""
    batches = [[bid(0)], [bid(n) for n in range(1, 12_000)], [Clock()], [bid("x")], [BookQuery("ZVZZT")]]
    return answers_to(*[record(batch, number) for number, batch in enumerate(batches)])


@pytest.mark.parametrize("seed", range(10))
def test_a_reader_gets_each_answer_once_however_matchers_crash_and_overlap(answers, seed):
    chance = random.Random(seed)
    matchers = []
    for _ in range(3):
        cut = chance.randint(0, len(answers))
        matchers.append([*pack_answers(answers[:cut]), *pack_answers(answers[cut:])])
    del matchers[0][chance.randrange(len(matchers[0])) :]
    log = []
    while any(matchers):
        log.append(chance.choice([each for each in matchers if each]).pop(0))
    assert max(map(len, log)) <= MAX_RECORD_BYTES

    reader = Reassembler(0, 0)
    read = [each for offset, data in enumerate(log) for each in reader.feed(offset, data)]
    assert [each.payload for each in read] == [payload for _, payload in answers]
    for done, each in enumerate(read, 1):
        resumed = Reassembler(0, each.position.n)
        rest = [later.payload for data in log[each.position.offset :] for later in resumed.feed(0, data)]
        assert rest == [payload for _, payload in answers[done:]]


def test_a_gap_stops_the_reader(answers):
    with pytest.raises(LogDamaged, match="answer 1 is missing"):
        Reassembler(0, 0).feed(0, next(pack_answers(answers[2:3])))


def test_events_come_back_in_the_order_of_the_request():
    commands = [bid(n, f"S{n % 7}") for n in range(45_000)]
    partitions, answered = [Partition(index) for index in range(3)], []
    dealer = Dealer(3)
    shares = dealer.deal(dealer.read(pack_all(commands)), 0, len(commands))
    assert len(shares) > 3
    for number, share in enumerate(shares):
        [(answer, payload)] = partitions[share.partition].apply(0, record(share.packed, number))
        answered.append((share, answer.seq, payload))
    assert [event.id for event in decode_events(gather(answered))] == [command.id for command in commands]


def test_the_partition_hash_never_changes():
    symbols = ["AAPL", " aapl", "AAPL  160617C00100000", "SPY", "ZVZZT"]
    assert [partition_of(symbol, 1000) for symbol in symbols] == [812, 812, 812, 423, 4]
