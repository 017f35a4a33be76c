"""Keeping subscribers' requests from taking the time that the live feeds need."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Final

READ_BYTES_PER_SECOND: Final = 16_384
# The images that share a `Turns` get a quarter of the process's time.
_REST_PER_WORK: Final = 3


async def paced(reader: asyncio.StreamReader, silence_s: float | None) -> AsyncIterator[bytes]:
    """What a subscriber sends. Raises TimeoutError if it is silent for too long, and an OSError when it closes."""
    while True:
        async with asyncio.timeout(silence_s):
            data = await reader.read(1024)
        if not data:
            raise ConnectionResetError
        yield data
        await asyncio.sleep(len(data) / READ_BYTES_PER_SECOND)


class Turns:
    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._rested_at = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Around work that does not wait for anything."""
        async with self._queue:
            await asyncio.sleep(max(0, self._rested_at - time.monotonic()))
            begun = time.monotonic()
            yield
            self._rested_at = time.monotonic() + _REST_PER_WORK * (time.monotonic() - begun)
