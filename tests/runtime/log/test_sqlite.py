"""What processes that share one file need of each other."""

import asyncio
import sys
from contextlib import aclosing

import pytest

from belfry_runtime.log import doorbell, open_log, sqlite_checkpoints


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
