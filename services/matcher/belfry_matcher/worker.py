"""The matcher service: for each of its partitions, resume from a snapshot and publish what is not yet published."""

import asyncio
from contextlib import aclosing
from typing import Final

import structlog

from belfry_matcher.inheritance import inherit
from belfry_matcher.partition import Partition
from belfry_matcher.publisher import Publisher
from belfry_matcher.registrar import Registrar
from belfry_matcher.snapshots import CODEC
from belfry_runtime import metrics
from belfry_runtime.answers import find_answer
from belfry_runtime.log.interface import COMMANDS, EVENTS, LogDamaged, Records
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.keeper import Capture, Keeper
from belfry_runtime.snapshots.shelf import Place, Shelf

SERVICE: Final = "matcher"
# The answers to a millisecond or so of matching.
_WORTH_SENDING_BYTES: Final = 100_000
# How many turns of the event loop it takes to hear that one append has ended, and to start the next.
_TURNS_TO_SEND: Final = 8
logger = structlog.get_logger()


class Matcher:
    def __init__(self, shelf: Shelf, partitions: list[int]) -> None:
        self.workers = [Worker(shelf, index) for index in partitions]

    async def run(self) -> None:
        await run_together(*[worker.run() for worker in self.workers])

    def is_started(self) -> bool:
        return all(worker.caught_up for worker in self.workers)

    def places(self) -> list[Place]:
        return [Place(COMMANDS, each.partition.index, each.partition.next_offset - 1) for each in self.workers]

    def measure(self) -> None:
        for worker in self.workers:
            metrics.PUBLISHING.labels(worker.partition.index).set(worker.publisher.leading)


class Worker:
    def __init__(self, shelf: Shelf, index: int) -> None:
        self.partition = Partition(index)
        self.registrar = self.partition.registrar = Registrar(shelf.log, index)
        self.publisher = Publisher(shelf.log, index)
        # Whether it has been through all that was published when it started.
        self.caught_up = False
        # The last answer that is known to be in the log.
        self._published = 0
        self._has_answers, self._has_published = asyncio.Event(), asyncio.Event()
        self._shelf, self._log, self._index = shelf, shelf.log, index
        self._keeper = Keeper(shelf, SERVICE, CODEC, self._capture, index)

    def _capture(self) -> Capture:
        partition, index = self.partition, self._index
        places = [Place(COMMANDS, index, partition.next_offset - 1), Place(EVENTS, index, self.publisher.last_offset)]
        return Capture(
            partition.state(), places, partition.engine.now_ns, partition.engine.seq, partition.engine.edition
        )

    async def run(self) -> None:
        await self.restore()
        await run_together(self._match(), self.registrar.hand_out())

    async def restore(self) -> None:
        accounts = b""
        if state := await self._keeper.restore():
            self.partition.restore(state)
            accounts = state.accounts()
        if accounts:
            self.registrar.restore(accounts)
        else:
            await inherit(self._shelf, self._index, self.registrar, self.partition.answered)

    async def _match(self) -> None:
        log, index, publisher = self._log, self._index, self.publisher
        partition, latest = self.partition, await find_answer(log, index, None)
        published = 0 if latest is None else latest.answer.n
        if latest is not None and not await log.has_reached(COMMANDS, index, latest.answer.offset + 1):
            raise LogDamaged(
                f"partition {index} has events for command offset {latest.answer.offset}, which is missing"
            )
        logger.info("matcher_started", partition=index, answers_to_replay=max(0, published - partition.answered))
        publisher.join(latest)
        self.registrar.replaying_to = published
        self._published = partition.answered
        self._note_recovery()
        async with aclosing(publisher), self._keeper.running(self._settle):
            await run_together(self._apply(), self._publish())

    async def _apply(self) -> None:
        """Runs one read ahead of the publishing, so that the engine works while the log writes."""
        partition = self.partition
        async with aclosing(self._log.follow(COMMANDS, self._index, partition.next_offset)) as arrivals:
            async for records in arrivals:
                answered, size = partition.answered, await self._answer(records)
                day = partition.engine.system.report.at[:10]
                if self._keeper.progress(size, day, False):
                    await self._published_to(partition.answered)
                    self._keeper.progress(0, day, self.publisher.leading)
                await self._published_to(answered)

    async def _answer(self, records: Records) -> int:
        """Returns about how many bytes of the log the answers will take."""
        partition, seq, size, unsent = self.partition, self.partition.engine.seq, 0, 0
        for offset, record in records:
            answers = partition.apply(offset, record)
            self.publisher.waiting.extend(answers)
            self._has_answers.set()
            unsent += sum(len(payload) + len(answer.session) + 150 for answer, payload in answers)
            if unsent >= _WORTH_SENDING_BYTES:
                size, unsent = size + unsent, 0
                # Or the next records would be matched before these answers had set out, and not while they travel.
                for _ in range(_TURNS_TO_SEND):
                    await asyncio.sleep(0)
        metrics.MATCHED.labels(self._index).inc(partition.engine.seq - seq)
        return size + unsent

    async def _publish(self) -> None:
        while await self._has_answers.wait():
            self._has_answers.clear()
            answered = self.partition.answered
            await self.publisher.flush()
            self._published = answered
            self._has_published.set()
            self.registrar.note_published(max(answered, self.registrar.replaying_to))
            self._note_recovery()

    async def _published_to(self, answer: int) -> None:
        while self._published < answer:
            self._has_published.clear()
            await self._has_published.wait()

    async def _settle(self) -> bool:
        """Until it has caught up, nothing has shown that its replay agrees with what was published."""
        await self.publisher.flush()
        await self.publisher.resign()
        return self.caught_up

    def _note_recovery(self) -> None:
        partition = self.partition
        if not self.caught_up and self._published >= self.registrar.replaying_to:
            self.caught_up = True
            logger.info(
                "matcher_recovered", partition=self._index, offset=partition.next_offset, seq=partition.engine.seq
            )
