"""Finding a message's layout, by its number or by its type."""

from typing import Final

from mypy_extensions import i64

from belfry_schemas.packed.describe import MESSAGES
from belfry_schemas.packed.layout import Layout
from belfry_schemas.packed.wire import BadRecord, template_at

LAYOUTS: Final[dict[type, Layout]] = {layout.kind: layout for layout in MESSAGES}
_KNOWN: Final[dict[int, Layout]] = {int(layout.template): layout for layout in MESSAGES}
_BY_TEMPLATE: Final[list[Layout | None]] = [_KNOWN.get(template) for template in range(max(_KNOWN) + 1)]


def layout_at(data: bytes, start: i64) -> Layout:
    template = template_at(data, start)
    layout = _BY_TEMPLATE[template] if template < len(_BY_TEMPLATE) else None
    if layout is None:
        raise BadRecord(start, f"is of an unknown type, {template}")
    return layout
