"""One connection's dealings with the exchange: its requests in their order, and the reports that it is owed."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Final, Protocol

from belfry_runtime.accounts.tickets import Ticket
from belfry_runtime.answers import Answered
from belfry_schemas.packed.structs import pack
from belfry_sequencer.dealing import Request
from belfry_sequencer.entry import meanings
from belfry_sequencer.entry.desk import Desk, Lot
from belfry_sequencer.entry.finder import Finder, InDoubt
from belfry_sequencer.entry.reporter import Reporter
from belfry_sequencer.entry.reports import Writer
from belfry_sequencer.entry.requests import PURGE, QUOTES, STATUS, OrderRequest
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.entry.terms import Unreadable
from belfry_sequencer.full_disk import refuse_intake
from belfry_sequencer.members import Member
from belfry_sequencer.outcomes import count_purged, trades_and_rejections
from belfry_sequencer.sequencer import Sequencer

# Each write is one record in the journal, so it must stay small enough to be one, however JSON swells it.
BYTES_PER_WRITE: Final = 150_000
SAME_PURGES_PER_SECOND: Final = 20
_LOOK_S: Final = 0.002

Answers = list[asyncio.Future[Answered]]


class Line(Protocol):
    """What a protocol does its own way."""

    async def sequence(self, commands: Request, requests: list[OrderRequest]) -> Answers:
        """So that they take effect once, whichever sequencer the session comes back to."""

    def answer_status(self, request: OrderRequest, tickets: list[Ticket]) -> None: ...

    def answer_purge(self, request: OrderRequest, cancelled: int, problem: str) -> None: ...

    def answer_reset(self, request: OrderRequest, result: str) -> None: ...

    def wake(self) -> None: ...


class Counter:
    def __init__(
        self, sequencer: Sequencer, seat: Seat, member: Member, reported: dict[int, int], writer: Writer, line: Line
    ) -> None:
        self.seat = seat
        # By partition, the mark of the last report that the writer has been given.
        self.reported = reported
        self._sequencer, self.member, self._writer, self._line = sequencer, member, writer, line
        self._finder = Finder(seat, sequencer.disguise, lambda symbol: sequencer.lane_of(symbol).partition)
        self.desk = Desk(seat, self._finder)
        self._reporter = Reporter(seat, writer)
        # Only a silent matcher leaves any here for long.
        self._unanswered: Answers = []
        # What to say once these answers have come, and all that they caused has been reported.
        self._endings: deque[tuple[Answers, Callable[[bytes], None]]] = deque()
        # When each purge or reset of the last second was sent.
        self._recent: deque[tuple[float, bytes]] = deque()

    async def handle(self, requests: list[OrderRequest]) -> None:
        place = 0
        if self.member.loads:
            await self.member.arrived()
        while place < len(requests):
            request = requests[place]
            self._refresh()
            if request.kind <= QUOTES:
                stop = await self._enter(requests, place)
            elif self._writer.waiting_bytes() >= 2 * BYTES_PER_WRITE:
                stop = place
            elif request.kind == STATUS:
                stop = place + self._tell_status(request)
            else:
                await (self._purge if request.kind == PURGE else self._reset)(request)
                stop = place + 1
            if stop == place:
                await asyncio.sleep(_LOOK_S)
            place = stop

    def _refresh(self) -> None:
        member = self.member
        self._unanswered = [each for each in self._unanswered if not each.done()]
        now_ns = self._sequencer.registry.now_ns()
        self._finder.refresh(list(member.accounts.values()), list(member.loads), not self._unanswered, now_ns)

    async def _enter(self, requests: list[OrderRequest], start: int) -> int:
        sequencer, name = self._sequencer, self.seat.member
        allowed = sequencer.limits.take(name, len(requests) - start, False)
        lot = self.desk.pack(requests, start, allowed, int(time.monotonic() * 1000))
        sequencer.limits.give_back(name, max(0, allowed - (lot.stop - start)))
        if lot.requests:
            self._unlock(lot)
            commands = sequencer.dealer.read(lot.commands)
            if sequencer.log.is_full():
                refuse_intake(commands)
            with sequencer.limits.screening(name, commands, self.member.open_orders()):
                self._unanswered += await self._line.sequence(commands, lot.requests)
        return lot.stop

    def _unlock(self, lot: Lot) -> None:
        """A lane keeps its order, so there is no need to wait for these."""
        if lot.unlock is not None:
            for lane in self._sequencer.lanes:
                lane.send_own(pack(lot.unlock), 1)

    def _tell_status(self, request: OrderRequest) -> bool:
        try:
            tickets = self._finder.subjects_of(request)
        except InDoubt:
            return False
        self.top_up()
        if self.is_behind():
            return False
        self._line.answer_status(request, tickets)
        self._line.wake()
        return True

    async def _purge(self, request: OrderRequest) -> None:
        def answer(events: bytes) -> None:
            refusals = [each.reason for each in trades_and_rejections(events)[1] if each.command == "purge"]
            if refusals or acknowledged:
                self._line.answer_purge(request, count_purged(events, self.seat.member), "".join(refusals))

        try:
            if request.problem:
                raise Unreadable(request.problem)
            purge, acknowledged = meanings.purge_for(request, self.seat)
            if self._is_over(pack(purge), SAME_PURGES_PER_SECOND):
                raise Unreadable("over the port's limit of such commands a second")
        except Unreadable as error:
            problem = str(error)
            self._end_with([], lambda _: self._line.answer_purge(request, 0, problem))
        else:
            self._end_with(await self._sequence_one(pack(purge), request), answer)

    async def _reset(self, request: OrderRequest) -> None:
        def answer(events: bytes) -> None:
            is_refused = any(each.command == "unlock" for each in trades_and_rejections(events)[1])
            self._line.answer_reset(request, result or ("D" if is_refused else "Y"))

        result, answers = request.problem, []
        try:
            packed = b"" if result else pack(meanings.reset_for(request, self.seat))
        except Unreadable:
            result = "c"
        if not result and self._is_over(packed, 1):
            result = " "
        if not result:
            answers = await self._sequence_one(packed, request)
        self._end_with(answers, answer)

    async def _sequence_one(self, command: bytes, request: OrderRequest) -> Answers:
        answers = await self._line.sequence(self._sequencer.dealer.read(command), [request])
        self._unanswered += answers
        return answers

    def _is_over(self, command: bytes, most: int) -> bool:
        now_s = time.monotonic()
        while self._recent and now_s - self._recent[0][0] >= 1:
            self._recent.popleft()
        if sum(each == command for _, each in self._recent) >= most:
            return True
        self._recent.append((now_s, command))
        return False

    def _end_with(self, answers: Answers, say: Callable[[bytes], None]) -> None:
        self._endings.append((answers, say))
        for each in answers:
            each.add_done_callback(lambda _: self._line.wake())
        self.top_up()
        self._line.wake()

    def is_behind(self) -> bool:
        return any(account.door(self.seat.door).owed for account in self.member.accounts.values())

    def top_up(self) -> None:
        """Give the writer what it is owed, up to one write's worth, and some from each partition."""
        writer, accounts = self._writer, self.member.accounts
        owing = {partition: owed for partition, each in accounts.items() if (owed := each.door(self.seat.door).owed)}
        for place, (partition, owed) in enumerate(owing.items()):
            share = (BYTES_PER_WRITE - writer.waiting_bytes()) // (len(owing) - place)
            last = self.reported.get(partition, 0)
            self.reported[partition] = self._reporter.send_owed(owed, partition, last, writer.waiting_bytes() + share)
        if any(owing.values()):
            self._line.wake()
            return
        for ending in [each for each in self._endings if all(answer.done() for answer in each[0])]:
            self._endings.remove(ending)
            ending[1](b"".join([answer.result().payload for answer in ending[0]]))
