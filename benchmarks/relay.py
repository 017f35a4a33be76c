"""What the log alone allows: packed commands go to another process, which echoes them. Nothing is decoded."""

import asyncio
import sys
from collections import deque
from contextlib import aclosing, asynccontextmanager
from secrets import token_hex

from belfry_runtime import service
from belfry_runtime.log import open_log
from belfry_schemas.records import MAX_PAYLOAD_BYTES


def next_record(unsent):
    """As in the services, a record holds whatever arrived while the last one was in flight."""
    parts = [unsent.popleft()]
    size = len(parts[0])
    while unsent and (size := size + len(unsent[0])) <= MAX_PAYLOAD_BYTES:
        parts.append(unsent.popleft())
    return b"".join(parts)


@asynccontextmanager
async def bare_relay(hosts):
    """Yields a function that sends some bytes, and returns once they are back."""
    name = f"relay-{token_hex(4)}"
    log = await open_log(hosts, None, name)
    for topic in ("in", "out"):
        await log.create(topic, 1)
    far_end = await asyncio.create_subprocess_exec(sys.executable, "-m", __name__, hosts, name)
    unsent, awaited, has_unsent = deque(), deque(), asyncio.Event()

    async def write():
        while await has_unsent.wait():
            record = next_record(unsent)
            if not unsent:
                has_unsent.clear()
            await log.append("in", 0, record)

    async def read():
        async with aclosing(log.follow("out", 0, 0)) as arrivals:
            async for records in arrivals:
                arrived = sum(len(record) for _, record in records)
                while arrived:
                    size, answer = awaited.popleft()
                    arrived -= size
                    answer.set_result(None)

    async def send(body):
        unsent.append(body)
        awaited.append((len(body), answer := asyncio.get_running_loop().create_future()))
        has_unsent.set()
        await answer

    working = asyncio.ensure_future(service.run_together(write(), read()))
    try:
        await send(b"hello")
        yield send
    finally:
        far_end.kill()
        working.cancel()
        await asyncio.wait([working])
        await far_end.wait()
        await log.close()


async def main(hosts, name):
    log = await open_log(hosts, None, name)
    async for records in log.follow("in", 0, 0):
        unsent = deque(record for _, record in records)
        while unsent:
            await log.append("out", 0, next_record(unsent))


if __name__ == "__main__":
    service.run(main(*sys.argv[1:]))
