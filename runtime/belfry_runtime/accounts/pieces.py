"""An account as pieces that each fit a record, and back."""

from collections.abc import Iterable, Iterator
from typing import Any, Final, final

import msgspec
from msgspec.structs import astuple
from mypy_extensions import i64

from belfry_runtime.accounts.account import Account, Notice
from belfry_runtime.accounts.tickets import Ticket, ticket_for
from belfry_schemas.accounts import AccountPiece, StoredNotice, StoredTicket
from belfry_schemas.packed.event_readers import AcceptedReader

# Small enough that making or reading one keeps nobody waiting.
_PIECE_BYTES: Final = 250_000
_OVERHEAD: Final = 60
_encode: Final[Any] = msgspec.msgpack.Encoder().encode
_decode: Final[Any] = msgspec.msgpack.Decoder(AccountPiece).decode
_values_of: Final[Any] = astuple


@final
class AccountCopy:
    """An account as it is now. Making this is quick; its pieces are made as they are asked for."""

    def __init__(self, account: Account, sessions: Iterable[int]) -> None:
        self._member = account.member
        self._open, self._finished = account.open.unsorted(), list(account.finished.values())
        self._fills, self._corrections = account.fills.blocks(), dict(account.fills.corrections)
        self._owed = {session: list(account.owed_to(session)) for session in sessions}
        self._piece = self._empty_piece()
        self._size: i64 = 0

    def _empty_piece(self) -> AccountPiece:
        return AccountPiece(self._member, [], [], [], [], {session: [] for session in self._owed})

    def pieces(self) -> Iterator[tuple[bytes, bool]]:
        """Each, and whether it is the last."""
        for ticket in self._open:
            self._piece.open.append(self._ticket(ticket))
            if self._size > _PIECE_BYTES:
                yield self._cut(), False
        for ticket in self._finished:
            self._piece.finished.append(self._ticket(ticket))
            if self._size > _PIECE_BYTES:
                yield self._cut(), False
        for block in self._fills:
            self._piece.fills.append(block)
            self._size += len(block)
            if self._size > _PIECE_BYTES:
                yield self._cut(), False
        if self._corrections:
            yield self._cut(), False
            self._piece.corrections = [(*fill, price) for fill, price in self._corrections.items()]
            yield self._cut(), False
        for session, notices in self._owed.items():
            for notice in notices:
                self._piece.owed[session].append(self._notice(notice))
                if self._size > _PIECE_BYTES:
                    yield self._cut(), False
        yield self._cut(), True

    def _cut(self) -> bytes:
        encoded: bytes = _encode(self._piece)
        self._piece, self._size = self._empty_piece(), 0
        return encoded

    def _ticket(self, each: Ticket) -> StoredTicket:
        self._size += len(each.accepted) + len(each.new_id) + _OVERHEAD
        return StoredTicket(
            each.accepted, each.new_id, each.named_seq, each.side, each.price, each.qty, each.leaves, each.filled,
            each.notional, each.cancelled,
        )  # fmt: skip

    def _notice(self, each: Notice) -> StoredNotice:
        self._size += len(each.event) + _OVERHEAD
        ticket = None if each.ticket is None else self._ticket(each.ticket)
        return StoredNotice(each.n, each.place, each.event, ticket, each.side)


def read_piece(encoded: bytes) -> AccountPiece:
    piece: AccountPiece = _decode(encoded)
    return piece


def absorb(account: Account, piece: AccountPiece) -> None:
    """After the last piece, the account's orders have still to be named."""
    reader = AcceptedReader()
    for each in piece.open:
        account.open.put(_ticket(reader, each))
    for each in piece.finished:
        ticket = _ticket(reader, each)
        account.finished[ticket.order_id] = ticket
    for block in piece.fills:
        account.fills.add_block(block)
    account.fills.corrections.update({(exec_id, order_id): price for exec_id, order_id, price in piece.corrections})
    for session, notices in piece.owed.items():
        account.owed_to(session).extend([_notice(reader, notice) for notice in notices])


def _ticket(reader: AcceptedReader, stored: StoredTicket) -> Ticket:
    accepted, new_id, named_seq, side, price, qty, leaves, filled, notional, cancelled = _values_of(stored)
    reader.read(accepted, 0, len(accepted))
    ticket = ticket_for(reader, accepted)
    ticket.new_id, ticket.named_seq, ticket.side, ticket.price, ticket.qty = new_id, named_seq, side, price, qty
    ticket.leaves, ticket.filled, ticket.notional, ticket.cancelled = leaves, filled, notional, cancelled
    return ticket


def _notice(reader: AcceptedReader, stored: StoredNotice) -> Notice:
    n, place, event, ticket, side = _values_of(stored)
    notice = Notice(n, place, event, None if ticket is None else _ticket(reader, ticket))
    notice.side = side
    return notice
