"""The embedded log: one SQLite file, synced to disk before an append returns. Several processes may share it."""

import asyncio
import sqlite3
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Final

from belfry_runtime.errors import BadInput
from belfry_runtime.log import sqlite_tables as tables
from belfry_runtime.log.doorbell import Doorbell, ring
from belfry_runtime.log.interface import Log, LogDamaged, LogUnavailable, Part, Records, missing
from belfry_runtime.log.reserve import Reserve
from belfry_runtime.log.sqlite_checkpoints import Checkpoints
from belfry_runtime.log.sqlite_room import Room
from belfry_runtime.log.sqlite_rows import Placed, Row

# SQLite limits the values in one statement.
_GROUP_RECORDS: Final = 128
# Opening the log makes small files, and so does the service that opens it.
_STARTING_BYTES: Final = 250_000
# Between the steps of a trim, so that other processes get the lock.
_TRIM_PAUSE_S: Final = 0.002
# One that goes on while the machine sleeps.
_STEADY_CLOCK: Final = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class SqliteLog(Log):
    def __init__(self, path: Path, read_only: bool = False, reserve_bytes: int = 0) -> None:
        super().__init__()
        if read_only and not path.exists():
            raise BadInput(f"{path.parent} holds no embedded log; for an exchange on Kafka, give --kafka HOSTS")
        try:
            if not read_only:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                path.touch(mode=0o600)
            self._path = path.resolve()
            self._reserve = Reserve(self._path, reserve_bytes)
            if not read_only and self._reserve.free() < _STARTING_BYTES:
                self._reserve.draw(_STARTING_BYTES)
            address = f"{self._path.as_uri()}?mode={'ro' if read_only else 'rw'}"
            self._reader = sqlite3.connect(address, uri=True, isolation_level=None, timeout=10)
            self._writer = sqlite3.connect(address, uri=True, isolation_level=None, timeout=10, check_same_thread=False)
            if tables.version_of(self._reader) > tables.VERSION:
                raise LogDamaged(f"{path} was written by a later release of Belfry")
            if not read_only:
                tables.prepare(self._writer)
            self._checkpoints = Checkpoints(address, self._writer)
        except (sqlite3.Error, OSError) as error:
            raise LogDamaged(f"cannot open the log {path}: {error}") from None
        self._thread = ThreadPoolExecutor(1, "log")
        self._epoch_ns = time.time_ns() - time.clock_gettime_ns(_STEADY_CLOCK)
        self._waiting: list[tuple[str, int, bytes, asyncio.Future[int]]] = []
        self._committing: asyncio.Task[None] | None = None
        self._appended: defaultdict[tuple[str, int], asyncio.Event] = defaultdict(asyncio.Event)
        self._doorbell: Doorbell | None = None
        self._last_row = 0
        self._room = Room(self._reserve, self._reader, self._thread)

    def is_full(self) -> bool:
        return self._room.is_short()

    async def create(self, topic: str, partitions: int) -> None:
        await self._change(tables.write, "INSERT OR IGNORE INTO topics VALUES (?, ?)", (topic, partitions))

    async def trim(self, topic: str, partition: int, before: int) -> None:
        while await self._change(tables.trim_some, topic, partition, before) or await self._change(tables.shrink_some):
            await self._checkpoints.keep_up_with(tables.STEP_BYTES)
            await asyncio.sleep(_TRIM_PAUSE_S)
        await self._checkpoints.finish()

    async def cut(self, parts: list[Part]) -> dict[Part, int]:
        return tables.cut(self._reader, parts)

    async def fill(self, topic: str, partition: int, first: int, records: Records) -> None:
        if first and not records:
            raise BadInput(f"all of {topic} partition {partition} had expired, so this can be restored only to Kafka")
        await self._change(tables.put_back, topic, partition, records)

    async def _change(self, change: Callable[..., object], *values: object) -> bool:
        """It may draw on the reserve, since a trim must write before it frees anything."""
        work = partial(self._room.making_room, self._writer, partial(change, self._writer, *values))
        try:
            return bool(await asyncio.get_running_loop().run_in_executor(self._thread, work))
        except sqlite3.Error as error:
            raise LogUnavailable(f"the embedded log refused a write: {error}") from None

    async def partitions(self, topic: str) -> int:
        row = self._reader.execute("SELECT partitions FROM topics WHERE name = ?", (topic,)).fetchone()
        return int(row[0]) if row else 0

    async def start(self, topic: str, partition: int) -> int:
        return tables.start(self._reader, topic, partition)

    async def time_ns(self) -> int:
        """One machine has no second clock, so this is its clock as it was when the log was opened, run on."""
        return self._epoch_ns + time.clock_gettime_ns(_STEADY_CLOCK)

    async def end(self, topic: str, partition: int) -> int:
        return tables.end(self._reader, topic, partition)

    async def _append(self, topic: str, partition: int, record: bytes) -> int:
        done = asyncio.get_running_loop().create_future()
        self._waiting.append((topic, partition, record, done))
        if self._committing is None or self._committing.done():
            self._committing = asyncio.create_task(self._commit_waiting())
        return int(await done)

    async def _commit_waiting(self) -> None:
        """One sync covers every partition's records that arrived during the last."""
        while self._waiting:
            group, self._waiting = self._waiting[:_GROUP_RECORDS], self._waiting[_GROUP_RECORDS:]
            try:
                placed = tables.number(self._reader, [each[:3] for each in group])
                rows = await asyncio.get_running_loop().run_in_executor(self._thread, self._commit, placed)
            except sqlite3.Error as error:
                for *_, done in group:
                    if not done.done():
                        done.set_exception(LogUnavailable(f"the embedded log refused a write: {error}"))
                continue
            for (*_, done), row in zip(group, rows, strict=True):
                self._checkpoints.wrote(len(row.stored))
                self._appended.pop((row.topic, row.partition), asyncio.Event()).set()
                if not done.done():
                    done.set_result(row.offset)

    def _commit(self, placed: list[Placed]) -> list[Row]:
        rows = self._room.making_room(self._writer, lambda: tables.insert(self._writer, placed))
        ring(self._path)
        return rows

    async def follow(self, topic: str, partition: int, offset: int) -> AsyncGenerator[Records]:
        if offset > await self.end(topic, partition):
            raise missing(topic, partition, offset)
        if self._doorbell is None:
            self._last_row = tables.last_row(self._reader)
            self._doorbell = Doorbell(self._path, self._wake_followers)
        while True:
            appended = self._appended[topic, partition]
            if records := tables.fetch(self._reader, topic, partition, offset):
                offset += len(records)
                yield records
                # A long catch-up must not starve the other tasks.
                await asyncio.sleep(0)
            else:
                await appended.wait()

    def _wake_followers(self) -> bool:
        """Those of the partitions that have grown since the last look. False if none has."""
        try:
            grown, self._last_row = tables.grown(self._reader, self._last_row)
        except sqlite3.Error:
            # Each will meet the trouble itself, and can say where it is.
            grown = set(self._appended)
        for where in grown & self._appended.keys():
            self._appended.pop(where).set()
        return bool(grown)

    async def close(self) -> None:
        if self._committing is not None:
            await self._committing
        if self._doorbell is not None:
            self._doorbell.close()
        self._thread.shutdown()
        self._checkpoints.close()
        self._reader.close()
        self._writer.close()
