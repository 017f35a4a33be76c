"""Keeps one partition's accounts up from its packed events."""

from typing import Final, final

from librt.strings import read_i64_le
from librt.vecs import vec
from mypy_extensions import i64, u8

from belfry_runtime.accounts.account import Account, Notice, fix_session
from belfry_runtime.accounts.fills import BROKEN
from belfry_runtime.accounts.tickets import PACKED_FIX_ORIGIN, Ticket, Tickets, ticket_for
from belfry_schemas.events import Accepted, RouteBust, TradeAdjusted
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import (
    AcceptedReader,
    CancelledReader,
    EventTemplate,
    PendingReader,
    RejectedReader,
    ReplacedReader,
    RepricedReader,
    RouteFillReader,
    TradeReader,
)
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.owners import first_owner_at
from belfry_schemas.packed.spans import hash_of, is_at, part_of
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import (
    HEADER_SIZE,
    LARGEST,
    NO_WORD,
    message_end,
    packed_text,
    packed_text_at,
    template_at,
    text_at,
    text_end,
)
from belfry_schemas.packed.words import Venue

_RECENT: Final = 256
_AHEAD: Final = 32
# Bytes: about eight events. Interpreted, looking ahead never pays.
_WORTH_LOOKING_AHEAD: Final = 1000
# The same in every event about one order.
_ORDER_ID_AT: Final[i64] = HEADER_SIZE + next(f.offset for f in LAYOUTS[Accepted].block if f.name == "order_id")


