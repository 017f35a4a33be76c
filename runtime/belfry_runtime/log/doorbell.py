"""How the processes that share an embedded log hear of each other's appends.

A writer touches the file once its commit can be seen, and Linux's inotify tells the rest. Where there is no inotify
they poll, more slowly while nothing comes.
"""

import asyncio
import ctypes
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

_IN_ATTRIB: Final = 4
_POLL_S: Final = (0.001, 0.05)
# For a writer that dies between its commit and its ring.
_BACKSTOP_S: Final = 0.1


def ring(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def _watch(path: Path) -> int | None:
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "inotify_init1") or (watch := int(libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))) < 0:
        return None
    if libc.inotify_add_watch(watch, os.fsencode(path), _IN_ATTRIB) < 0:
        os.close(watch)
        return None
    return watch


class Doorbell:
    def __init__(self, path: Path, look: Callable[[], bool]) -> None:
        """`look` is called whenever there may be news, and says whether there was."""
        self._look, self._loop = look, asyncio.get_running_loop()
        self._watch = _watch(path)
        if self._watch is not None:
            self._loop.add_reader(self._watch, self._answer, self._watch)
        self._timer = self._loop.call_later(_POLL_S[0], self._poll, _POLL_S[0])

    def _answer(self, watch: int) -> None:
        with suppress(BlockingIOError):
            os.read(watch, 4096)
        self._look()

    def _poll(self, pause_s: float) -> None:
        pause_s = _POLL_S[0] if self._look() else min(1.1 * pause_s, _POLL_S[1])
        self._timer = self._loop.call_later(pause_s if self._watch is None else _BACKSTOP_S, self._poll, pause_s)

    def close(self) -> None:
        self._timer.cancel()
        if self._watch is not None:
            self._loop.remove_reader(self._watch)
            os.close(self._watch)
            self._watch = None
