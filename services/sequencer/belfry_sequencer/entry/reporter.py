"""Which events a session hears of, and as what: the one mapping from events to reports, for FIX and for BOE."""

from __future__ import annotations

from collections import deque
from typing import Final, final

from mypy_extensions import i64, u8

from belfry_runtime.accounts.doors import REFILLED, RETURNED, Notice
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.events import Rejected, RouteBust
from belfry_schemas.fields import PORT, PURGE_REASONS
from belfry_schemas.packed.event_readers import (
    CancelledReader,
    EventTemplate,
    PendingReader,
    PostedReader,
    ReplacedReader,
    RepricedReader,
    RouteFillReader,
    TradeReader,
)
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, NO_WORD, is_packed, seq_at, template_at, text_size, time_at
from belfry_schemas.packed.words import Kind, Liquidity, Marking, Venue
from belfry_sequencer.entry import reports
from belfry_sequencer.entry.finder import NO_SYMBOL
from belfry_sequencer.entry.reports import Report, Writer, stand_in
from belfry_sequencer.entry.requests import NO_ID
from belfry_sequencer.entry.seat import Seat

_QUIET: Final = PURGE_REASONS["acknowledged_once"]
_PEGS: Final = [kind.endswith("_peg") or kind == "midpoint_discretionary" for kind in Kind.WORDS]
_REJECTIONS: Final = {
    "order": reports.ORDER_REJECTED,
    "cancel": reports.CANCEL_REJECTED,
    "replace": reports.REPLACE_REJECTED,
    "quote_update": reports.QUOTES_REJECTED,
}


