"""The latency benchmark's load generator. It runs under either build, so it imports only what the release has too.

The sequencer is in this process, as the relay's near end is, so that neither has a network hop before it. For each line
on its input it takes a turn, and prints a line of what it saw.
"""

import asyncio
import gc
import json
import sys
import time
from contextlib import asynccontextmanager
from itertools import islice
from pathlib import Path

from belfry_runtime import service
from belfry_runtime.charter import found_exchange
from belfry_runtime.config import Config
from belfry_runtime.log import open_log
from belfry_schemas.reading import read_json_list
from belfry_schemas.times import DEFAULT_START_NS
from belfry_sequencer.access import OPERATOR, Credentials
from belfry_sequencer.registry import Registry
from belfry_sequencer.sequencer import Sequencer
from benchmarks.relay import bare_relay

RATE, TURN_S = 5000, 3
ANSWER = "turn "


@asynccontextmanager
async def pipeline(hosts, name, form):
    log, config = await open_log(hosts, None, name), Config()
    registry = Registry(log, await found_exchange(log, 1, DEFAULT_START_NS), Credentials({}))
    configuration = config.commands()
    if form == "packed":
        from belfry_sequencer.proposal import File

        configuration = File(configuration)
    sequencer = Sequencer(log, registry, configuration, config.access)
    running = asyncio.ensure_future(sequencer.run())
    try:
        await sequencer.started.wait()
        if form == "packed":
            yield lambda body: sequencer.submit_packed(OPERATOR, body)
        else:
            yield lambda body: sequencer.submit(OPERATOR, read_json_list(body))
    finally:
        running.cancel()
        await asyncio.wait([running])
        await log.close()


async def turn(send, bodies):
    """Each one's wait from when it was due to be sent, and the collector's longest pause."""
    waits, pauses, start = [], [0.0], time.perf_counter()

    def watch(phase, _):
        pauses.append(time.thread_time() - (pauses.pop() if phase == "stop" else 0))

    async def one(body, due):
        await send(body)
        waits.append(time.perf_counter() - due)

    gc.callbacks[:] = [watch]
    async with asyncio.TaskGroup() as group:
        for place, body in enumerate(bodies):
            due = start + place / RATE
            while due > time.perf_counter():  # noqa: ASYNC110
                await asyncio.sleep(0.001)
            group.create_task(one(body, due))
    gc.callbacks.clear()
    return waits, max(pauses)


async def main(lines, form, hosts, name=None):
    """Without the name of an exchange, it drives the relay."""
    if form == "packed":
        from belfry_schemas.packed.from_json import from_json as body_of
    else:
        body_of = b"[%s]".__mod__
    async with pipeline(hosts, name, form) if name else bare_relay(hosts) as send:
        while await asyncio.to_thread(sys.stdin.readline):
            bodies = [body_of(line.rstrip()) for line in islice(lines, RATE * TURN_S)]
            print(ANSWER + json.dumps(await turn(send, bodies)), flush=True)


if __name__ == "__main__":
    with Path(sys.argv[1]).open("rb") as flow:
        service.run(main(flow, *sys.argv[2:]))
