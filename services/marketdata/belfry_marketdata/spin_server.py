"""One unit's spin server, which gives the image for a number that it advertised up to ten seconds ago.

Copying the book each second would cost too much. An advertised `Mark` instead collects what each order was before it
was next touched. Its image is the book as it is, with those laid over it. So the image can be made a little at a
time, while the book goes on changing.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from operator import itemgetter
from typing import Final, TypeVar

from belfry_marketdata.connections import BinaryConnection, framed
from belfry_marketdata.images import ORDERS_A_TURN
from belfry_marketdata.pacing import Turns
from belfry_marketdata.unit import Unit
from belfry_protocols import pitch
from belfry_protocols.binary import unwrapped, wrapped
from belfry_runtime import metrics
from belfry_runtime.service import run_together

IMAGES_KEPT: Final = 10
# Where Trading Status has its letter and its Reg SHO digit, and what a handler takes them to be until it is told.
_STATUS: Final = slice(14, 16)
_ASSUMED: Final = b"S0"

Item = TypeVar("Item")


class Mark:
    def __init__(self, unit: Unit, earlier: "Mark | None") -> None:
        self.sequence, self.day = unit.next_sequence - 1, unit.days
        self.later: Mark | None = None
        # Once it has been made: how many orders the image has, and its blocks.
        self.orders, self.blocks = 0, b""
        self.making = asyncio.Lock()
        self._unit = unit
        statuses = [each for each in unit.statuses.values() if each[_STATUS] != _ASSUMED]
        self._head = [pitch.TIME.pack(max(0, unit.second)), *statuses]
        self._undo = unit.undo = {}
        if earlier is not None:
            earlier.later = self

    def make(self) -> Iterator[None]:
        """The unit may change at each pause."""
        unit, adds = self._unit, {}
        for some in _pieces(list(unit.orders.values())):
            adds.update({each.id: (each.rank, unit.add_message(each)) for each in some if each.book.wire_name})
            yield
        marks = [self]
        while marks[-1].later is not None:
            marks.append(marks[-1].later)
        for mark in reversed(marks):
            adds.update(mark._undo)
            yield
        orders = [message for _, message in sorted(adds.values(), key=itemgetter(0)) if message]
        pieces = []
        for messages in _pieces([*self._head, *orders]):
            pieces.append(framed(unit.number, 0, messages))
            yield
        self.orders, self.blocks = len(orders), b"".join(pieces)


def _pieces(items: list[Item]) -> Iterator[list[Item]]:
    return (items[start : start + ORDERS_A_TURN] for start in range(0, len(items), ORDERS_A_TURN))


class SpinServer:
    def __init__(self, unit: Unit, turns: Turns) -> None:
        self._unit, self._turns = unit, turns
        self._marks: deque[Mark] = deque(maxlen=IMAGES_KEPT)
        self._clients: set[BinaryConnection] = set()
        self._advertised = asyncio.Event()

    async def advertise(self) -> None:
        unit = self._unit
        while True:
            await asyncio.sleep(1)
            if not self._clients:
                unit.is_spun, unit.undo, unit.statuses = False, {}, {}
                self._marks.clear()
                continue
            if self._today()[-1].sequence != unit.next_sequence - 1:
                self._marks.append(Mark(unit, self._marks[-1]))
            for client in self._clients:
                self._offer(client)
            self._advertised.set()
            self._advertised.clear()

    def _today(self) -> deque[Mark]:
        """There is always one."""
        if not self._marks:
            self._unit.begin_spins()
        if not self._marks or self._marks[-1].day != self._unit.days:
            mark = Mark(self._unit, self._marks[-1] if self._marks else None)
            self._marks = deque([mark], IMAGES_KEPT)
        return self._marks

    def _offer(self, client: BinaryConnection) -> None:
        self._say(client, pitch.SPIN_AVAILABLE.pack(wrapped(self._today()[-1].sequence)))

    def _say(self, client: BinaryConnection, message: bytes) -> None:
        client.outbox.put(framed(self._unit.number, 0, [message]))

    async def serve(self, client: BinaryConnection, _: str) -> None:
        wanted: asyncio.Queue[int] = asyncio.Queue(1)
        is_busy = False

        async def on_request(_: int, message: bytes) -> None:
            nonlocal is_busy
            if request := pitch.SPIN_REQUEST.read(message):
                if is_busy or client.outbox.asked_bytes:
                    self._say(client, pitch.SPIN_RESPONSE.pack(int(request["sequence"]), 0, b"S"))
                else:
                    is_busy = True
                    wanted.put_nowait(int(request["sequence"]))

        async def spin() -> None:
            nonlocal is_busy
            while True:
                await self._spin(client, await wanted.get())
                is_busy = False

        self._clients.add(client)
        try:
            self._offer(client)
            await run_together(client.serve(on_request), spin())
        finally:
            self._clients.discard(client)

    async def _spin(self, client: BinaryConnection, sequence: int) -> None:
        number = unwrapped(sequence, self._unit.next_sequence)
        if number > self._today()[-1].sequence:
            await self._advertised.wait()
        mark = next((each for each in self._today() if each.sequence >= number), None)
        if mark is None:
            self._say(client, pitch.SPIN_RESPONSE.pack(sequence, 0, b"O"))
            return
        async with mark.making:
            steps = mark.make()
            while not mark.blocks:
                async with self._turns.turn():
                    next(steps, None)
        self._say(client, pitch.SPIN_RESPONSE.pack(wrapped(mark.sequence), mark.orders, b"A"))
        client.outbox.put(mark.blocks, asked_for=True)
        metrics.SPINS.inc()
        self._say(client, pitch.SPIN_FINISHED.pack(sequence))
