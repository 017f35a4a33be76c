"""A log and its archive, as one log."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, Final

from belfry_runtime.archive.catalog import Catalog
from belfry_runtime.log.interface import ACCOUNTS, Flaw, Log, Part, RecordMissing, Records

# A reader handles a list in one go, and a whole segment would hold up the rest of its process.
_LIST_BYTES: Final = 1_000_000
_LIST_RECORDS: Final = 256


class ArchivedLog(Log):
    """A reader that asks for a trimmed record gets it from the archive, so a trim never strands one that is behind.

    Only with `from_the_first` does `start` count the archive. Without it, a search stays in the live log, and so a
    service starts and trades whether or not the archive can be reached.
    """

    def __init__(self, live: Log, catalog: Catalog, from_the_first: bool = False) -> None:
        self.live, self.catalog = live, catalog
        self._from_the_first = from_the_first
        # Each partition's live start, as last seen.
        self._starts: dict[Part, int] = {}

    def __getattr__(self, name: str) -> Any:
        """A log's state, such as whether it is down, is the live one's."""
        return getattr(self.live, name)

    def whole(self) -> "ArchivedLog":
        return self if self._from_the_first else ArchivedLog(self.live, self.catalog, True)

    def recent(self) -> "ArchivedLog":
        return ArchivedLog(self.live, self.catalog) if self._from_the_first else self

    async def start(self, topic: str, partition: int) -> int:
        start = self._starts[topic, partition] = await self.live.start(topic, partition)
        if not start or not self._from_the_first:
            return start
        await self.catalog.refresh()
        return self.catalog.reaches_back_to(topic, partition, start)

    async def follow(self, topic: str, partition: int, offset: int) -> AsyncGenerator[Records]:
        while True:
            while offset < self._starts.get((topic, partition), 0) and (
                archived := await self.catalog.records(topic, partition, offset)
            ):
                start, size = 0, 0
                for end, (_, record) in enumerate(archived, 1):
                    size += len(record)
                    if size >= _LIST_BYTES or end - start == _LIST_RECORDS or end == len(archived):
                        yield archived[start:end]
                        await asyncio.sleep(0)
                        start, size = end, 0
                offset += len(archived)
            try:
                async with aclosing(self.live.follow(topic, partition, offset)) as arrivals:
                    async for records in arrivals:
                        offset = records[-1][0] + 1
                        yield records
            except RecordMissing:
                start = self._starts[topic, partition] = await self.live.start(topic, partition)
                if offset < start and topic == ACCOUNTS:
                    # These are not archived. A sequencer asks again for an account that does not come.
                    offset = start
                elif offset >= start or not await self.catalog.records(topic, partition, offset):
                    raise

    def is_full(self) -> bool:
        return self.live.is_full()

    async def create(self, topic: str, partitions: int) -> None:
        await self.live.create(topic, partitions)

    async def partitions(self, topic: str) -> int:
        return await self.live.partitions(topic)

    async def end(self, topic: str, partition: int) -> int:
        return await self.live.end(topic, partition)

    async def known_partitions(self, topic: str) -> int:
        return await self.live.known_partitions(topic)

    async def has_reached(self, topic: str, partition: int, end: int) -> bool:
        return await self.live.has_reached(topic, partition, end)

    async def append(self, topic: str, partition: int, record: bytes) -> int:
        return await self.live.append(topic, partition, record)

    async def _append(self, topic: str, partition: int, record: bytes) -> int:
        return await self.live._append(topic, partition, record)

    async def time_ns(self) -> int:
        return await self.live.time_ns()

    async def flaws(self, topics: list[str]) -> list[Flaw]:
        return await self.live.flaws(topics)

    async def trim(self, topic: str, partition: int, before: int) -> None:
        await self.live.trim(topic, partition, before)

    async def cut(self, parts: list[Part]) -> dict[Part, int]:
        return await self.live.cut(parts)

    async def fill(self, topic: str, partition: int, first: int, records: Records) -> None:
        await self.live.fill(topic, partition, first, records)

    async def close(self) -> None:
        await self.live.close()
