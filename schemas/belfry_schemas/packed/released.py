"""The types that release 0.1.0 knows. Its client fails on any other event, so those go only to whoever asks."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from belfry_schemas.commands import Edition
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.wire import message_end, template_at

_FIRST_LATER_COMMAND: Final[i64] = LAYOUTS[Edition].template


def has_later_commands(templates: i64) -> bool:
    """Given a bit for each template."""
    return templates >> _FIRST_LATER_COMMAND != 0


def without_later_events(events: bytes) -> bytes:
    start: i64 = 0
    while start < len(events) and template_at(events, start) <= EventTemplate.BOOK:
        start = message_end(events, start)
    if start == len(events):
        return events
    out = BytesWriter()
    copy_bytes(out, events, 0, start)
    while start < len(events):
        end = message_end(events, start)
        if template_at(events, start) <= EventTemplate.BOOK:
            copy_bytes(out, events, start, end)
        start = end
    return out.getvalue()
