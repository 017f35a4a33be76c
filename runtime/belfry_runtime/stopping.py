"""What a signal does to a service: a drain, then the orderly stop, and behind both a limit that nothing can hold up."""

import asyncio
import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Final

import structlog

_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# The interpreter gets this long to say why it is ending, before it is ended from outside.
_LAST_WORD_S: Final = 0.5

logger = structlog.get_logger()


class Stop:
    def __init__(self) -> None:
        self.is_asked = False
        # A service sets these. With no limit the process is left alone, since it may be a user's program.
        self.limit_s: float | None = None
        self.drain_s: Callable[[], float] = lambda: 0

    @contextmanager
    def cancelling(self, task: asyncio.Task[Any]) -> Iterator[None]:
        """Only SIGTERM drains, and a second signal ends the drain."""
        loop, pid = asyncio.get_running_loop(), os.getpid()

        def cancel() -> None:
            if not task.cancelling():
                task.cancel()

        def begin(number: int) -> None:
            drain_s = self.drain_s() if number == signal.SIGTERM else 0
            if self.limit_s is not None:
                logger.info("stopping", signal=signal.Signals(number).name, drain_s=drain_s, limit_s=self.limit_s)
                timer = threading.Timer(self.limit_s - _LAST_WORD_S, self._cut_short)
                timer.daemon = True
                timer.start()
            loop.call_later(drain_s, cancel)

        def on_signal(number: int, _: object) -> None:
            # Not the loop's own handler, which would wait for whatever is keeping the loop busy.
            if os.getpid() != pid:
                return  # A snapshot's copy of the process, which Ctrl-C reaches too.
            is_first, self.is_asked = not self.is_asked, True
            if is_first and self.limit_s is not None:
                # Its thread needs no interpreter. It prints where each of ours is stuck.
                faulthandler.dump_traceback_later(self.limit_s, exit=True, file=sys.stderr)
            if not loop.is_closed():
                loop.call_soon_threadsafe((lambda: begin(number)) if is_first else cancel)

        self.is_asked = False
        before = {number: signal.signal(number, on_signal) for number in _SIGNALS}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _cut_short(self) -> None:
        """It is as safe as kill -9: all that was acknowledged is in the log."""
        logger.error("stop_cut_short", limit_s=self.limit_s, effect="the next start replays from an older snapshot")
        os._exit(1)


# Signals are the whole process's.
STOP: Final = Stop()
