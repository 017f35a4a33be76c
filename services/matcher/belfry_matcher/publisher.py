"""Gets a partition's answers into the event log, unless another replica does.

There is no election. Each replica starts as a standby, which checks what is published against its own answers. If
they stop coming, it publishes; if it then finds that another has written, it stands by again. Readers skip repeats,
so the moments in which two publish do no harm. One that stops says so, which spares the next its wait.
"""

import asyncio
import random
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Final

import structlog

from belfry_runtime.answers import Answered, Reassembler
from belfry_runtime.log.interface import EVENTS, Log, LogDamaged, LogUnavailable
from belfry_schemas.envelopes import Answer
from belfry_schemas.traffic import farewell, pack_answers

# Drawn afresh each time, so that two standbys do not keep stepping in together.
_PATIENCE_S: Final = (0.25, 0.45)

Records = list[tuple[int, bytes]]
logger = structlog.get_logger()


class Publisher:
    def __init__(self, log: Log, partition: int) -> None:
        self._log = log
        self._partition = partition
        self.leading = False
        # Answers that are not yet known to be in the log.
        self.waiting: deque[tuple[Answer, bytes]] = deque()
        # A record that is in the log, and no earlier than any answer that has stopped waiting.
        self.last_offset = -1
        # The first record that this replica has neither read nor written.
        self._offset = 0
        self._is_vacant = False
        self._theirs: deque[Answer] = deque()
        self._reassembler = Reassembler(partition, None)
        self._arrivals: AsyncGenerator[Records] | None = None
        self._reading: asyncio.Future[Records] | None = None

    def join(self, latest: Answered | None) -> None:
        if latest is not None:
            self._offset = self.last_offset = latest.position.offset
            self._theirs.append(latest.answer)

    async def flush(self) -> None:
        """Returns once those that were waiting are in the log. It may be cancelled, and called again."""
        waiting = self.waiting
        while waiting and not self.leading:
            if self._theirs:
                self._check(waiting)
            elif not await self._read():
                await self.aclose()
                self.leading = True
                logger.info("matcher_publishing", partition=self._partition, offset=waiting[0][0].offset)
        sending = list(waiting)
        for record in pack_answers(sending):
            offset = self.last_offset = await self._log.append(EVENTS, self._partition, record)
            if self.leading and offset == self._offset:
                self._offset += 1
            elif self.leading:
                self.leading, self._reassembler = False, Reassembler(self._partition, None)
                logger.info("matcher_standing_by", partition=self._partition)
        for _ in sending:
            waiting.popleft()

    async def resign(self) -> None:
        if self.leading:
            await self._log.append(EVENTS, self._partition, farewell())

    def _check(self, waiting: deque[tuple[Answer, bytes]]) -> None:
        ours, theirs = waiting[0][0], self._theirs[0]
        if ours.n == theirs.n and (ours.digest, ours.offset) != (theirs.digest, theirs.offset):
            raise LogDamaged(
                f"partition {self._partition} does not replay to its published events, by command offset "
                f"{ours.offset}; `belfry replay --verify` shows the first difference"
            )
        if ours.n <= theirs.n:
            waiting.popleft()
        if ours.n >= theirs.n:
            self._theirs.popleft()

    async def _read(self) -> bool:
        """False if the whole log has been read, and nothing more has come for a while."""
        self._arrivals = self._arrivals or self._log.follow(EVENTS, self._partition, self._offset)
        self._reading = self._reading or asyncio.ensure_future(anext(self._arrivals))
        await asyncio.wait([self._reading], timeout=0 if self._is_vacant else random.uniform(*_PATIENCE_S))
        self._is_vacant = False
        if not self._reading.done():
            with suppress(LogUnavailable):
                return await self._log.end(EVENTS, self._partition) > self._offset
            return True
        records, self._reading = self._reading.result(), None
        self._is_vacant = records[-1][1] == farewell()
        for offset, record in records:
            self._theirs.extend(each.answer for each in self._reassembler.feed(offset, record))
            self._offset, self.last_offset = offset + 1, max(offset, self.last_offset)
        return True

    async def aclose(self) -> None:
        reading, arrivals, self._reading, self._arrivals = self._reading, self._arrivals, None, None
        if reading is not None:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)
        if arrivals is not None:
            await arrivals.aclose()