@final
class Reporter:
    def __init__(self, seat: Seat, writer: Writer) -> None:
        port = seat.port
        self._writer, self._report = writer, Report()
        self._is_port, self._is_drop = port is not None, seat.purpose == "drop"
        self._tells_of_breaks = port is None or port.send_breaks or self._is_drop
        self._pegs = "all" if port is None else port.peg_restatements
        self._fills_only = port is not None and port.fills_only
        self._copied = [] if port is None else [PORT + name for name in port.copies]
        self._replaced, self._cancelled, self._pending = ReplacedReader(), CancelledReader(), PendingReader()
        self._posted, self._repriced = PostedReader(), RepricedReader()
        self._trade, self._route_fill = TradeReader(), RouteFillReader()

    def send_owed(self, owed: deque[Notice], partition: int, last: int, until_bytes: int) -> int:
        """Those past the mark `last`, until the writer has this much waiting. Returns the mark that it has reached."""
        report = self._report
        report.partition = partition
        while owed and self._writer.waiting_bytes() < until_bytes:
            notice = owed.popleft()
            if (mark := notice.mark()) <= last:
                continue
            last = report.mark = mark
            if not is_packed(notice.event):
                kind, _, body = notice.event.decode().partition("\x01")
                self._writer.write_as_it_is(kind, body)
            elif self._read(notice):
                if self._is_port and owed and self._rests_at_once(notice, owed[0]):
                    last = owed.popleft().mark()
                if not self._is_drop or self._is_copied():
                    self._writer.write(report)
        return last

    def _is_copied(self) -> bool:
        report = self._report
        is_a_fill = report.kind == reports.FILLED or report.kind == reports.CORRECTED
        is_chosen = not self._copied or report.ticket.port in self._copied
        return is_chosen and report.kind < reports.QUOTES_ANSWERED and (is_a_fill or not self._fills_only)

    def _read(self, notice: Notice) -> bool:
        """Fills in the report. False if the session has no use for it."""
        data, ticket, report = notice.event, notice.ticket, self._report
        template, at_ns = template_at(data, 0), time_at(data, 0)
        if template == EventTemplate.REJECTED:
            return self._rejection(unpack(data), ticket, at_ns)
        if template == EventTemplate.QUOTE_RESULTS:
            report.kind, report.at_ns, report.event = reports.QUOTES_ANSWERED, at_ns, unpack(data)
        elif ticket is None or template in (
            EventTemplate.TRADE_BREAK,
            EventTemplate.TRADE_ADJUSTED,
            EventTemplate.ROUTE_BUST,
        ):
            self._correction(notice, at_ns)
            return self._tells_of_breaks
        elif template == EventTemplate.ACCEPTED:
            report.about(reports.ACKNOWLEDGED, at_ns, ticket)
            report.working_price = report.shown_price = report.first.shown_price
        elif template == EventTemplate.TRADE or template == EventTemplate.ROUTE_FILL:
            report.about(reports.FILLED, at_ns, ticket)
            self._fill(template, data)
        elif template == EventTemplate.CANCELLED:
            event = self._cancelled
            event.read(data, 0, len(data))
            report.about(u8(reports.RESTATED if event.leaves else reports.CANCELLED), at_ns, ticket)
            report.reason, report.rule, report.restatement = event.reason, event.rule, "W"
            if text_size(data, event.request_id_at):
                report.request_id = event.request_id
            return self._is_drop or report.reason != _QUIET
        elif template == EventTemplate.REPLACED:
            self._replaced.read(data, 0, len(data))
            report.about(reports.MODIFIED, at_ns, ticket)
            report.previous_id, report.shown_price = self._replaced.previous_id, self._replaced.shown_price
            report.working_price = ABSENT if report.shown_price == ABSENT else ticket.price
        elif template == EventTemplate.PENDING:
            self._pending.read(data, 0, len(data))
            cancelling = self._pending.request == "cancel"
            report.about(u8(reports.CANCEL_PENDING if cancelling else reports.REPLACE_PENDING), at_ns, ticket)
            report.request_id = self._pending.request_id
        else:
            report.about(reports.RESTATED, at_ns, ticket)
            return self._restatement(template, notice)
        return True

    def _place(self, template: i64, data: bytes) -> None:
        event = self._posted if template == EventTemplate.POSTED else self._repriced
        event.read(data, 0, len(data))
        self._report.working_price, self._report.shown_price = event.price, event.shown_price
        self._report.rule = event.rule

    def _rests_at_once(self, notice: Notice, following: Notice) -> bool:
        """A port's acknowledgment says where the order rests, which the engine may tell in the next event."""
        report, ticket = self._report, following.ticket
        if report.kind != reports.ACKNOWLEDGED and report.kind != reports.MODIFIED:
            return False
        if ticket is None or ticket.order_id != report.ticket.order_id or following.restated:
            return False
        template = template_at(following.event, 0)
        if template != EventTemplate.POSTED and template != EventTemplate.REPRICED:
            return False
        if seq_at(following.event, 0) != seq_at(notice.event, 0):
            return False
        self._place(template, following.event)
        return True

    def _restatement(self, template: i64, notice: Notice) -> bool:
        report = self._report
        self._place(template, notice.event)
        if self._is_port and notice.restated:
            is_back = notice.restated == RETURNED
            report.restatement, report.reason = ("R", "back from routing") if is_back else ("L", "refilled")
            return is_back or notice.restated == REFILLED
        report.restatement, report.reason = "P", "re-priced"
        if template == EventTemplate.POSTED or not _PEGS[i64(report.first.kind)]:
            return template == EventTemplate.REPRICED
        return self._pegs in ("all", "market_maker" if report.first.kind == Kind.MARKET_MAKER_PEG else "other")

    def _fill(self, template: i64, data: bytes) -> None:
        report, trade, away = self._report, self._trade, self._route_fill
        buying = report.is_buying = report.ticket.side == Marking.BUY
        if template == EventTemplate.TRADE:
            trade.read(data, 0, len(data))
            report.exec_id, report.last_qty, report.last_price = trade.exec_id, trade.qty, trade.price
            report.liquidity = Liquidity.WORDS[i64(trade.buy_liquidity if buying else trade.sell_liquidity)]
            report.fee, report.center = trade.buy_fee if buying else trade.sell_fee, Venue.WORDS[i64(trade.venue)]
            report.fee_text = trade.buy_fee_text if buying else trade.sell_fee_text
        else:
            away.read(data, 0, len(data))
            report.exec_id, report.last_qty, report.last_price = away.exec_id, away.qty, away.price
            report.liquidity, report.fee, report.center = "X", ABSENT, away.center

    def _correction(self, notice: Notice, at_ns: i64) -> None:
        event, report = unpack(notice.event), self._report
        if isinstance(event, RouteBust):
            order_id, id, side = event.order_id, event.id, event.side
        elif notice.is_selling():
            side = "sell" if notice.side == NO_WORD else Marking.WORDS[notice.side]
            order_id, id = event.sell_order_id, event.sell_id
        else:
            order_id, id, side = event.buy_order_id, event.buy_id, "buy"
        ticket = notice.ticket or stand_in(event.venue, event.symbol, id, side, 0, None, order_id=order_id)
        report.about(reports.CORRECTED, at_ns, ticket)
        report.event, report.previous_id, report.is_buying = event, id, side == "buy"
        report.exec_id, report.last_qty, report.last_price = event.exec_id, event.qty, price_number(event.price)
        is_known = notice.liquidity != NO_WORD
        report.liquidity = (
            Liquidity.WORDS[notice.liquidity] if is_known else "X" if isinstance(event, RouteBust) else ""
        )

    def _rejection(self, event: Rejected, ticket: Ticket | None, at_ns: i64) -> bool:
        report, id, kind = self._report, event.id or NO_ID, _REJECTIONS.get(event.command)
        if kind is None:
            return False
        if ticket is None:
            where = (event.venue or "", event.symbol or NO_SYMBOL, id, event.side or "buy")
            ticket = stand_in(*where, event.qty or 0, event.price, origin=event.origin, tags=event.tags)
        report.about(u8(kind), at_ns, ticket)
        report.request_id, report.previous_id = event.request_id or "", id
        report.reason, report.rule = event.reason, event.rule
        return True
