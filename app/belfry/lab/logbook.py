"""A run's commands and events as an embedded log, so that `explain`, `replay`, `what-if` and `export` can read it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Final

from belfry_matcher.partition import Partition
from belfry_runtime.charter import found_exchange
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_runtime.log.sqlite import SqliteLog
from belfry_schemas.packed.wire import split_messages
from belfry_schemas.records import MAX_PAYLOAD_BYTES
from belfry_schemas.traffic import Batch, pack_answers, pack_commands

_RECORDS_AT_A_TIME: Final = 5000
# Its presence says that the log beside it is a simulation's, which the next may replace.
_MARK: Final = "simulated"


class Logbook:
    """The events are a second engine's answers to the commands, just as a matcher would have written them."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "log.sqlite"
        # `belfry up` makes its secrets first, so a simulation's log that it has taken over is safe too.
        if (folder / "secrets.json").exists() or (self._path.exists() and not (folder / _MARK).exists()):
            raise BadInput(f"--data: {folder} holds an exchange; give a simulation a folder of its own")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (folder / _MARK).touch()
            for suffix in ("", "-wal", "-shm"):
                Path(f"{self._path}{suffix}").unlink(missing_ok=True)
        except OSError as error:
            raise BadInput(f"--data: cannot keep a log in {folder}: {error.strerror}") from None
        self._partition = Partition(0)
        self._waiting: list[tuple[int, bytearray]] = []

    def add(self, at_ns: int, commands: bytes) -> None:
        waiting = self._waiting
        if len(waiting) >= _RECORDS_AT_A_TIME:
            self.flush()
        for piece in split_messages(commands) if len(commands) > MAX_PAYLOAD_BYTES // 2 else [commands]:
            if not waiting or waiting[-1][0] != at_ns or len(waiting[-1][1]) > MAX_PAYLOAD_BYTES // 2:
                waiting.append((at_ns, bytearray()))
            waiting[-1][1].extend(piece)

    def flush(self) -> None:
        if self._waiting:
            # In a notebook, this thread's event loop is already running.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(asyncio.run, self._write()).result()
            self._waiting.clear()

    async def _write(self) -> None:
        log, partition = SqliteLog(self._path), self._partition
        try:
            if not partition.next_offset:
                await found_exchange(log, 1, self._waiting[0][0])
            records, answers = [], []
            for offset, (at_ns, commands) in enumerate(self._waiting, partition.next_offset):
                records.append(pack_commands(at_ns, [Batch("simulation", offset + 1, bytes(commands))]))
                answers += partition.apply(offset, records[-1])
            await asyncio.gather(*[log.append(COMMANDS, 0, each) for each in records])
            for record in pack_answers(answers):
                await log.append(EVENTS, 0, record)
        finally:
            await log.close()
