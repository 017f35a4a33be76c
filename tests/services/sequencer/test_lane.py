"""How a lane puts batches into records."""

import asyncio

from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS
from belfry_schemas.times import DEFAULT_START_NS
from belfry_schemas.traffic import unpack_commands
from belfry_sequencer.lane import SHARED_RECORD_BYTES, Lane


async def test_batches_share_a_record_up_to_a_size_and_a_larger_one_goes_alone(tmp_path):
    log = await open_log(None, tmp_path, "belfry")
    lane = Lane(log, 0, lambda: DEFAULT_START_NS, "session")
    lane.following.set()
    small, large = int(0.4 * SHARED_RECORD_BYTES), 2 * SHARED_RECORD_BYTES
    for size in (small, small, small, large, small):
        lane.send_own(bytes(size), 1)
    writing = asyncio.create_task(lane.write())
    while not lane.is_durable():  # noqa: ASYNC110
        await asyncio.sleep(0.005)
    writing.cancel()
    records = [unpack_commands(record) async for _, record in log.read(COMMANDS, 0, 1, await log.end(COMMANDS, 0))]
    sizes = [[len(batch.commands) for batch in record.batches] for record in records]
    assert sizes == [[small, small], [small], [large], [small]]
    await log.close()
