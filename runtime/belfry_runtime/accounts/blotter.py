"""Keeps one partition's accounts up from its packed events."""

from datetime import timedelta
from typing import Final, final

from librt.strings import read_i64_le
from librt.vecs import vec
from mypy_extensions import i64, u8

from belfry_runtime.accounts.account import MAX_DOORS, Account
from belfry_runtime.accounts.doors import FIX_DOORS, REFILLED, RETURNED, Door, Notice
from belfry_runtime.accounts.fills import BROKEN
from belfry_runtime.accounts.tickets import AWAY, PACKED_FIX_ORIGIN, Ticket, Tickets, meant_by, port_in, ticket_for
from belfry_schemas.events import Accepted, RouteBust, TradeAdjusted
from belfry_schemas.fields import LEAVES_ONLY, port_of
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import (
    AcceptedReader,
    CancelledReader,
    EventTemplate,
    PendingReader,
    PostedReader,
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
    seq_at,
    template_at,
    text_at,
    text_end,
    text_size,
    time_at,
)
from belfry_schemas.packed.words import Venue
from belfry_schemas.retention import KEPT_DAYS
from belfry_schemas.times import eastern_date, eastern_ns

_FOLLOWED: Final = (EventTemplate.POSTED, EventTemplate.REPRICED, EventTemplate.PENDING, EventTemplate.ROUTE)
_FILLS: Final = (EventTemplate.TRADE, EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED)
_RECENT: Final = 256
_AHEAD: Final = 32
# Bytes: about eight events. Interpreted, looking ahead never pays.
_WORTH_LOOKING_AHEAD: Final = 1000
# The same in every event about one order.
_ORDER_ID_AT: Final[i64] = HEADER_SIZE + next(f.offset for f in LAYOUTS[Accepted].block if f.name == "order_id")


