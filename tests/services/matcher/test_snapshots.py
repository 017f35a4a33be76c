"""Snapshots and retention, on both logs, with the real matcher."""

import asyncio
import os
import sqlite3
from collections import Counter, deque
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from secrets import token_hex

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from belfry_matcher.worker import Matcher
from belfry_runtime.answers import find_answer, read_answers
from belfry_runtime.charter import found_exchange, read_charter
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS, EVENTS, MAX_RECORD_BYTES, SNAPSHOTS, LogDamaged
from belfry_runtime.snapshots.forking import start_on_a_copy
from belfry_runtime.snapshots.image import Layout, UnknownState
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.commands import BookQuery, Clock, NewOrder
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS, HOUR
from belfry_schemas.traffic import Batch, decode_events, pack_commands


class Node:
    def __init__(self):
        self.value, self.next = 7, None


NODES = Layout({Node: Node})


def test_an_image_keeps_types_order_sharing_and_cycles():
    first, second = Node(), Node()
    first.next, second.next, second.value = second, first, True
    plain = [1, True, 2**70, None, "é\0", b"\xff", (1, ("a",)), {3: [], "3": {}}, {4}, Counter(a=2), deque([1], 5)]
    again, node, same = NODES.thaw(NODES.freeze((plain, first, second)))
    assert repr(again) == repr(plain)
    assert (node.next is same, same.next is node, node.value, same.value is True) == (True, True, 7, True)


def test_what_an_image_cannot_keep_is_refused():
    shared = []
    with pytest.raises(TypeError, match="two owners"):
        NODES.freeze([shared, shared])
    with pytest.raises(TypeError, match="complex is not in"):
        NODES.freeze(1j)


def test_a_new_attribute_gets_its_default_and_an_unknown_one_is_an_error():
    node = Node()
    node.value = 8
    assert NODES.thaw(replace(NODES, transient=("Node.value",)).freeze(node)).value == 7
    node.later = 1
    with pytest.raises(UnknownState, match=r"Node\.later"):
        NODES.thaw(NODES.freeze(node))


async def test_a_copy_sees_memory_as_it_was_and_its_failure_is_reported():
    state = [b"before"]
    copy = start_on_a_copy(lambda: state[0], 0)
    state[0] = b"after"
    assert await copy == b"before"
    with pytest.raises(ChildProcessError):
        await start_on_a_copy(lambda: os._exit(3), 0)


class Site:
    def __init__(self, hosts, folder):
        self.hosts, self.folder, self.name = hosts, folder, f"test-{token_hex(4)}"

    async def open(self):
        self.log = await open_log(self.hosts, self.folder, self.name)
        self.shelf = Shelf(self.log, await found_exchange(self.log, 1, None), SnapshotConfig(every_mb=1))

    @asynccontextmanager
    async def matcher(self):
        """Stops cleanly at the end."""
        self.worker = (matcher := Matcher(self.shelf, [0])).workers[0]
        self.running = asyncio.create_task(matcher.run())
        try:
            yield
        finally:
            self.running.cancel()
            await asyncio.wait([self.running])

    async def until(self, look):
        while not await look():
            if self.running.done():
                self.running.result()
            await asyncio.sleep(0.02)

    async def send(self, *commands, at_ns=DEFAULT_START_NS):
        batch = Batch(token_hex(4), 1, pack_all(commands))
        await self.log.append(COMMANDS, 0, pack_commands(at_ns, [batch]))

        async def is_answered():
            self.latest = await find_answer(self.log, 0, None)
            return self.latest and self.latest.answer.session == batch.session

        await self.until(is_answered)
        return decode_events(self.latest.payload)

    async def trade_and_stop(self, *ids):
        async with self.matcher():
            await self.send(*map(bid, ids))

    async def bids(self):
        async with self.matcher():
            return [entry.id for entry in (await self.send(BookQuery("ZVZZT")))[0].bids]

    async def manifests(self):
        return [each async for each in self.shelf.manifests()]

    def sql(self, statement, *args):
        with closing(sqlite3.connect(self.folder / "log.sqlite")) as database, database:
            database.execute(statement, args)

    async def expire(self, topic, before):
        if self.hosts is None:
            return self.sql("DELETE FROM records WHERE topic = ? AND pos < ?", topic, before)
        admin = AIOKafkaAdminClient(bootstrap_servers=self.hosts)
        await admin.start()
        await admin.delete_records({TopicPartition(f"{self.name}.{topic}", 0): RecordsToDelete(before)})
        return await admin.close()


