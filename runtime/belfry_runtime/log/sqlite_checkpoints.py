"""Moving the embedded log's commits from SQLite's write-ahead file to its main one, while appends go on.

SQLite's own checkpoint holds up the append that sets it off. And with two busy writers it seldom finishes before the
other has written again, so the write-ahead file cannot start over, and every commit runs another.
"""

import asyncio
import sqlite3
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Final

import structlog

_EVERY_BYTES: Final = 12_000_000
# The pages of the table and its index that even a small record rewrites.
_RECORD_OVERHEAD_BYTES: Final = 40_000
# SQLite's own is left as a backstop.
_BACKSTOP_PAGES: Final = 16_000
# A write-ahead file that a long reader has made larger than this is cut back.
_KEPT_BYTES: Final = 64_000_000
_RESTART_TRIES: Final = 50

logger = structlog.get_logger()


class Checkpoints:
    def __init__(self, address: str, writer: sqlite3.Connection) -> None:
        writer.execute(f"PRAGMA wal_autocheckpoint = {_BACKSTOP_PAGES}")
        writer.execute(f"PRAGMA journal_size_limit = {_KEPT_BYTES}")
        self._address = address
        self._thread = ThreadPoolExecutor(1, "checkpoint")
        self._running: Future[None] | None = None
        self._written_bytes = 0

    def wrote(self, size: int) -> None:
        self._written_bytes += size + _RECORD_OVERHEAD_BYTES
        if self._written_bytes >= _EVERY_BYTES and (self._running is None or self._running.done()):
            self._written_bytes, self._running = 0, self._thread.submit(self._run)

    async def keep_up_with(self, size: int) -> None:
        """For a writer that can wait, and that would otherwise outrun them."""
        self.wrote(size)
        if self._running is not None:
            await asyncio.shield(asyncio.wrap_future(self._running))

    async def finish(self) -> None:
        """The main file is cut short only by a checkpoint."""
        await self.keep_up_with(_EVERY_BYTES)

    def _run(self) -> None:
        try:
            with closing(sqlite3.connect(self._address, uri=True, isolation_level=None, timeout=0.005)) as database:
                database.execute("PRAGMA synchronous = FULL")
                is_busy, _, _ = database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
                if is_busy:
                    # Another process is at it.
                    return
                # Only what came meanwhile is moved with the writers locked out.
                for _ in range(_RESTART_TRIES):
                    is_busy, _, _ = database.execute("PRAGMA wal_checkpoint(RESTART)").fetchone()
                    if not is_busy:
                        return
                    time.sleep(0.002)
        except sqlite3.Error as error:
            # The commits are safe where they are.
            logger.warning("log_checkpoint_failed", error=str(error))

    def close(self) -> None:
        self._thread.shutdown()
