"""The sequencer with all its ways in, from its snapshot to its clean stop."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, Final

from msgspec import Struct

from belfry_protocols.fix.bats import DICTIONARY
from belfry_runtime import metrics
from belfry_runtime.answers import Position
from belfry_runtime.log.interface import EVENTS, SESSIONS
from belfry_runtime.service import run_in_stages, run_together
from belfry_runtime.snapshots.image import Layout, Record
from belfry_runtime.snapshots.keeper import Capture, Keeper
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.times import time_text
from belfry_sequencer.boe.acceptor import Acceptor as BoeAcceptor
from belfry_sequencer.entry.journal import Journal, State
from belfry_sequencer.entry.key import Key
from belfry_sequencer.entry.office import Office
from belfry_sequencer.fix.acceptor import Acceptor as FixAcceptor
from belfry_sequencer.fix.order_entry import OrderEntry
from belfry_sequencer.sequencer import Sequencer

# How long a stop waits for the answers that it owes, and then for its sessions to end.
DRAIN_S: Final = 5
_LOOK_S: Final = 0.5


class Unsent(Struct, array_like=True):
    """Format 1 had these, and the classes below, for the accounts that the matchers now keep."""


_GONE: Final = [type(name, (Record,), {}) for name in ("Account", "Entered", "Fill", "Ticket")]
LAYOUT: Final = Layout({State: lambda: State({})} | {kind: kind for kind in _GONE}, (Position, Key, Unsent), version=2)

Connect = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]
Serve = Callable[[Connect], Coroutine[Any, Any, None]]


class Service:
    def __init__(self, sequencer: Sequencer, shelf: Shelf) -> None:
        self._sequencer = sequencer
        self._journal = Journal(sequencer.log)
        self._office = office = Office(sequencer, self._journal)
        self._fix = FixAcceptor(office.holder, OrderEntry(office), DICTIONARY, sequencer.registry.real_time.steady_ms)
        self._boe = BoeAcceptor(office)
        self._keeper = Keeper(shelf, "sequencer", LAYOUT, self._capture)
        self._journal.on_progress = self._on_progress

    async def run(self, serve_http: Coroutine[Any, Any, None], serve_fix: Serve, serve_boe: Serve) -> None:
        async def accept() -> None:
            await self._sequencer.started.wait()
            fix, boe = partial(self._connect, self._fix.connect), partial(self._connect, self._boe.connect)
            await run_together(self._office.run(), self._mind_the_log(), serve_fix(fix), serve_boe(boe))

        await run_in_stages(self._drain_at_the_stop(), run_together(serve_http, accept()), self._follow())

    def is_started(self) -> bool:
        return self._sequencer.started.is_set() and not self._sequencer.stopping

    def places(self) -> list[Place]:
        return [
            Place(EVENTS, lane.partition, lane.position.last_record())
            for lane in self._sequencer.lanes
            if lane.level.is_set()
        ]

    def measure(self) -> None:
        self._office.measure()
        metrics.MEMBERS_SERVED.set(len(self._sequencer.members.served))
        for lane in self._sequencer.lanes:
            metrics.BACKLOG.labels(lane.partition).set(lane.backlog)

    async def _connect(self, connect: Connect, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._sequencer.stopping:
            await connect(reader, writer)

    async def _mind_the_log(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            if self._sequencer.log.is_down:
                self._sequencer.stop_waiting()

    async def _follow(self) -> None:
        sequencer, journal = self._sequencer, self._journal
        if state := await self._keeper.restore():
            journal.states, journal.next_offset = state["sessions"], state["next_session_offset"]

        async def sequence() -> None:
            await journal.caught_up.wait()
            await sequencer.run()

        async with self._keeper.running():
            await run_together(journal.follow(), sequence())

    def _on_progress(self, log_bytes: int) -> None:
        started = self._sequencer.started.is_set()
        self._keeper.progress(log_bytes, time_text(self._sequencer.registry.now_ns())[:10] if started else "", started)

    def _capture(self) -> Capture:
        journal = self._journal
        state = {"sessions": journal.states, "next_session_offset": journal.next_offset}
        return Capture(state, [Place(SESSIONS, 0, journal.next_offset - 1)], self._sequencer.registry.now_ns())

    async def _drain_at_the_stop(self) -> None:
        sequencer = self._sequencer
        try:
            await asyncio.Future()
        finally:
            sequencer.stopping = True
            await _for_a_while(
                lambda: not sequencer.started.is_set() or not any(each.backlog for each in sequencer.lanes)
            )
            sequencer.stop_waiting()
            self._office.close("this sequencer is stopping")
            await _for_a_while(self._office.holder.is_idle)


async def _for_a_while(done: Callable[[], bool]) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(DRAIN_S):
            while not done():  # noqa: ASYNC110
                await asyncio.sleep(0.005)
