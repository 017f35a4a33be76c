"""The optional fields of a response: those that the member asked for when it logged in."""

from __future__ import annotations

from contextlib import suppress
from typing import Final, final

from librt.strings import BytesWriter, write_i64_le, write_u32_le
from mypy_extensions import i64, u32

from belfry_protocols.boe.codec import PRICE_UNIT, chosen_fields, packed_value
from belfry_protocols.boe.fields import FIELDS, Field
from belfry_protocols.boe.messages import Layout
from belfry_protocols.fix.codec import parse_timestamp
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, Disguise
from belfry_schemas.osi import parse_osi
from belfry_schemas.packed.wire import ABSENT, NO_TEXT
from belfry_schemas.prices import CENT, parse_price
from belfry_sequencer.entry import reports
from belfry_sequencer.entry.finder import NO_SYMBOL
from belfry_sequencer.entry.meanings import tags_of
from belfry_sequencer.entry.reports import Report
from belfry_sequencer.entry.requests import MOST_REMEMBERED

# By the engine's number for a side.
SIDES: Final = b"1256"
_LARGEST_SIZE: Final = 0xFFFFFFFF

# The fields that come from the event, or from the order as it now is. Any other is the same for all with its tags.
_STEADY: Final = 0
_SIDE: Final = 1
_PRICE: Final = 2
_ORDER_QTY: Final = 3
_LEAVES: Final = 4
_CUM_QTY: Final = 5
_AVERAGE: Final = 6
_DISPLAY_PRICE: Final = 7
_WORKING_PRICE: Final = 8
_RESTS: Final = 9
_PREVIOUS_ID: Final = 10
_SECONDARY_ID: Final = 11
_FEE_CODE: Final = 12
_CORRECTED_SIZE: Final = 13
_OF_THE_SYMBOL: Final = 14
_VARYING: Final = {
    "Side": _SIDE, "Price": _PRICE, "OrderQty": _ORDER_QTY, "DayOrderQty": _ORDER_QTY, "LeavesQty": _LEAVES,
    "CumQty": _CUM_QTY, "DayCumQty": _CUM_QTY, "AvgPx": _AVERAGE, "DayAvgPx": _AVERAGE, "DisplayPrice": _DISPLAY_PRICE,
    "WorkingPrice": _WORKING_PRICE, "BaseLiquidityIndicator": _RESTS, "OrigClOrdID": _PREVIOUS_ID,
    "SecondaryOrderID": _SECONDARY_ID, "FeeCode": _FEE_CODE, "CorrectedSize": _CORRECTED_SIZE,
} | dict.fromkeys(["Symbol", "SymbolSfx", "MaturityDate", "StrikePrice", "PutOrCall"], _OF_THE_SYMBOL)  # fmt: skip


def write_text(out: BytesWriter, text: str, size: i64) -> None:
    for index in range(size):
        code = ord(text[index]) if index < len(text) else 0
        out.append(code if code < 256 else 63)


def write_size(out: BytesWriter, size: i64) -> None:
    write_u32_le(out, u32(max(i64(0), min(size, i64(_LARGEST_SIZE)))))


