"""What processes that share one file need of each other."""

import asyncio
import gzip
import random
import sqlite3
import sys
from contextlib import aclosing, closing

import pytest

from belfry_runtime.log import doorbell, open_log, sqlite_checkpoints
from belfry_runtime.log.interface import COMMANDS
from tests.support import ROOT


@pytest.fixture
async def logs(tmp_path):
    pair = [await open_log(None, tmp_path, "belfry") for _ in range(2)]
    yield pair
    for log in pair:
        await log.close()


@pytest.mark.parametrize("by", ["ringing", "polling"])
async def test_a_follower_is_woken(logs, monkeypatch, by):
    if by == "polling":
        monkeypatch.setattr(doorbell, "_watch", lambda _: None)
    elif sys.platform == "linux":
        monkeypatch.setattr(doorbell, "_POLL_S", (10**6, 10**6))
    async with aclosing(logs[0].follow("topic", 0, 0)) as arrivals:
        for offset in range(3):
            waiting = asyncio.ensure_future(anext(arrivals))
            await logs[1].append("topic", 0, b"new")
            assert await waiting == [(offset, b"new")]


async def test_checkpoints_beside_two_writers_lose_nothing(logs, monkeypatch):
    monkeypatch.setattr(sqlite_checkpoints, "_EVERY_BYTES", 200_000)

    async def write(log, name):
        records = [b"%s %d," % (name, n) * 5000 for n in range(100)]
        return [(await log.append("topic", 0, record), record) for record in records]

    ours, theirs = await asyncio.gather(write(logs[0], b"a"), write(logs[1], b"b"))
    assert [each async for each in logs[0].read("topic", 0, 0, 200)] == sorted(ours + theirs)


async def test_only_a_large_record_that_shrinks_is_compressed(logs, tmp_path):
    records = [b"", b"small" * 100, b"large" * 10_000, random.Random(1).randbytes(50_000)]
    for record in records:
        await logs[0].append("topic", 0, record)
    assert [record async for _, record in logs[1].read("topic", 0, 0, 4)] == records
    with closing(sqlite3.connect(tmp_path / "log.sqlite")) as database:
        rows = database.execute("SELECT full_size, length(record) < 1000 FROM records ORDER BY pos").fetchall()
    assert rows == [(None, True), (None, True), (50_000, True), (None, False)]


async def test_a_reader_goes_on_while_a_writer_brings_the_releases_log_up_to_date(tmp_path):
    stored = ROOT / "tests/stored/release-0.1.0/log.sqlite.gz"
    (tmp_path / "log.sqlite").write_bytes(gzip.decompress(stored.read_bytes()))
    reader = await open_log(None, tmp_path, "belfry", read_only=True)
    first = await reader.record(COMMANDS, 0, 0)
    writer = await open_log(None, tmp_path, "belfry")
    offset = await writer.append(COMMANDS, 0, b"large" * 10_000)
    assert [await reader.record(COMMANDS, 0, at) for at in (0, offset)] == [first, b"large" * 10_000]
    for log in (reader, writer):
        await log.close()
