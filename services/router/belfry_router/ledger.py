"""One partition of the router's journal: reading it back, and adding to it while no other router has."""

import asyncio
import time
from collections.abc import Callable
from secrets import token_hex
from typing import Final

from belfry_router.journal import Entry, JournalRecord
from belfry_runtime.answers import Position
from belfry_runtime.log.interface import ROUTES, Log, LogUnavailable
from belfry_schemas.records import FORMAT_VERSION, decode_record, encoder

# The router in charge writes at least this often, and a standby takes over after three times as long.
BEAT_S: Final = 1.0


class Superseded(Exception):
    """Another router has taken over."""


async def await_vacancy(log: Log) -> None:
    """Until the router in charge has stopped or gone quiet. A wrong guess is safe, since the ledgers fence."""
    seen, heard = 0, time.monotonic()
    while time.monotonic() - heard < 3 * BEAT_S:
        try:
            end = await log.end(ROUTES, 0)
            if end == await log.start(ROUTES, 0):
                return
            if end > seen:
                seen, heard = end, time.monotonic()
                if decode_record(await log.record(ROUTES, 0, end - 1), JournalRecord).last:
                    return
        except LogUnavailable:
            # The silence is the log's.
            heard = time.monotonic()
        await asyncio.sleep(BEAT_S / 4)


class Ledger:
    def __init__(self, log: Log, partition: int, on_record: Callable[[JournalRecord, int], None]) -> None:
        """`on_record` is given each record that stands, with its size, once the ledger is past it."""
        self.partition = partition
        self.last = JournalRecord(FORMAT_VERSION, 0, "", Position(), 0, [], last=True)
        # The one record whose entries may not have been acted on.
        self.in_doubt = self.last
        self._log = log
        self._on_record = on_record
        self._writer = token_hex(6)
        self.next_offset = 0

    async def catch_up(self) -> None:
        """Read what other routers have written."""
        end = await self._log.end(ROUTES, self.partition)
        async for offset, data in self._log.read(ROUTES, self.partition, self.next_offset, end):
            record, self.next_offset = decode_record(data, JournalRecord), offset + 1
            if record.number == self.last.number + 1:
                self._stand(record, len(data))

    def _stand(self, record: JournalRecord, size: int) -> None:
        # A router acts on one record before it writes the next, unless it is stopping.
        is_settled = record.writer == self.last.writer and not record.last
        self.last = record
        self.in_doubt = record if record.entries or is_settled else self.in_doubt
        self._on_record(record, size)

    async def write(self, position: Position, events_done: int, entries: list[Entry], last: bool = False) -> None:
        record = JournalRecord(FORMAT_VERSION, self.last.number + 1, self._writer, position, events_done, entries, last)
        encoded = encoder.encode(record)
        offset = await self._log.append(ROUTES, self.partition, encoded)
        async for _, data in self._log.read(ROUTES, self.partition, self.next_offset, offset):
            other = decode_record(data, JournalRecord)
            # A higher number is from a router that took over between two tries at this append.
            if other.number >= record.number and data != encoded:
                raise Superseded
        self.next_offset = offset + 1
        self._stand(record, len(encoded))

    async def write_nothing(self, last: bool = False) -> None:
        """Take a number, which shows any other router that this one is in charge."""
        await self.write(self.last.position, self.last.events_done, [], last)
