"""Packed events as FIX reports. The same event always gives the same report, with the same ExecID."""

from collections import deque
from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from belfry_protocols.fix.codec import SOH, Message, join_fields, timestamp
from belfry_protocols.fix.instruments import SIDE_CODES, symbol_fields
from belfry_protocols.fix.session import Session
from belfry_runtime.accounts.account import Notice
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.events import Rejected, RouteBust
from belfry_schemas.packed.event_readers import (
    AcceptedReader,
    CancelledReader,
    EventTemplate,
    PendingReader,
    ReplacedReader,
    RepricedReader,
    RouteFillReader,
    TradeReader,
)
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, NO_WORD, is_packed, template_at, time_at
from belfry_schemas.packed.words import Liquidity, Marking
from belfry_schemas.prices import price_text
from belfry_sequencer.fix.reports import (
    Report,
    base36,
    break_for,
    fill_id,
    reason_field,
    rejection_for,
    status_of,
    unknown_status_for,
)

_SIDE_CODES: Final = [SIDE_CODES[side] for side in Marking.WORDS]
_RARE: Final = (
    EventTemplate.REJECTED,
    EventTemplate.TRADE_BREAK,
    EventTemplate.TRADE_ADJUSTED,
    EventTemplate.ROUTE_BUST,
)
_MOST_REMEMBERED: Final = 10_000
_MILLISECOND: Final = 1_000_000


def _price(price: i64) -> str:
    return "" if price == ABSENT else price_text(price)


def _field(tag: str, value: str) -> str:
    """As `join_fields` gives one."""
    return f"{tag}={value.replace(SOH, '?')}{SOH}" if value else ""


