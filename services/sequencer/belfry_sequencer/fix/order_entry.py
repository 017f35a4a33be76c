"""The application behind members' FIX sessions: who may log on, and what becomes of their messages."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from itertools import groupby
from typing import Final, get_args

from belfry_protocols.fix.codec import Message
from belfry_runtime import metrics
from belfry_runtime.accounts.tickets import Ticket
from belfry_runtime.fix_link import MOST_REFUSED, Link
from belfry_schemas.fields import PORT, Venue
from belfry_sequencer.dealing import Request
from belfry_sequencer.entry.counter import BYTES_PER_WRITE, Answers, Counter
from belfry_sequencer.entry.journal import Claim, State
from belfry_sequencer.entry.office import Office
from belfry_sequencer.entry.requests import NEW, OrderRequest
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.fix.acceptor import Admission, Attached, Unwelcome
from belfry_sequencer.fix.reader import KINDS, Reader
from belfry_sequencer.fix.writer import FixWriter
from belfry_sequencer.refusals import LOG_IS_DOWN
from belfry_sequencer.sequencer import Sequencer, persistently

_VENUES: Final[dict[str, Venue]] = {venue: venue for venue in get_args(Venue)} | {"BATS": "BZX", "BYXX": "BYX"}


class OrderEntry:
    def __init__(self, office: Office) -> None:
        self._office, self._sequencer = office, office.sequencer

    def identify(self, logon: Message, address: str) -> Admission:
        registry, member, password = self._sequencer.registry, logon.get(49), logon.get(554)
        if self._sequencer.log.is_down:
            # With no Logout, whose number could not be recorded.
            raise Unwelcome(LOG_IS_DOWN)
        venue = _VENUES.get(logon.get(56))
        seat = registry.ports.for_fix(member, venue or "", logon.get(50))
        if seat is not None and seat.port is not None:
            if objection := registry.ports.objection(seat, address, password):
                raise Unwelcome(f"port {seat.name}: {objection}")
            if not seat.port.enabled:
                raise Unwelcome("the port is disabled", True)
            return Admission(seat.key, True, seat)
        principal = registry.credentials.by_password(member, password)
        if principal is None or principal.role != "member":
            has_credentials = member in registry.credentials.issued
            wrong = "the password is wrong" if password else "there is no password in tag 554"
            raise Unwelcome(f"no port matches, and {wrong if has_credentials else 'no member has this SenderCompID'}")
        if venue is None:
            raise Unwelcome(f"TargetCompID is not a venue: use one of {', '.join(_VENUES)}", True)
        seat = Seat(member, venue, logon.get(57) == "DROP")
        return Admission(seat.key, True, seat)

    def claim_for(self, admission: Admission, logon: Message | None, state: State | None) -> Claim:
        seat: Seat = admission.seat
        # An engine's schedule may turn over by the exchange's day, or by the real one in UTC.
        day = f"{self._office.today()} {time.strftime('%Y-%m-%d', time.gmtime(time.time()))}"
        if logon is None:
            return self._office.claim_for(seat, "none", False, day)
        cancels = seat.cancels_on_disconnect()
        if seat.port is None and seat.purpose == "orders":
            by_default = self._sequencer.limits.of(seat.member).cancel_on_disconnect
            cancels = "continuous" if {"Y": True, "N": False}.get(logon.get(8013), by_default) else "none"
        is_a_new_day = logon.seq == 1 and state is not None and state.day != day
        return self._office.claim_for(seat, cancels, logon.get(141) == "Y" or is_a_new_day, day)

    @asynccontextmanager
    async def attach(self, admission: Admission, state: State, link: Link) -> AsyncIterator[Attached]:
        seat: Seat = admission.seat
        line = _Line(self._sequencer, seat, state.epoch, link)
        if seat.port is not None:
            link.session.their_sub_id, link.session.beats_when_ready = seat.port.sub_id, True
        async with self._office.visit(seat, state, line.writer, line, lambda _, text: link.end(text)) as counter:
            link.top_up, link.is_cut_off = counter.top_up, lambda: self._sequencer.log.is_down
            yield partial(line.handle, counter), counter.reported


class _Line:
    def __init__(self, sequencer: Sequencer, seat: Seat, epoch: int, link: Link) -> None:
        self.writer = FixWriter(link.session, seat, sequencer.disguise, self._sub_id_of)
        self._sequencer, self._seat, self._epoch, self._link = sequencer, seat, epoch, link
        self._reader = Reader(seat.for_options)

    def _sub_id_of(self, origin: str) -> str:
        port = self._sequencer.registry.ports.all.get(origin.removeprefix(PORT))
        return "" if port is None else port.sub_id

    def wake(self) -> None:
        self._link.wake.set()

    async def handle(self, counter: Counter, messages: list[Message]) -> None:
        is_drop = self._seat.purpose == "drop"
        taken, troubles = (("H",), []) if is_drop else (KINDS, self._troubles(messages))
        for is_taken, run in groupby(messages[: len(messages) - len(troubles)], lambda each: each.type in taken):
            if is_taken:
                await counter.handle([self._reader.read(each) for each in run])
                continue
            for message in run:
                while self.writer.waiting_bytes() >= BYTES_PER_WRITE:  # noqa: ASYNC110
                    await asyncio.sleep(0.001)
                self._link.session.refuse_type(message)
                self.wake()
        # Last, so that the journal record with a refusal also says that its order must not be asked for again.
        for request, trouble in troubles:
            self.writer.refusal(request, f"R{self._epoch}.{request.seq}", trouble)
            self._link.must_persist = True
            self.wake()
            metrics.REFUSALS.labels(503).inc()

    def _troubles(self, messages: list[Message]) -> list[tuple[OrderRequest, str]]:
        """The new orders at the end that are to be refused without being sequenced.

        One that is sent again may be in the log already, so it never is. Nor is one with a command after it: if the
        refusal were lost, the matcher would take the order's resend for a repeat.
        """
        troubles = []
        for each in reversed(messages[-MOST_REFUSED:]):
            if KINDS.get(each.type) != NEW or "Y" in (each.get(43), each.get(97)):
                break
            request = self._reader.read(each)
            # The market has moved on since a stranded order was sent.
            is_stranded = each.seq <= self._link.last_stranded
            if not (trouble := LOG_IS_DOWN if is_stranded else self._sequencer.lane_of(request.symbol).trouble()):
                break
            troubles.append((request, trouble))
        return troubles[::-1]

    async def sequence(self, commands: Request, requests: list[OrderRequest]) -> Answers:
        session, first = f"{self._seat.member}/{self._seat.door}", self._epoch << 32
        numbers = [first + each.seq for each in requests]
        return await persistently(lambda: self._sequencer.submit_numbered(session, commands, numbers))

    def answer_status(self, request: OrderRequest, tickets: list[Ticket]) -> None:
        self.writer.status(request, tickets)

    def answer_purge(self, request: OrderRequest, cancelled: int, problem: str) -> None:
        self.writer.purge(request, cancelled, problem)

    def answer_reset(self, request: OrderRequest, result: str) -> None:
        """In FIX, a reset is only ever part of a new order."""
