"""Whether the embedded log has room, and what a write does when it finds none."""

import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Final, TypeVar

import structlog

from belfry_runtime import metrics
from belfry_runtime.log.reserve import Reserve

_LOOK_S: Final = 0.05
# In reserves: the reserve itself and as much again. It takes more to start than to stop, or intake would flicker.
_STOPS_AT: Final = 2
_STARTS_AT: Final = 2.5
# Small, since whatever filled the disk will take what the write does not.
_FIRST_STEP_BYTES: Final = 32_768
# SQLite reports a quota as a write that failed.
_NO_ROOM: Final = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
_SPARE_BYTES: Final = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"

Result = TypeVar("Result")
logger = structlog.get_logger()


class Room:
    def __init__(self, reserve: Reserve, reader: sqlite3.Connection, thread: Executor) -> None:
        self._reserve, self._reader, self._thread = reserve, reader, thread
        self._is_short = self._is_stuck = self._is_refused = False
        self._looked_s = -_LOOK_S
        self._filling: Future[None] | None = None

    def is_short(self) -> bool:
        if (now_s := time.monotonic()) - self._looked_s >= _LOOK_S:
            self._looked_s = now_s
            with suppress(OSError, sqlite3.Error):
                self._look()
        return self._is_short

    def _look(self) -> None:
        reserve = self._reserve
        on_disk = reserve.free() + (held := reserve.held())
        # Pages that a trim has freed are used again before the file grows.
        room = on_disk + self._reader.execute(_SPARE_BYTES).fetchone()[0]
        needed = int(reserve.size * (_STARTS_AT if self._is_short else _STOPS_AT))
        can_fill = held < reserve.size and on_disk >= _STOPS_AT * reserve.size
        if can_fill and (self._filling is None or self._filling.done()):
            self._filling = self._thread.submit(self._fill)
        is_short = room < needed or self._is_stuck or (can_fill and self._is_refused)
        if is_short and not self._is_short:
            cure = f"free {max(1, int(reserve.size * _STARTS_AT) - room) / 1e6:.0f} MB or more on the log's disk"
            logger.error("disk_full", effect="only cancels and controls are taken", cure=cure, room_bytes=room)
        elif self._is_short and not is_short:
            logger.info("disk_has_room", room_bytes=room)
        self._is_short = is_short
        metrics.DISK_ROOM.labels("embedded").set(room)
        metrics.DISK_FULL.labels("embedded").set(is_short)

    def _fill(self) -> None:
        self._is_refused = not self._reserve.fill()

    def making_room(self, writer: sqlite3.Connection, write: Callable[[], Result]) -> Result:
        """In the writer's thread. `write` is one transaction, and is tried until it fits or the reserve is gone."""
        step = _FIRST_STEP_BYTES
        while True:
            try:
                result, self._is_stuck = write(), False
                return result
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode not in _NO_ROOM:
                    raise
                has_drawn, step = self._reserve.draw(step), 2 * step
                # The write-ahead file then starts over. Otherwise it would take the reserve, 40 KB for each cancel.
                with suppress(sqlite3.Error):
                    writer.execute("PRAGMA wal_checkpoint(RESTART)").fetchone()
                if not has_drawn:
                    self._is_stuck = True
                    raise