@final
class Reporter:
    def __init__(self) -> None:
        self._accepted, self._replaced, self._cancelled = AcceptedReader(), ReplacedReader(), CancelledReader()
        self._repriced, self._pending = RepricedReader(), PendingReader()
        self._trade, self._route_fill = TradeReader(), RouteFillReader()
        # Fields that recur: by symbol, and for the last time.
        self._instruments: dict[str, str] = {}
        self._at_ms: i64 = 0
        self._at = ""

    def send_owed(
        self, session: Session, owed: deque[Notice], partition: int, reported: dict[int, int], room: int,
        find: Callable[[str], Ticket | None],
    ) -> int:  # fmt: skip
        """Send those that are past `reported`, until they fill `room`. Returns the bytes used."""
        used, last = 0, reported.get(partition, 0)
        while owed and used < room:
            notice = owed.popleft()
            if (mark := notice.mark()) > last:
                last = reported[partition] = mark
                report = self._report(notice, f"{partition}.{base36(mark)}", find)
                if report is not None:
                    session.send_body(report[0], report[1])
                    used += len(report[1]) + 20
        return used

    def status_for(self, request: Message, ticket: Ticket | None) -> Report:
        if ticket is None:
            return unknown_status_for(request)
        return self._execution(ticket, "0", status_of(ticket), "", "", 0, "")

    def _report(self, notice: Notice, exec_id: str, find: Callable[[str], Ticket | None]) -> Report | None:
        """`exec_id` is for any report that is not a fill."""
        data, ticket = notice.event, notice.ticket
        if not is_packed(data):
            kind, _, body = data.decode().partition(SOH)
            return kind, body
        template, at = template_at(data, 0), time_at(data, 0)
        if ticket is None or template in _RARE:
            return _rare_report(notice, exec_id, find)
        if template == EventTemplate.ACCEPTED:
            return self._execution(ticket, exec_id, "0", "", "", at, "")
        if template == EventTemplate.TRADE or template == EventTemplate.ROUTE_FILL:
            return self._fill(ticket, template, data)
        if template == EventTemplate.CANCELLED:
            cancelled = self._cancelled
            cancelled.read(data, 0, len(data))
            why = _field("58", reason_field(cancelled.reason, cancelled.rule)[1]) + (
                f"378=5{SOH}" if cancelled.leaves else ""
            )
            return self._execution(ticket, exec_id, "D" if cancelled.leaves else "4", "", cancelled.request_id, at, why)
        if template == EventTemplate.REPLACED:
            self._replaced.read(data, 0, len(data))
            previous = _field("41", self._replaced.previous_id)
            return self._execution(ticket, exec_id, "5", "1" if ticket.filled else "5", "", at, previous)
        if template == EventTemplate.REPRICED:
            repriced = self._repriced
            repriced.read(data, 0, len(data))
            prices = _field("9690", _price(repriced.price)) + _field("9691", _price(repriced.shown_price))
            more = f"378=3{SOH}{prices}58=P: re-priced (Rule {repriced.rule}){SOH}"
            return self._execution(ticket, exec_id, "D", "", "", at, more)
        self._pending.read(data, 0, len(data))
        kind = "6" if self._pending.request == "cancel" else "E"
        return self._execution(ticket, exec_id, kind, kind, self._pending.request_id, at, "")

    def _fill(self, ticket: Ticket, template: i64, data: bytes) -> Report:
        buying, trade, away = ticket.side == Marking.BUY, self._trade, self._route_fill
        if template == EventTemplate.TRADE:
            trade.read(data, 0, len(data))
            exec_id, qty, price = trade.exec_id, trade.qty, trade.price
            fee = (
                trade.buy_fee_text or price_text(trade.buy_fee)
                if buying
                else trade.sell_fee_text or price_text(trade.sell_fee)
            )
            how = f"9730={Liquidity.WORDS[trade.buy_liquidity if buying else trade.sell_liquidity]}{SOH}9621={fee}{SOH}"
        else:
            away.read(data, 0, len(data))
            exec_id, qty, price = away.exec_id, away.qty, away.price
            how = f"9730=X{SOH}382=1{SOH}{_field('375', away.center)}"
        fill = f"32={qty}{SOH}31={price_text(price)}{SOH}{how}"
        return self._execution(ticket, fill_id(exec_id, buying), status_of(ticket), "", "", time_at(data, 0), fill)

    def _execution(
        self, ticket: Ticket, exec_id: str, kind: str, status: str, request_id: str, at_ns: i64, more: str
    ) -> Report:
        """With no time, it answers a status request. With a `request_id`, it answers that cancel or replace."""
        first = ticket.entered(self._accepted)
        named = _field("11", request_id) + _field("41", ticket.id) if request_id else _field("11", ticket.id)
        return "8", (
            f"37={base36(ticket.order_id)}{SOH}17={exec_id}{SOH}20={'0' if at_ns else '3'}{SOH}"
            f"150={kind}{SOH}39={status or status_of(ticket)}{SOH}"
            f"54={_SIDE_CODES[ticket.side]}{SOH}38={ticket.qty}{SOH}"
            f"151={ticket.leaves}{SOH}14={ticket.filled}{SOH}6={price_text(ticket.average_price())}{SOH}"
            f"{self._instrument(first.symbol)}{named}{_field('1', first.account)}{_field('44', _price(ticket.price))}"
            f"{self._time(at_ns) if at_ns else ''}{more}"
        )

    def _instrument(self, symbol: str) -> str:
        fields = self._instruments.get(symbol)
        if fields is None:
            if len(self._instruments) >= _MOST_REMEMBERED:
                self._instruments.clear()
            fields = self._instruments[symbol] = join_fields(symbol_fields(symbol))
        return fields

    def _time(self, at_ns: i64) -> str:
        if at_ns // _MILLISECOND != self._at_ms:
            self._at_ms, self._at = at_ns // _MILLISECOND, _field("60", timestamp(at_ns // _MILLISECOND))
        return self._at


def _rare_report(notice: Notice, exec_id: str, find: Callable[[str], Ticket | None]) -> Report | None:
    event, ticket = unpack(notice.event), notice.ticket
    if isinstance(event, Rejected):
        # A request that gave the wrong symbol has gone to a partition that does not know its order.
        return rejection_for(event, None if event.command == "order" else ticket or find(event.id or ""), exec_id)
    if isinstance(event, RouteBust):
        return break_for(event, event.order_id, event.id, event.side, exec_id)
    if not notice.is_selling():
        return break_for(event, event.buy_order_id, event.buy_id, "buy", exec_id)
    return break_for(
        event,
        event.sell_order_id,
        event.sell_id,
        "sell" if notice.side == NO_WORD else Marking.WORDS[notice.side],
        exec_id,
    )
