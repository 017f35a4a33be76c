"""Keeping the hub up with the event log, from its snapshot on."""

from contextlib import aclosing, nullcontext
from functools import partial
from typing import Final

from belfry_marketdata.books import Books
from belfry_marketdata.hub import Hub
from belfry_marketdata.levels import Levels, SymbolBook
from belfry_marketdata.one import BatsOne, Published
from belfry_marketdata.unit import Shown, Unit
from belfry_runtime.answers import Position, find_answer, follow_answers
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.image import Layout
from belfry_runtime.snapshots.keeper import Capture, Keeper
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.times import parse_time
from belfry_schemas.traffic import as_packed, decode_events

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
        Unit: _UNIT,
    },
    values=(Position,),
)


class Follower:
    def __init__(self, hub: Hub, shelf: Shelf, read_only: bool = False) -> None:
        self._hub, self._log, self._read_only = hub, shelf.log, read_only
        self._positions = [Position() for _ in hub.partitions]
        self._targets: list[int] = []
        self._keeper = Keeper(shelf, "marketdata", LAYOUT, self._capture)

    def places(self) -> list[Place]:
        return [Place(EVENTS, index, position.last_record()) for index, position in enumerate(self._positions)]

    def _capture(self) -> Capture:
        at = max(books.at for books in self._hub.partitions)
        return Capture(
            self._hub.state() | {"positions": self._positions}, self.places(), parse_time(at, 0) if at else 0
        )

    async def run(self) -> None:
        hub, indexes = self._hub, range(len(self._positions))
        if state := await self._keeper.restore():
            hub.restore(state)
            self._positions = state["positions"]
            hub.answers = [position.n for position in self._positions]
        latest = [await find_answer(self._log, index, None) for index in indexes]
        self._targets = [each.answer.n if each else 0 for each in latest]
        self._check()
        async with nullcontext() if self._read_only else self._keeper.running():
            await run_together(*map(self._follow, indexes))

    async def _follow(self, partition: int) -> None:
        hub, start = self._hub, self._positions[partition]
        async with aclosing(follow_answers(self._log, partition, start.offset, start.n)) as arrivals:
            async for answers in arrivals:
                payload = b"".join(as_packed(each.payload) for each in answers)
                hub.apply(partition, decode_events(payload))
                self._positions[partition], hub.answers[partition] = answers[-1].position, answers[-1].answer.n
                self._check()
                may_take = hub.caught_up.is_set() and not self._read_only
                self._keeper.progress(len(payload) + 150 * len(answers), hub.day, may_take)

    def _check(self) -> None:
        hub = self._hub
        if not hub.caught_up.is_set() and all(n >= end for n, end in zip(hub.answers, self._targets, strict=True)):
            for product in hub.products.values():
                product.renumber()
            hub.caught_up.set()
