"""What the log alone allows: two processes that decode and encode every command, and match nothing."""

import asyncio
import sys
from collections import deque
from contextlib import aclosing, asynccontextmanager
from secrets import token_hex

from msgspec.json import Decoder, Encoder

from belfry_runtime import service
from belfry_runtime.log import open_log
from belfry_schemas.commands import Command
from belfry_schemas.records import MAX_PAYLOAD_BYTES

encoder, decode_list = Encoder(), Decoder(list[Command]).decode


@asynccontextmanager
async def bare_relay(hosts):
    """Yields a function that sends a JSON list of commands, and returns once it is back."""
    name = f"relay-{token_hex(4)}"
    log = await open_log(hosts, None, name)
    for topic in ("in", "out"):
        await log.create(topic, 1)
    far_end = await asyncio.create_subprocess_exec(sys.executable, "-m", __name__, hosts, name)
    unsent, awaited, has_unsent = deque(), deque(), asyncio.Event()

    async def write():
        while await has_unsent.wait():
            lines, size = [], 0
            while unsent and size + len(unsent[0]) < MAX_PAYLOAD_BYTES:
                size += len(unsent[0])
                lines.append(unsent.popleft())
            if not unsent:
                has_unsent.clear()
            await log.append("in", 0, b"\n".join(lines))

    async def read():
        async with aclosing(log.follow("out", 0, 0)) as arrivals:
            async for records in arrivals:
                for line in [line for _, record in records for line in record.split(b"\n")]:
                    awaited.popleft().set_result(decode_list(line))

    async def send(body):
        unsent.append(encoder.encode(decode_list(body)))
        awaited.append(answer := asyncio.get_running_loop().create_future())
        has_unsent.set()
        await answer

    working = asyncio.ensure_future(service.run_together(write(), read()))
    try:
        await send(b"[]")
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
        lines, size = [], 0
        for line in [line for _, record in records for line in record.split(b"\n")]:
            if size + len(line) > MAX_PAYLOAD_BYTES:
                await log.append("out", 0, b"\n".join(lines))
                lines, size = [], 0
            lines.append(encoder.encode(decode_list(line)))
            size += len(line)
        await log.append("out", 0, b"\n".join(lines))


if __name__ == "__main__":
    service.run(main(*sys.argv[1:]))
