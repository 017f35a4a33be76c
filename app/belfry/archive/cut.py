"""Choosing where a volume ends, so that every service can start from it."""

from contextlib import suppress
from typing import Final

from belfry_router.journal import JournalRecord
from belfry_runtime.archive.volumes import Stretch
from belfry_runtime.charter import parts_of
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import ACCOUNTS, COMMANDS, EVENTS, MANIFESTS, ROUTES, Log, Part
from belfry_schemas.records import decode_record
from belfry_schemas.traffic import UNREADABLE, unpack_answers

_TRIES: Final = 5


async def cut_of(live: Log, partitions: int) -> list[Stretch]:
    """All that the log holds now. Accounts on their way to a sequencer are left out."""
    # A log that an earlier release made lacks some topics.
    topics = {topic for topic, index in parts_of(partitions) if index == 0 and await live.partitions(topic)}
    parts = [part for part in parts_of(partitions) if part[0] in topics]
    for _ in range(_TRIES):
        # Before the cut, so that whatever let a trim get this far is inside it.
        starts = {part: await live.start(*part) for part in parts}
        # And so is all that these snapshots depend on.
        manifests = {(MANIFESTS, 0): await live.end(MANIFESTS, 0)} if MANIFESTS in topics else {}
        ends = await live.cut(parts) | manifests
        starts |= {part: end for part, end in ends.items() if part[0] == ACCOUNTS}
        if all([await _has_its_causes(live, index, starts, ends) for index in range(partitions)]):
            return [Stretch(*part, starts[part], starts[part], ends[part]) for part in parts]
    raise Fatal("the log has records that are stamped before their causes. Put the Kafka brokers' clocks right")


async def _has_its_causes(live: Log, index: int, starts: dict[Part, int], ends: dict[Part, int]) -> bool:
    events, routes = (EVENTS, index), (ROUTES, index)
    if await _last_answered(live, index, range(starts[events], ends[events])) >= ends[COMMANDS, index]:
        return False
    if ends[routes] > starts[routes]:
        position = decode_record(await live.record(*routes, ends[routes] - 1), JournalRecord).position
        return position.last_record() < ends[events]
    return True


async def _last_answered(live: Log, index: int, offsets: range) -> int:
    """The last command record that these events answer, or -1. A matcher's farewell answers none."""
    for offset in reversed(offsets):
        record = await live.record(EVENTS, index, offset)
        with suppress(*UNREADABLE):
            if pieces := unpack_answers(record):
                return pieces[-1][0].offset
    return -1
