"""A matcher's worker on a log."""

import asyncio

from belfry_matcher.worker import Worker
from belfry_runtime.charter import found_exchange
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_runtime.snapshots.shelf import Shelf
from tests.services.matcher.test_exactly_once import bid, record


async def test_answers_set_out_before_the_next_large_record_is_matched(tmp_path, monkeypatch):
    log = await open_log(None, tmp_path, "belfry")
    worker = Worker(Shelf(log, await found_exchange(log, 1, None), SnapshotConfig()), 0)
    matched_by_each_write, append = asyncio.Queue(), log.append

    async def noting(topic, *rest):
        if topic == EVENTS:
            matched_by_each_write.put_nowait(worker.partition.next_offset)
        return await append(topic, *rest)

    monkeypatch.setattr(log, "append", noting)
    working = asyncio.create_task(worker.run())
    await log.append(COMMANDS, 0, record([bid("first")], 1))
    assert await matched_by_each_write.get() == 1
    await worker._published_to(1)
    # One commit, so that one read brings them all.
    backlog = [record([bid(f"{number}-{each}") for each in range(1500)], number) for number in (2, 3, 4)]
    await asyncio.gather(*[log.append(COMMANDS, 0, each) for each in backlog])
    assert await matched_by_each_write.get() == 2
    working.cancel()
    await asyncio.wait([working])
    await log.close()
