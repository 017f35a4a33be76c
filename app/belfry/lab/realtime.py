"""A floor that keeps real time, on the clock of a running exchange."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Final

from belfry.lab.agenda import Agenda
from belfry_schemas.commands import BaseCommand
from belfry_schemas.packed.structs import unpack_all
from belfry_schemas.times import SECOND

_MOST_IN_A_REQUEST: Final = 1000


class RealTime:
    def __init__(self, send: Callable[[list[BaseCommand]], Awaitable[object]]) -> None:
        self.agenda = Agenda()
        self._send = send
        self._offset_ns: int | None = None
        self._outbox: list[BaseCommand] = []
        self._stirred, self._has_mail = asyncio.Event(), asyncio.Event()

    def note(self, at_ns: int) -> None:
        """The exchange's clock has reached this. It may be set to any day, and its operator may move it on."""
        offset_ns = at_ns - time.monotonic_ns()
        self._offset_ns = offset_ns if self._offset_ns is None else max(offset_ns, self._offset_ns)

    def stir(self) -> None:
        """Call this before telling the floor anything: it sets the time, and has what is then planned carried out."""
        self.agenda.now_ns = max(self.agenda.now_ns, time.monotonic_ns() + (self._offset_ns or 0))
        self._stirred.set()

    def post(self, commands: bytes) -> None:
        self._outbox += unpack_all(commands)
        self._has_mail.set()

    def is_behind(self) -> bool:
        return len(self._outbox) > _MOST_IN_A_REQUEST

    async def keep_time(self) -> None:
        agenda = self.agenda
        while True:
            # While the exchange takes nothing, timers wait too, or their commands would pile up without end.
            while self.is_behind():  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            self.stir()
            # The time is set first, so a timer that is late rings once, and not once for each turn that it missed.
            agenda.run_before(agenda.now_ns + 1)
            self._stirred.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(1, (agenda.heap[0][0] - agenda.now_ns) / SECOND)):
                    await self._stirred.wait()

    async def keep_sending(self) -> None:
        """One request at a time, which keeps commands in order."""
        while await self._has_mail.wait():
            self._has_mail.clear()
            while self._outbox:
                batch = self._outbox[:_MOST_IN_A_REQUEST]
                del self._outbox[:_MOST_IN_A_REQUEST]
                await self._send(batch)

    def unsent(self) -> list[BaseCommand]:
        commands, self._outbox = self._outbox, []
        return commands