def write_price(out: BytesWriter, price: i64) -> None:
    """Half of $0.0001 is finer than BOE can carry, and is rounded down."""
    write_i64_le(out, 0 if price == ABSENT else price // PRICE_UNIT)


@final
class _Piece:
    """Some steady fields, already packed, and then one that varies."""

    def __init__(self, steady: bytes, source: i64, name: str) -> None:
        self.steady = steady
        self.source = source
        self.name = name


@final
class _Plan:
    def __init__(self, fields: list[Field], start: bytes, tags: dict[int, str]) -> None:
        self.by_feed, self.has_suffix = 22 in tags, 65 in tags
        self.suffix = tags.get(65, "")
        self.pieces: list[_Piece] = []
        steady = start
        for field in fields:
            if field.name in _VARYING:
                self.pieces.append(_Piece(steady, _VARYING[field.name], field.name))
                steady = b""
            else:
                steady += _steady_value(field, tags)
        if steady:
            self.pieces.append(_Piece(steady, _STEADY, ""))
        # By symbol, and then by field.
        self.symbols: dict[str, dict[str, bytes]] = {}


@final
class Returns:
    """For one type of response."""

    def __init__(self, layout: Layout, bitfields: bytes, disguise: Disguise) -> None:
        self.code: i64 = layout.code
        self._fields = chosen_fields(layout.bits or {}, bitfields, "")
        self._start = bytes([len(bitfields)]) + bitfields
        self.size: i64 = layout.size + len(self._start) + sum([field.size for field in self._fields])
        self._disguise = disguise
        self._plans: dict[bytes, _Plan] = {}

    def write_for_no_order(self, out: BytesWriter, tags: dict[int, str]) -> None:
        out.write(self._start + b"".join([_steady_value(field, tags) for field in self._fields]))

    def write(self, out: BytesWriter, report: Report) -> None:
        if not self._fields:
            out.write(self._start)
            return
        plan, ticket = self._plan_for(report), report.ticket
        is_unknown = report.kind > reports.ORDER_REJECTED and not ticket.order_id
        for piece in plan.pieces:
            out.write(piece.steady)
            source = piece.source
            if source == _SIDE:
                out.append(0 if is_unknown else SIDES[i64(ticket.side)])
            elif source == _PRICE:
                write_price(out, ticket.price)
            elif source in (_ORDER_QTY, _LEAVES, _CUM_QTY):
                write_size(
                    out, ticket.qty if source == _ORDER_QTY else ticket.leaves if source == _LEAVES else ticket.filled
                )
            elif source == _OF_THE_SYMBOL:
                out.write(_symbol_values(plan, report)[piece.name])
            elif source in (_WORKING_PRICE, _DISPLAY_PRICE):
                is_shown = source == _DISPLAY_PRICE and report.shown_price != ABSENT
                write_price(out, report.shown_price if is_shown else report.working_price)
            elif source == _RESTS:
                out.append(0 if report.working_price == ABSENT else ord("A"))
            elif source == _PREVIOUS_ID:
                write_text(out, report.previous_id or (ticket.id if report.kind == reports.CANCELLED else ""), 20)
            elif source == _SECONDARY_ID:
                write_i64_le(out, self._disguise.shown(ticket.order_id, ticket.mark) if ticket.mark > 0 else 0)
            elif source == _AVERAGE:
                write_price(out, ticket.average_price())
            elif source == _FEE_CODE:
                write_text(out, report.liquidity, 2)
            elif source == _CORRECTED_SIZE:
                is_adjusted = report.kind == reports.CORRECTED and hasattr(report.event, "new_price")
                write_size(out, report.last_qty if is_adjusted else 0)

    def _plan_for(self, report: Report) -> _Plan:
        packed = report.packed_tags()
        plan = self._plans.get(packed)
        if plan is None:
            if len(self._plans) >= MOST_REMEMBERED:
                self._plans.clear()
            is_known = packed != NO_TEXT or report.ticket.order_id != 0
            plan = _Plan(self._fields, self._start, tags_of(report.ticket) if is_known else {})
            if packed != NO_TEXT:
                self._plans[packed] = plan
        return plan


def _steady_value(field: Field, tags: dict[int, str]) -> bytes:
    text = "1" if field.name == "MultilegReportingType" else tags.get(field.tag, "")
    # An order that came another way may have a value that BOE cannot carry.
    with suppress(ValueError, OverflowError):
        if field.kind == "t" or not text:
            return packed_value(field, text)
        if field.kind == "T":
            return packed_value(field, (parse_timestamp(text) * 1000 + int(text[21:24].ljust(3, "0"))) * 1000)
        if field.kind == "p" or field.name == "DiscretionAmount":
            return packed_value(field, parse_price(text) // (PRICE_UNIT if field.kind == "p" else CENT))
        return packed_value(field, int(text))
    return bytes(field.size)


def _symbol_values(plan: _Plan, report: Report) -> dict[str, bytes]:
    """The symbol goes back in the form that the order gave it."""
    symbol = report.first.symbol
    found = plan.symbols.get(symbol)
    if found is None:
        series = parse_osi(symbol)
        values: dict[str, object] = {"Symbol": symbol.removeprefix(BY_FEED_SYMBOL).rstrip("?")}
        if series is not None:
            values = {"Symbol": (plan.by_feed and report.first.feed_symbol) or series.root}
            values |= {"MaturityDate": int(f"{series.expiry:%Y%m%d}"), "StrikePrice": series.strike // PRICE_UNIT}
            values["PutOrCall"] = "1" if series.is_call else "0"
        elif plan.has_suffix:
            values = {"Symbol": symbol.rpartition(".")[0], "SymbolSfx": plan.suffix}
        elif symbol == NO_SYMBOL and not report.ticket.order_id:
            values = {}
        if len(plan.symbols) >= 16 * MOST_REMEMBERED:
            plan.symbols.clear()
        names = [name for name, source in _VARYING.items() if source == _OF_THE_SYMBOL]
        found = plan.symbols[symbol] = {name: packed_value(FIELDS[name], values.get(name)) for name in names}
    return found
