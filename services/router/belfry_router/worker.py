"""The router service: for each partition, read events, record decisions, and only then act on them."""

from collections.abc import Awaitable, Callable
from contextlib import aclosing
from secrets import token_hex
from typing import Final

import structlog

from belfry_router.desk import Desk, commands_for
from belfry_router.journal import Entry, JournalRecord
from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.config import RouterConfig
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import ROUTES, Log
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.records import FORMAT_VERSION, decode_events, decode_record, encoder

Submit = Callable[[str, int, list[BaseCommand]], Awaitable[bytes]]

# A quiet router still notes its place, so that a restart does not read the whole event log.
_CHECKPOINT_RECORDS: Final = 1000
_ENTRIES_PER_RECORD: Final = 500
_OF_INTEREST: Final = (b'"type":"route"', f'member":"{ROUTER_MEMBER}"'.encode())

logger = structlog.get_logger()


async def run_router(log: Log, partitions: int, config: RouterConfig, submit: Submit) -> None:
    desk = Desk(config)
    workers = [_Worker(log, partition, desk, submit) for partition in range(partitions)]
    # No route is checked until every partition's share of the members' credit is known.
    await run_together(*[worker.recover() for worker in workers])
    logger.info("router_started")
    await run_together(*[worker.run() for worker in workers])


class _Worker:
    def __init__(self, log: Log, partition: int, desk: Desk, submit: Submit) -> None:
        self._log = log
        self._partition = partition
        self._desk = desk
        self._submit = submit
        self._writer = token_hex(6)
        self._last = JournalRecord(FORMAT_VERSION, 0, "", Position(), [])
        self._next_offset = 0

    async def recover(self) -> None:
        self._next_offset = await self._log.end(ROUTES, self._partition)
        async for _, data in self._log.read(ROUTES, self._partition, 0, self._next_offset):
            record = decode_record(data, JournalRecord)
            if record.number == self._last.number + 1:
                self._last = record
                for entry in record.entries:
                    self._desk.apply(entry)

    async def run(self) -> None:
        # Only the last record can be in doubt, and the matcher drops it if it has seen it.
        await self._act()
        position, done = self._last.position, self._last.events_done
        async with aclosing(follow_answers(self._log, self._partition, position.offset, position.n)) as arrivals:
            async for answers in arrivals:
                entries: list[Entry] = []
                for each in answers:
                    if any(mark in each.payload for mark in _OF_INTEREST):
                        for count, event in enumerate(decode_events(each.payload)[done:], done + 1):
                            entries += self._desk.decide(event)
                            if len(entries) >= _ENTRIES_PER_RECORD:
                                await self._record(position, entries, count)
                                entries = []
                    position, done = each.position, 0
                if entries or position.offset - self._last.position.offset >= _CHECKPOINT_RECORDS:
                    await self._record(position, entries, 0)

    async def _record(self, position: Position, entries: list[Entry], events_done: int) -> None:
        record = JournalRecord(FORMAT_VERSION, self._last.number + 1, self._writer, position, entries, events_done)
        offset = await self._log.append(ROUTES, self._partition, encoder.encode(record))
        async for _, data in self._log.read(ROUTES, self._partition, self._next_offset, offset):
            other = decode_record(data, JournalRecord)
            if other.number == record.number and other.writer != self._writer:
                raise Fatal("another router is working on this exchange, so this one has stopped")
        self._last, self._next_offset = record, offset + 1
        await self._act()

    async def _act(self) -> None:
        if commands := [command for entry in self._last.entries for command in commands_for(entry)]:
            await self._submit(f"routes-{self._partition}", self._last.number, commands)
