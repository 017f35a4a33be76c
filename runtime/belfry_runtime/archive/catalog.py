"""The log's own list of its archived volumes, in the `archives` topic, and reading records out of them."""

import asyncio
from collections import OrderedDict
from datetime import date
from typing import Final

from belfry_runtime.archive.stores import Location, Store, StoreUnavailable, locate, open_store
from belfry_runtime.archive.volumes import INDEX, Link, Volume, VolumeDamaged
from belfry_runtime.config import ArchiveConfig
from belfry_runtime.log.interface import ARCHIVES, Log, Part, Records
from belfry_schemas.records import FORMAT_VERSION, Versioned, decode_record, encoder
from belfry_schemas.times import eastern_date

# A search goes back to the same few files again and again.
_CACHED_BYTES: Final = 16_000_000
_CACHED_VOLUMES: Final = 8
_RECORD_OVERHEAD_BYTES: Final = 120


class Entry(Versioned):
    # Of two entries with one number, the first stands: the second is a retry, or another process's.
    number: int
    volume: Link
    location: Location
    at_ns: int
    # By topic, each partition's first offset in the volume, and the offset after its last.
    spans: dict[str, list[tuple[int, int]]]

    @property
    def day(self) -> date:
        """On which it was archived."""
        return eastern_date(self.at_ns)

    def span(self, topic: str, partition: int) -> tuple[int, int]:
        return self.spans[topic][partition] if topic in self.spans else (0, 0)


def entry_for(volume: Volume) -> Entry:
    index = volume.index
    spans: dict[str, list[tuple[int, int]]] = {}
    for stretch in index.stretches:
        spans.setdefault(stretch.topic, []).append((stretch.first, stretch.end))
    return Entry(FORMAT_VERSION, index.number, volume.link, volume.store.location, index.at_ns, spans)


class Catalog:
    """It touches neither the log nor a store until it is asked for something."""

    def __init__(self, log: Log, config: ArchiveConfig) -> None:
        self.entries: list[Entry] = []
        self._log, self._first_day = log, config.first_day
        self._configured = [locate(config.location, config)] if config.location else []
        self._next_offset, self._has_topic = 0, False
        self._refreshing = asyncio.Lock()
        self._stores: dict[Location, Store] = {}
        self._volumes: OrderedDict[Link, Volume] = OrderedDict()
        self._segments: OrderedDict[tuple[Part, int, int], tuple[Records, int]] = OrderedDict()
        self._cached_bytes = 0

    def store(self, location: Location) -> Store:
        if location not in self._stores:
            self._stores[location] = open_store(location)
        return self._stores[location]

    async def refresh(self) -> None:
        async with self._refreshing:
            self._has_topic = self._has_topic or bool(await self._log.partitions(ARCHIVES))
            end = await self._log.end(ARCHIVES, 0) if self._has_topic else 0
            async for offset, record in self._log.read(ARCHIVES, 0, self._next_offset, end):
                entry, self._next_offset = decode_record(record, Entry), offset + 1
                if entry.number == len(self.entries) + 1:
                    self.entries.append(entry)

    async def add(self, volume: Volume) -> bool:
        """False if another process's volume has taken its number."""
        offset = await self._log.append(ARCHIVES, 0, encoder.encode(entry_for(volume)))
        while self._next_offset <= offset:
            await self.refresh()
        return self.entries[volume.index.number - 1].volume == volume.link

    def kept(self) -> list[Entry]:
        """Those whose volumes should still be there."""
        return [each for each in self.entries if not each.volume.is_forgotten(self._first_day)]

    def reaches_back_to(self, topic: str, partition: int, start: int) -> int:
        """The offset from which the archive has every record up to `start`."""
        for entry in reversed(self.kept()):
            first, end = entry.span(topic, partition)
            if first < start <= end:
                start = first
        return start

    async def open(self, entry: Entry) -> Volume:
        """From where the settings say, in case the archive has been moved, or else from where it was written."""
        troubles: list[Exception] = []
        for store in map(self.store, dict.fromkeys([*self._configured, entry.location])):
            try:
                if volume := await Volume.open(store, entry.volume.name, entry.volume.sha256):
                    return volume
            except (StoreUnavailable, VolumeDamaged) as error:
                troubles.append(error)
        problem = "is missing. Set `archive.location` if it has moved, or `archive.first_day` if old days were deleted"
        raise troubles[0] if troubles else VolumeDamaged(self.store(entry.location), entry.volume.name, INDEX, problem)

    async def records(self, topic: str, partition: int, offset: int) -> Records:
        """Some from `offset` on, or none if the archive does not have that."""
        part = topic, partition
        await self.refresh()
        if (entry := self.holding(part, offset)) is None:
            return []
        volume = self._volumes.pop(entry.volume, None) or await self.open(entry)
        (segment,) = volume.segments(part, offset, offset + 1)
        key = part, segment.first, segment.count
        records = self._segments[key][0] if key in self._segments else await volume.read(part, segment)
        self._remember(volume, key, records, segment.raw_bytes + _RECORD_OVERHEAD_BYTES * segment.count)
        return records[offset - segment.first :]

    def holding(self, part: Part, offset: int) -> Entry | None:
        """The latest, since records are archived again only when their first copy has been lost."""
        return next((each for each in reversed(self.kept()) if offset in range(*each.span(*part))), None)

    def _remember(self, volume: Volume, key: tuple[Part, int, int], records: Records, size: int) -> None:
        self._volumes[volume.link] = volume
        if len(self._volumes) > _CACHED_VOLUMES:
            self._volumes.popitem(last=False)
        self._cached_bytes += 0 if self._segments.pop(key, None) else size
        self._segments[key] = records, size
        while self._cached_bytes > _CACHED_BYTES and len(self._segments) > 1:
            self._cached_bytes -= self._segments.popitem(last=False)[1][1]
