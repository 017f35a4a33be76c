"""What all sequencers of an exchange share through its `exchange` topic: the clock, credentials, configuration."""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing

from belfry_runtime.charter import record_entry
from belfry_runtime.log.interface import EXCHANGE, Log
from belfry_schemas.commands import BaseCommand, command_type
from belfry_schemas.records import (
    Charter,
    ClockMoved,
    Configured,
    Credential,
    ExchangeEntry,
    ExchangeRecord,
    decode_record,
)
from belfry_sequencer.access import Credentials


def subject_of(command: BaseCommand) -> tuple[object, ...]:
    """What a configuration command is about. A later one about the same thing replaces it."""
    return command_type(command), *[getattr(command, name, None) for name in ("symbol", "member", "venue", "year")]


class Registry:
    def __init__(self, log: Log, charter: Charter, credentials: Credentials) -> None:
        self.charter = charter
        self.credentials = credentials
        self.configured: dict[tuple[object, ...], BaseCommand] = {}
        self.watchers: list[Callable[[ExchangeEntry], None]] = []
        self._log = log
        self._clock_offset_ns = charter.clock_offset_ns
        self._next_offset = 0
        self._progress = asyncio.Condition()

    def now_ns(self) -> int:
        return time.time_ns() + self._clock_offset_ns

    async def follow(self) -> None:
        async with aclosing(self._log.follow(EXCHANGE, 0, 0)) as arrivals:
            async for records in arrivals:
                for _, record in records:
                    self._apply(decode_record(record, ExchangeRecord).entry)
                async with self._progress:
                    self._next_offset = records[-1][0] + 1
                    self._progress.notify_all()

    def _apply(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, ClockMoved):
            self._clock_offset_ns = max(self._clock_offset_ns, entry.clock_offset_ns)
        elif isinstance(entry, Configured):
            self.configured |= {subject_of(command): command for command in entry.commands}
        elif isinstance(entry, Credential):
            self.credentials.record(entry)
        for watcher in self.watchers:
            watcher(entry)

    async def catch_up(self) -> None:
        await self._reach(await self._log.end(EXCHANGE, 0))

    async def record(self, entry: ExchangeEntry) -> None:
        """Returns once the entry is durable and in effect here."""
        await self._reach(await record_entry(self._log, entry) + 1)

    async def _reach(self, offset: int) -> None:
        async with self._progress:
            await self._progress.wait_for(lambda: self._next_offset >= offset)
