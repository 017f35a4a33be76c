"""A BOE session on a socket, from its Login Response to its Logout.

BOE never asks for a message again, so the last number that the exchange has taken must be exact. A burst may be for
several partitions, so its commands go into the journal before any partition has them, and whoever takes the session
over sequences them. What is to be sent goes into the journal first too, as in FIX.
"""

import asyncio
import time
from contextlib import suppress
from typing import Final

import zstandard

from belfry_protocols.boe import messages
from belfry_protocols.boe.codec import Framer, encode, framed, later_than, sequence_of
from belfry_protocols.boe.login import Login, logout, response
from belfry_protocols.fix.instruments import SIDES
from belfry_runtime import metrics
from belfry_runtime.accounts.tickets import Ticket
from belfry_runtime.listening import PATIENCE_S, write_or_drop
from belfry_schemas.packed.wire import ABSENT, text_at
from belfry_schemas.prices import price_text
from belfry_sequencer.boe.reader import Reader
from belfry_sequencer.boe.writer import BoeWriter
from belfry_sequencer.dealing import Request
from belfry_sequencer.entry import reports
from belfry_sequencer.entry.counter import BYTES_PER_WRITE, Answers, Counter
from belfry_sequencer.entry.finder import NO_SYMBOL
from belfry_sequencer.entry.holding import Hold
from belfry_sequencer.entry.journal import Sent, Taken
from belfry_sequencer.entry.office import Office, boe_session
from belfry_sequencer.entry.reports import Report, stand_in
from belfry_sequencer.entry.requests import CANCEL, NEW, NO_ID, PURGE, QUOTES, REPLACE, RESET, OrderRequest
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.sequencer import persistently

HEARTBEAT_S: Final = 1
SILENCE_S: Final = 5
# Past this many requests waiting, the socket is not read.
MAX_WAITING: Final = 10_000
_READ_BYTES: Final = 1 << 16
_TICK_S: Final = 0.1
_DURING_REPLAY: Final = "it arrived during the replay"
_REJECTIONS: Final = {
    NEW: reports.ORDER_REJECTED,
    CANCEL: reports.CANCEL_REJECTED,
    REPLACE: reports.REPLACE_REJECTED,
    QUOTES: reports.QUOTES_REJECTED,
}


