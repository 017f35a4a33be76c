"""Telling the other partitions that a member's firm-wide risk limit has tripped in one: Rule 21.16.

This is the best-efforts part. It falls to the sequencer that sent the command, and is lost if that stops first.
"""

from belfry_schemas.commands import RiskTrip
from belfry_schemas.events import RiskNotice
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import packed_text, split_messages, template_at

_TRIPPED = packed_text("tripped")


def trips_in(events: bytes) -> list[RiskTrip]:
    if _TRIPPED not in events:
        return []
    notices = [unpack(each) for each in split_messages(events) if template_at(each, 0) == EventTemplate.RISK_MONITOR]
    return [RiskTrip(each.member, each.venue) for each in notices if _is_a_firms_own_trip(each)]


def _is_a_firms_own_trip(notice: RiskNotice) -> bool:
    """One that was itself relayed has no measure."""
    return notice.status == "tripped" and notice.symbol is None and notice.measure is not None
