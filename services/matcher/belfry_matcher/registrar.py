"""Keeps every member's account for one partition, and hands a sequencer a copy when it asks."""

import asyncio
from secrets import token_hex
from typing import Final, NamedTuple

import msgspec
import zstandard

from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.blotter import Blotter
from belfry_runtime.accounts.pieces import AccountCopy, absorb, read_piece
from belfry_runtime.log.interface import ACCOUNTS, Log
from belfry_schemas.accounts import EVERYONE, Handoff, StoredAccounts
from belfry_schemas.envelopes import AccountRequest
from belfry_schemas.records import LATEST_FORMAT
from belfry_schemas.traffic import as_packed

# Past this many copies waiting to be sent, a request is dropped. Its sequencer asks again.
MAX_WAITING: Final = 10_000


class _Copy(NamedTuple):
    n: int
    account: AccountCopy


class Registrar:
    def __init__(self, log: Log, partition: int) -> None:
        self.blotter = Blotter(True)
        # The last answer that the accounts include.
        self.n = 0
        # A request up to this answer is being replayed, so nobody is waiting for it.
        self.replaying_to = 0
        self._log, self._partition, self._replica = log, partition, token_hex(4)
        # By their requests' tokens.
        self._waiting: dict[str, _Copy] = {}
        self._published = 0
        self._has_work = asyncio.Event()

    def on_events(self, n: int, events: bytes, session: str) -> None:
        if n > self.n:
            self.n = n
            self.blotter.apply(n, as_packed(events), session)

    def on_request(self, n: int, request: AccountRequest) -> None:
        is_awaited = request.token and n > self.replaying_to and len(self._waiting) < MAX_WAITING
        if request.member == EVERYONE and not is_awaited:
            return
        account = self._all_open_orders() if request.member == EVERYONE else self.blotter.account(request.member)
        for session, answer, place in zip(request.sessions, request.answers, request.places, strict=False):
            account.door(session).acknowledge((answer << 32) + place)
        for session in request.closed:
            account.close(session)
        if is_awaited:
            self._waiting.setdefault(request.token, _Copy(max(n, self.n), AccountCopy(account, request.sessions)))

    def _all_open_orders(self) -> Account:
        pooled = Account(EVERYONE)
        for account in self.blotter.accounts.values():
            for ticket in account.open.unsorted():
                pooled.open.put(ticket)
        return pooled

    def note_published(self, n: int) -> None:
        """A copy goes out only once the events that it includes are durable."""
        self._published = n
        if self._waiting:
            self._has_work.set()

    async def hand_out(self) -> None:
        """Beside the matching, a piece at a time, so that a large account delays no other member."""
        await self._log.ensure(ACCOUNTS, 1)
        while await self._has_work.wait():
            self._has_work.clear()
            for token in [token for token, copy in self._waiting.items() if copy.n <= self._published]:
                n, account = self._waiting[token]
                for index, (piece, last) in enumerate(account.pieces()):
                    packed = zstandard.compress(piece, 1)
                    handoff = Handoff(LATEST_FORMAT, self._partition, self._replica, n, index, last, packed)
                    await self._log.append(ACCOUNTS, 0, token.encode() + msgspec.msgpack.encode(handoff))
                del self._waiting[token]

    def freeze(self) -> bytes:
        accounts = self.blotter.accounts.values()
        pieces = [piece for each in accounts for piece, _ in AccountCopy(each, list(each.doors)).pieces()]
        return msgspec.msgpack.encode(StoredAccounts(self.n, pieces))

    def restore(self, image: bytes) -> None:
        stored = msgspec.msgpack.decode(image, type=StoredAccounts)
        self.n = stored.n
        for piece in map(read_piece, stored.pieces):
            absorb(self.blotter.account(piece.member), piece)
