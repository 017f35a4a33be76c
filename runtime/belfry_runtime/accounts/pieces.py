"""An account as pieces that each fit a record, and back."""

from collections.abc import Iterable, Iterator
from typing import Any, Final, final

import msgspec
from msgspec.structs import astuple
from mypy_extensions import i64

from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.doors import Door, Notice
from belfry_runtime.accounts.tickets import Ticket, Tickets, ticket_for
from belfry_schemas.accounts import AccountPiece, StoredDoor, StoredNotice, StoredTicket
from belfry_schemas.packed.event_readers import AcceptedReader

# Small enough that making or reading one keeps nobody waiting.
_PIECE_BYTES: Final = 250_000
_OVERHEAD: Final = 80
_NAME_OVERHEAD: Final = 12
_encode: Final[Any] = msgspec.msgpack.Encoder().encode
_decode: Final[Any] = msgspec.msgpack.Decoder(AccountPiece).decode
_values_of: Final[Any] = astuple


@final
class AccountCopy:
    """An account as it is now. Making this is quick; its pieces are made as they are asked for."""

    def __init__(self, account: Account, doors: Iterable[str]) -> None:
        self._member = account.member
        self._open, self._finished = account.open.unsorted(), list(account.finished.values())
        self._fills, self._corrections = account.fills.blocks(), dict(account.fills.corrections)
        self._doors = {name: _copy_of(account.door(name)) for name in doors}
        self._piece = self._empty_piece()
        self._size: i64 = 0

    def _empty_piece(self) -> AccountPiece:
        doors = {name: StoredDoor(door.day_ends_ns, [], {}, {}) for name, door in self._doors.items()}
        return AccountPiece(self._member, [], [], [], [], doors)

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
        for name, door in self._doors.items():
            for notice in door.owed:
                self._piece.doors[name].owed.append(self._notice(notice))
                if self._size > _PIECE_BYTES:
                    yield self._cut(), False
            for id, order_id in door.named.items():
                self._name(self._piece.doors[name], id, order_id, door.namesakes.get(id))
                if self._size > _PIECE_BYTES:
                    yield self._cut(), False
        yield self._cut(), True

    def _cut(self) -> bytes:
        encoded: bytes = _encode(self._piece)
        self._piece, self._size = self._empty_piece(), 0
        return encoded

    def _name(self, door: StoredDoor, id: bytes, order_id: int, namesakes: list[int] | None) -> None:
        door.named[id] = order_id
        self._size += len(id) + _NAME_OVERHEAD
        if namesakes is not None:
            door.namesakes[id] = namesakes
            self._size += len(id) + _NAME_OVERHEAD * len(namesakes)

    def _ticket(self, each: Ticket) -> StoredTicket:
        self._size += len(each.accepted) + len(each.new_id) + len(each.new_tags) + len(each.update_id) + _OVERHEAD
        return StoredTicket(
            each.accepted, each.new_id, each.new_tags, each.side, each.price, each.qty, each.leaves, each.filled,
            each.notional, each.cancelled, each.by_fix, each.update_id, each.shown, each.mark, each.pending_id,
        )  # fmt: skip

    def _notice(self, each: Notice) -> StoredNotice:
        self._size += len(each.event) + _OVERHEAD
        ticket = None if each.ticket is None else self._ticket(each.ticket)
        return StoredNotice(each.n, each.place, each.event, ticket, each.side, each.liquidity, each.restated)


def _copy_of(door: Door) -> Door:
    copy = Door(door.name, Tickets())
    copy.owed.extend(door.owed)
    copy.named, copy.namesakes, copy.day_ends_ns = door.named.copy(), door.namesakes.copy(), door.day_ends_ns
    return copy


def read_piece(encoded: bytes) -> AccountPiece:
    piece: AccountPiece = _decode(encoded)
    return piece


def absorb(account: Account, piece: AccountPiece) -> None:
    reader = AcceptedReader()
    for each in piece.open:
        account.open.put(_ticket(reader, each))
    for each in piece.finished:
        ticket = _ticket(reader, each)
        account.finished[ticket.order_id] = ticket
    for block in piece.fills:
        account.fills.add_block(block)
    account.fills.corrections.update({(exec_id, order_id): price for exec_id, order_id, price in piece.corrections})
    for name, stored in piece.doors.items():
        door = account.door(name)
        door.day_ends_ns = stored.day_ends_ns
        door.owed.extend([_notice(reader, notice) for notice in stored.owed])
        door.named.update(stored.named)
        door.namesakes.update(stored.namesakes)


def _ticket(reader: AcceptedReader, stored: StoredTicket) -> Ticket:
    accepted, new_id, new_tags, side, price, qty, leaves, filled, notional, *rest = _values_of(stored)
    reader.read(accepted, 0, len(accepted))
    ticket = ticket_for(reader, accepted)
    ticket.new_id, ticket.new_tags, ticket.side, ticket.price, ticket.qty = new_id, new_tags, side, price, qty
    ticket.leaves, ticket.filled, ticket.notional = leaves, filled, notional
    ticket.cancelled, ticket.by_fix, ticket.update_id, ticket.shown, ticket.mark, ticket.pending_id = rest
    return ticket


def _notice(reader: AcceptedReader, stored: StoredNotice) -> Notice:
    n, place, event, ticket, side, liquidity, restated = _values_of(stored)
    notice = Notice(n, place, event, None if ticket is None else _ticket(reader, ticket))
    notice.side, notice.liquidity, notice.restated = side, liquidity, restated
    return notice
