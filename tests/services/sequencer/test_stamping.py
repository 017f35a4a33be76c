import asyncio
from contextlib import aclosing

from belfry_runtime.charter import found_exchange
from belfry_runtime.config import Config
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS
from belfry_schemas.times import DEFAULT_START_NS, SECOND
from belfry_schemas.traffic import unpack_commands
from belfry_sequencer.access import Credentials
from belfry_sequencer.proposal import File
from belfry_sequencer.registry import Registry
from belfry_sequencer.sequencer import Sequencer


async def first_stamp(log):
    async with aclosing(log.follow(COMMANDS, 0, 0)) as arrivals:
        async for records in arrivals:
            for _, data in records:
                if record := unpack_commands(data):
                    return record.at_ns
    return None


async def test_nothing_is_stamped_before_the_log_has_told_the_time(tmp_path, monkeypatch):
    log = await open_log(None, tmp_path, "test")
    registry, tell_time = Registry(log, await found_exchange(log, 1, DEFAULT_START_NS), Credentials({})), log.time_ns

    async def slowly():
        await asyncio.sleep(0.3)
        return await tell_time()

    monkeypatch.setattr(log, "time_ns", slowly)
    running = asyncio.ensure_future(Sequencer(log, registry, File([]), Config().access).run())
    try:
        assert abs(await first_stamp(log) - DEFAULT_START_NS) < 3600 * SECOND
    finally:
        running.cancel()
        await asyncio.wait([running])
        await log.close()
