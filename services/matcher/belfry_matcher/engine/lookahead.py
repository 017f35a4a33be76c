"""Brings what the next few commands will need into the processor's cache. It changes nothing, and decides nothing.

A cancel follows a chain: its member's table, its order, that order's place in its queue, and the neighbours there. Each
link is a wait for memory, and together they take as long as all the rest. Python cannot so much as look at an object
without waiting for it, since it counts the reference. So this is done by a twin, in `compiling/lookahead.c`.
"""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import AwayQuote, Cancel, NewOrder, Replace
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.wire import HEADER_SIZE

_ORDER: Final = LAYOUTS[NewOrder]
_PLACES: Final = {field.name: HEADER_SIZE + field.offset for field in _ORDER.block}
_INSTRUCTIONS: Final = next(group.entry for group in _ORDER.groups if group.entry is not None)

# What the twin needs to know of the messages. The first three templates are an order, a cancel and a replace.
ORDER: Final[i64] = _ORDER.template
REPLACE: Final[i64] = max(LAYOUTS[Cancel].template, LAYOUTS[Replace].template)
QUOTE: Final[i64] = LAYOUTS[AwayQuote].template
ORDER_BLOCK_END: Final[i64] = HEADER_SIZE + _ORDER.block_size
VENUE_AT: Final[i64] = _PLACES["venue"]
SIDE_AT: Final[i64] = _PLACES["side"]
PRICE_AT: Final[i64] = _PLACES["price"]
INSTRUCTIONS_SIZE: Final[i64] = _INSTRUCTIONS.block_size
INSTRUCTIONS_TEXTS: Final[i64] = len(_INSTRUCTIONS.texts)
# With no more than these, an engine's state stays in the cache by itself, and looking ahead costs a tenth for nothing.
FEW_ORDERS: Final[i64] = 2000
FEW_LISTINGS: Final[i64] = 8


def is_worthwhile(system: System) -> bool:
    return system.live_orders > FEW_ORDERS or len(system.listings) > FEW_LISTINGS


def look_ahead(system: System, data: bytes, start: i64, end: i64) -> None:
    """Called for each command in turn, with where it lies."""
