"""The load generator, which is the same for both builds. It shares the cores with them, so it does very little."""

import asyncio
import re
import time
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

from belfry_runtime.gateway import JSON_LINES, SBE
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.wire import is_packed

BLOCKS_PER_REQUEST = 2
IN_FLIGHT = 8
PATIENCE_S = 60
_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


class Connection:
    """One keep-alive HTTP connection. A full client would cost more for each byte than the exchange does."""

    def __init__(self, reader, writer, host, token):
        self._reader, self._writer = reader, writer
        self._headers = f"Host: {host}\r\nAuthorization: Bearer {token}\r\n"

    async def send(self, commands):
        """Returns their events, which are packed if the commands are."""
        given, wanted = (SBE, SBE) if is_packed(commands) else ("application/json", JSON_LINES)
        return await self.ask("POST /v1/commands", commands, f"Content-Type: {given}\r\nAccept: {wanted}\r\n")

    async def ask(self, request, body=b"", headers=""):
        head = f"{request} HTTP/1.1\r\n{self._headers}{headers}Content-Length: {len(body)}\r\n\r\n"
        self._writer.writelines([head.encode(), body])
        async with asyncio.timeout(PATIENCE_S):
            reply = await self._reader.readuntil(b"\r\n\r\n")
            content = await self._reader.readexactly(int(_LENGTH.search(reply)[1]))
        if not reply.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{request} was refused: {content.decode()}")
        return content


@asynccontextmanager
async def connections(url, tokens):
    """One for each token. The server closes idle ones, so they are not kept between turns."""
    address, opened = urlsplit(url), []
    async with AsyncExitStack() as stack:
        for token in tokens:
            reader, writer = await asyncio.open_connection(address.hostname, address.port, limit=1 << 22)
            stack.callback(writer.close)
            opened.append(Connection(reader, writer, address.netloc, token))
        yield opened


def _joined(flow):
    return (b"".join(flow[start : start + BLOCKS_PER_REQUEST]) for start in range(0, len(flow), BLOCKS_PER_REQUEST))


def json_requests(flow):
    return [b"[%s]" % lines[:-1].replace(b"\n", b",") for lines in _joined(flow)]


def packed_requests(flow):
    return [from_json(lines) for lines in _joined(flow)]


async def push(sends, queues):
    """The seconds until all are answered. Each function sends the requests of its queue, one after another."""

    async def sender(send, queue):
        for body in queue:
            await send(body)

    start = time.perf_counter()
    await asyncio.gather(*map(sender, sends, queues))
    return time.perf_counter() - start


def shared(requests):
    """Queues that all draw on the same requests, in order."""
    return [iter(requests)] * IN_FLIGHT
