"""What one subscriber has yet to be sent. Publishing never waits for it: past the limit, it is cut off."""

import asyncio
from collections import deque
from collections.abc import Iterator
from typing import Final

from belfry_marketdata.pacing import Turns

MAX_BEHIND_BYTES: Final = 16 << 20


class TooSlow(ConnectionError):
    pass


class Outbox:
    def __init__(self, turns: Turns | None = None) -> None:
        self._waiting: deque[tuple[bytes | Iterator[bytes], bool]] = deque()
        self._behind = 0
        # Of images and replays that have yet to be taken.
        self.asked_bytes = 0
        self.unmade = 0
        self._ready = asyncio.Event()
        self._turns = turns or Turns()

    def put(self, data: bytes, asked_for: bool = False) -> None:
        """An image or a replay was `asked_for`, and does not count against the subscriber."""
        self._behind += 0 if asked_for else len(data)
        self.asked_bytes += len(data) if asked_for else 0
        if self._behind > MAX_BEHIND_BYTES:
            self._waiting.clear()
        else:
            self._waiting.append((data, asked_for))
        self._ready.set()

    def put_slowly(self, pieces: Iterator[bytes]) -> None:
        """Each piece is made in a turn of its own, once the subscriber has taken the last. It may be empty."""
        self._waiting.append((pieces, True))
        self.unmade += 1
        self._ready.set()

    async def take(self) -> bytes:
        while True:
            while not self._waiting and self._behind <= MAX_BEHIND_BYTES:
                self._ready.clear()
                await self._ready.wait()
            if self._behind > MAX_BEHIND_BYTES:
                raise TooSlow
            data, asked_for = self._waiting[0]
            if isinstance(data, bytes):
                self._waiting.popleft()
                self._behind -= 0 if asked_for else len(data)
                self.asked_bytes -= len(data) if asked_for else 0
                return data
            async with self._turns.turn():
                piece = next(data, None)
            if piece:
                return piece
            if piece is None and self._waiting:
                self._waiting.popleft()
                self.unmade -= 1
