"""One partition of the router's journal: reading it back, and adding to it while no other router has."""

from collections.abc import Callable
from secrets import token_hex

from belfry_router.journal import Entry, JournalRecord
from belfry_runtime.answers import Position
from belfry_runtime.log.interface import ROUTES, Log
from belfry_schemas.records import FORMAT_VERSION, decode_record, encoder


class Superseded(Exception):
    """Another router has taken over."""


class Ledger:
    def __init__(self, log: Log, partition: int, apply: Callable[[Entry], None]) -> None:
        self.partition = partition
        self.last = JournalRecord(FORMAT_VERSION, 0, "", Position(), 0, [], last=True)
        # The latest record with entries. It alone may not have been acted on.
        self.in_doubt = self.last
        self._log = log
        self._apply = apply
        self._writer = token_hex(6)
        self._next_offset = 0

    async def catch_up(self) -> bool:
        """Read what other routers have written. Returns whether there was anything."""
        start, end = self._next_offset, await self._log.end(ROUTES, self.partition)
        async for _, data in self._log.read(ROUTES, self.partition, start, end):
            record = decode_record(data, JournalRecord)
            if record.number == self.last.number + 1:
                self.last = record
                self.in_doubt = record if record.entries else self.in_doubt
                for entry in record.entries:
                    self._apply(entry)
        self._next_offset = end
        return end > start

    async def write(self, position: Position, events_done: int, entries: list[Entry], last: bool = False) -> None:
        record = JournalRecord(FORMAT_VERSION, self.last.number + 1, self._writer, position, events_done, entries, last)
        offset = await self._log.append(ROUTES, self.partition, encoder.encode(record))
        async for _, data in self._log.read(ROUTES, self.partition, self._next_offset, offset):
            other = decode_record(data, JournalRecord)
            if other.number == record.number and other.writer != self._writer:
                raise Superseded
        self.last, self._next_offset = record, offset + 1

    async def write_nothing(self, last: bool = False) -> None:
        """Take a number, which shows any other router that this one is in charge."""
        await self.write(self.last.position, self.last.events_done, [], last)
