"""A volume's files, and writing, reading and checking them.

Each partition's records are cut into segments, compressed with Zstandard. `index.json` has every segment's SHA-256 and
its own. It is written last, so a volume that was cut short has none.
"""

import asyncio
import struct
from bisect import bisect_right
from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import date
from hashlib import sha256
from typing import Final, Literal, NamedTuple, Self

import msgspec
import zstandard
from msgspec import Raw, Struct

from belfry_runtime.archive.stores import Store, StoreUnavailable
from belfry_runtime.log.interface import MANIFESTS, SNAPSHOTS, Log, LogDamaged, Part, Records
from belfry_schemas.records import Versioned, decode_record, encoder

INDEX: Final = "index.json"
# Before compression. Reading any record costs its whole segment.
SEGMENT_BYTES: Final = 4_000_000
_CURE: Final = "Put it back from another copy"
_LEVEL: Final = 3
_LENGTH: Final = struct.Struct("<I")


class VolumeDamaged(LogDamaged):
    def __init__(self, store: Store, volume: str, name: str, problem: str) -> None:
        super().__init__(f"{store.location}/{volume}/{name} {problem}")


class Segment(Struct):
    first: int
    count: int
    # Of its records, and of its file.
    raw_bytes: int
    stored_bytes: int
    sha256: str


class Stretch(Struct):
    """What a volume has of one partition: the records from `first` up to `end`."""

    topic: str
    partition: int
    # Where the log itself started at the cut, which is where a restore starts.
    live_start: int
    first: int
    end: int
    segments: list[Segment] = []


class Link(Struct, frozen=True):
    name: str
    sha256: str

    def is_forgotten(self, first_day: date | None) -> bool:
        """A name starts with the volume's day."""
        return first_day is not None and self.name < first_day.isoformat()


class Index(Versioned):
    kind: Literal["archive", "backup"]
    exchange: str
    partitions: int
    # Of the cut, by the exchange's clock and by the real one.
    at_ns: int
    real_ns: int
    # The volumes of an archive count from 1, and each names the one before.
    number: int
    previous: Link | None
    stretches: list[Stretch]


class _Sealed(Struct):
    sha256: str
    index: Raw


class Size(NamedTuple):
    records: int
    raw_bytes: int
    stored_bytes: int


class Volume:
    def __init__(self, store: Store, link: Link, index: Index) -> None:
        self.store, self.link, self.index = store, link, index
        self.stretches = {(each.topic, each.partition): each for each in index.stretches}

    @classmethod
    async def open(cls, store: Store, name: str, expected_sha256: str | None = None) -> Self | None:
        """None if it has no index."""
        content = await asyncio.to_thread(store.get, name, INDEX)
        if content is None:
            return None
        try:
            sealed = msgspec.json.decode(content, type=_Sealed)
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise VolumeDamaged(store, name, INDEX, f"is not a volume's index. {_CURE}") from None
        if sha256(sealed.index).hexdigest() != sealed.sha256 or expected_sha256 not in (None, sealed.sha256):
            raise VolumeDamaged(store, name, INDEX, f"fails its checksum. {_CURE}")
        return cls(store, Link(name, sealed.sha256), decode_record(bytes(sealed.index), Index))

    @classmethod
    async def write(cls, store: Store, name: str, index: Index, log: Log) -> Self:
        """Copy the stretches that the index names. Each file is read back, and a volume that fails is discarded."""
        try:
            for stretch in index.stretches:
                stretch.segments = [
                    await asyncio.to_thread(_put_segment, store, name, stretch, records)
                    async for records in _in_segments(log, stretch)
                ]
            encoded = encoder.encode(index)
            link = Link(name, sha256(encoded).hexdigest())
            await asyncio.to_thread(_put, store, name, INDEX, encoder.encode(_Sealed(link.sha256, Raw(encoded))))
        except Exception:
            await asyncio.to_thread(store.discard, name)
            raise
        return cls(store, link, index)

    def size(self) -> Size:
        segments = [segment for stretch in self.index.stretches for segment in stretch.segments]
        counts = (sum(each.count for each in segments), sum(each.raw_bytes for each in segments))
        return Size(*counts, sum(each.stored_bytes for each in segments))

    def segments(self, part: Part, start: int, stop: int) -> list[Segment]:
        """Those that have any of these offsets."""
        stretch = self.stretches[part]
        start, stop = max(start, stretch.first), min(stop, stretch.end)
        if start >= stop:
            return []
        low, high = (bisect_right(stretch.segments, at, key=lambda each: each.first) for at in (start, stop - 1))
        return stretch.segments[low - 1 : high]

    async def check(self) -> None:
        for part, stretch in self.stretches.items():
            for segment in stretch.segments:
                await self.read(part, segment)

    async def read(self, part: Part, segment: Segment) -> Records:
        return await asyncio.to_thread(self._read, part, segment)

    def _read(self, part: Part, segment: Segment) -> Records:
        name = _file_name(*part, segment.first)
        content = self.store.get(self.link.name, name)
        if content is None or sha256(content).hexdigest() != segment.sha256:
            problem = f"is missing. {_CURE}" if content is None else f"fails its checksum. {_CURE}"
            raise VolumeDamaged(self.store, self.link.name, name, problem)
        records = _unpack(segment.first, content)
        if len(records) != segment.count:
            raise VolumeDamaged(self.store, self.link.name, name, "does not hold what its index says")
        return records


async def _in_segments(log: Log, stretch: Stretch) -> AsyncIterator[Records]:
    # A damaged snapshot is passed over wherever it is read, so it need not stop the rest being saved.
    read = log.salvage if stretch.topic in (SNAPSHOTS, MANIFESTS) else log.read
    records: Records = []
    size = 0
    async with aclosing(read(stretch.topic, stretch.partition, stretch.first, stretch.end)) as found:
        async for each in found:
            records.append(each)
            size += _LENGTH.size + len(each[1])
            if size >= SEGMENT_BYTES:
                yield records
                records, size = [], 0
    if records:
        yield records


def _file_name(topic: str, partition: int, first: int) -> str:
    return f"{topic}-{partition}-{first:012}.zst"


def _put_segment(store: Store, volume: str, stretch: Stretch, records: Records) -> Segment:
    first, raw = records[0][0], b"".join([part for _, each in records for part in (_LENGTH.pack(len(each)), each)])
    name, content = _file_name(stretch.topic, stretch.partition, first), zstandard.compress(raw, _LEVEL)
    if _unpack(first, content) != records:
        raise StoreUnavailable(f"{name} does not unpack to the records that went into it")
    _put(store, volume, name, content)
    raw_bytes = len(raw) - _LENGTH.size * len(records)
    return Segment(first, len(records), raw_bytes, len(content), sha256(content).hexdigest())


def _put(store: Store, volume: str, name: str, content: bytes) -> None:
    store.put(volume, name, content)
    if store.get(volume, name) != content:
        raise StoreUnavailable(f"{store.location}/{volume}/{name} did not read back as it was written")


def _unpack(first: int, content: bytes) -> Records:
    raw, at = zstandard.decompress(content), 0
    records: Records = []
    while at < len(raw):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(raw, at)[0]
        records.append((first + len(records), raw[start:at]))
    return records
