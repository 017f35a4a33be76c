"""Running a service: its event loop, its logs and its end."""

import asyncio
import ctypes
import gc
import logging
import os
import sys
from collections.abc import Coroutine
from contextlib import nullcontext, suppress
from typing import Any, Final, TypeVar

import structlog
import uvloop

from belfry_runtime.errors import Fatal
from belfry_runtime.stopping import STOP
from belfry_schemas.records import NewerFormat

Result = TypeVar("Result")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def log_level() -> int:
    return logging.getLevelNamesMapping().get(os.environ.get("BELFRY_LOG_LEVEL", "").upper(), logging.INFO)


class _Printer(structlog.PrintLogger):
    def msg(self, message: str) -> None:
        """Standard error may be a file on a full disk. The line is lost, but not the service."""
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = critical = msg


def configure_logging() -> None:
    """To standard error: readable on a terminal, and JSON Lines anywhere else."""
    renderer: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        # The default formatter prints local variables, and one could be a token.
        renderer = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    stamps: list[Any] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso")]
    structlog.configure(
        processors=[*stamps, *renderer],
        wrapper_class=structlog.make_filtering_bound_logger(log_level()),
        logger_factory=lambda *_: _Printer(sys.stderr),
    )
    libraries = logging.StreamHandler()
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderer]
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[libraries], force=True)


def _keep_freed_memory() -> None:
    """glibc would give a record's buffer back to the kernel, and fault the next one in page by page."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


class _Sweeper:
    """Full collections are so rare in a service that expired series, which are cycles, would stay for good."""

    def __init__(self) -> None:
        self.is_wanted = False
        self._day = ""

    def note(self, day: str) -> None:
        """One a day, as the day begins, when the books are empty and it has least to walk."""
        if day > self._day:
            if self._day and self.is_wanted:
                gc.collect()
            self._day = day


SWEEPER: Final = _Sweeper()


def run(main: Coroutine[Any, Any, Result], until_stopped: bool = False) -> Result | None:
    """Run to the end. For a service, which runs `until_stopped`, Ctrl-C and SIGTERM are the normal end."""

    async def guarded() -> Result | None:
        task = asyncio.ensure_future(main)
        try:
            with STOP.cancelling(task) if until_stopped else nullcontext():
                return await task
        except asyncio.CancelledError:
            if until_stopped:
                return None
            raise

    configure_logging()
    # Young collections are kept small, since each is a pause. A full one would walk every resting order, and
    # commands and events make no cycles, so those are kept rare.
    gc.freeze()
    gc.set_threshold(3000, 3, 30_000)
    SWEEPER.is_wanted = until_stopped
    # The embedded log's thread would otherwise wait 5 ms for the interpreter at each step of a commit.
    sys.setswitchinterval(0.0005)
    _keep_freed_memory()
    try:
        return uvloop.run(guarded())
    except NewerFormat as error:
        raise Fatal(str(error)) from None


async def run_together(*work: Coroutine[Any, Any, object]) -> None:
    """Run tasks until all end or one fails, and raise that failure as itself."""
    try:
        async with asyncio.TaskGroup() as group:
            for each in work:
                group.create_task(each)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from failures.exceptions[0].__cause__


async def run_in_stages(*stages: Coroutine[Any, Any, object]) -> None:
    """Run tasks together until one ends or this is cancelled. Then stop each in turn, while the later ones go on."""
    tasks = [asyncio.ensure_future(each) for each in stages]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
            await asyncio.wait([task])
        failures = [error for task in tasks if not task.cancelled() and (error := task.exception())]
        if failures:
            raise failures[0]
