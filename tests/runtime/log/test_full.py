"""A full disk under the embedded log, on any machine. tests/faults has a real one, which needs root."""

import asyncio
import random

import pytest

from belfry_runtime.charter import found_exchange
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log import sqlite_room
from belfry_runtime.log.interface import SNAPSHOTS, LogUnavailable
from belfry_runtime.log.reserve import Reserve
from belfry_runtime.log.sqlite import SqliteLog
from belfry_runtime.snapshots.shelf import Shelf

MB = 1_000_000


async def until(look):
    while not look():  # noqa: ASYNC110
        await asyncio.sleep(0.005)


@pytest.fixture
async def log(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_room, "_LOOK_S", 0)
    log = SqliteLog(tmp_path / "log.sqlite", reserve_bytes=2 * MB)
    await until(lambda: not log.is_full() and Reserve(tmp_path / "log.sqlite", 0).held() == 2 * MB)
    yield log
    await log.close()


async def test_intake_stops_early_and_needs_more_room_to_start_again(log, monkeypatch):
    for free_mb, is_full in [(2.1, False), (1.9, True), (2.1, True), (3.1, False), (2.1, False)]:
        monkeypatch.setattr(Reserve, "free", lambda _, free_mb=free_mb: int(free_mb * MB))
        assert log.is_full() == is_full


async def test_a_snapshot_does_not_take_the_reserve(log, monkeypatch):
    shelf = Shelf(log, await found_exchange(log, 1, None), SnapshotConfig())
    monkeypatch.setattr(Reserve, "free", lambda _: 0)
    with pytest.raises(LogUnavailable, match="disk is full"):
        await shelf.put("service", 0, (0, 0, 0), [], b"image")
    assert await log.end(SNAPSHOTS, 0) == 0


async def test_a_record_that_does_not_fit_waits_unacknowledged_until_there_is_room(log):
    def limit(pages):
        log._thread.submit(lambda: log._writer.execute(f"PRAGMA max_page_count = {pages}").fetchone()).result()

    await log.append("topic", 0, b"first")
    limit(1)
    large = random.Random(1).randbytes(100_000)
    waiting = asyncio.ensure_future(log.append("topic", 0, large))
    await until(log.is_full)
    assert (waiting.done(), await log.end("topic", 0)) == (False, 1)
    limit(1000)
    assert await waiting == 1
    await until(lambda: not log.is_full())
    assert [each async for each in log.read("topic", 0, 0, 2)] == [(0, b"first"), (1, large)]
