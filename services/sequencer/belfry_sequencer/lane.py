"""The sequencer's traffic with one partition: stamped records out, and the matcher's answers back."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import aclosing
from typing import Final

from belfry_runtime.answers import Answered, Position, find_answer, follow_answers
from belfry_runtime.log.interface import COMMANDS, Log
from belfry_schemas.records import MAX_PAYLOAD_BYTES
from belfry_schemas.traffic import PACKED, Batch, pack_commands

# Unanswered commands, past which new ones are refused: a few seconds of a matcher's work.
MAX_BACKLOG: Final = 200_000
# They are also refused once a command has waited this long with no answer to any.
MAX_SILENCE_S: Final = 3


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
        self._writing = False
        self._heard = 0.0
        self._awaited: dict[tuple[str, int, int], tuple[int, list[asyncio.Future[Answered]]]] = {}

    def is_silent(self) -> bool:
        return bool(self._awaited) and time.monotonic() - self._heard > MAX_SILENCE_S

    def is_durable(self) -> bool:
        """Whether all that was sent is in the log."""
        return not self._unsent and not self._writing

    def trouble(self, patient: bool = False) -> str:
        """Why nothing new should be sent. What is `patient` waits out a silence."""
        if self.backlog > MAX_BACKLOG:
            return f"partition {self.partition} is not keeping up"
        if patient or not self.is_silent():
            return ""
        if self._writing:
            return f"the log is not taking partition {self.partition}'s commands"
        return f"partition {self.partition}'s matcher is not answering"

    def send(self, batch: Batch, commands: int) -> asyncio.Future[Answered]:
        """Queue a batch. A retry of one that is still on its way shares its answer, and may be cancelled alone."""
        key = (batch.session, batch.number, batch.part)
        if not self._awaited:
            self._heard = time.monotonic()
        if key not in self._awaited:
            self._awaited[key] = (commands, [])
            self.backlog += commands
            self._unsent.append(batch)
            self._has_unsent.set()
        waiting = self._awaited[key][1]
        waiting[:] = [*[each for each in waiting if not each.done()], asyncio.get_running_loop().create_future()]
        return waiting[-1]

    async def write(self) -> None:
        """A record holds whatever arrived while the last one was in flight."""
        await self._has_unsent.wait()
        self._writing = True
        await self._log.append(COMMANDS, self.partition, PACKED)
        while True:
            await self._has_unsent.wait()
            batches: list[Batch] = []
            size = 0
            while self._unsent:
                size += (
                    len(self._unsent[0].commands)
                    + len(self._unsent[0].session)
                    + 8 * len(self._unsent[0].numbers)
                    + 100
                )
                if batches and size > MAX_PAYLOAD_BYTES:
                    break
                batches.append(self._unsent.popleft())
            if not self._unsent:
                self._has_unsent.clear()
            record = pack_commands(self._now_ns(), batches)
            self._writing = True
            await self._log.append(COMMANDS, self.partition, record)
            self._writing = False

    async def read(self, observe: Callable[[int, list[Answered]], None]) -> None:
        """From `position`. `observe` keeps the members' orders, and sees an answer before its sender does."""
        latest, start = await find_answer(self._log, self.partition, None), self.position
        if latest is None or start.n >= latest.answer.n:
            self.following.set()
        async with aclosing(follow_answers(self._log, self.partition, start.offset, start.n)) as arrivals:
            async for answers in arrivals:
                self.position, self._heard = answers[-1].position, time.monotonic()
                observe(self.partition, answers)
                for answered in answers:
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
            for waiting in awaited[1]:
                if not waiting.done():
                    waiting.set_result(answered)
