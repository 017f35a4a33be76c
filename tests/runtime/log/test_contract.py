"""One suite for both logs."""

import asyncio
import time
from contextlib import aclosing
from secrets import token_hex

import pytest

from belfry_runtime.charter import found_exchange, read_charter
from belfry_runtime.clock import GuardedClock
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import MAX_RECORD_BYTES, LogDamaged, RecordMissing
from belfry_schemas.times import HOUR


@pytest.fixture(params=["sqlite", "kafka"])
def hosts(request):
    return request.getfixturevalue("kafka") if request.param == "kafka" else None


@pytest.fixture
async def connect(hosts, tmp_path):
    name, logs = f"test-{token_hex(4)}", []

    async def another():
        logs.append(await open_log(hosts, tmp_path, name))
        return logs[-1]

    yield another
    for log in logs:
        await log.close()


@pytest.fixture
async def log(connect):
    log = await connect()
    await log.create("topic", 2)
    return log


async def everything(log, partition=0, start=0):
    return [each async for each in log.read("topic", partition, start, await log.end("topic", partition))]


async def test_a_topic_keeps_its_first_partition_count(log):
    await log.create("topic", 5)
    assert (await log.partitions("topic"), await log.partitions("other"), await log.end("topic", 1)) == (2, 0, 0)


async def test_each_partition_numbers_its_own_records(log):
    offsets = [
        await log.append("topic", partition, record) for partition, record in [(0, b"a"), (1, b"b"), (0, b"\0\n")]
    ]
    assert offsets == [0, 0, 1]
    assert await everything(log) == [(0, b"a"), (1, b"\0\n")]
    assert await everything(log, start=1) == [(1, b"\0\n")]
    assert await everything(log, 1) == [(0, b"b")]


async def test_two_writers_get_the_offsets_that_readers_see(log, connect):
    writers = [log, await connect()]
    records = [str(number).encode() for number in range(60)]
    offsets = await asyncio.gather(*[writers[n % 2].append("topic", 0, record) for n, record in enumerate(records)])
    assert await everything(await connect()) == sorted(zip(offsets, records, strict=True))
    assert sorted(offsets) == list(range(60))


async def test_a_follower_at_the_end_gets_what_another_client_appends(log, connect):
    await log.append("topic", 0, b"old")
    async with aclosing((await connect()).follow("topic", 0, 1)) as arrivals:
        waiting = asyncio.ensure_future(anext(arrivals))
        await log.append("topic", 0, b"new")
        assert await waiting == [(1, b"new")]


async def test_the_largest_record_fits_and_a_larger_one_is_refused(log):
    for _ in range(3):
        await log.append("topic", 0, b"x" * MAX_RECORD_BYTES)
    with pytest.raises(ValueError, match="over the limit"):
        await log.append("topic", 0, b"x" * (MAX_RECORD_BYTES + 1))
    assert [len(record) for _, record in await everything(log)] == [MAX_RECORD_BYTES] * 3


async def test_a_missing_offset_stops_the_reader(log):
    async with aclosing(log.follow("topic", 0, 7)) as arrivals:
        with pytest.raises(LogDamaged, match="offset 7"):
            await anext(arrivals)


async def test_an_exchange_is_created_once(log):
    assert await read_charter(log) is None
    charter = await found_exchange(log, 3, None)
    assert await found_exchange(log, None, 10**18) == charter
    with pytest.raises(BadInput, match="3 partitions"):
        await found_exchange(log, 4, None)


async def test_the_log_has_its_own_clock(log, monkeypatch):
    real_ns, clock = time.time_ns, GuardedClock(log)
    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + 24 * HOUR)
    await clock.check()
    assert abs(clock.now_ns() - real_ns()) < HOUR


async def test_sending_time_holds_steady_even_if_the_clocks_have_never_agreed(log, monkeypatch):
    real_ns = time.time_ns
    monkeypatch.setattr(log, "time_ns", lambda: asyncio.sleep(0, real_ns() - 24 * HOUR))
    clock = GuardedClock(log)
    await clock.check()
    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + 8 * HOUR)
    assert abs(clock.steady_ms() * 10**6 - real_ns()) < HOUR


async def test_a_trim_moves_one_partition_s_start_and_never_its_end(log):
    for number in range(5):
        await log.append("topic", 0, b"%d" % number)
    await log.append("topic", 1, b"other")
    await log.trim("topic", 0, 2)
    assert await everything(log, start=await log.start("topic", 0)) == [(2, b"2"), (3, b"3"), (4, b"4")]
    with pytest.raises(RecordMissing):
        await log.record("topic", 0, 1)
    await log.trim("topic", 0, 99)
    await log.trim("topic", 0, 1)
    assert (await log.start("topic", 0), await log.append("topic", 0, b"5")) == (4, 5)
    assert await everything(log, 1) == [(0, b"other")]


async def test_records_go_back_at_their_own_offsets(log):
    first = 90_000
    records = list(enumerate([b"", b"a", b"b" * MAX_RECORD_BYTES, b"c" * 400_000, b"d" * 400_000, b"e"], first))
    await log.fill("topic", 0, first, records[:5])
    await log.fill("topic", 0, first + 5, records[5:])
    assert (await log.start("topic", 0), await everything(log, start=first)) == (first, records)
    assert await log.append("topic", 0, b"next") == first + len(records)


async def test_a_cut_has_all_that_came_before_it_and_no_effect_without_its_cause(log, connect):
    writer, written = await connect(), asyncio.Queue()

    async def in_turns():
        while True:
            await writer.append("topic", 0, b"caused by the other's last")
            written.put_nowait(await writer.append("topic", 1, b"caused by that") + 1)

    writing = asyncio.create_task(in_turns())
    for parts in ([("topic", 0), ("topic", 1)], [("topic", 1), ("topic", 0)]) * 2:
        acknowledged = max([await written.get(), *[written.get_nowait() for _ in range(written.qsize())]])
        ends = await log.cut(parts)
        assert acknowledged <= ends["topic", 1] <= ends["topic", 0] <= ends["topic", 1] + 1
    writing.cancel()
    await asyncio.wait([writing])
