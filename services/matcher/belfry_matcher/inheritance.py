"""Taking over members' accounts from format 1, in which every sequencer kept all of them.

They are in a sequencer's last snapshot of that format, and in the events that followed it.
"""

from contextlib import aclosing
from typing import Any, Final

import msgspec
from msgspec import Struct

from belfry_matcher.registrar import Registrar
from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.doors import DROP_DOORS, FIX_DOORS, Notice
from belfry_runtime.accounts.fills import BROKEN
from belfry_runtime.accounts.tickets import Ticket, ticket_for
from belfry_runtime.answers import Position, read_answers
from belfry_runtime.log.interface import EVENTS, SESSIONS
from belfry_runtime.snapshots.image import Layout, Record
from belfry_runtime.snapshots.keeper import load
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.events import Accepted, RouteFill, Trade
from belfry_schemas.packed.event_readers import AcceptedReader, RouteFillReader, TradeReader
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import ABSENT, packed_text, packed_text_at
from belfry_schemas.packed.words import Marking, Venue
from belfry_schemas.records import partition_of


class Key(Struct, frozen=True, array_like=True):
    member: str
    venue: str
    drop_copy: bool
    port: str = ""


class Unsent(Struct, array_like=True):
    partition: int
    mark: int
    report: tuple[str, str]


class _Entry(Struct):
    key: Key


class _SessionRecord(Struct):
    entry: _Entry | None


_KINDS: Final = [type(name, (Record,), {}) for name in ("Account", "Entered", "Fill", "State", "Ticket")]
_LAYOUT: Final = Layout(objects={kind: kind for kind in _KINDS}, values=(Position, Key, Unsent))


async def inherit(shelf: Shelf, index: int, registrar: Registrar, answered: int) -> None:
    """Bring the accounts to answer `answered`, or to the sequencer's snapshot if that is later."""
    log, old, position = shelf.log, await _last_snapshot(shelf), Position()
    keys = set(old["sessions"] if old else ())
    if old:
        position = old["positions"][index]
        registrar.n = position.n
        for member, account in old["accounts"].items():
            _take(
                registrar.blotter.account(member),
                account,
                lambda symbol: partition_of(symbol, shelf.charter.partitions) == index,
            )
    first = old["next_session_offset"] if old else await log.start(SESSIONS, 0)
    async for _, record in log.read(SESSIONS, 0, first, await log.end(SESSIONS, 0)):
        if (entry := msgspec.json.decode(record, type=_SessionRecord).entry) and not entry.key.port:
            keys.add(entry.key)
    for key in sorted(keys | set(old["unreported"] if old else ()), key=msgspec.structs.astuple):
        name = (DROP_DOORS if key.drop_copy else FIX_DOORS)[Venue.WORDS.index(key.venue)]
        owed = registrar.blotter.account(key.member).door(name).owed
        for unsent in old["unreported"].get(key, ()) if old else ():
            if unsent.partition == index:
                n, place = divmod(unsent.mark - 1, 1 << 32)
                owed.append(Notice(n, place, "\x01".join(unsent.report).encode(), None))
    for account in registrar.blotter.accounts.values():
        _name_orders(account)
    if position.n < answered:
        async with aclosing(
            read_answers(log, index, position.offset, await log.end(EVENTS, index), position.n)
        ) as stored:
            async for each in stored:
                registrar.on_events(each.answer.n, each.payload, each.answer.session)
                if each.answer.n >= answered:
                    return


async def _last_snapshot(shelf: Shelf) -> Any:
    async with aclosing(shelf.manifests()) as manifests:
        async for manifest in manifests:
            if (manifest.service, manifest.v) == ("sequencer", 1) and (state := await load(shelf, manifest, _LAYOUT)):
                return state
    return None


def _take(account: Account, old: Any, is_ours: Any) -> None:
    for each in [each for each in old.open.values() if is_ours(each.entered.symbol)]:
        account.open.put(_ticket(account.member, each, each.id))
    for each in [each for each in old.finished if is_ours(each.entered.symbol)]:
        account.finished[each.order_id] = _ticket(account.member, each, each.id)
    for each in [each for each in old.fills if is_ours(each.ticket.entered.symbol)]:
        _take_fill(account, each)


def _name_orders(account: Account) -> None:
    for ticket in sorted([*account.finished.values(), *account.open.unsorted()], key=lambda each: each.order_id):
        copies = [door for door in account.drop_copies if door.copies == ticket.venue]
        for door in [account.door(FIX_DOORS[ticket.venue]), *copies] if ticket.by_fix else ():
            for id in (packed_text_at(ticket.accepted, ticket.id_at), ticket.new_id):
                door.note(id, ticket.order_id, ticket.entered_at())


def _ticket(member: str, old: Any, id: str) -> Ticket:
    first, reader = old.entered, AcceptedReader()
    about = (old.seq, old.at, first.venue, first.symbol, member, old.first_id, old.order_id, "11.9")
    accepted = pack(
        Accepted(
            *about, first.side, old.qty, old.price, first.kind, first.tif, account=first.account, origin=first.origin
        )
    )
    reader.read(accepted, 0, len(accepted))
    ticket = ticket_for(reader, accepted)
    ticket.new_id, ticket.side = packed_text(id), Marking.WORDS.index(old.side)
    ticket.price = ABSENT if old.price is None else price_number(old.price)
    ticket.leaves, ticket.filled, ticket.notional, ticket.cancelled = (
        old.leaves,
        old.filled,
        old.notional,
        old.cancelled,
    )
    return ticket


def _take_fill(account: Account, old: Any) -> None:
    """By way of as much of its event as a query needs."""
    order, ticket = old.ticket, _ticket(account.member, old.ticket, old.id)
    where = (0, old.at, order.entered.venue, order.entered.symbol)
    if old.liquidity == "X":
        about, what = (account.member, old.id, order.order_id, "11.13(b)(2)"), (order.side, old.price, old.qty)
        packed, away = pack(RouteFill(*where, *about, 0, old.center, *what, 0, old.exec_id)), RouteFillReader()
        away.read(packed, 0, len(packed))
        account.fills.add_route_fill(away, ticket)
    else:
        event = Trade(*where, old.exec_id, old.price, old.qty, old.id, old.id, None, "11.13(a)")
        event.buy_liquidity = event.sell_liquidity = old.liquidity
        event.buy_fee = event.sell_fee = old.fee
        packed, trade = pack(event), TradeReader()
        trade.read(packed, 0, len(packed))
        account.fills.add_trade(trade, ticket)
    if old.broken:
        account.fills.correct(old.exec_id, order.order_id, BROKEN)
