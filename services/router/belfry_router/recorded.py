"""The router's state as its journal has it, which is what a snapshot holds.

The working desk runs ahead of the journal by the decisions that are waiting to be written, so it cannot be used.
"""

from typing import Final

from belfry_router.desk import Desk, Routed
from belfry_router.journal import JournalRecord
from belfry_router.ledger import Ledger
from belfry_router.risk import Credit, Limits, Risk
from belfry_runtime.charter import ExchangeClock
from belfry_runtime.log.interface import ROUTES
from belfry_runtime.snapshots.image import Layout
from belfry_runtime.snapshots.keeper import Capture, Keeper
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.times import time_text


def _idle_desk() -> Desk:
    return Desk(lambda route: ("this desk only keeps the record", False))


LAYOUT: Final = Layout(
    objects={Desk: _idle_desk, Risk: Risk, Credit: Credit},
    values=(Routed, Limits, JournalRecord),
    transient=("Desk.obstacle",),
)


class Recorded:
    def __init__(self, shelf: Shelf, clock: ExchangeClock, read_only: bool = False) -> None:
        self.ledgers = [Ledger(shelf.log, partition, self._on_record) for partition in range(shelf.charter.partitions)]
        self.keeper = Keeper(shelf, "router", LAYOUT, self._capture)
        self._clock, self._read_only = clock, read_only
        self.desk = _idle_desk()

    async def restore(self) -> None:
        if state := await self.keeper.restore():
            self.desk = state["desk"]
            for ledger, saved in zip(self.ledgers, state["ledgers"], strict=True):
                ledger.next_offset, ledger.last, ledger.in_doubt = saved

    def copy_of_desk(self) -> Desk:
        desk: Desk = LAYOUT.thaw(LAYOUT.freeze(self.desk))
        return desk

    def _on_record(self, record: JournalRecord, size: int) -> None:
        for entry in record.entries:
            self.desk.apply(entry)
        self.keeper.progress(size, time_text(self._clock.now_ns())[:10], not self._read_only)

    def _capture(self) -> Capture:
        ledgers = [(ledger.next_offset, ledger.last, ledger.in_doubt) for ledger in self.ledgers]
        places = [Place(ROUTES, ledger.partition, ledger.next_offset - 1) for ledger in self.ledgers]
        return Capture({"desk": self.desk, "ledgers": ledgers}, places, self._clock.now_ns())