@final
class Blotter:
    def __init__(self, for_everyone: bool) -> None:
        """Unless it is for everyone, it skips all but the accounts, and the doors, that it has been given."""
        self._for_everyone = for_everyone
        # By packed member.
        self.accounts: dict[bytes, Account] = {}
        # Those that are owed more than when its owner last cleared this.
        self.owing: dict[Account, None] = {}
        self._accepted, self._replaced, self._cancelled = AcceptedReader(), ReplacedReader(), CancelledReader()
        self._repriced, self._pending, self._rejected = RepricedReader(), PendingReader(), RejectedReader()
        self._trade, self._route_fill, self._posted = TradeReader(), RouteFillReader(), PostedReader()
        self._recent: Final = vec[Account | None]([None] * _RECENT)
        self._least_ahead: i64 = LARGEST if __file__.endswith(".py") else _WORTH_LOOKING_AHEAD
        self._tables_ahead: Final = vec[Tickets | None]([None] * _AHEAD)
        self._ids_ahead: Final = vec[i64]([0] * _AHEAD)
        self._day_ends_ns: i64 = 0
        # The event in hand.
        self._data = b""
        self._n: i64 = 0
        self._start: i64 = 0
        self._end: i64 = 0
        self._place: i64 = 0
        # Who sent the commands that it answers.
        self._session = ""
        self._from_fix = False
        # If a quote update caused it: the update, and for each of its orders whether that could not be posted.
        self._update_id = ""
        self._update_seq: i64 = 0
        self._quotes: dict[int, bool] = {}

    def account(self, member: str) -> Account:
        account = self.accounts.get(packed_text(member))
        if account is None:
            account = self.accounts[packed_text(member)] = Account(member)
        return account

    def apply(self, n: i64, events: bytes, session: str = "") -> None:
        self._data, self._n, self._place, self._end = events, n, 0, 0
        self._session, self._from_fix = session, "/fix/" in session
        if events and time_at(events, 0) >= self._day_ends_ns:
            self._begin_day(time_at(events, 0))
        warmed_to: i64 = 0
        while self._end < len(events) and (self._for_everyone or len(self.accounts) > 0):
            if self._end >= warmed_to and len(events) - self._end > self._least_ahead:
                warmed_to = self._look_ahead(events, self._end)
            self._start, self._end = self._end, message_end(events, self._end)
            template = template_at(events, self._start)
            if self._update_seq and self._update_seq != seq_at(events, self._start):
                self._update_id, self._update_seq, self._quotes = "", 0, {}
            if template in (EventTemplate.TRADE, EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED):
                buyer_at = first_owner_at(events, self._start)
                self._to_owner(template, buyer_at, False)
                self._to_owner(template, text_end(events, buyer_at, self._end), True)
            elif template <= EventTemplate.ROUTE_BUST or template == EventTemplate.REJECTED:
                self._to_owner(template, first_owner_at(events, self._start), False)
            elif template == EventTemplate.QUOTE_RESULTS:
                self._begin_quotes()
            self._place += 2

    def _begin_day(self, now_ns: i64) -> None:
        today = eastern_date(now_ns)
        self._day_ends_ns = eastern_ns(today + timedelta(days=1), 0, 0)
        kept_from_ns = eastern_ns(today - timedelta(days=KEPT_DAYS), 0, 0)
        for account in self.accounts.values():
            account.begin_day(now_ns, kept_from_ns)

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
            shown = trade.sell_shown if selling else trade.buy_shown
            if ticket := self._fill(account, order_id, trade.price, trade.qty, shown, selling):
                account.fills.add_trade(trade, ticket)
        elif template == EventTemplate.REPLACED:
            self._replace(account)
        elif template == EventTemplate.ROUTE_FILL:
            away = self._route_fill
            away.read(data, start, end)
            if ticket := self._fill(account, away.order_id, away.price, away.qty, 0, False):
                account.fills.add_route_fill(away, ticket)
        elif account.has_doors and template in _FOLLOWED:
            self._follow(account, template)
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
            origin = packed_text_at(self._data, self._rejected.origin_at)
            return origin == PACKED_FIX_ORIGIN or len(port_in(origin)) > 0
        return template == EventTemplate.ACCEPTED

    def _accept(self, account: Account) -> None:
        event = self._accepted
        event.read(self._data, self._start, self._end)
        ticket = ticket_for(event, part_of(self._data, self._start, self._end))
        account.open.put(ticket)
        if self._update_seq and event.order_id in self._quotes:
            ticket.update_id = self._update_id
        elif ticket.has_session() or account.has_doors:
            self._name(account, ticket, event.id_at)
            self._owe(account, ticket, Notice(self._n, self._place, ticket.accepted, ticket))

    def _cancel(self, account: Account) -> None:
        event = self._cancelled
        event.read(self._data, self._start, self._end)
        before = account.open.get(event.order_id)
        if before is None:
            return  # Only after a fault in the engine, which must not stop the partition.
        if not event.leaves and not account.has_doors:
            account.open.remove(event.order_id)  # Nobody will ask after it.
            return
        ticket = before.copy()
        ticket.leaves, ticket.cancelled, ticket.shown = event.leaves, event.leaves == 0, min(ticket.shown, event.leaves)
        if event.leaves and event.reason != LEAVES_ONLY:
            ticket.qty -= event.qty
        if text_size(self._data, event.request_id_at):
            self._note_request(account, ticket, event.request_id_at)
        account.update(ticket)
        # A quote's results say that it was withdrawn, or could not be posted.
        is_in_results = ticket.update_id and (event.reason == "requested" or self._quotes.get(event.order_id))
        if not (is_in_results and self._update_id):
            self._tell(account, ticket, 0)

    def _replace(self, account: Account) -> None:
        event = self._replaced
        event.read(self._data, self._start, self._end)
        before = account.open.get(event.order_id)
        if before is None:
            return
        ticket = before.copy()
        ticket.new_id, ticket.pending_id = packed_text_at(self._data, event.id_at), ""
        ticket.side, ticket.price, ticket.qty, ticket.leaves = event.side, event.price, event.qty, event.leaves
        if account.has_doors:
            ticket.show(event.seq, event.leaves, event.shown_qty)
            if text_size(self._data, event.tags_at):
                ticket.new_tags = packed_text_at(self._data, event.tags_at)
            if not ticket.update_id:
                self._note_request(account, ticket, event.id_at)
                self._tell(account, ticket, 0)
        account.update(ticket)

    def _follow(self, account: Account, template: i64) -> None:
        """The events that only a session cares about."""
        data, start, end = self._data, self._start, self._end
        before = account.open.get(read_i64_le(data, start + _ORDER_ID_AT))
        if before is None or not (before.port or template in (EventTemplate.PENDING, EventTemplate.REPRICED)):
            return
        ticket = before.copy()
        account.open.put(ticket)
        if template == EventTemplate.ROUTE:
            ticket.shown = AWAY
            return
        if template == EventTemplate.PENDING:
            self._pending.read(data, start, end)
            if self._pending.request == "replace":
                ticket.pending_id = self._pending.request_id
            if text_size(data, self._pending.request_id_at):
                self._note_request(account, ticket, self._pending.request_id_at)
            self._tell(account, ticket, 0)
            return
        if template == EventTemplate.POSTED:
            self._posted.read(data, start, end)
            ticket.shown = 0
            ticket.show(self._posted.seq, self._posted.leaves, self._posted.shown_qty)
        else:
            self._repriced.read(data, start, end)
            ticket.show(self._repriced.seq, self._repriced.leaves, self._repriced.shown_qty)
        refilled = ticket.mark > 0 and ticket.mark != before.mark
        self._tell(account, ticket, u8(RETURNED if before.shown == AWAY else REFILLED if refilled else 0))

    def _fill(self, account: Account, order_id: i64, price: i64, qty: i64, shown: i64, selling: bool) -> Ticket | None:
        before = account.open.get(order_id)
        if before is None:
            return None
        ticket = before.copy()
        ticket.leaves -= qty
        ticket.filled += qty
        ticket.notional += qty * price
        ticket.shown -= shown
        account.update(ticket)
        if account.has_doors:
            self._owe(account, ticket, self._notice(ticket, selling))
        return ticket

    def _reject(self, account: Account) -> None:
        event, data = self._rejected, self._data
        event.read(data, self._start, self._end)
        # A quote's results say that it was refused.
        if event.venue == NO_WORD or self._update_id:
            return
        origin = packed_text_at(data, event.origin_at)
        door = self._door(account, FIX_DOORS[i64(event.venue)] if origin == PACKED_FIX_ORIGIN else port_in(origin))
        ticket, entering = None, event.command == "order"
        if door is not None:
            if not entering:
                ticket = meant_by(account.named(door.name, packed_text_at(data, event.id_at)), event.id, event.symbol)
            if ticket is not None and ticket.pending_id and ticket.pending_id == event.request_id:
                ticket = ticket.copy()
                ticket.pending_id = ""
                account.update(ticket)
            own_id = packed_text_at(data, event.id_at if entering else event.request_id_at)
            door.note(own_id, 0 if ticket is None else ticket.order_id, event.at)
        notice = self._notice(ticket, False)
        self._deliver(account, door, notice)
        self._copy(account, event.venue, notice)

    def _correct(self, account: Account, selling: bool) -> None:
        event = unpack(self._data, self._start)
        order_id = (
            event.order_id if isinstance(event, RouteBust) else event.sell_order_id if selling else event.buy_order_id
        )
        correction = price_number(event.new_price) if isinstance(event, TradeAdjusted) else BROKEN
        reinstated = isinstance(event, TradeAdjusted) and event.reinstated
        was = account.fills.corrections.get(
            (event.exec_id, order_id), BROKEN if reinstated else price_number(event.price)
        )
        fill, ticket = account.fills.correct(event.exec_id, order_id, correction), account.ticket(order_id)
        if ticket is not None:
            ticket = ticket.corrected(event.qty, max(was, 0), max(correction, 0))
            account.update(ticket)
        notice, venue = self._notice(ticket, selling), u8(Venue.WORDS.index(event.venue))
        if fill is not None:
            notice.side, notice.liquidity = u8(fill.side), u8(fill.liquidity)
        if ticket is not None:
            self._owe(account, ticket, notice)
            return
        by_fix = fill is None or fill.by_fix != 0
        name = fill.port if fill is not None and fill.port else FIX_DOORS[i64(venue)] if by_fix else ""
        self._deliver(account, account.doors.get(name), notice)
        self._copy(account, venue, notice)

    def _begin_quotes(self) -> None:
        event = unpack(self._data, self._start)
        account = self.account(event.member) if self._for_everyone else self.accounts.get(packed_text(event.member))
        if account is None or self._n <= account.n:
            return
        self._update_id, self._update_seq = event.id, event.seq
        self._quotes = {each.order_id: each.outcome == "cannot_post" for each in event.results}
        for order_id in self._quotes:
            if (before := account.open.get(order_id)) is not None:
                ticket = before.copy()
                ticket.update_id = event.id
                account.open.put(ticket)
        self._deliver(account, self._door(account, port_of(event.origin)), self._notice(None, False))

    def _note_request(self, account: Account, ticket: Ticket, id_at: i64) -> None:
        """A FIX session that changes one of its member's other orders hears of that order from then on."""
        if self._from_fix and not ticket.has_session():
            ticket.by_fix = self._session == f"{account.member}/{FIX_DOORS[i64(ticket.venue)]}"
        self._name(account, ticket, id_at)

    def _name(self, account: Account, ticket: Ticket, id_at: i64) -> None:
        """A drop copy may ask after the order too."""
        id, at_ns = packed_text_at(self._data, id_at), time_at(self._data, self._start)
        if (door := self._door_of(account, ticket)) is not None:
            door.note(id, ticket.order_id, at_ns)
        for copy in account.drop_copies:
            if copy.copies == ticket.venue and ticket.has_session():
                copy.note(id, ticket.order_id, at_ns)

    def _door_of(self, account: Account, ticket: Ticket) -> Door | None:
        return self._door(account, FIX_DOORS[i64(ticket.venue)] if ticket.by_fix else ticket.port)

    def _door(self, account: Account, name: str) -> Door | None:
        door = account.doors.get(name)
        if door is None and name and self._for_everyone and len(account.doors) < MAX_DOORS:
            door = account.door(name)
        return door

    def _notice(self, ticket: Ticket | None, selling: bool) -> Notice:
        event = part_of(self._data, self._start, self._end)
        return Notice(self._n, self._place + (1 if selling else 0), event, ticket)

    def _tell(self, account: Account, ticket: Ticket, restated: u8) -> None:
        notice = self._notice(ticket, False)
        notice.restated = restated
        self._owe(account, ticket, notice)

    def _owe(self, account: Account, ticket: Ticket, notice: Notice) -> None:
        self._deliver(account, self._door_of(account, ticket), notice)
        # Of a quote, a drop copy has only the fills.
        if not ticket.update_id or template_at(notice.event, 0) in _FILLS:
            self._copy(account, ticket.venue, notice)

    def _copy(self, account: Account, venue: u8, notice: Notice) -> None:
        for door in account.drop_copies:
            if door.copies == venue:
                self._deliver(account, door, notice)

    def _deliver(self, account: Account, door: Door | None, notice: Notice) -> None:
        if door is not None:
            door.owed.append(notice)
            if not self._for_everyone:
                self.owing[account] = None
