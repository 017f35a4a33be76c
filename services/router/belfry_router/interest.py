"""Picking out the few events that the router acts on, without decoding the rest."""

from typing import Final

from mypy_extensions import i64

from belfry_schemas.events import BaseEvent
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.event_readers import CancelledReader, EventTemplate, RejectedReader, TradeReader
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import message_end, packed_text, template_at

_ROUTER: Final = packed_text(ROUTER_MEMBER)
_cancelled: Final = CancelledReader()
_rejected: Final = RejectedReader()
_trade: Final = TradeReader()


def of_interest(events: bytes, done: i64) -> list[tuple[int, BaseEvent]]:
    """Those after the first `done`, each with its place among all the events, from 1. The journal stores that."""
    found: list[tuple[int, BaseEvent]] = []
    start: i64 = 0
    count: i64 = 0
    while start < len(events):
        end = message_end(events, start)
        count += 1
        if count > done and _matters(events, start, end):
            found.append((count, unpack(events, start)))
        start = end
    return found


def _matters(events: bytes, start: i64, end: i64) -> bool:
    template = template_at(events, start)
    # What a sister venue says of the router's own orders.
    if template == EventTemplate.CANCELLED:
        _cancelled.read(events, start, end)
        return _is_router(events, _cancelled.member_at)
    if template == EventTemplate.TRADE:
        _trade.read(events, start, end)
        return _is_router(events, _trade.buy_member_at) or _is_router(events, _trade.sell_member_at)
    if template == EventTemplate.REJECTED:
        _rejected.read(events, start, end)
        return _is_router(events, _rejected.member_at)
    return template in (
        EventTemplate.ROUTE, EventTemplate.ROUTE_CANCEL, EventTemplate.ROUTE_RETURN, EventTemplate.UNCLAIMED_FILL,
        EventTemplate.TRADE_BREAK, EventTemplate.TRADING_STATUS, EventTemplate.PRICE_TEST, EventTemplate.KILL_SWITCH,
        EventTemplate.RISK_LIMITS_SET, EventTemplate.RISK_LIMITS_COPY,
    )  # fmt: skip


def _is_router(events: bytes, member_at: i64) -> bool:
    """Packed text starts with its size, so a difference shows before the end of a shorter name."""
    matched: i64 = 0
    while matched < len(_ROUTER) and events[member_at + matched] == _ROUTER[matched]:
        matched += 1
    return matched == len(_ROUTER)
