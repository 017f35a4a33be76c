"""Symbol Mapping all day, so that a subscriber who joins late can name every series."""

import asyncio
from itertools import islice
from typing import Final

from belfry_marketdata.hub import Hub
from belfry_marketdata.unit import Unit, mapping
from belfry_schemas.fields import OPTIONS_VENUES

LONGEST_ROUND_S: Final = 300
# One datagram.
_LEAST_A_SECOND: Final = 36


async def repeat_mappings(hub: Hub) -> None:
    units = [unit for venue in OPTIONS_VENUES for unit in hub.units(venue)]
    done: dict[Unit, int] = {}
    while True:
        await asyncio.sleep(1)
        for unit in units if hub.pitch_listeners else ():
            if unit.books and not unit.has_ended():
                start = done.get(unit, 0) if done.get(unit, 0) < len(unit.books) else 0
                done[unit] = start + max(_LEAST_A_SECOND, -(-len(unit.books) // LONGEST_ROUND_S))
                hub.repeat_mappings(unit, [mapping(book) for book in islice(unit.books.values(), start, done[unit])])
