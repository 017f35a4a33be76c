"""Keeping the hub up with the event log, from its snapshot on.

Only partition 0 carries the session events, which Bats One needs. A shard that does not serve that partition reads it
all the same, and passes over everything else in it.
"""

import asyncio
from contextlib import aclosing, nullcontext
from functools import partial
from typing import Final

from belfry_marketdata.books import Books
from belfry_marketdata.hub import Hub
from belfry_marketdata.levels import Levels, SymbolBook, Tape
from belfry_marketdata.listings import Listings
from belfry_marketdata.one import BatsOne, Published
from belfry_marketdata.scanning import sessions_in
from belfry_marketdata.shard import shard_named
from belfry_marketdata.unit import Shown, Unit
from belfry_runtime.answers import Answered, Position, find_answer, follow_answers
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.image import Layout
from belfry_runtime.snapshots.keeper import Capture, Keeper
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.times import parse_time
from belfry_schemas.traffic import as_packed

_SESSIONS: Final = 0
_BOOK: Final = partial(SymbolBook, "", False, "")
_UNIT: Final = partial(Unit, "", 0)
LAYOUT: Final = Layout(
    objects={
        BatsOne: BatsOne,
        Books: Books,
        Levels: Levels,
        Published: partial(Published, _BOOK(), b""),
        Shown: partial(Shown, _BOOK(), Levels(), _UNIT(), 0, 0),
        SymbolBook: _BOOK,
        Tape: Tape,
        Unit: _UNIT,
    },
    values=(Position,),
    transient=(
        *("Books.disguise", "Books.prints_routed_fills", "Shown.rank"),
        *("Levels._prices", "Levels._sizes", "Unit.fresh_symbols"),
        *("Unit.is_heard", "Unit.is_spun", "Unit.undo", "Unit.statuses", "Unit._last_rank"),
    ),
    properties=("Levels.sizes",),
    retired=("Levels.prices",),
)


class Follower:
    def __init__(self, hub: Hub, shelf: Shelf, read_only: bool = False) -> None:
        self._hub, self._shelf, self._log, self._read_only = hub, shelf, shelf.log, read_only
        self._followed = sorted({_SESSIONS, *hub.served})
        self._positions = [Position() for _ in hub.partitions]
        # Each followed partition's last answer when this started.
        self._targets: dict[int, int] = {}
        self._moved = asyncio.Event()
        self._keeper = Keeper(shelf, hub.shard.service, LAYOUT, self._capture)

    def places(self) -> list[Place]:
        return [Place(EVENTS, partition, self._positions[partition].last_record()) for partition in self._followed]

    def _capture(self) -> Capture:
        at = max(books.at for books in self._hub.partitions)
        return Capture(
            self._hub.state() | {"positions": self._positions}, self.places(), parse_time(at, 0) if at else 0
        )

    async def run(self) -> None:
        await self._restore()
        await run_together(*map(self._find_target, self._followed))
        self._check()
        async with nullcontext() if self._read_only else self._keeper.running():
            await run_together(*map(self._follow, self._followed))

    async def _find_target(self, partition: int) -> None:
        latest = await find_answer(self._log, partition, None)
        self._targets[partition] = latest.answer.n if latest else 0

    async def _restore(self) -> None:
        """Each partition comes from the newest snapshot that has it, however the partitions were shared out then."""
        hub, wanted = self._hub, list(self._hub.served)
        async with aclosing(self._shelf.manifests()) as manifests:
            async for manifest in manifests:
                shard = shard_named(manifest.service)
                found = [partition for partition in wanted if shard and shard.owner_of(partition) == shard]
                if not found or (state := await self._keeper.restore_from(manifest)) is None:
                    continue
                # If this shard serves the sessions' partition, that is its first, so the two positions agree.
                with_session = hub.served[0] in found
                hub.restore(state, found, with_session)
                if with_session:
                    self._positions[_SESSIONS] = state["positions"][_SESSIONS]
                for partition in found:
                    self._positions[partition] = state["positions"][partition]
                    hub.answers[partition] = self._positions[partition].n
                    wanted.remove(partition)
                if not wanted:
                    return

    async def _follow(self, partition: int) -> None:
        hub, start = self._hub, self._positions[partition]
        # The record that the snapshot ends in may have expired, so long as none after it has.
        offset = start.offset + (start.n > 0 and await self._log.start(EVENTS, partition) == start.offset + 1)
        async with (
            aclosing(follow_answers(self._log, partition, offset, start.n)) as arrivals,
            aclosing(Listings(self._log.whole(), partition)) as listings,
        ):
            async for answers in arrivals:
                log_bytes = 150 * len(answers)
                if partition in hub.served:
                    listed = await listings.made_by(answers) if hub.daily_cycle else {}
                    log_bytes += self._apply(partition, answers, listed)
                    hub.answers[partition] = answers[-1].answer.n
                else:
                    for each in answers:
                        await self._apply_sessions(as_packed(each.payload))
                        self._positions[partition] = each.position
                self._positions[partition] = answers[-1].position
                self._moved.set()
                self._check()
                self._keeper.progress(log_bytes, hub.day, hub.caught_up.is_set() and not self._read_only)

    def _apply(self, partition: int, answers: list[Answered], listed: dict[int, tuple[list[str], int]]) -> int:
        """In as few runs as Cboe's day allows. How the answers arrived must make no difference to PITCH."""
        hub, payloads, start = self._hub, [as_packed(each.payload) for each in answers], 0
        for end, (answer, _, _) in enumerate(answers, 1) if hub.daily_cycle else ():
            if answer.n in listed or answer.due_ns > hub.cycles[partition].proof_ns:
                hub.apply(partition, b"".join(payloads[start:end]))
                hub.end_answer(partition, answer.due_ns, *listed.get(answer.n, ([], 0)))
                start = end
        hub.apply(partition, b"".join(payloads[start:]))
        return sum(map(len, payloads))

    async def _apply_sessions(self, events: bytes) -> None:
        """Passing over events is quick, so in a catch-up a session waits for the shard's own books to reach it."""
        hub = self._hub
        for session in sessions_in(events):
            at_ns = parse_time(session.at, 0)
            while any(hub.partitions[each].at_ns < at_ns and self._is_behind(each) for each in hub.served):
                self._moved.clear()
                await self._moved.wait()
            hub.apply_session(session)

    def _is_behind(self, partition: int) -> bool:
        return self._positions[partition].n < self._targets[partition]

    def _check(self) -> None:
        hub = self._hub
        if not hub.caught_up.is_set() and not any(map(self._is_behind, self._followed)):
            hub.go_live()
