"""What the services may assume about a log. tests/runtime/log holds both kinds to it."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Final, NamedTuple

import structlog

from belfry_runtime import metrics
from belfry_runtime.errors import Fatal

COMMANDS: Final = "commands"
EVENTS: Final = "events"
ROUTES: Final = "routes"
SESSIONS: Final = "sessions"
EXCHANGE: Final = "exchange"
SNAPSHOTS: Final = "snapshots"
MANIFESTS: Final = "manifests"
ACCOUNTS: Final = "accounts"
CLOCK: Final = "clock"
ARCHIVES: Final = "archives"

MAX_RECORD_BYTES: Final = 1_000_000

Records = list[tuple[int, bytes]]
# A topic, and the number of one of its partitions.
Part = tuple[str, int]
logger = structlog.get_logger()


class LogUnavailable(Fatal):
    """The log did not answer. After an append, this means that the record may or may not be there."""


class LogDamaged(Fatal):
    """The log does not hold what it must, and going on would lose or change history."""


class RecordDamaged(LogDamaged):
    """A record is not as it was written. The ones after it may be."""

    def __init__(self, topic: str, partition: int, offset: int, problem: str = "it fails its check") -> None:
        super().__init__(
            f"the record at offset {offset} of {topic} partition {partition} is damaged: {problem}. "
            "Restore the log from another replica or a backup"
        )
        self.offset = offset


class RecordMissing(LogDamaged):
    """The log has no such offset. An archive may."""


class Flaw(NamedTuple):
    """Something in how the log is set up that Belfry cannot rely on."""

    loses_data: bool
    problem: str
    cure: str


def missing(topic: str, partition: int, offset: int) -> RecordMissing:
    return RecordMissing(
        f"offset {offset} is not in {topic} partition {partition}: it has expired, or the topic has been replaced"
    )


class Log(ABC):
    """Topics of partitions. A partition is a sequence of durable records, numbered from 0 without gaps."""

    def __init__(self) -> None:
        # Whether no part of it has answered for some seconds. Only a log across a network can tell.
        self.is_down = False
        self._skipped: dict[tuple[str, int], tuple[int, int]] = {}

    @abstractmethod
    async def create(self, topic: str, partitions: int) -> None:
        """Make a topic, unless it exists."""

    @abstractmethod
    async def partitions(self, topic: str) -> int:
        """Zero for a topic that does not exist."""

    @abstractmethod
    async def start(self, topic: str, partition: int) -> int:
        """The offset of the first record that has not expired."""

    @abstractmethod
    async def end(self, topic: str, partition: int) -> int:
        """The offset that the next record will have."""

    @abstractmethod
    async def _append(self, topic: str, partition: int, record: bytes) -> int: ...

    @abstractmethod
    def follow(self, topic: str, partition: int, offset: int) -> AsyncGenerator[Records]:
        """Records with their offsets, from `offset` on and for ever, in lists of whatever has arrived.

        It gives all that come before a damaged record, and then raises `RecordDamaged`. It is cheap to close one and
        start another at any offset.
        """

    @abstractmethod
    async def time_ns(self) -> int:
        """The time by a clock that setting this machine's does not move."""

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    async def trim(self, topic: str, partition: int, before: int) -> None:
        """Let the records before this offset expire. The last record always stays."""

    @abstractmethod
    async def cut(self, parts: list[Part]) -> dict[Part, int]:
        """The ends of these partitions at one moment, as a power cut then would have left them."""

    @abstractmethod
    async def fill(self, topic: str, partition: int, first: int, records: Records) -> None:
        """Put records back at their offsets, from `first` on, in a partition that is empty or ends there."""

    def whole(self) -> "Log":
        """The same log, but starting where its archive does."""
        return self

    def recent(self) -> "Log":
        """The same log, but starting at the first record that has not been trimmed."""
        return self

    async def flaws(self, topics: list[str]) -> list[Flaw]:
        """What is wrong with the settings of those of these topics that exist."""
        return []

    def is_full(self) -> bool:
        """Whether its disk has room only for winding down. It is cheap to ask. Kafka's brokers do not tell."""
        return False

    def note_skipped(self, topic: str, partition: int, after: int, through: int) -> None:
        """A reader found only repeats and junk after one offset and up to another. So would any other."""
        known = self._skipped.get((topic, partition))
        if known is None or (through, -after) > (known[1], -known[0]):
            self._skipped[topic, partition] = after, through

    def read_through(self, topic: str, partition: int, last_used: int) -> int:
        """The last record that a reader counts as having read, given the last that it used."""
        after, through = self._skipped.get((topic, partition), (last_used, last_used))
        return max(last_used, through) if last_used >= after else last_used

    async def ensure(self, topic: str, partitions: int) -> None:
        """As `create`, but it asks first, since a service may not have the right to create topics."""
        if not await self.partitions(topic):
            await self.create(topic, partitions)

    async def known_partitions(self, topic: str) -> int:
        """Of a topic that should be there. `partitions` may answer with old news, and take it for missing."""
        return await self.partitions(topic)

    async def has_reached(self, topic: str, partition: int, end: int) -> bool:
        """`end` may answer with old news, so ask this before taking a short partition for a damaged one."""
        return await self.end(topic, partition) >= end

    async def record(self, topic: str, partition: int, offset: int) -> bytes:
        async with aclosing(self.follow(topic, partition, offset)) as arrivals:
            return (await anext(arrivals))[0][1]

    async def append(self, topic: str, partition: int, record: bytes) -> int:
        """Returns the record's offset once it is durable. It keeps trying, so the record may be there twice."""
        if len(record) > MAX_RECORD_BYTES:
            raise ValueError(f"a record of {len(record)} bytes is over the limit of {MAX_RECORD_BYTES}")
        delay_s, begun = 0.05, time.monotonic()
        while True:
            try:
                offset = await self._append(topic, partition, record)
                metrics.APPEND_SECONDS.labels(topic).observe(time.monotonic() - begun)
                return offset
            except LogUnavailable as error:
                metrics.APPEND_RETRIES.inc()
                logger.warning("log_append_retried", topic=topic, partition=partition, error=str(error))
                await asyncio.sleep(delay_s)
                delay_s = min(2 * delay_s, 1)

    async def read(self, topic: str, partition: int, start: int, stop: int) -> AsyncGenerator[tuple[int, bytes]]:
        """The records from `start` up to, but not including, `stop`."""
        if start >= stop:
            return
        async with aclosing(self.follow(topic, partition, start)) as arrivals:
            async for records in arrivals:
                for offset, record in records:
                    yield offset, record
                    if offset + 1 >= stop:
                        return

    async def salvage(self, topic: str, partition: int, start: int, stop: int) -> AsyncGenerator[tuple[int, bytes]]:
        """As `read`, but a damaged record is logged and comes as an empty one. For a reader that can do without it."""
        while start < stop:
            try:
                async with aclosing(self.read(topic, partition, start, stop)) as records:
                    async for each in records:
                        yield each
                return
            except RecordDamaged as damage:
                logger.error("damaged_record_passed_over", topic=topic, partition=partition, offset=damage.offset)
                start = damage.offset + 1
                yield damage.offset, b""
