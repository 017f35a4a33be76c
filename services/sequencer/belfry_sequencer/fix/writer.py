"""Reports as FIX messages. The same event always gives the same message, with the same ExecID.

A session that is not a port keeps to the tags of release 0.1.0's dictionary, since an engine rejects any other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64

from belfry_protocols.fix.bats import ECHOED_TAGS
from belfry_protocols.fix.codec import SOH, join_fields, timestamp
from belfry_protocols.fix.instruments import SIDE_CODES, fix_time, symbol_fields
from belfry_protocols.fix.session import Fields, Session
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.events import TradeAdjusted
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, Disguise, base36
from belfry_schemas.packed.wire import ABSENT, NO_TEXT
from belfry_schemas.packed.words import Marking
from belfry_schemas.prices import price_text
from belfry_sequencer.entry import reports
from belfry_sequencer.entry.finder import AMBIGUOUS, NO_SYMBOL
from belfry_sequencer.entry.letters import broker_code, letter_for
from belfry_sequencer.entry.meanings import tags_of
from belfry_sequencer.entry.reports import Report, Writer
from belfry_sequencer.entry.requests import MOST_REMEMBERED, NO_ID, OrderRequest
from belfry_sequencer.entry.seat import Seat

_SIDE_CODES: Final = [SIDE_CODES[side] for side in Marking.WORDS]
_MILLISECOND: Final = 1_000_000
_EXEC_ID_LENGTH: Final = 9
# OrdRejReason by letter, and ExecRestatementReason by the kind of restatement.
_REJECT_CODES: Final = {"Y": "1", "M": "3", "o": "3", "K": "3", "D": "6"}
_RESTATEMENT_CODES: Final = {"P": "3", "L": "4", "R": "4", "W": "5"}


def _price(price: i64) -> str:
    return "" if price == ABSENT else price_text(price)


def _field(tag: str, value: str) -> str:
    """As `join_fields` gives one."""
    return f"{tag}={value.replace(SOH, '?')}{SOH}" if value else ""


def _status_of(ticket: Ticket) -> str:
    if ticket.leaves:
        return "1" if ticket.filled else "0"
    return "4" if ticket.cancelled else "2"


@final
class _Echo:
    """What a port's reports give back of an order's tags."""

    def __init__(self, tags: dict[int, str]) -> None:
        self.header = join_fields([(128, tags.get(115, "")), (129, tags.get(116, ""))])
        self.terms = join_fields([(tag, tags.get(tag, "")) for tag in ECHOED_TAGS])
        self.clearing = join_fields([(tag, tags.get(tag, "")) for tag in (439, 440)])
        self.by_feed = 22 in tags


_NO_ECHO: Final = _Echo({})


@final
class FixWriter(Writer):
    def __init__(self, session: Session, seat: Seat, disguise: Disguise, sub_id_of: Callable[[str], str]) -> None:
        """`sub_id_of` is given a port's origin."""
        self._session, self._seat, self._disguise, self._sub_id_of = session, seat, disguise, sub_id_of
        self._is_port, self._for_options = seat.port is not None, seat.for_options
        self._names_the_port = self._is_port and seat.for_options and seat.purpose == "drop"
        self._status = Report()
        # Fields that recur: by symbol, by an order's tags, and for the last time.
        self._instruments: dict[str, str] = {}
        self._echoes: dict[bytes, _Echo] = {}
        self._at_ms: i64 = 0
        self._at = ""

    def waiting_bytes(self) -> int:
        return self._session.stored_bytes

    def write_as_it_is(self, kind: str, body: str) -> None:
        self._session.send_body(kind, body)

    def write(self, report: Report) -> None:
        kind, ticket = report.kind, report.ticket
        if kind == reports.ACKNOWLEDGED:
            self._execution(report, "0", "", self._resting(report) if self._is_port else "")
        elif kind == reports.FILLED:
            self._execution(report, _status_of(ticket), "", self._fill(report))
        elif kind == reports.CANCELLED:
            self._execution(report, "4", "", self._why(report, False))
        elif kind == reports.MODIFIED:
            more = _field("41", report.previous_id) + (self._resting(report) if self._is_port else "")
            self._execution(report, "5", "1" if ticket.filled else "5", more)
        elif kind == reports.RESTATED:
            self._execution(report, "D", "", self._restatement(report))
        elif kind == reports.CANCEL_PENDING or kind == reports.REPLACE_PENDING:
            code = "6" if kind == reports.CANCEL_PENDING else "E"
            self._execution(report, code, code, "")
        elif kind == reports.CORRECTED:
            self._correction(report)
        elif kind == reports.ORDER_REJECTED:
            self._order_rejection(report)
        elif kind == reports.CANCEL_REJECTED or kind == reports.REPLACE_REJECTED:
            self._request_rejection(report)

    def _execution(self, report: Report, kind: str, status: str, more: str) -> None:
        """With no time, it answers a status request. With a `request_id`, it answers that cancel or replace."""
        ticket, echo, at_ns = report.ticket, self._echo(report), report.at_ns
        id = ticket.id
        named = _field("11", report.request_id) + _field("41", id) if report.request_id else _field("11", id)
        self._session.send_body("8", (
            f"{echo.header}37={self._order_id(ticket, 0)}{SOH}17={self._exec_id(report)}{SOH}"
            f"20={'0' if at_ns else '3'}{SOH}150={kind}{SOH}39={status or _status_of(ticket)}{SOH}"
            f"54={_SIDE_CODES[ticket.side]}{SOH}38={ticket.qty}{SOH}"
            f"151={ticket.leaves}{SOH}14={ticket.filled}{SOH}6={price_text(ticket.average_price())}{SOH}"
            f"{self._instrument(report, echo)}{named}{_field('1', report.first.account)}"
            f"{_field('44', _price(ticket.price))}{self._time(at_ns)}{echo.terms}{self._whose(ticket)}{more}"
        ))  # fmt: skip

    def _order_id(self, ticket: Ticket, mark: i64) -> str:
        if not ticket.order_id:
            return "NONE"
        return base36(self._disguise.shown(ticket.order_id, mark) if ticket.port else ticket.order_id)

    def _exec_id(self, report: Report) -> str:
        if report.kind == reports.FILLED:
            return self._fill_id(report)
        return f"{report.partition}.{base36(report.mark)}" if report.at_ns else "0"

    def _fill_id(self, report: Report) -> str:
        """A port has the feed's id. Elsewhere, a member that trades with itself has a different one for each side."""
        text = base36(report.exec_id)
        return text.rjust(_EXEC_ID_LENGTH, "0") if self._is_port else text + ("B" if report.is_buying else "S")

    def _echo(self, report: Report) -> _Echo:
        if not self._is_port:
            return _NO_ECHO
        packed = report.packed_tags()
        echo = self._echoes.get(packed)
        if echo is None:
            if len(self._echoes) >= MOST_REMEMBERED:
                self._echoes.clear()
            echo = _Echo(tags_of(report.ticket))
            if packed != NO_TEXT:
                self._echoes[packed] = echo
        return echo

    def _instrument(self, report: Report, echo: _Echo) -> str:
        symbol = BY_FEED_SYMBOL + report.first.feed_symbol if echo.by_feed and report.ticket.order_id else ""
        return self._fields_of(symbol if len(symbol) > len(BY_FEED_SYMBOL) else report.first.symbol)

    def _fields_of(self, symbol: str) -> str:
        fields = self._instruments.get(symbol)
        if fields is None:
            if len(self._instruments) >= MOST_REMEMBERED:
                self._instruments.clear()
            name = symbol.removeprefix(BY_FEED_SYMBOL)
            fields = join_fields(symbol_fields(symbol) if name == symbol else [(55, name), (167, "OPT")])
            self._instruments[symbol] = fields
        return fields

    def _time(self, at_ns: i64) -> str:
        if at_ns // _MILLISECOND != self._at_ms:
            self._at_ms = at_ns // _MILLISECOND
            self._at = _field("60", timestamp(self._at_ms)) if at_ns else ""
        return self._at

    def _whose(self, ticket: Ticket) -> str:
        if not self._names_the_port:
            return ""
        return _field("9688", self._seat.member) + _field("9689", self._sub_id_of(ticket.port))

    def _resting(self, report: Report) -> str:
        refill = _field("198", self._order_id(report.ticket, report.ticket.mark)) if report.ticket.mark > 0 else ""
        prices = _field("9690", _price(report.working_price)) + _field("9691", _price(report.shown_price))
        return prices + refill if self._is_port and report.ticket.port else prices

    def _why(self, report: Report, is_refusal: bool) -> str:
        letter = letter_for(report.reason, report.rule, is_refusal, self._for_options)
        return _field("58", f"{letter}: {report.reason} (Rule {report.rule})")

    def _restatement(self, report: Report) -> str:
        if report.restatement == "W":
            return f"{self._why(report, False)}378=5{SOH}"
        slid_option = report.restatement == "P" and self._is_port and self._for_options
        letter = "r" if report.restatement == "L" else report.restatement
        code = "6" if slid_option else _RESTATEMENT_CODES[report.restatement]
        return f"378={code}{SOH}{self._resting(report)}58={letter}: {report.reason} (Rule {report.rule}){SOH}"

    def _fill(self, report: Report) -> str:
        fields = f"32={report.last_qty}{SOH}31={price_text(report.last_price)}{SOH}9730={report.liquidity}{SOH}"
        if report.fee != ABSENT:
            fields += f"9621={report.fee_text or price_text(report.fee)}{SOH}"
        if self._is_port:
            broker = _field("375", broker_code(report.center, self._for_options))
            return f"{fields}9882={report.liquidity}{SOH}382=1{SOH}{broker}"
        return f"{fields}382=1{SOH}{_field('375', report.center)}" if report.fee == ABSENT else fields

    def _correction(self, report: Report) -> None:
        event, ticket, echo = report.event, report.ticket, self._echo(report)
        new_price = event.new_price if isinstance(event, TradeAdjusted) else ""
        why = "Reinstated under " if isinstance(event, TradeAdjusted) and event.reinstated else ""
        fields: Fields = [(17, self._exec_id(report)), (19, self._fill_id(report)), (37, self._order_id(ticket, 0))]
        fields += [(11, report.previous_id), (20, "2" if new_price else "1"), (9620, new_price)]
        fields += [(54, _SIDE_CODES[ticket.side]), (32, str(event.qty)), (31, event.price)]
        fields += [(42, fix_time(event.traded_at)), (58, f"{why}Rule {event.rule}")]
        fields += [(tag, report.liquidity) for tag in (9730, 9882) if self._is_port]
        rest = self._instrument(report, echo) + self._time(report.at_ns) + echo.clearing + self._whose(ticket)
        self._session.send_body("UCC", echo.header + join_fields(fields) + rest)

    def _order_rejection(self, report: Report) -> None:
        ticket, echo = report.ticket, self._echo(report)
        letter = letter_for(report.reason, report.rule, True, self._for_options)
        code = "2" if "closed" in report.reason else _REJECT_CODES.get(letter, "0")
        fields = self._no_order(ticket.id, self._exec_id(report), report.first.symbol, _SIDE_CODES[ticket.side])
        fields += join_fields([(20, "0"), (38, str(ticket.qty) if ticket.qty or self._is_port else ""), (103, code)])
        fields += self._why(report, True) + self._time(report.at_ns) + self._whose(ticket)
        self._session.send_body("8", echo.header + fields)

    def _request_rejection(self, report: Report) -> None:
        ticket, id = report.ticket, "NONE" if report.previous_id == NO_ID else report.previous_id
        letter, is_known = letter_for(report.reason, report.rule, True, self._for_options), ticket.order_id != 0
        if not is_known:
            code = "1" if letter == "O" else "2"
        else:
            code = "0" if letter == "J" or not ticket.leaves else "3" if letter == "P" else "2"
        fields: Fields = [(37, self._order_id(ticket, 0)), (39, _status_of(ticket) if is_known else "8")]
        fields += [(11, report.request_id or id), (41, id), (102, code)]
        fields += [(434, "1" if report.kind == reports.CANCEL_REJECTED else "2")]
        rest = self._why(report, True) + self._time(report.at_ns) + self._whose(ticket)
        self._session.send_body("9", self._echo(report).header + join_fields(fields) + rest)

    def _no_order(self, id: str, exec_id: str, symbol: str, side: str) -> str:
        nothing = [(54, side), (150, "8"), (39, "8"), (151, "0"), (14, "0"), (6, "0")]
        return join_fields([(37, "NONE"), (11, id), (17, exec_id), *nothing]) + self._fields_of(symbol)

    def _no_order_for(self, request: OrderRequest, exec_id: str) -> str:
        symbol, side = request.symbol[:64] or NO_SYMBOL, request.tags.given.get(54, "1")
        return self._no_order(request.id[:64] or "NONE", exec_id, symbol, side)

    def status(self, request: OrderRequest, tickets: list[Ticket]) -> None:
        """It has the id that was asked about, so that the member can tell what it answers."""
        if len(tickets) != 1:
            why = AMBIGUOUS if tickets else "the order is not known"
            fields = join_fields([(20, "3"), (103, "5"), (58, f"O: {why}")])
            self._session.send_body("8", self._no_order_for(request, "0") + fields)
            return
        self._status.about(reports.RESTATED, 0, tickets[0])
        self._status.request_id = "" if request.id == tickets[0].id else request.id
        status = "E" if tickets[0].leaves and tickets[0].pending_id else _status_of(tickets[0])
        self._execution(self._status, status, "", "")

    def refusal(self, request: OrderRequest, exec_id: str, trouble: str) -> None:
        """For an order that was never sequenced."""
        fields = join_fields([(20, "0"), (103, "0"), (58, f"y: {trouble}")])
        self._session.send_body("8", self._no_order_for(request, exec_id) + fields)

    def purge(self, request: OrderRequest, cancelled: int, problem: str) -> None:
        given = request.tags.given
        if not problem:
            self._session.send("8", [(20, "3"), (150, "M"), (7695, given.get(7695, "")), (7696, str(cancelled))])
            return
        text = f"{letter_for(problem, '11.9(e)', True, self._for_options)}: {problem}"
        fields = [(11, request.id), (39, "8"), (434, "1"), (102, "2"), (58, text), (7695, given.get(7695, ""))]
        self._session.send("9", fields)
