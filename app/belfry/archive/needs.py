"""What must stay in the log for every service to start without the archive.

That is each service's newest snapshot that is whole, and every record from the ones that it was taken at. A service
with no snapshot needs all that it reads.
"""

from collections.abc import Iterator
from contextlib import aclosing, suppress
from typing import NamedTuple

from belfry_marketdata.shard import shard_named
from belfry_router.journal import JournalRecord
from belfry_runtime.log.interface import COMMANDS, EVENTS, MANIFESTS, ROUTES, SESSIONS, SNAPSHOTS, Log, Part
from belfry_runtime.snapshots.shelf import Manifest, Shelf
from belfry_schemas.records import decode_record
from belfry_schemas.traffic import UNREADABLE, unpack_answers


class Need(NamedTuple):
    """The first record that must stay, and for whom."""

    offset: int
    service: str


class Role(NamedTuple):
    """A service's work for one partition."""

    service: str
    partition: int


class Shelved(NamedTuple):
    # Of its manifest.
    offset: int
    manifest: Manifest


def _reads(partitions: int) -> Iterator[tuple[Role, Part]]:
    yield Role("sequencer", 0), (SESSIONS, 0)
    for index in range(partitions):
        yield Role("matcher", index), (COMMANDS, index)
        yield Role("matcher", index), (EVENTS, index)
        yield Role("marketdata", index), (EVENTS, index)
        yield Role("router", 0), (ROUTES, index)


def _roles_in(manifest: Manifest, partitions: int) -> set[Role]:
    if shard := shard_named(manifest.service):
        return {Role("marketdata", index) for index in shard.partitions(partitions)}
    return {Role(manifest.service, manifest.partition)}


async def newest_snapshots(shelf: Shelf, checked: set[str]) -> dict[Role, Shelved]:
    """Those that the services would start from, newest first. `checked` spares reading one a second time."""
    found: dict[Role, Shelved] = {}
    partitions = shelf.charter.partitions
    wanted = {role for role, _ in _reads(partitions)}
    async with aclosing(shelf.manifests_with_offsets()) as manifests:
        async for offset, manifest in manifests:
            roles = _roles_in(manifest, partitions) & wanted
            if roles and (manifest.checksum in checked or await shelf.packed(manifest) is not None):
                found |= dict.fromkeys(sorted(roles), Shelved(offset, manifest))
                wanted -= roles
            if not wanted:
                break
    checked.clear()
    checked.update(each.manifest.checksum for each in found.values())
    return found


async def needs_of(log: Log, partitions: int, snapshots: dict[Role, Shelved]) -> dict[Part, Need]:
    needs: dict[Part, Need] = {}

    def note(part: Part, need: Need) -> None:
        needs[part] = min(need, needs.get(part, need))

    for role, part in _reads(partitions):
        if role not in snapshots or all(mark.place[:2] != part for mark in snapshots[role].manifest.marks):
            note(part, Need(0, role.service))
    for role, (at, manifest) in snapshots.items():
        note((MANIFESTS, 0), Need(at, role.service))
        note((SNAPSHOTS, 0), Need(min(manifest.chunks), role.service))
        for topic, partition, offset in (mark.place for mark in manifest.marks):
            note((topic, partition), Need(offset, role.service))
    for index in range(partitions):
        # The router's place in the events is in its journal, and not in its snapshot.
        if (end := await log.end(ROUTES, index)) > await log.start(ROUTES, index):
            last = decode_record(await log.record(ROUTES, index, end - 1), JournalRecord)
            note((EVENTS, index), Need(last.position.offset, "router"))
        offset, service = needs[EVENTS, index]
        offset, command_offset = await _start_of_answer(log, index, offset)
        note((EVENTS, index), Need(offset, service))
        # Marketdata reads the commands that go with its events.
        note((COMMANDS, index), Need(command_offset, service))
    return needs


async def _start_of_answer(log: Log, index: int, offset: int) -> tuple[int, int]:
    """The nearest record of events, at or before `offset`, that does not start in mid-answer; and its first command."""
    first, end = await log.start(EVENTS, index), await log.end(EVENTS, index)
    for at in range(min(offset, end - 1), first - 1, -1):
        record = await log.record(EVENTS, index, at)
        with suppress(*UNREADABLE):
            if (pieces := unpack_answers(record)) and pieces[0][0].start == 0:
                return at, pieces[0][0].offset
    return 0, 0
