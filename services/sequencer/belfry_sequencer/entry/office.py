"""All of a sequencer's FIX and BOE sessions: their arrivals, their ends, and what happens to them from outside."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Final, cast

import zstandard

from belfry_runtime import metrics
from belfry_runtime.accounts.tickets import FIX_ORIGIN
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand, MassCancel, Purge
from belfry_schemas.fields import PORT, Venue
from belfry_schemas.packed.structs import pack
from belfry_schemas.records import Credential, ExchangeEntry, PortPassword, PortSet
from belfry_schemas.times import time_text
from belfry_sequencer.access import HOUSEKEEPER
from belfry_sequencer.entry.counter import Answers, Counter, Line
from belfry_sequencer.entry.holding import Holder
from belfry_sequencer.entry.journal import Claim, Journal, State
from belfry_sequencer.entry.key import Key
from belfry_sequencer.entry.reports import Writer
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.sequencer import Sequencer, persistently

_LOOK_S: Final = 0.25
_NO_DROP: Final = "the port's drop copy has been away too long"


@dataclass
class _Visit:
    counter: Counter
    # Takes BOE's reason for a Logout, and a text.
    end: Callable[[str, str], None]
    day: str


class Office:
    def __init__(self, sequencer: Sequencer, journal: Journal) -> None:
        self.sequencer = sequencer
        self.holder = Holder(journal, self._clean_up)
        self._visits: dict[Key, _Visit] = {}
        # By port, so that logging in again does not start the count afresh.
        self._drop_seen_s: dict[Key, float] = {}
        self._closed = ""
        sequencer.registry.watchers.append(self._on_entry)

    def today(self) -> str:
        """A matcher's next timer is always in its own day, which tells the day even if this clock is behind."""
        due_ns = max((lane.due_ns or 0) - 1 for lane in self.sequencer.lanes)
        return time_text(max(due_ns, self.sequencer.registry.now_ns()))[:10]

    def claim_for(self, seat: Seat, cancels: str, reset: bool, day: str) -> Claim:
        """A port is owed all its reports from the start. Another session is owed those from its first logon."""
        start = {} if seat.port else {lane.partition: (lane.position.n + 1) << 32 for lane in self.sequencer.lanes}
        spares = {"continuous": "auctions", "day": "dated"}.get(cancels, "")
        return Claim(seat.key, "", "", cancels != "none", reset, start, spares, day)

    @asynccontextmanager
    async def visit(
        self, seat: Seat, state: State, writer: Writer, line: Line, end: Callable[[str, str], None]
    ) -> AsyncIterator[Counter]:
        """What the writer was given and the journal does not have is not lost, since the matchers still owe it."""
        members, day = self.sequencer.members, self.today()
        try:
            member = await members.attach(seat.member, seat.door, lambda: state.reported, line.wake)
            counter = Counter(self.sequencer, seat, member, dict(state.reported), writer, line)
            self._visits[seat.key] = _Visit(counter, end, day)
            self._mind_the_drop(self._visits[seat.key])
            yield counter
        finally:
            self._visits.pop(seat.key, None)
            members.detach(seat.member, seat.door)

    def measure(self) -> None:
        seats = [visit.counter.seat for visit in self._visits.values()]
        metrics.SESSIONS.labels("boe").set(sum(seat.is_boe for seat in seats))
        metrics.SESSIONS.labels("fix").set(sum(not seat.is_boe for seat in seats))
        metrics.PORT_UP.clear()
        here = {seat.name for seat in seats}
        for name in self.sequencer.registry.ports.all:
            metrics.PORT_UP.labels(name).set(name in here)

    def close(self, text: str) -> None:
        """Log everyone out, and also anyone whose logon is still under way."""
        self._closed = text
        for visit in self._visits.values():
            visit.end("A", text)

    def _on_entry(self, entry: ExchangeEntry) -> None:
        for key, visit in self._visits.items():
            if isinstance(entry, Credential) and entry.name == key.member:
                # A BOE port has a password of its own, so only a revocation concerns it.
                if not (visit.counter.seat.is_boe and entry.password_digest):
                    visit.end("A", "the credentials have been replaced or revoked")
            elif isinstance(entry, PortPassword) and entry.name == key.port:
                visit.end("A", "the port's password has been replaced")
            elif isinstance(entry, PortSet) and entry.name == key.port and not (entry.port and entry.port.enabled):
                visit.end("A", "the port has been disabled or removed")

    async def _resume(self, key: Key, state: State) -> Answers:
        """Sequence a BOE port's latest commands, which are in its journal. The matchers drop any that they have had."""
        commands = self.sequencer.dealer.read(zstandard.decompress(state.taken))
        numbers = list(range(state.last_number - len(commands.commands) + 1, state.last_number + 1))
        return await persistently(lambda: self.sequencer.submit_numbered(boe_session(key), commands, numbers))

    async def _clean_up(self, key: Key, state: State) -> None:
        if state.taken:
            await self._resume(key, state)
        if state.cancel_on_disconnect:
            command: BaseCommand = MassCancel(key.member, venue=cast(Venue, key.venue), origin=FIX_ORIGIN)
            if key.port:
                command = _disconnection(key, state.spares)
            await persistently(lambda: self.sequencer.submit(HOUSEKEEPER, [command]))

    async def run(self) -> None:
        await run_together(self.holder.watch(), self._look_after())

    async def _look_after(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            if self._closed:
                self.close(self._closed)
            for visit in [each for each in self._visits.values() if each.counter.seat.port is not None]:
                if visit.day < self.today():
                    visit.end("E", "the day has ended")
                self._mind_the_drop(visit)

    def _mind_the_drop(self, visit: _Visit) -> None:
        seat, desk, states = visit.counter.seat, visit.counter.desk, self.holder.journal.states
        if seat.port is None or seat.port.without_drop == "trade":
            return
        drops = [states.get(drop.key) for drop in self.sequencer.registry.ports.drops_of(seat)]
        now_s = time.monotonic()
        if any(state is not None and state.claim for state in drops):
            self._drop_seen_s[seat.key], desk.objection = now_s, ""
        elif not desk.objection and now_s - self._drop_seen_s.setdefault(seat.key, now_s) >= seat.port.without_drop_s:
            desk.objection = _NO_DROP
            for lane in self.sequencer.lanes if seat.port.without_drop == "cancel" else ():
                lane.send_own(pack(_disconnection(seat.key, "")), 1)


def boe_session(key: Key) -> str:
    return f"{key.member}/boe/{key.port}"


def _disconnection(key: Key, spares: str) -> Purge:
    return Purge(
        key.member, cast(Venue, key.venue), origin=PORT + key.port, spare_auctions=spares == "auctions",
        spare_dated=spares == "dated", cause="disconnected",
    )  # fmt: skip