@final
class Blotter:
    def __init__(self, for_everyone: bool) -> None:
        """Unless it is for everyone, it skips all but the accounts, and the FIX sessions, that it has been given."""
        self._for_everyone = for_everyone
        # By packed member.
        self.accounts: dict[bytes, Account] = {}
        # Those that are owed more than when its owner last cleared this.
        self.owing: dict[Account, None] = {}
        self._accepted, self._replaced, self._cancelled = AcceptedReader(), ReplacedReader(), CancelledReader()
        self._repriced, self._pending, self._rejected = RepricedReader(), PendingReader(), RejectedReader()
        self._trade, self._route_fill = TradeReader(), RouteFillReader()
        self._recent: Final = vec[Account | None]([None] * _RECENT)
        self._least_ahead: i64 = LARGEST if __file__.endswith(".py") else _WORTH_LOOKING_AHEAD
        self._tables_ahead: Final = vec[Tickets | None]([None] * _AHEAD)
        self._ids_ahead: Final = vec[i64]([0] * _AHEAD)
        # The event in hand.
        self._data = b""
        self._n: i64 = 0
        self._start: i64 = 0
        self._end: i64 = 0
        self._place: i64 = 0

    def account(self, member: str) -> Account:
        account = self.accounts.get(packed_text(member))
        if account is None:
            account = self.accounts[packed_text(member)] = Account(member)
        return account

    def apply(self, n: i64, events: bytes) -> None:
        self._data, self._n, self._place, self._end = events, n, 0, 0
        warmed_to: i64 = 0
        while self._end < len(events) and (self._for_everyone or len(self.accounts) > 0):
            if self._end >= warmed_to and len(events) - self._end > self._least_ahead:
                warmed_to = self._look_ahead(events, self._end)
            self._start, self._end = self._end, message_end(events, self._end)
            template = template_at(events, self._start)
            if template in (EventTemplate.TRADE, EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED):
                buyer_at = first_owner_at(events, self._start)
                self._to_owner(template, buyer_at, False)
                self._to_owner(template, text_end(events, buyer_at, self._end), True)
            elif template <= EventTemplate.ROUTE_BUST or template == EventTemplate.REJECTED:
                self._to_owner(template, first_owner_at(events, self._start), False)
            self._place += 2

    def _look_ahead(self, events: bytes, start: i64) -> i64:
        """Fetch the next few events' orders from memory together, and not in turn. Returns where those events end."""
        count: i64 = 0
        for _step in range(_AHEAD):
            if start >= len(events):
                break
            end, template = message_end(events, start), template_at(events, start)
            if template in (EventTemplate.ACCEPTED, EventTemplate.CANCELLED, EventTemplate.REPLACED):
                member_at = first_owner_at(events, start)
                likely = self._recent[hash_of(events, member_at, text_end(events, member_at, end)) & _RECENT - 1]
                if likely is not None:
                    order_id = read_i64_le(events, start + _ORDER_ID_AT)
                    likely.open.prefetch(order_id, 0)
                    self._tables_ahead[count], self._ids_ahead[count] = likely.open, order_id
                    count += 0 if template == EventTemplate.ACCEPTED else 1
            start = end
        for link in range(i64(1), i64(3)):
            for place in range(count):
                if (table := self._tables_ahead[place]) is not None:
                    table.prefetch(self._ids_ahead[place], link)
        return start

    def _to_owner(self, template: i64, member_at: i64, selling: bool) -> None:
        data, start, end = self._data, self._start, self._end
        account = self._find(member_at)
        if account is None and self._for_everyone and self._opens_an_account(template):
            account = self.account(text_at(data, member_at))
        if account is None or self._n <= account.n:
            return
        if template == EventTemplate.ACCEPTED:
            self._accept(account)
        elif template == EventTemplate.CANCELLED:
            self._cancel(account)
        elif template == EventTemplate.TRADE:
            trade = self._trade
            trade.read(data, start, end)
            order_id = trade.sell_order_id if selling else trade.buy_order_id
            if ticket := self._fill(account, order_id, trade.price, trade.qty, selling):
                account.fills.add_trade(trade, ticket)
        elif template == EventTemplate.REPLACED:
            self._replace(account)
        elif template == EventTemplate.ROUTE_FILL:
            away = self._route_fill
            away.read(data, start, end)
            if ticket := self._fill(account, away.order_id, away.price, away.qty, False):
                account.fills.add_route_fill(away, ticket)
        elif template == EventTemplate.REPRICED and account.has_fix:
            self._repriced.read(data, start, end)
            self._tell(account, account.open.get(self._repriced.order_id))
        elif template == EventTemplate.PENDING and account.has_fix:
            self._pending.read(data, start, end)
            self._tell(account, account.open.get(self._pending.order_id))
        elif template == EventTemplate.REJECTED:
            self._reject(account)
        elif template in (EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED, EventTemplate.ROUTE_BUST):
            self._correct(account, selling)

    def _find(self, member_at: i64) -> Account | None:
        """Within one answer, an account that has been found is found again without making an object of its name."""
        data, end = self._data, text_end(self._data, member_at, self._end)
        slot = hash_of(data, member_at, end) & _RECENT - 1
        account = self._recent[slot]
        if account is None or account.found_in != self._n or not is_at(account.packed_member, data, member_at, end):
            account = self._recent[slot] = self.accounts.get(packed_text_at(data, member_at))
            if account is not None:
                account.found_in = self._n
        return account

    def _opens_an_account(self, template: i64) -> bool:
        if template == EventTemplate.REJECTED:
            self._rejected.read(self._data, self._start, self._end)
            return packed_text_at(self._data, self._rejected.origin_at) == PACKED_FIX_ORIGIN
        return template == EventTemplate.ACCEPTED

    def _accept(self, account: Account) -> None:
        self._accepted.read(self._data, self._start, self._end)
        ticket = ticket_for(self._accepted, part_of(self._data, self._start, self._end))
        account.open.put(ticket)
        if ticket.has_origin:
            account.named[ticket.name()] = ticket.order_id
        if ticket.by_fix or account.has_fix:
            self._owe(account, ticket.venue, ticket.by_fix, Notice(self._n, self._place, ticket.accepted, ticket))

    def _cancel(self, account: Account) -> None:
        event = self._cancelled
        event.read(self._data, self._start, self._end)
        before = account.open.get(event.order_id)
        if before is None:
            return  # Only after a fault in the engine, which must not stop the partition.
        if not event.leaves and not (before.has_origin or account.has_fix):
            account.open.remove(event.order_id)  # Nobody will ask after it.
            return
        ticket = before.copy()
        ticket.leaves, ticket.cancelled = event.leaves, event.leaves == 0
        if event.leaves:
            ticket.qty -= event.qty
        account.update(ticket)
        self._tell(account, ticket)

    def _replace(self, account: Account) -> None:
        event = self._replaced
        event.read(self._data, self._start, self._end)
        before = account.open.get(event.order_id)
        if before is None:
            return
        account.unname(before)
        ticket = before.copy()
        ticket.new_id, ticket.named_seq = packed_text_at(self._data, event.id_at), event.seq
        ticket.side, ticket.price, ticket.qty, ticket.leaves = event.side, event.price, event.qty, event.leaves
        if ticket.has_origin:
            account.named[ticket.name()] = ticket.order_id
        account.update(ticket)
        self._tell(account, ticket)

    def _fill(self, account: Account, order_id: i64, price: i64, qty: i64, selling: bool) -> Ticket | None:
        before = account.open.get(order_id)
        if before is None:
            return None
        ticket = before.copy()
        ticket.leaves -= qty
        ticket.filled += qty
        ticket.notional += qty * price
        account.update(ticket)
        if account.has_fix:
            self._owe(account, ticket.venue, ticket.by_fix, self._notice(ticket, selling))
        return ticket

    def _reject(self, account: Account) -> None:
        event = self._rejected
        event.read(self._data, self._start, self._end)
        if event.venue != NO_WORD:
            by_fix = packed_text_at(self._data, event.origin_at) == PACKED_FIX_ORIGIN
            ticket = None if event.command == "order" else account.find(event.venue, event.id)
            self._owe(account, event.venue, by_fix, self._notice(ticket, False))

    def _correct(self, account: Account, selling: bool) -> None:
        event = unpack(self._data, self._start)
        order_id = (
            event.order_id if isinstance(event, RouteBust) else event.sell_order_id if selling else event.buy_order_id
        )
        correction = price_number(event.new_price) if isinstance(event, TradeAdjusted) else BROKEN
        fill, notice = account.fills.correct(event.exec_id, order_id, correction), self._notice(None, selling)
        venue = u8(Venue.WORDS.index(event.venue))
        if fill is not None:
            notice.side = u8(fill.side)
        self._owe(
            account, venue, fix_session(venue, False) in account.owed if fill is None else fill.by_fix != 0, notice
        )

    def _notice(self, ticket: Ticket | None, selling: bool) -> Notice:
        return Notice(self._n, self._place + (1 if selling else 0), self._data[self._start : self._end], ticket)

    def _tell(self, account: Account, ticket: Ticket | None) -> None:
        if account.has_fix and ticket is not None:
            self._owe(account, ticket.venue, ticket.by_fix, self._notice(ticket, False))

    def _owe(self, account: Account, venue: u8, by_fix: bool, notice: Notice) -> None:
        """To the venue's drop copy, if it has ever logged on, and to order entry, if the order came by it."""
        entry, drop_copy = fix_session(venue, False), account.owed.get(fix_session(venue, True))
        if by_fix and (self._for_everyone or entry in account.owed):
            account.owed_to(entry).append(notice)
        if drop_copy is not None:
            drop_copy.append(notice)
        if not self._for_everyone:
            self.owing[account] = None
