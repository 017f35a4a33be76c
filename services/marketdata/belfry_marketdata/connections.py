"""A subscriber's TCP connection, in blocks or in lines of text."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Final

from belfry_marketdata.outbox import Outbox
from belfry_marketdata.pacing import paced
from belfry_protocols.binary import LOGIN_RESPONSE, BlockReader, Fields, Layout, blocks
from belfry_protocols.text_fields import LineReader
from belfry_runtime.listening import PATIENCE_S, client_of, write_or_drop
from belfry_runtime.service import run_together

_WRITE_BYTES: Final = 1 << 16


def framed(unit: int, sequence: int, messages: list[bytes]) -> bytes:
    return b"".join(blocks(unit, sequence, messages))


def text_of(value: object) -> str:
    return value.decode("latin-1").strip(" \0") if isinstance(value, bytes) else ""


class Connection:
    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.outbox = Outbox()
        self.client = client_of(writer)
        self._writer = writer

    async def write(self, data: bytes) -> None:
        for start in range(0, len(data), _WRITE_BYTES):
            await write_or_drop(self._writer, data[start : start + _WRITE_BYTES])
            # A quick reader never makes a write wait.
            await asyncio.sleep(0)

    async def send_outbox(self, idle: bytes | None = None, first: Iterable[bytes] = ()) -> None:
        """`idle` goes out after each second with nothing else to send."""
        for data in first:
            await self.write(data)
        while True:
            data = idle or b""
            with suppress(TimeoutError):
                async with asyncio.timeout(None if idle is None else 1):
                    data = await self.outbox.take()
            await self.write(data)


class BinaryConnection(Connection):
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, silence_s: float | None = None
    ) -> None:
        super().__init__(writer)
        self._requests = self._read(reader, silence_s)

    async def _read(self, reader: asyncio.StreamReader, silence_s: float | None) -> AsyncIterator[tuple[int, bytes]]:
        found = BlockReader()
        with suppress(ValueError):
            async for data in paced(reader, silence_s):
                for block in found.feed(data):
                    for message in block.messages:
                        yield block.unit, message
        raise ConnectionResetError

    async def login(self, layout: Layout) -> Fields | None:
        """None if the first message is anything else."""
        async with asyncio.timeout(PATIENCE_S):
            _, message = await anext(self._requests)
        return layout.read(message)

    async def answer_login(self, status: bytes) -> None:
        await self.write(framed(0, 0, [LOGIN_RESPONSE.pack(status)]))

    async def answer(self, on_request: Callable[[int, bytes], Awaitable[None]] | None = None) -> None:
        async for unit, message in self._requests:
            if on_request is not None:
                await on_request(unit, message)

    async def serve(self, on_request: Callable[[int, bytes], Awaitable[None]]) -> None:
        await run_together(self.send_outbox(framed(0, 0, [])), self.answer(on_request))


class TextConnection(Connection):
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, silence_s: float) -> None:
        super().__init__(writer)
        self._lines = self._read(reader, silence_s)

    async def _read(self, reader: asyncio.StreamReader, silence_s: float) -> AsyncIterator[str]:
        found = LineReader()
        with suppress(ValueError):
            async for data in paced(reader, silence_s):
                for line in found.feed(data):
                    yield line
        raise ConnectionResetError

    async def first_line(self) -> str:
        async with asyncio.timeout(PATIENCE_S):
            return await anext(self._lines)

    async def listen(self, goodbye: str | None = None) -> None:
        """Any other line counts as a heartbeat."""
        async for line in self._lines:
            if line == goodbye:
                raise ConnectionResetError
