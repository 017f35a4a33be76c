"""Reports as BOE messages, numbered by unit."""

from __future__ import annotations

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64

from belfry_protocols.boe import messages
from belfry_protocols.boe.codec import PRICE_UNIT, Values, encode, write_header
from belfry_protocols.boe.messages import Layout
from belfry_schemas.events import TradeAdjusted
from belfry_schemas.feed_ids import Disguise
from belfry_schemas.packed.numbers import price_number, time_number
from belfry_schemas.packed.wire import ABSENT
from belfry_sequencer.boe.returns import SIDES, Returns, write_price, write_size, write_text
from belfry_sequencer.entry import reports
from belfry_sequencer.entry.letters import broker_code, letter_for
from belfry_sequencer.entry.meanings import tags_of
from belfry_sequencer.entry.reports import Report, Writer
from belfry_sequencer.entry.seat import Seat

_ID_SIZE: Final = 20
_TEXT_SIZE: Final = 60
_MICROSECOND: Final = 1000
_SHRUNK: Final = "replaced to no more than its filled size"
_RESULTS: Final = {
    "new": "A", "new_and_traded": "D", "changed": "L", "changed_and_traded": "d", "reduced": "R", "unchanged": "N",
    "withdrawn": "U", "cannot_post": "P", "bad_price": "p", "closing_only": "c", "risk": "s", "refused": "u",
}  # fmt: skip
# Why a whole update was refused, by words of the reason.
_QUOTE_REASONS: Final = {
    "quoting port": "F", "QuoteUpdateID": "Q", "count is": "L", "than its fields": "L", "SessionEligibility": "E",
    "Side is": "s", "OpenClose": "o", "no series": "S", "several units": "M", "underlyings": "R", "RoutingInst": "P",
    "Capacity": "c", "ClearingFirm": "C", "may remove": "r", "locked this symbol": "p", "locked this": "f",
    "arrived during": "y", "partition": "u",
}  # fmt: skip
_QUOTE_RESTATEMENTS: Final = {"P": "K", "W": "W"}


