"""The sequencer's traffic with one partition: stamped records out, and the matcher's answers back."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import aclosing
from typing import Final

from belfry_runtime.answers import Answered, Position, find_answer, follow_answers
from belfry_runtime.log.interface import COMMANDS, Log
from belfry_schemas.records import FORMAT_VERSION, MAX_PAYLOAD_BYTES, Batch, CommandRecord, encoder

# Unanswered commands, past which new ones are refused: a few seconds of a matcher's work.
MAX_BACKLOG: Final = 200_000


class Lane:
    def __init__(self, log: Log, partition: int, now_ns: Callable[[], int]) -> None:
        self.partition = partition
        self.backlog = 0
        self.position = Position()
        self.due_ns: int | None = None
        self.changed = asyncio.Event()
        self.following = asyncio.Event()
        self._log = log
        self._now_ns = now_ns
        self._unsent: deque[Batch] = deque()
        self._has_unsent = asyncio.Event()
        self._awaited: dict[tuple[str, int, int], tuple[int, asyncio.Future[Answered]]] = {}

    def send(self, batch: Batch, commands: int) -> asyncio.Future[Answered]:
        """Queue a batch. A retry of one that is still on its way shares its answer."""
        key = (batch.session, batch.number, batch.part)
        if key not in self._awaited:
            self._awaited[key] = (commands, asyncio.get_running_loop().create_future())
            self.backlog += commands
            self._unsent.append(batch)
            self._has_unsent.set()
        return self._awaited[key][1]

    async def write(self) -> None:
        """A record holds whatever arrived while the last one was in flight."""
        while True:
            await self._has_unsent.wait()
            batches: list[Batch] = []
            size = 0
            while self._unsent:
                size += len(self._unsent[0].commands) + len(self._unsent[0].session) + 100
                if batches and size > MAX_PAYLOAD_BYTES:
                    break
                batches.append(self._unsent.popleft())
            if not self._unsent:
                self._has_unsent.clear()
            record = encoder.encode(CommandRecord(FORMAT_VERSION, self._now_ns(), batches))
            await self._log.append(COMMANDS, self.partition, record)

    async def read(self, observe: Callable[[int, Answered], None]) -> None:
        """From the beginning, since `observe` rebuilds the members' orders. It sees an answer before its sender."""
        latest = await find_answer(self._log, self.partition, None)
        if latest is None:
            self.following.set()
        async with aclosing(follow_answers(self._log, self.partition, 0, 0)) as arrivals:
            async for answers in arrivals:
                for answered in answers:
                    self.position = answered.position
                    observe(self.partition, answered)
                    self._deliver(answered)
                if latest is None or self.position.n >= latest.answer.n:
                    self.following.set()

    def _deliver(self, answered: Answered) -> None:
        answer = answered.answer
        if answer.due_ns != self.due_ns:
            self.due_ns = answer.due_ns
            self.changed.set()
        if awaited := self._awaited.pop((answer.session, answer.number, answer.part), None):
            self.backlog -= awaited[0]
            if not awaited[1].done():
                awaited[1].set_result(answered)
