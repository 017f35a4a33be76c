"""What can be told of a packed event without reading its fields."""

from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64

from belfry_schemas.events import Session
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import HEADER_SIZE, message_end, template_at

# Every event's block starts with the same fields.
_TIME_AT: Final[i64] = HEADER_SIZE + next(field.offset for field in LAYOUTS[Session].block if field.name == "at")


def is_known(template: i64) -> bool:
    """Later types are other services' business. They are passed over, and do not even move the time."""
    return EventTemplate.ACCEPTED <= template <= EventTemplate.BOOK


def time_of(events: bytes, start: i64) -> i64:
    return read_i64_le(events, start + _TIME_AT)


def sessions_in(events: bytes) -> list[Session]:
    sessions: list[Session] = []
    start: i64 = 0
    while start < len(events):
        end = message_end(events, start)
        if template_at(events, start) == EventTemplate.SESSION:
            sessions.append(unpack(events, start))
        start = end
    return sessions
