"""What only a cluster does to its clients, played by one real broker."""

import asyncio
import socket
from contextlib import aclosing
from secrets import token_hex

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from belfry_runtime.charter import found_exchange
from belfry_runtime.config import KafkaConfig
from belfry_runtime.log import kafka as kafka_log
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import LogDamaged


@pytest.fixture
async def log(kafka):
    log = await open_log(kafka, None, f"test-{token_hex(4)}")
    await log.create("topic", 1)
    await log.append("topic", 0, b"first")
    yield log
    await log.close()


def depose(log, monkeypatch):
    """The next fetch, and the next two questions about the end, go to a leader that has no records."""
    fetch, end, ends = log._fetch, log.end, [0, 0]

    async def out_of_range(*_, **__):
        monkeypatch.setattr(log, "_fetch", fetch)
        raise OffsetOutOfRangeError

    async def old_end(*where):
        return ends.pop() if ends else await end(*where)

    monkeypatch.setattr(log, "_fetch", out_of_range)
    monkeypatch.setattr(log, "end", old_end)
    monkeypatch.setattr(log, "_is_replicated", True)


async def test_a_deposed_leader_does_not_stop_a_reader(log, monkeypatch):
    async with aclosing(log.follow("topic", 0, 0)) as arrivals:
        assert await anext(arrivals) == [(0, b"first")]
        await log.append("topic", 0, b"second")
        depose(log, monkeypatch)
        assert await anext(arrivals) == [(1, b"second")]


async def test_a_replaced_topic_that_grows_as_long_is_not_taken_for_a_deposed_leader(log, monkeypatch):
    async with aclosing(log.follow("topic", 0, 0)) as arrivals:
        await anext(arrivals)
        depose(log, monkeypatch)
        monkeypatch.setattr(log, "record", lambda *_: asyncio.sleep(0, b"another"))
        with pytest.raises(LogDamaged, match="offset 1 is not in"):
            await anext(arrivals)


async def test_readers_that_come_and_go_share_a_connection(log):
    await log.append("topic", 0, b"second")
    for offset in [1, 0] * 10:
        assert await log.record("topic", 0, offset) == [b"first", b"second"][offset]
    assert sum(map(len, log._leaders._idle.values())) == 1


async def test_a_connection_that_the_broker_has_closed_is_replaced(log):
    [[connection]] = log._leaders._idle.values()
    connection.link._writer.transport.abort()
    assert await log.append("topic", 0, b"second") == 1


@pytest.mark.parametrize("compression", ["none", "zstd"])
async def test_other_clients_read_what_it_writes_and_it_reads_their_batches(kafka, compression):
    name, records = f"test-{token_hex(4)}", [b"", b"small", b"large" * 100_000]
    log = await open_log(kafka, None, name, security=KafkaConfig(compression=compression))
    await log.create("topic", 1)
    assert await asyncio.gather(*[log.append("topic", 0, record) for record in records]) == [0, 1, 2]
    async with AIOKafkaConsumer(bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(f"{name}.topic", 0)])
        assert [(await consumer.getone()).value for _ in records] == records
    codec = None if compression == "none" else compression
    async with AIOKafkaProducer(bootstrap_servers=kafka, compression_type=codec, max_batch_size=10**6) as producer:
        batch = producer.create_batch()
        for record in records:
            batch.append(key=None, value=record, timestamp=None)
        await (await producer.send_batch(batch, f"{name}.topic", partition=0))
    for start in range(6):
        assert [record async for _, record in log.read("topic", 0, start, 6)] == (2 * records)[start:]
    await log.close()


async def test_no_new_client_waits_out_a_paused_broker(kafka, monkeypatch):
    for limit in ("_REQUEST_TIMEOUT_MS", "_DEADLINE_S", "_SEND_DEADLINE_S"):
        monkeypatch.setattr(kafka_log, limit, 10**7)
    with socket.create_server(("127.0.0.1", 0)) as paused:
        log = await open_log(f"127.0.0.1:{paused.getsockname()[1]},{kafka}", None, f"test-{token_hex(4)}")
        await log.create("topic", 1)
        for offset in range(10):
            log._bootstrap.distrust()
            log._leaders.forget()
            await log.append("topic", 0, b"%d" % offset)
            assert await log.record("topic", 0, offset) == b"%d" % offset
        await log.close()


async def test_a_broker_that_has_not_heard_of_a_topic_does_not_found_an_empty_exchange(log, monkeypatch):
    partitions, asked = log.partitions, []

    async def every_other_is_behind(topic):
        asked.append(topic)
        return 0 if asked.count(topic) % 2 else await partitions(topic)

    async def only_commands(topic):
        return await (every_other_is_behind if topic == "commands" else partitions)(topic)

    monkeypatch.setattr(log, "partitions", only_commands)
    assert (await found_exchange(log, 2, None)).partitions == 2
