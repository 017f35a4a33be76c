"""The code that the services read the frequent events with, so that none of them becomes a struct."""

from collections.abc import Iterator
from typing import Final

from belfry_schemas import events
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.generate.names import constant
from belfry_schemas.packed.generate.python import _file, _text_name
from belfry_schemas.packed.layout import Layout
from belfry_schemas.packed.wire import HEADER_SIZE

_READ: Final = (
    events.Accepted, events.Replaced, events.Posted, events.Repriced, events.Queued, events.Elected, events.Pending,
    events.Cancelled, events.Route, events.RouteFill, events.RouteReturn, events.RouteCancel, events.Rejected,
    events.Trade, events.AwaySale,
)  # fmt: skip
_HEAD: Final = '''"""Events, read where they lie. One reader serves every message of its type in turn.

The matcher wrote them, so `read` checks only that the block and the texts fill the message. Text that is absent is
empty, and a number or a word that is absent is `ABSENT` or `NO_WORD`.
"""

from typing import Final, final

from librt.strings import read_i64_le, read_u16_le
from mypy_extensions import i64, u8

from belfry_schemas.packed.wire import BadRecord, text_at, text_end
'''


def event_readers() -> str:
    return _file(_HEAD, [_templates(), *[_reader(LAYOUTS[kind]) for kind in _READ]])


def _templates() -> Iterator[str]:
    yield from ("@final", "class EventTemplate:")
    for layout in LAYOUTS.values():
        if layout.is_event:
            yield f"    {constant(layout.name)}: Final = {layout.template}"


def _reader(layout: Layout) -> Iterator[str]:
    if layout.groups:
        raise TypeError(f"{layout.name} has a group, so its texts are not straight after its block")
    yield from ("@final", f"class {layout.kind.__name__}Reader:", "    def __init__(self) -> None:")
    yield from ('        self.data = b""', "        self.start: i64 = 0")
    yield from (f"        self.{field.name}: {'i64' if field.size == 8 else 'u8'} = 0" for field in layout.block)
    yield from (f"        self.{_text_name(field)}_at: i64 = 0" for field in layout.texts)
    yield from ("", "    def read(self, data: bytes, start: i64, end: i64) -> None:")
    yield from (f"        {line}" for line in _reading(layout))
    for name in map(_text_name, layout.texts):
        yield from ("", "    @property", f"    def {name}(self) -> str:")
        yield f"        return text_at(self.data, self.{name}_at)"


def _reading(layout: Layout) -> Iterator[str]:
    yield f"at = start + {HEADER_SIZE + layout.block_size}"
    for field in layout.texts:
        yield from (f"self.{_text_name(field)}_at = at", "at = text_end(data, at, end)")
    yield f"if at != end or read_u16_le(data, start) != {layout.block_size}:"
    yield f'    raise BadRecord(start, "is not laid out as {layout.name} is")'
    yield from ("if data is not self.data:", "    self.data = data", "self.start = start")
    for field in layout.block:
        at = f"start + {HEADER_SIZE + field.offset}"
        yield f"self.{field.name} = " + (f"read_i64_le(data, {at})" if field.size == 8 else f"data[{at}]")
