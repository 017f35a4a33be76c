"""The rows of `order_audit`, written straight from packed events.

A table says which of an event's fields fills each column, so one piece of code serves every type.
"""

import re
from typing import Final, final

from librt.strings import BytesWriter, read_i64_le
from librt.vecs import vec
from mypy_extensions import i64

from belfry_marketdata.binary_copy import (
    Copy,
    write_bigint,
    write_bytes,
    write_integer,
    write_null,
    write_packed_text,
    write_string,
    write_timestamp,
    write_word,
)
from belfry_marketdata.scanning import is_known, time_of
from belfry_schemas import events as ev
from belfry_schemas.packed.catalogue import LAYOUTS, layout_at
from belfry_schemas.packed.layout import Field, Layout
from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import (
    ABSENT,
    HEADER_SIZE,
    NO_WORD,
    message_end,
    template_at,
    text_at,
    text_end,
    text_size,
)
from belfry_schemas.packed.words import Venue

_COLUMNS: Final = 11
VENUE_NAMES: Final = [word.encode() for word in Venue.WORDS]
# These are about no one order, and are rare.
_NOTICES: Final = (ev.RiskLimitsSet, ev.KillSwitchNotice, ev.ErrorPosition, ev.ErrorResolution, ev.Review)
# An escaped NUL, and not a user's backslash that happens to come before "u0000".
_NUL: Final = re.compile(rb"(?<!\\)((?:\\\\)*)\\u0000")


@final
class _Party:
    """The fields that fill one row. A trade has a row for each side, whose fields' names have a prefix."""

    def __init__(self, layout: Layout, prefix: str) -> None:
        fields = {field.name: field for field in [*layout.block, *layout.texts]}
        self.venue = fields["venue"]
        self.symbol = fields["symbol"]
        self.member = fields[f"{prefix}member"]
        self.id = fields[f"{prefix}id"]
        self.order_id = fields.get(f"{prefix}order_id")
        self.rule = fields["rule"]


@final
class _Audited:
    def __init__(self, layout: Layout, prefixes: list[str]) -> None:
        self.type = layout.name.encode()
        # A notice has none.
        self.parties = [_Party(layout, prefix) for prefix in prefixes]


def _audited(layout: Layout) -> _Audited | None:
    if issubclass(layout.kind, (ev.OrderEvent, ev.Rejected)):
        return _Audited(layout, [""])
    if issubclass(layout.kind, (ev.Trade, ev.Correction)):
        return _Audited(layout, ["buy_", "sell_"])
    return _Audited(layout, []) if issubclass(layout.kind, _NOTICES) else None


_KNOWN: Final = {int(layout.template): _audited(layout) for layout in LAYOUTS.values() if is_known(layout.template)}
_BY_TEMPLATE: Final[list[_Audited | None]] = [_KNOWN.get(template) for template in range(max(_KNOWN) + 1)]
_MOST_TEXTS: Final[int] = max(len(layout.texts) for layout in LAYOUTS.values())


@final
class Audit:
    def __init__(self) -> None:
        self.rows = Copy()
        # Where each text of the event in hand is.
        self._texts = vec[i64]([0] * _MOST_TEXTS)

    def add(self, answer: i64, events: bytes) -> None:
        chosen, lines = _choose(events)
        json = to_json(chosen)
        if b"\\u0000" in json:
            json = _NUL.sub(rb"\1\\ufffd", json)
        start: i64 = 0
        json_start: i64 = 0
        for line in lines:
            end, json_end = message_end(chosen, start), i64(json.find(b"\n", json_start))
            audited = _BY_TEMPLATE[template_at(chosen, start)]
            if audited is not None and audited.parties:
                self._find_texts(chosen, start, end)
                for party in audited.parties:
                    symbol = text_at(chosen, self._texts[party.symbol.text_index])
                    out = self._start_row(symbol, time_of(chosen, start), answer, line, audited)
                    self._party(out, party, chosen, start + HEADER_SIZE)
                    write_bytes(out, json, json_start, json_end)
            elif audited is not None:
                out = self._start_row("", time_of(chosen, start), answer, line, audited)
                _notice(out, unpack(chosen, start))
                write_bytes(out, json, json_start, json_end)
            start, json_start = end, json_end + 1

    def _find_texts(self, data: bytes, start: i64, end: i64) -> None:
        layout = layout_at(data, start)
        at = start + HEADER_SIZE + layout.block_size
        for field in layout.texts:
            self._texts[field.text_index] = at
            at = text_end(data, at, end)

    def _start_row(self, symbol: str, at_ns: i64, answer: i64, line: i64, audited: _Audited) -> BytesWriter:
        out = self.rows.start_row(symbol, _COLUMNS)
        write_timestamp(out, at_ns)
        write_bigint(out, answer)
        write_integer(out, line)
        write_word(out, audited.type)
        return out

    def _party(self, out: BytesWriter, party: _Party, data: bytes, block: i64) -> None:
        venue = i64(data[block + party.venue.offset])
        if venue == NO_WORD:
            write_null(out)
        else:
            write_word(out, VENUE_NAMES[venue])
        self._text(out, party.symbol, data)
        self._text(out, party.member, data)
        self._text(out, party.id, data)
        order_id = ABSENT if party.order_id is None else read_i64_le(data, block + party.order_id.offset)
        if order_id == ABSENT:
            write_null(out)
        else:
            write_bigint(out, order_id)
        self._text(out, party.rule, data)

    def _text(self, out: BytesWriter, field: Field, data: bytes) -> None:
        at = self._texts[field.text_index]
        if field.optional and text_size(data, at) == 0:
            write_null(out)
        else:
            write_packed_text(out, data, at)


def _notice(out: BytesWriter, event: ev.BaseEvent) -> None:
    """It has no venue, symbol, id or order id."""
    for value in (None, None, getattr(event, "member", None), None, None, getattr(event, "rule", None)):
        write_string(out, value)


def _choose(events: bytes) -> tuple[bytes, list[int]]:
    """The events that are audited, and the line that each has in the answer's JSON."""
    chosen = BytesWriter()
    lines: list[int] = []
    start: i64 = 0
    line = 0
    while start < len(events):
        end, template = message_end(events, start), template_at(events, start)
        if is_known(template):
            if _BY_TEMPLATE[template] is not None:
                copy_bytes(chosen, events, start, end)
                lines.append(line)
            line += 1
        start = end
    return chosen.getvalue(), lines