@final
class BoeWriter(Writer):
    def __init__(self, seat: Seat, return_bits: dict[int, bytes], disguise: Disguise, units: dict[int, int]) -> None:
        self._for_options, self._disguise = seat.for_options, disguise
        # The last number of each unit.
        self.units = [units.get(unit, 0) for unit in range(256)]
        self._out = BytesWriter()

        def returns(layout: Layout) -> Returns:
            return Returns(layout, return_bits.get(layout.code, b""), disguise)

        self._acknowledged, self._executed = returns(messages.ORDER_ACKNOWLEDGMENT), returns(messages.ORDER_EXECUTION)
        self._modified, self._restated = returns(messages.ORDER_MODIFIED), returns(messages.ORDER_RESTATED)
        self._cancelled, self._corrected = returns(messages.ORDER_CANCELLED), returns(messages.TRADE_CANCEL)
        self._order_rejected, self._purge_rejected = returns(messages.ORDER_REJECTED), returns(messages.PURGE_REJECTED)
        self._cancel_rejected = returns(messages.CANCEL_REJECTED)
        self._modify_rejected = returns(messages.MODIFY_REJECTED)

    def waiting_bytes(self) -> int:
        return len(self._out)

    def take(self) -> bytes:
        written = self._out.getvalue()
        self._out.truncate(0)
        return written

    def send(self, message: bytes) -> None:
        self._out.write(message)

    def write(self, report: Report) -> None:
        """BOE has no messages for a cancel or replace that is pending."""
        kind, ticket, out = report.kind, report.ticket, self._out
        if kind >= reports.QUOTES_ANSWERED or (ticket.update_id and kind < reports.CORRECTED):
            self._quote(report)
        elif kind == reports.ACKNOWLEDGED or kind == reports.MODIFIED:
            self._about_the_order(self._acknowledged if kind == reports.ACKNOWLEDGED else self._modified, report, "")
        elif kind == reports.FILLED:
            self._start(self._executed, report, ticket.id, True)
            write_i64_le(out, report.exec_id)
            write_size(out, report.last_qty)
            write_price(out, report.last_price)
            write_size(out, ticket.leaves)
            write_text(out, report.liquidity, 2)
            write_text(out, broker_code(report.center, self._for_options), 4)
            self._finish(self._executed, report)
        elif kind == reports.CANCELLED and report.reason == _SHRUNK:
            report.kind, report.previous_id = reports.MODIFIED, ticket.id
            self._about_the_order(self._modified, report, "")
        elif kind == reports.CANCELLED:
            self._start(self._cancelled, report, ticket.id, True)
            write_text(out, letter_for(report.reason, report.rule, False, self._for_options), 1)
            self._finish(self._cancelled, report)
        elif kind == reports.RESTATED:
            self._about_the_order(self._restated, report, report.restatement)
        elif kind == reports.CORRECTED:
            self._correction(report)
        elif kind == reports.ORDER_REJECTED or kind == reports.CANCEL_REJECTED:
            rejected = self._order_rejected if kind == reports.ORDER_REJECTED else self._cancel_rejected
            self._rejection(rejected, report, report.previous_id)
        elif kind == reports.REPLACE_REJECTED:
            self._rejection(self._modify_rejected, report, report.request_id)

    def _number(self, report: Report) -> i64:
        self.units[report.partition + 1] += 1
        return self.units[report.partition + 1]

    def _start(self, returns: Returns, report: Report, id: str, is_sequenced: bool) -> None:
        unit, sequence = (report.partition + 1, self._number(report)) if is_sequenced else (i64(0), i64(0))
        write_header(self._out, returns.code, returns.size, unit, sequence)
        write_i64_le(self._out, report.at_ns - report.at_ns % _MICROSECOND)
        write_text(self._out, id, _ID_SIZE)

    def _finish(self, returns: Returns, report: Report) -> None:
        self._out.append(0)
        returns.write(self._out, report)

    def _about_the_order(self, returns: Returns, report: Report, restatement: str) -> None:
        self._start(returns, report, report.request_id or report.ticket.id, True)
        write_i64_le(self._out, self._disguise.shown(report.ticket.order_id, 0))
        write_text(self._out, restatement, len(restatement))
        self._finish(returns, report)

    def _rejection(self, returns: Returns, report: Report, id: str) -> None:
        letter = letter_for(report.reason, report.rule, True, self._for_options)
        is_over = letter == "O" and report.ticket.order_id != 0 and not report.ticket.leaves
        self._start(returns, report, id, False)
        write_text(self._out, "J" if is_over else letter, 1)
        write_text(self._out, report.reason, _TEXT_SIZE)
        self._finish(returns, report)

    def _correction(self, report: Report) -> None:
        out, event, tags = self._out, report.event, tags_of(report.ticket)
        self._start(self._corrected, report, report.ticket.update_id or report.previous_id, True)
        write_i64_le(out, self._disguise.shown(report.ticket.order_id, 0))
        write_i64_le(out, report.exec_id)
        out.append(SIDES[i64(report.ticket.side)])
        write_text(out, report.liquidity, 1)
        write_text(out, tags.get(115, ""), 4)
        write_text(out, tags.get(440, ""), 4)
        write_size(out, report.last_qty)
        write_price(out, report.last_price)
        write_price(out, price_number(event.new_price) if isinstance(event, TradeAdjusted) else 0)
        write_i64_le(out, time_number(event.traded_at) // _MICROSECOND * _MICROSECOND)
        self._finish(self._corrected, report)

    def _quote(self, report: Report) -> None:
        kind, ticket = report.kind, report.ticket
        values: Values = {"TransactionTime": report.at_ns - report.at_ns % _MICROSECOND}
        if kind == reports.QUOTES_REJECTED:
            reason = next((letter for words, letter in _QUOTE_REASONS.items() if words in report.reason), "a")
            self.send(encode(messages.QUOTE_REJECTED, values | {"QuoteUpdateID": ticket.id, "Reason": reason}))
            return
        if kind == reports.QUOTES_ANSWERED:
            layout, entries = messages.QUOTE_ACKNOWLEDGMENT, [self._result(each) for each in report.event.results]
            values |= {"QuoteUpdateID": report.event.id, "Reason": " ", "entries": entries}
        else:
            values |= {"QuoteUpdateID": ticket.update_id, "OrderID": self._disguise.shown(ticket.order_id, 0)}
            values |= {
                "Symbol": report.first.feed_symbol,
                "Side": chr(SIDES[i64(ticket.side)]),
                "LeavesQty": ticket.leaves,
            }
            layout = self._about_the_quote(report, values)
        self.send(encode(layout, values | {"unit": report.partition + 1, "sequence": self._number(report)}))

    def _result(self, result: object) -> Values:
        order_id, outcome = result.order_id, result.outcome  # type: ignore[attr-defined]
        rests = order_id != 0 and outcome != "cannot_post"
        shown = int(self._disguise.shown(order_id, 0)) if rests else 0
        return {"OrderID": shown, "Result": _RESULTS[outcome], "SubLiquidityIndicator": "N" if rests else " "}

    def _about_the_quote(self, report: Report, values: Values) -> Layout:
        if report.kind == reports.FILLED:
            values |= {
                "ExecID": report.exec_id,
                "LastShares": report.last_qty,
                "LastPx": report.last_price // PRICE_UNIT,
            }
            values |= {"BaseLiquidityIndicator": report.liquidity, "SubLiquidityIndicator": report.liquidity[1:]}
            values |= {"FeeCode": report.liquidity, "ClearingFirm": tags_of(report.ticket).get(115)}
            return messages.QUOTE_EXECUTION
        if report.kind == reports.CANCELLED:
            values["Reason"] = letter_for(report.reason, report.rule, False, True)
            return messages.QUOTE_CANCELLED
        price = report.ticket.price if report.working_price == ABSENT else report.working_price
        values |= {"WorkingPrice": price // PRICE_UNIT, "Reason": _QUOTE_RESTATEMENTS.get(report.restatement, "Q")}
        return messages.QUOTE_RESTATED

    def refuse_purge(self, is_a_cancel: bool, at_ns: i64, tags: dict[int, str], problem: str) -> None:
        """A mass cancel came as a Cancel Order, and so gets a Cancel Rejected."""
        returns, out = self._cancel_rejected if is_a_cancel else self._purge_rejected, self._out
        write_header(out, returns.code, returns.size, 0, 0)
        write_i64_le(out, at_ns - at_ns % _MICROSECOND)
        write_text(out, "", _ID_SIZE if is_a_cancel else 0)
        write_text(out, letter_for(problem, "11.9(e)", True, self._for_options), 1)
        write_text(out, problem, _TEXT_SIZE)
        out.append(0)
        returns.write_for_no_order(out, {7695: tags.get(7695, "")})
