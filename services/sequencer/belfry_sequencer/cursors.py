"""A stream's cursor: for each partition, the last answer that it has had, and a seal that ties it to one history.

A log that is restored from a backup soon grows as long as it was, so a position alone proves nothing. The seal is that
answer's checksum of all the partition's events, mixed with the exchange's id. Release 0.1.0's cursors have none.
"""

import re
from typing import Final
from zlib import crc32

from belfry_runtime.answers import Position, find_place
from belfry_runtime.log.interface import EVENTS, Log
from belfry_sequencer.access import Denied

Place = tuple[Position, int]

_PART: Final = re.compile(r"([0-9]{1,18})\.([0-9]{1,18})(?:\.([0-9a-f]{1,8}))?")
# A WebSocket's reason for closing has at most 123 bytes.
_CURE: Final = "drop it, and read your orders and fills again"
NOT_OURS: Final = f"the cursor is not one that this exchange gave; {_CURE}"
_OTHER_HISTORY: Final = f"the cursor is from another exchange or history, as after a restore; {_CURE}"
_EXPIRED: Final = f"the cursor's events are no longer in the log; {_CURE}"


def cursor_of(exchange: str, positions: list[Position], digests: list[int]) -> str:
    salt = crc32(exchange.encode())
    return "_".join([f"{at.offset}.{at.n}.{digest ^ salt:x}" for at, digest in zip(positions, digests, strict=True)])


async def places_of(log: Log, exchange: str, partitions: int, cursor: str) -> list[Place]:
    """Each position as this log has it, with its checksum."""
    parts = [_PART.fullmatch(each) for each in cursor.split("_")]
    if len(parts) != partitions:
        raise Denied(400, NOT_OURS)
    places = []
    for partition, part in enumerate(parts):
        if part is None:
            raise Denied(400, NOT_OURS)
        digest = None if part[3] is None else int(part[3], 16) ^ crc32(exchange.encode())
        places.append(await _place(log, partition, Position(int(part[1]), int(part[2])), digest))
    return places


async def _place(log: Log, partition: int, given: Position, digest: int | None) -> Place:
    if given.offset < await log.start(EVENTS, partition):
        raise Denied(400, _EXPIRED)
    found = await find_place(log, partition, given, True) if given.n else (Position(), 0)
    if found is None or digest not in (None, found[1]):
        raise Denied(400, NOT_OURS if digest is None else _OTHER_HISTORY)
    return found