def bid(id):
    return NewOrder("ZVZZT", "AAAA", id, "buy", 100, "10.00")


@pytest.fixture
def hosts(request):
    return request.getfixturevalue("kafka") if getattr(request, "param", "") == "kafka" else None


@pytest.fixture
async def site(hosts, tmp_path):
    made = Site(hosts, tmp_path)
    await made.open()
    yield made
    await made.log.close()


on_both_logs = pytest.mark.parametrize("hosts", ["sqlite", "kafka"], indirect=True)


@on_both_logs
async def test_a_matcher_resumes_from_its_clean_stop_though_the_log_before_it_has_expired(site):
    await site.trade_and_stop("a")
    await site.trade_and_stop("b")
    await site.trade_and_stop("c")
    await site.expire(COMMANDS, 2)
    await site.expire(EVENTS, 2)
    assert await site.bids() == ["a", "b", "c"]


@on_both_logs
async def test_a_periodic_snapshot_is_larger_than_a_record_and_is_not_ahead_of_the_events(site):
    ids = [token_hex(30) for _ in range(36_000)]
    async with site.matcher():
        for start in range(0, len(ids), 3000):
            await site.send(*map(bid, ids[start : start + 3000]))
        await site.until(site.manifests)
    manifests = await site.manifests()
    assert len(manifests) > 1
    assert manifests[0].size > MAX_RECORD_BYTES
    for commands, events in [[mark.place.offset for mark in each.marks] for each in manifests]:
        assert max([each.answer.offset async for each in read_answers(site.log, 0, 0, events + 1, 0)]) >= commands
    assert await site.bids() == ids


async def test_the_day_roll_takes_a_snapshot(site):
    async with site.matcher():
        await site.send(bid("a"))
        assert not await site.manifests()
        await site.send(Clock(), at_ns=DEFAULT_START_NS + 14 * HOUR)
        await site.until(site.manifests)
        assert [each.at_ns for each in await site.manifests()] == [DEFAULT_START_NS + 14 * HOUR]


@pytest.mark.parametrize(
    ("topic", "change"),
    [
        (SNAPSHOTS, "substr(record, 2)"),
        ("manifests", "x'ff'"),
        ("manifests", "cast(replace(record, '\"edition\":1', '\"edition\":2') AS BLOB)"),
        ("manifests", "cast(replace(record, '\"chunks\":[1]', '\"chunks\":[9]') AS BLOB)"),
        ("manifests", "cast(replace(record, '\"v\":2', '\"v\":7') AS BLOB)"),
    ],
)
async def test_a_damaged_snapshot_is_passed_over_for_the_one_before(site, topic, change):
    await site.trade_and_stop("a")
    await site.trade_and_stop("b")
    site.sql(f"UPDATE records SET record = {change} WHERE topic = ? AND pos = 1", topic)
    await site.expire(COMMANDS, 1)
    assert await site.bids() == ["a", "b"]
    assert site.worker._keeper.restored.chunks == [0]


@on_both_logs
async def test_commands_that_expired_before_a_snapshot_covered_them_stop_the_matcher(site):
    await site.trade_and_stop("a")
    for _ in range(2):
        await site.log.append(COMMANDS, 0, b"{}")
    await site.expire(COMMANDS, 2)
    with pytest.raises(LogDamaged, match=r"is not in .*commands partition 0: it has expired"):
        await site.bids()


@pytest.mark.parametrize("topic", [COMMANDS, EVENTS])
@pytest.mark.parametrize("refilled", [False, True])
async def test_a_replaced_topic_stops_the_matcher(site, topic, refilled):
    await site.trade_and_stop("a")
    site.sql("DELETE FROM records WHERE topic = ?", topic)
    for _ in range(3 * refilled):
        await site.log.append(topic, 0, b"another exchange's")
    async with site.matcher():
        with pytest.raises(LogDamaged, match=f"{topic} partition 0 has been replaced"):
            await site.running


async def test_a_replaced_charter_or_a_changed_partition_count_stops_any_service(site):
    await site.trade_and_stop("a")
    site.sql("UPDATE topics SET partitions = 2 WHERE name = 'events'")
    with pytest.raises(LogDamaged, match="created with 1 partitions, but events has 2"):
        await read_charter(site.log)
    site.sql("DELETE FROM records WHERE topic = 'exchange'")
    with pytest.raises(LogDamaged, match="`exchange` topic has been replaced"):
        await found_exchange(site.log, 1, None)
