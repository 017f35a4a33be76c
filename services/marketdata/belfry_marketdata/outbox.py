"""What one subscriber has yet to be sent. Publishing never waits for it: past the limit, it is cut off."""

import asyncio
from collections import deque
from typing import Final

MAX_BEHIND_BYTES: Final = 16 << 20


class TooSlow(ConnectionError):
    pass


class Outbox:
    def __init__(self) -> None:
        self._waiting: deque[tuple[bytes, bool]] = deque()
        self._behind = 0
        # Of images and replays that have yet to be taken.
        self.asked_bytes = 0
        self._ready = asyncio.Event()

    def put(self, data: bytes, asked_for: bool = False) -> None:
        """An image or a replay was `asked_for`, and does not count against the subscriber."""
        self._behind += 0 if asked_for else len(data)
        self.asked_bytes += len(data) if asked_for else 0
        if self._behind > MAX_BEHIND_BYTES:
            self._waiting.clear()
        else:
            self._waiting.append((data, asked_for))
        self._ready.set()

    async def take(self) -> bytes:
        while not self._waiting and self._behind <= MAX_BEHIND_BYTES:
            self._ready.clear()
            await self._ready.wait()
        if self._behind > MAX_BEHIND_BYTES:
            raise TooSlow
        data, asked_for = self._waiting.popleft()
        self._behind -= 0 if asked_for else len(data)
        self.asked_bytes -= len(data) if asked_for else 0
        return data
