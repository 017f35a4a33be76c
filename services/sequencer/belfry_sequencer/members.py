"""The members that this sequencer serves. It gets a member's accounts from the matchers when the member arrives.

The request goes through the command log, so each matcher's copy is as of a known answer. The events after that
answer are held back until the copy has come, and from then on keep it up.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing, suppress
from secrets import token_hex
from typing import Final

import msgspec
import zstandard

from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.blotter import Blotter
from belfry_runtime.accounts.pieces import absorb, read_piece
from belfry_runtime.answers import Answered
from belfry_runtime.log.interface import ACCOUNTS, Log
from belfry_runtime.service import run_together
from belfry_schemas.accounts import EVERYONE, Handoff
from belfry_schemas.envelopes import AccountRequest
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.records import LATEST_FORMAT, check_version
from belfry_sequencer.lane import Lane

# A member with no session here is forgotten after this long without a request.
IDLE_S: Final = 60
# A matcher can die between answering a request and sending the copy. This is the first wait before asking again.
_PATIENCE_S: Final = 1.0
_LOOK_S: Final = 0.25
_TOKEN_LENGTH: Final = 16

# By partition, the mark of the last report that a session is known to have been sent.
Reported = Callable[[], dict[int, int]]


class Member:
    def __init__(self, name: str, lanes: list[Lane]) -> None:
        self.name, self.packed_name = name, packed_text(name)
        # By partition. One that is not here is on its way.
        self.accounts: dict[int, Account] = {}
        self.loads: dict[int, _Load] = {}
        # By door, its sessions here and what to call when they are owed reports; and what the matchers have been told.
        self.sessions: dict[str, tuple[Reported, Callable[[], None]]] = {}
        self.acknowledged: dict[int, dict[str, int]] = {}
        self.used_s = time.monotonic()
        self.changed = asyncio.Event()
        self._lanes = lanes

    def open_orders(self) -> int:
        return sum([int(account.open.count) for account in self.accounts.values()])

    def missing(self) -> str:
        """Why its accounts are not all here, or empty text."""
        return next((self._lanes[each].trouble() or "its accounts are on their way" for each in self.loads), "")

    async def until(self, is_ready: Callable[[], bool]) -> None:
        while not is_ready():
            self.changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_S):
                    await self.changed.wait()

    async def arrived(self) -> None:
        """Returns once it has all the accounts that it can get: a silent matcher holds up no other partition."""
        await self.until(lambda: all(self._lanes[each].is_silent() for each in self.loads))


class _Load:
    def __init__(self, member: Member, partition: int) -> None:
        self.member, self.partition, self.token = member, partition, token_hex(_TOKEN_LENGTH // 2)
        self.answer: asyncio.Future[Answered] | None = None
        self.patience_s, self.heard_s = _PATIENCE_S, time.monotonic()
        self.held_back: list[Answered] = []
        # The copy that is coming: whose it is, the next piece, and what there is of it.
        self.source: tuple[str, int] | None = None
        self.index = 0
        self.account = Account(member.name)


class Members:
    def __init__(self, log: Log, lanes: list[Lane]) -> None:
        self.served: dict[str, Member] = {}
        self.listening = asyncio.Event()
        self._log, self._lanes = log, lanes
        self._blotters = [Blotter(False) for _ in lanes]
        self._loads: dict[bytes, _Load] = {}
        for lane in lanes:
            lane.readers.append(self)

    def serve(self, name: str) -> Member:
        member = self.served.get(name)
        if member is None:
            member = self.served[name] = Member(name, self._lanes)
            self._load(member)
        member.used_s = time.monotonic()
        return member

    async def everyone(self, patience_s: float) -> Member:
        """All members' open orders. Only the matchers know every member, so this is a copy that is not kept up."""
        pooled = Member(EVERYONE, self._lanes)
        self._load(pooled)
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(pooled.arrived(), patience_s)
        finally:
            for load in pooled.loads.values():
                del self._loads[load.token.encode()]
        return pooled

    async def attach(self, name: str, session: str, reported: Reported, wake: Callable[[], None]) -> Member:
        """Start a session's reports. Returns once every matcher that is answering keeps them for it."""
        member = self.served.setdefault(name, Member(name, self._lanes))
        member.sessions[session] = reported, wake
        # Afresh, since only the matchers have what the session was owed while it was away.
        self._load(member)
        await member.until(lambda: all(self._is_heard(load) for load in member.loads.values()))
        return member

    def detach(self, name: str, session: str) -> None:
        member = self.served[name]
        self._acknowledge(member)
        del member.sessions[session]
        member.used_s = time.monotonic()
        for account in member.accounts.values():
            account.close(session)

    def open_door(self, name: str, door: str) -> list[asyncio.Future[Answered]]:
        """Have the matchers keep a drop copy's reports from now, and not only from its first logon."""
        return [lane.send_own(pack(AccountRequest(name, "", [door], [0], [0], [])), 0) for lane in self._lanes]

    def close_door(self, name: str, door: str) -> None:
        for lane in self._lanes:
            lane.send_own(pack(AccountRequest(name, "", [], [], [], [door])), 0)

    def _is_heard(self, load: _Load) -> bool:
        return (load.answer is not None and load.answer.done()) or self._lanes[load.partition].is_silent()

    def _load(self, member: Member) -> None:
        self._unload(member)
        for lane in self._lanes:
            load = member.loads[lane.partition] = _Load(member, lane.partition)
            self._loads[load.token.encode()] = load
            self._ask(load)

    def _unload(self, member: Member) -> None:
        for load in member.loads.values():
            del self._loads[load.token.encode()]
        for partition in member.accounts:
            del self._blotters[partition].accounts[member.packed_name]
        member.accounts, member.loads = {}, {}

    def _ask(self, load: _Load) -> None:
        load.source, load.answer = None, self._tell(load.member, load.partition, load.token)
        load.answer.add_done_callback(lambda _: self._note_progress(load))

    def _note_progress(self, load: _Load) -> None:
        load.heard_s = time.monotonic()
        load.member.changed.set()

    def _tell(self, member: Member, partition: int, token: str) -> asyncio.Future[Answered]:
        marks = {session: reported().get(partition, 0) for session, (reported, _) in member.sessions.items()}
        member.acknowledged[partition] = marks
        answers, places = [mark >> 32 for mark in marks.values()], [mark & 0xFFFFFFFF for mark in marks.values()]
        return self._lanes[partition].send_own(
            pack(AccountRequest(member.name, token, list(marks), answers, places, [])), 0
        )

    def _acknowledge(self, member: Member) -> None:
        """Let the matchers forget the reports that the journal has."""
        for lane in self._lanes if member.sessions else ():
            marks = {session: reported().get(lane.partition, 0) for session, (reported, _) in member.sessions.items()}
            if marks != member.acknowledged.get(lane.partition) and not lane.trouble():
                self._tell(member, lane.partition, "")

    def needs(self, partition: int) -> bool:
        return bool(self.served)

    def observe(self, partition: int, answers: list[Answered]) -> None:
        blotter = self._blotters[partition]
        for answer, events, _ in answers:
            blotter.apply(answer.n, events, answer.session)
        for load in self._loads.values():
            if load.partition == partition and load.member.name != EVERYONE:
                load.held_back += [each for each in answers if load.member.packed_name in each.payload]
        for account in blotter.owing:
            self._wake(self.served[account.member])
        blotter.owing = {}

    def _wake(self, member: Member) -> None:
        for _, wake in member.sessions.values():
            wake()

    async def run(self) -> None:
        await run_together(self._listen(), self._look_after())

    async def _listen(self) -> None:
        await self._log.ensure(ACCOUNTS, 1)
        offset = await self._log.end(ACCOUNTS, 0)
        self.listening.set()
        async with aclosing(self._log.follow(ACCOUNTS, 0, offset)) as arrivals:
            async for records in arrivals:
                for _, record in records:
                    if load := self._loads.get(record[:_TOKEN_LENGTH]):
                        self._receive(load, msgspec.msgpack.decode(record[_TOKEN_LENGTH:], type=Handoff))
                        await asyncio.sleep(0)  # Other members' orders go in between the pieces.

    def _receive(self, load: _Load, handoff: Handoff) -> None:
        check_version(handoff.v, LATEST_FORMAT)
        member, source = load.member, (handoff.replica, handoff.n)
        if load.source is None and handoff.index == 0:
            load.source, load.index, load.account = source, 0, Account(member.name)
        if (source, handoff.index) != (load.source, load.index):
            return
        load.index, load.heard_s = load.index + 1, time.monotonic()
        account = load.account
        absorb(account, read_piece(zstandard.decompress(handoff.piece)))
        if handoff.last:
            account.n = handoff.n
            for session in account.doors.keys() - member.sessions.keys():
                account.close(session)
            catching_up = Blotter(False)
            catching_up.accounts[member.packed_name] = account
            for answer, events, _ in load.held_back:
                catching_up.apply(answer.n, events, answer.session)
            member.accounts[load.partition] = account
            if member.name != EVERYONE:
                self._blotters[load.partition].accounts[member.packed_name] = account
            del member.loads[load.partition], self._loads[load.token.encode()]
            member.changed.set()
            self._wake(member)

    async def _look_after(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_S)
            now_s = time.monotonic()
            for load in self._loads.values():
                if load.answer is not None and load.answer.done() and now_s - load.heard_s > load.patience_s:
                    load.patience_s = min(2 * load.patience_s, 8 * _PATIENCE_S)
                    self._ask(load)
            for member in list(self.served.values()):
                self._acknowledge(member)
                if not member.sessions and now_s - member.used_s > IDLE_S:
                    self._unload(member)
                    del self.served[member.name]
