"""The sequencer's traffic with one partition: stamped records out, and the matcher's answers back.

A lane joins the events at their end, since the sequencer keeps nothing that older ones would add to. While nobody here
needs them and they are many, it stops reading them, for a few seconds or until it has something to send.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import aclosing, suppress
from itertools import count
from secrets import randbits
from typing import Final, Protocol

from belfry_runtime import metrics
from belfry_runtime.answers import Answered, Position, Reassembler
from belfry_runtime.log.interface import COMMANDS, EVENTS, Log, LogUnavailable
from belfry_schemas.packed.structs import pack
from belfry_schemas.traffic import PACKED, Batch, as_packed, pack_commands
from belfry_sequencer.outcomes import trades_and_rejections
from belfry_sequencer.risk_relay import trips_in

# Unanswered commands, past which new ones are refused: a second or so of a matcher's work.
MAX_BACKLOG: Final = 200_000
# They are also refused once a command has waited this long with no answer to any.
MAX_SILENCE_S: Final = 3
# A lane that reads this much for nobody within a second stops for a while. It then looks in, to learn what is due.
IDLE_BYTES: Final = 500_000
REST_S: Final = 3
# A matcher answers none of a record until it has matched it all. So batches share one only up to a few milliseconds'
# work, or the senders, the sequencer and the matcher would take turns where they could all be busy.
SHARED_RECORD_BYTES: Final = 300_000


class Reader(Protocol):
    def needs(self, partition: int) -> bool: ...

    def observe(self, partition: int, answers: list[Answered]) -> None:
        """Sees an answer before its sender does. The events are packed."""


class Lane:
    def __init__(self, log: Log, partition: int, now_ns: Callable[[], int], session: str) -> None:
        self.partition = partition
        self.backlog = 0
        self.position = Position()
        self.digest = 0
        self.due_ns: int | None = None
        self.changed = asyncio.Event()
        # Whether it is reading; and whether `position` is known to be the latest answer's, and not an old repeat's.
        self.following = asyncio.Event()
        self.level = asyncio.Event()
        self.readers: list[Reader] = []
        # The other partitions' lanes.
        self.others: list[Lane] = []
        self._log = log
        self._now_ns = now_ns
        self._session = session
        # From anywhere, so that another sequencer's batch for the same FIX session is not taken for ours.
        self._numbers = count(randbits(48))
        self._wanted = asyncio.Event()
        self._unsent: deque[Batch] = deque()
        self._has_unsent = asyncio.Event()
        self._writing = False
        self._heard = 0.0
        self._awaited: dict[tuple[str, int, int], tuple[int, list[asyncio.Future[Answered]]]] = {}

    def is_silent(self) -> bool:
        return self._log.is_down or (bool(self._awaited) and time.monotonic() - self._heard > MAX_SILENCE_S)

    def is_durable(self) -> bool:
        """Whether all that was sent is in the log."""
        return not self._unsent and not self._writing

    def trouble(self, patient: bool = False) -> str:
        """Why nothing new should be sent. What is `patient` waits out a silence."""
        if self.backlog > MAX_BACKLOG:
            return f"partition {self.partition} is not keeping up"
        if patient or not self.is_silent():
            return ""
        if self._log.is_down or self._writing or not self.following.is_set():
            why = ", since its disk is full" if self._log.is_full() else ""
            return f"the log is not taking partition {self.partition}'s commands{why}"
        return f"partition {self.partition}'s matcher is not answering"

    def wake(self) -> None:
        self._wanted.set()

    def send_own(
        self, commands: bytes, size: int, session: str = "", numbers: tuple[int, ...] = ()
    ) -> asyncio.Future[Answered]:
        """For a batch that brings no number of its own."""
        return self.send(Batch(session or self._session, next(self._numbers), commands, 0, numbers), size)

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
            self._wanted.set()
        waiting = self._awaited[key][1]
        waiting[:] = [*[each for each in waiting if not each.done()], asyncio.get_running_loop().create_future()]
        return waiting[-1]

    async def write(self) -> None:
        """A record holds what arrived while the last one was in flight, up to `SHARED_RECORD_BYTES`."""
        await self._has_unsent.wait()
        self._writing = True
        await self._log.append(COMMANDS, self.partition, PACKED)
        while True:
            await self._has_unsent.wait()
            # Or the answer could come and go before the lane had joined.
            await self.following.wait()
            batches: list[Batch] = []
            size = 0
            while self._unsent:
                first = self._unsent[0]
                size += len(first.commands) + len(first.session) + 8 * len(first.numbers) + 100
                if batches and size > SHARED_RECORD_BYTES:
                    break
                batches.append(self._unsent.popleft())
            if not self._unsent:
                self._has_unsent.clear()
            self._writing = True
            await self._log.append(COMMANDS, self.partition, pack_commands(self._now_ns(), batches))
            self._writing = False

    async def read(self) -> None:
        while True:
            await self._follow(await self._end())
            self.following.clear()
            self.level.clear()
            self._wanted.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(REST_S):
                    await self._wanted.wait()

    async def _end(self) -> int:
        while True:
            try:
                return await self._log.end(EVENTS, self.partition)
            except LogUnavailable:
                await asyncio.sleep(0.2)

    async def _follow(self, offset: int) -> None:
        """Returns when reading on would be a waste."""
        reassembler, idle_bytes, idle_since_s = Reassembler(self.partition, None), 0, 0.0
        self.following.set()
        # An empty batch: once that is answered, whatever else the lane has seen was not just a late repeat.
        probe = self.send_own(b"", 0)
        async with aclosing(self._log.follow(EVENTS, self.partition, offset)) as arrivals:
            async for records in arrivals:
                answers = [each for at, record in records for each in reassembler.feed(at, record)]
                last_used = max(offset - 1, reassembler.newest.last_record())
                self._log.note_skipped(EVENTS, self.partition, last_used, records[-1][0])
                if answers := [each for each in answers if each.position.n > self.position.n]:
                    needed = bool(self._awaited) or any(each.needs(self.partition) for each in self.readers)
                    if needed or time.monotonic() - idle_since_s > 1:
                        idle_bytes, idle_since_s = 0, time.monotonic()
                    idle_bytes += 0 if needed else sum([len(record) for _, record in records])
                    self._take(
                        [each._replace(payload=as_packed(each.payload)) for each in answers] if needed else answers
                    )
                if probe.done() and not self.level.is_set():
                    reassembler.allow_no_gap()
                    self.level.set()
                if idle_bytes > IDLE_BYTES:
                    return

    def _take(self, answers: list[Answered]) -> None:
        self.position, self._heard = answers[-1].position, time.monotonic()
        self.digest = answers[-1].answer.digest
        for reader in self.readers:
            if reader.needs(self.partition):
                reader.observe(self.partition, answers)
        if answers[-1].answer.due_ns != self.due_ns:
            self.due_ns = answers[-1].answer.due_ns
            self.changed.set()
        for answered in answers:
            answer = answered.answer
            if awaited := self._awaited.pop((answer.session, answer.number, answer.part), None):
                self.backlog -= awaited[0]
                _count(answered.payload)
                for trip in trips_in(answered.payload) if self.others else ():
                    for lane in self.others:
                        lane.send_own(pack(trip), 1)
                for waiting in awaited[1]:
                    if not waiting.done():
                        waiting.set_result(answered)


def _count(events: bytes) -> None:
    trades, rejections = trades_and_rejections(events)
    if trades:
        metrics.TRADES.inc(trades)
    for rejected in rejections:
        metrics.count_reject(rejected.rule, rejected.reason)
