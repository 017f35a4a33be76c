"""Whose an event is, and what each member may see of it, told without decoding it."""

from typing import Final

from librt.strings import BytesWriter, read_u16_le
from mypy_extensions import i64

from belfry_schemas.packed import writers
from belfry_schemas.packed.describe import MESSAGES
from belfry_schemas.packed.event_readers import EventTemplate, TradeReader
from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.structs import pack_into, unpack
from belfry_schemas.packed.wire import (
    ABSENT,
    HEADER_SIZE,
    NO_TEXT,
    NO_WORD,
    message_end,
    packed_text,
    packed_text_at,
    template_at,
)
from belfry_schemas.visibility import members_of, own_side

# The events whose first text, straight after the block, is their one member.
_HAS_ONE_OWNER: Final = [False] * 256
for _layout in MESSAGES:
    _HAS_ONE_OWNER[_layout.template] = not _layout.groups and any(each.name == "member" for each in _layout.texts[:1])


def first_owner_at(data: bytes, start: i64) -> i64:
    return start + HEADER_SIZE + i64(read_u16_le(data, start))


def deal_out(events: bytes, members: dict[bytes, BytesWriter]) -> None:
    """Write each event for those of these members, by packed name, who may see it."""
    trade = TradeReader()
    end: i64 = 0
    while end < len(events):
        start, end = end, message_end(events, end)
        template = template_at(events, start)
        if _HAS_ONE_OWNER[template]:
            out = members.get(packed_text_at(events, first_owner_at(events, start)))
            if out is not None:
                copy_bytes(out, events, start, end)
        elif template == EventTemplate.TRADE:
            trade.read(events, start, end)
            _deal_trade(trade, end, members)
        elif template in (EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED, EventTemplate.IPO_VIEWER):
            event = unpack(events, start)
            for member in members_of(event):
                if (out := members.get(packed_text(member))) is not None:
                    pack_into(out, own_side(event, member))


def seen_by(member: str, events: bytes) -> bytes:
    out = BytesWriter()
    deal_out(events, {packed_text(member): out})
    return out.getvalue()


def _deal_trade(trade: TradeReader, end: i64, members: dict[bytes, BytesWriter]) -> None:
    data = trade.data
    buyer, seller = packed_text_at(data, trade.buy_member_at), packed_text_at(data, trade.sell_member_at)
    to_buyer, to_seller = members.get(buyer), members.get(seller)
    if to_buyer is not None and buyer == seller:
        copy_bytes(to_buyer, data, trade.start, end)
        return
    symbol, rule = packed_text_at(data, trade.symbol_at), packed_text_at(data, trade.rule_at)
    if to_buyer is not None:
        writers.write_trade(
            to_buyer, trade.seq, trade.at, trade.venue, symbol, trade.exec_id, trade.price,
            trade.qty, packed_text_at(data, trade.buy_id_at), NO_TEXT, trade.remover, rule,
            buyer, trade.buy_order_id, trade.buy_leaves, trade.buy_liquidity, trade.buy_fee,
            packed_text_at(data, trade.buy_fee_text_at),
            NO_TEXT, ABSENT, ABSENT, NO_WORD, ABSENT, NO_TEXT,
            trade.buy_shown, 0,
        )  # fmt: skip
    if to_seller is not None:
        writers.write_trade(
            to_seller, trade.seq, trade.at, trade.venue, symbol, trade.exec_id, trade.price,
            trade.qty, NO_TEXT, packed_text_at(data, trade.sell_id_at), trade.remover, rule,
            NO_TEXT, ABSENT, ABSENT, NO_WORD, ABSENT, NO_TEXT,
            seller, trade.sell_order_id, trade.sell_leaves, trade.sell_liquidity, trade.sell_fee,
            packed_text_at(data, trade.sell_fee_text_at),
            0, trade.sell_shown,
        )  # fmt: skip