class Connection:
    def __init__(
        self, office: Office, hold: Hold, seat: Seat, login: Login, reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter, framer: Framer,
    ) -> None:  # fmt: skip
        self._office, self._sequencer, self._hold, self._seat, self._login = office, office.sequencer, hold, seat, login
        self._socket_in, self._socket_out, self._framer = reader, writer, framer
        self._reader = Reader(seat, hold.state.next_in - 1)
        self._writer = BoeWriter(seat, login.return_bits, self._sequencer.disguise, hold.state.units)
        # The member's last number, of all that has been dealt with.
        self._last_done = hold.state.next_in - 1
        self._waiting: list[OrderRequest] = []
        # How many of those came before Replay Complete.
        self._early = 0
        self._is_replaying = True
        # How many requests were refused without being sequenced, and how many of those answers the journal has.
        self._refusals = self._refusals_kept = 0
        # The Logout's reason and text. With no reason, the member has gone.
        self._ending: tuple[str, str] | None = None
        self._is_finished = False
        # Once the replay is over; and the last order that was refused while the log was down.
        self._counter: Counter | None = None
        self._last_turned_away = 0
        # Such refusals are never replayed, so the journal gets only the first write's worth, for the record.
        self._unrecorded = b""
        self._heard_s = self._sent_s = time.monotonic()
        self._arrived, self._woken = asyncio.Event(), asyncio.Event()
        hold.is_ending, hold.close = lambda: self._ending is not None or reader.at_eof(), writer.close

    def wake(self) -> None:
        self._woken.set()

    def end(self, reason: str, text: str) -> None:
        """What has already come is still dealt with."""
        self._ending = self._ending or (reason, text)
        self._arrived.set()

    async def run(self, first: list[bytes]) -> str:
        """Returns why it ended."""
        self._take(first)
        tasks = [asyncio.create_task(self._read())]
        try:
            async with self._office.visit(self._seat, self._hold.state, self._writer, self, self.end) as counter:
                await self._replay(counter)
                self._counter = counter
                applying, writing = asyncio.create_task(self._apply(counter)), asyncio.create_task(self._write(counter))
                tasks += [applying, writing, asyncio.create_task(self._outlast_the_log())]
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                self.end("", "the connection closed")
                await asyncio.wait([applying], timeout=PATIENCE_S)
                applying.cancel()
                self._is_finished = True
                self.wake()
                await asyncio.wait([writing], timeout=PATIENCE_S)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception) and not isinstance(outcome, OSError):
                raise outcome
        return self._ending[1] if self._ending else ""

    async def _replay(self, counter: Counter) -> None:
        """What happened while the member was away gets its numbers first, since the response gives the highest."""
        state, unnumbered = self._hold.state, []
        await counter.member.arrived()
        while counter.is_behind():
            counter.top_up()
            unnumbered.append(_unnumbered(await self._keep(counter)))
        units = {unit: state.units.get(unit, 0) for unit in range(1, len(self._sequencer.lanes) + 1)}
        await self._send(response(self._login, "A", "Accepted", self._last_done, units))
        after = self._login.replay_after()
        for block in [*[later_than(each, after) for each in list(state.messages)], *unnumbered]:
            await self._send(block)
        self._is_replaying, self._early, self._heard_s = False, len(self._waiting), time.monotonic()
        await self._send(framed(messages.REPLAY_COMPLETE.code, b""))

    async def _read(self) -> None:
        while data := await self._socket_in.read(_READ_BYTES):
            self._take(self._framer.feed(data))
            if self._sequencer.log.is_down:
                await self._turn_away()
            while len(self._waiting) > MAX_WAITING:
                await asyncio.sleep(0.01)
                self._heard_s = time.monotonic()

    def _take(self, found: list[bytes]) -> None:
        self._heard_s = time.monotonic()
        if self._ending is None:
            self._waiting += self._reader.read_all(found)
        if self._reader.ending is not None:
            self.end(*self._reader.ending)
        if self._framer.fault:
            self.end("!", self._framer.fault)
        self._arrived.set()

    async def _outlast_the_log(self) -> None:
        """While the log is down, `_write` waits for the journal. What has no number can go without it."""
        while True:
            await asyncio.sleep(HEARTBEAT_S / 2)
            if self._sequencer.log.is_down:
                await self._turn_away()
            if time.monotonic() - self._sent_s >= HEARTBEAT_S + 2 * _TICK_S and not self._is_finished:
                await self._send(framed(messages.SERVER_HEARTBEAT.code, b""))

    async def _turn_away(self) -> None:
        """Refuse the new orders that are waiting. Anything else, such as a cancel, waits for the log."""
        orders = [each for each in self._waiting if each.kind == NEW]
        if not orders or self._early or self._counter is None:
            return
        self._waiting, self._last_turned_away = [each for each in self._waiting if each.kind != NEW], orders[-1].seq
        writer = BoeWriter(self._seat, self._login.return_bits, self._sequencer.disguise, {})
        for order in orders:
            writer.write(self._refusal(self._counter, order, self._sequencer.lane_of(order.symbol).trouble()))
        metrics.REFUSALS.labels(503).inc(len(orders))
        written = writer.take()
        if len(self._unrecorded) + len(written) <= BYTES_PER_WRITE:
            self._unrecorded += written
        await self._send(written)

    async def _apply(self, counter: Counter) -> None:
        while self._waiting or self._ending is None:
            if not self._waiting:
                if self._last_done < self._last_turned_away:
                    self._last_done, self._refusals = self._last_turned_away, self._refusals + 1
                self._arrived.clear()
                await self._arrived.wait()
                continue
            requests, self._waiting, last = self._waiting, [], self._reader.last_seen
            if self._early or any(lane.trouble() for lane in self._sequencer.lanes):
                requests = await self._sift(counter, requests)
            await counter.handle(requests)
            self._last_done = last

    async def _sift(self, counter: Counter, requests: list[OrderRequest]) -> list[OrderRequest]:
        """Deals with all up to the last refusal, in order, since one number says how far. Returns the rest."""
        passed: list[OrderRequest] = []
        for request in requests:
            if problem := self._objection(request):
                await counter.handle(passed)
                await self._refuse(counter, request, problem)
                passed = []
            else:
                passed.append(request)
        return passed

    def _objection(self, request: OrderRequest) -> str:
        """To sequencing it: all that came during the replay, and new orders for a matcher that is down."""
        if self._early:
            self._early -= 1
            return _DURING_REPLAY
        problem = self._sequencer.lane_of(request.symbol).trouble() if request.kind == NEW else ""
        if problem:
            metrics.REFUSALS.labels(503).inc()
        return problem

    async def _refuse(self, counter: Counter, request: OrderRequest, problem: str) -> None:
        while self._writer.waiting_bytes() >= BYTES_PER_WRITE:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        if request.kind == PURGE:
            self.answer_purge(request, 0, problem)
        elif request.kind == RESET:
            self.answer_reset(request, "y")
        else:
            self._writer.write(self._refusal(counter, request, problem))
        self._last_done = max(self._last_done, request.seq)
        self._refusals += 1
        self.wake()

    def _refusal(self, counter: Counter, request: OrderRequest, problem: str) -> Report:
        id, report = (request.target if request.kind == CANCEL else request.id) or NO_ID, Report()
        tags = text_at(counter.desk.meaning_of(request).packed_tags, 0) if request.kind == NEW else ""
        side, price = SIDES.get(request.tags.given.get(54, ""), "buy"), request.price
        what = (side, max(0, request.qty), None if price == ABSENT else price_text(price))
        ticket = stand_in(self._seat.venue, request.symbol or NO_SYMBOL, id, *what, tags=tags or None)
        report.about(_REJECTIONS[request.kind], self._sequencer.registry.now_ns(), ticket)
        report.request_id, report.previous_id, report.reason = id, id, problem
        return report

    async def sequence(self, commands: Request, requests: list[OrderRequest]) -> Answers:
        # The journal must not count a refused request as taken before it has the refusal.
        while self._refusals_kept < self._refusals:  # noqa: ASYNC110
            await asyncio.sleep(0.001)
        hold, first = self._hold, self._hold.state.last_number + 1
        numbers, last = (
            list(range(first, first + len(requests))),
            max(self._last_done, *[each.seq for each in requests]),
        )
        packed = zstandard.compress(b"".join(commands.commands), 1)
        await hold.record(Taken(hold.key, hold.claim, last + 1, numbers[-1], packed))
        self._last_done = last
        return await persistently(lambda: self._sequencer.submit_numbered(boe_session(hold.key), commands, numbers))

    def answer_status(self, request: OrderRequest, tickets: list[Ticket]) -> None:
        """BOE has no status request."""

    def answer_purge(self, request: OrderRequest, cancelled: int, problem: str) -> None:
        now_ns, given = self._sequencer.registry.now_ns() // 1000 * 1000, request.tags.given
        if problem:
            self._writer.refuse_purge(request.groups is None and self._seat.for_options, now_ns, given, problem)
            return
        values = {"TransactionTime": now_ns, "MassCancelID": given.get(7695), "CancelledOrderCount": cancelled}
        self._writer.send(encode(messages.MASS_CANCEL_ACKNOWLEDGMENT, values))

    def answer_reset(self, request: OrderRequest, result: str) -> None:
        self._writer.send(encode(messages.RESET_RISK_ACKNOWLEDGMENT, {"RiskStatusID": request.id, "Result": result}))

    async def _write(self, counter: Counter) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self._woken.wait()
            self._woken.clear()
            is_finished = self._is_finished
            counter.top_up()
            if self._writer.waiting_bytes() or self._refusals_kept < self._refusals:
                await self._send(await self._keep(counter))
            elif time.monotonic() - self._sent_s >= HEARTBEAT_S:
                await self._send(framed(messages.SERVER_HEARTBEAT.code, b""))
            if is_finished and not (counter.is_behind() and self._ending and self._ending[0]):
                break
            # After a pause in this process, what the member sent meanwhile must be read before it is judged silent.
            if time.monotonic() - self._heard_s >= SILENCE_S:
                await asyncio.sleep(_TICK_S)
                if time.monotonic() - self._heard_s >= SILENCE_S:
                    self.end("!", f"nothing has come for {SILENCE_S} seconds")
        if self._ending and self._ending[0]:
            await self._send(logout(*self._ending, self._hold.state.next_in - 1, self._hold.state.units))

    async def _keep(self, counter: Counter) -> bytes:
        """Take what the writer has, once the journal has it."""
        hold, written, refusals = self._hold, self._writer.take(), self._refusals
        units = {unit: last for unit, last in enumerate(self._writer.units[: len(self._sequencer.lanes) + 1]) if last}
        numbers = (hold.state.writes + 1, self._last_done + 1, units)
        told, self._unrecorded = self._unrecorded, b""
        await hold.record(Sent(hold.key, hold.claim, *numbers, told + written, dict(counter.reported)))
        self._refusals_kept = refusals
        return written

    async def _send(self, data: bytes) -> None:
        if data:
            self._sent_s = time.monotonic()
            await write_or_drop(self._socket_out, data)


def _unnumbered(written: bytes) -> bytes:
    return b"".join([message for message in Framer().feed(written) if not sequence_of(message)])
