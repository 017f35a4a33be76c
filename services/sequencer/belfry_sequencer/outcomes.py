"""Picking the few events of one kind out of many, without decoding the rest."""

from mypy_extensions import i64

from belfry_schemas.events import Rejected
from belfry_schemas.fields import PURGE_REASONS
from belfry_schemas.packed.event_readers import CancelledReader, EventTemplate
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import message_end, template_at


def trades_and_rejections(events: bytes) -> tuple[int, list[Rejected]]:
    """How many trades there are, and each rejection."""
    trades: i64 = 0
    rejections = []
    at: i64 = 0
    while at < len(events):
        template = template_at(events, at)
        if template == EventTemplate.TRADE:
            trades += 1
        elif template == EventTemplate.REJECTED:
            rejections.append(unpack(events, at))
        at = message_end(events, at)
    return trades, rejections


def count_purged(events: bytes, member: str) -> int:
    cancelled, reasons = CancelledReader(), list(PURGE_REASONS.values())
    count: i64 = 0
    at: i64 = 0
    while at < len(events):
        start, at = at, message_end(events, at)
        if template_at(events, start) == EventTemplate.CANCELLED:
            cancelled.read(events, start, at)
            count += 1 if cancelled.reason in reasons and cancelled.member == member else 0
    return count
