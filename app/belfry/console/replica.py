"""The live exchange for `belfry console`: a copy of its own, which it keeps up from the log and never writes back."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from typing import Final

from belfry.console.sources import Standing
from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_marketdata.shard import WHOLE
from belfry_matcher.worker import Worker
from belfry_router.desk import Desk
from belfry_router.recorded import Recorded
from belfry_runtime.charter import ExchangeClock
from belfry_runtime.log.interface import COMMANDS, LogUnavailable
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.records import Credential, ExchangeEntry
from belfry_sequencer.access import Credentials

_LOOK_EVERY_S: Final = 1
_SILENCE_S: Final = 5


class Replica:
    def __init__(
        self, shelf: Shelf, daily_cycle: bool, credentials: Credentials, ask_sequencer: Callable[[], Awaitable[str]]
    ) -> None:
        """`ask_sequencer` gives its trouble, if it has any."""
        charter, self._log = shelf.charter, shelf.log
        self.clock, self.credentials = ExchangeClock(shelf.log, charter), credentials
        self.clock.watchers.append(self._note)
        self.hub = Hub(charter.partitions, WHOLE, charter.id, daily_cycle, charter.edition > FIRST_EDITION)
        self.hub.roots = self.clock.roots
        self.workers = [Worker(shelf, index) for index in range(charter.partitions)]
        self._books = Follower(self.hub, shelf, read_only=True)
        self._routes = Recorded(shelf, self.clock, read_only=True)
        self._ask_sequencer, self._sequencer_trouble = ask_sequencer, ""
        self._unanswered = 0
        # By partition, since when a command has been waiting for its answer.
        self._waiting_s: dict[int, float] = {}
        self._router_heard_s = time.monotonic()

    def _note(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, Credential):
            self.credentials.record(entry)

    async def run(self) -> None:
        await run_together(self.clock.follow(), self._follow())

    async def _follow(self) -> None:
        await self.clock.catch_up()
        watching = self._watch_router(), self._watch_sequencer()
        await run_together(self._books.run(), *watching, *map(self._replay, self.workers))

    async def _replay(self, worker: Worker) -> None:
        """Only as far as a matcher has published, so that nobody hears early."""
        await worker.restore()
        # Requests for accounts are the matchers' to answer.
        worker.registrar.replaying_to = 1 << 62
        partition, index = worker.partition, worker.partition.index
        await self.hub.caught_up.wait()
        published = self.hub.answers[index]
        worker.caught_up = partition.answered >= published
        async with aclosing(self._log.follow(COMMANDS, index, partition.next_offset)) as arrivals:
            async for records in arrivals:
                for offset, record in records:
                    while not self._is_behind(worker):
                        self._waiting_s.setdefault(index, time.monotonic())
                        await asyncio.sleep(0.05)
                    self._waiting_s.pop(index, None)
                    partition.apply(offset, record)
                    worker.caught_up = partition.answered >= published

    def _is_behind(self, worker: Worker) -> bool:
        return worker.partition.answered < self.hub.answers[worker.partition.index]

    async def _watch_router(self) -> None:
        await self._routes.restore()
        while True:
            with suppress(LogUnavailable):
                beat = self._routes.ledgers[0].next_offset
                await run_together(*[ledger.catch_up() for ledger in self._routes.ledgers])
                if self._routes.ledgers[0].next_offset > beat:
                    self._router_heard_s = time.monotonic()
                partitions = [each.partition for each in self.workers]
                ends = [await self._log.end(COMMANDS, each.index) - each.next_offset for each in partitions]
                self._unanswered = sum(max(0, each) for each in ends)
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _watch_sequencer(self) -> None:
        while True:
            self._sequencer_trouble = await self._ask_sequencer()
            await asyncio.sleep(_LOOK_EVERY_S)

    def is_started(self) -> bool:
        return all(worker.caught_up for worker in self.workers)

    def places(self) -> list[Place]:
        """A matcher that is down does not make the console late."""
        behind = [each.partition for each in self.workers if self._is_behind(each)]
        return [*self._books.places(), *[Place(COMMANDS, each.index, each.next_offset - 1) for each in behind]]

    def measure(self) -> None:
        """It has no gauges of its own."""

    def desk(self) -> Desk:
        return self._routes.desk

    def services(self) -> list[Standing]:
        long_ago_s = time.monotonic() - _SILENCE_S
        stalled = ", ".join(str(index) for index, since_s in sorted(self._waiting_s.items()) if since_s < long_ago_s)
        return [
            Standing("sequencer", None, self._sequencer_trouble),
            Standing("matcher", self._unanswered, stalled and f"no matcher is answering for partitions {stalled}"),
            Standing("router", None, "no router is in charge" if self._router_heard_s < long_ago_s else ""),
        ]
