"""Snapshots are kept in the log, which is the one place that a new machine can always reach.

An image is compressed and cut into records of `snapshots`. A manifest in `manifests` then names those records, so a
snapshot that was cut short is never seen.
"""

import asyncio
import zlib
from collections.abc import AsyncGenerator
from contextlib import aclosing
from hashlib import sha256
from typing import TYPE_CHECKING, Final, NamedTuple

import msgspec
import structlog
import zstandard
from msgspec import Struct

from belfry_runtime import metrics
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log.interface import MANIFESTS, SNAPSHOTS, Log, LogDamaged, LogUnavailable
from belfry_schemas.records import (
    FORMAT_VERSION,
    LATEST_FORMAT,
    MAX_PAYLOAD_BYTES,
    Charter,
    NewerFormat,
    Versioned,
    decode_record,
    encoder,
)

if TYPE_CHECKING:
    from _hashlib import HASH

_FIRST_SPAN: Final = 256
logger = structlog.get_logger()


class Place(NamedTuple):
    """The last record of a partition that a service's state depends on."""

    topic: str
    partition: int
    offset: int


class Mark(Struct, array_like=True):
    place: Place
    # Of that record, so that a topic that has been replaced is not taken for the same one.
    crc: int


class Manifest(Versioned):
    exchange: str
    service: str
    partition: int
    # The exchange's time; and for a matcher, its latest command and the edition of the rules that made the state.
    at_ns: int
    seq: int
    edition: int
    marks: list[Mark]
    chunks: list[int]
    size: int
    # SHA-256 of the compressed image, and then this manifest with no checksum.
    checksum: str = ""

    def checksum_after(self, image: "HASH") -> str:
        image.update(encoder.encode(msgspec.structs.replace(self, checksum="")))
        return image.hexdigest()


def pack(image: bytes) -> bytes:
    return zstandard.compress(image, 1)


class Shelf:
    """One process's access to the snapshots."""

    def __init__(self, log: Log, charter: Charter, config: SnapshotConfig) -> None:
        self.log = log
        self.charter = charter
        self.config = config
        # A snapshot in progress holds a copy of the process's memory, so there is one at a time.
        self.busy = False
        self._stocked = False

    async def put(
        self,
        service: str,
        partition: int,
        when: tuple[int, int, int],
        places: list[Place],
        packed: bytes,
        version: int = FORMAT_VERSION,
    ) -> Manifest:
        """`when` is the manifest's time, seq and edition."""
        log = self.log
        if not self._stocked:
            # An exchange that an earlier release created has neither topic.
            for topic in (SNAPSHOTS, MANIFESTS):
                await log.ensure(topic, 1)
            self._stocked = True
        crcs = await asyncio.gather(*map(self._crc, places))
        marks = [Mark(place, crc) for place, crc in zip(places, crcs, strict=True)]
        return await self._store(Manifest(version, self.charter.id, service, partition, *when, marks, [], 0), packed)

    async def copy(self, manifest: Manifest) -> None:
        """Store a snapshot again, at the end of the log, unless it is damaged."""
        if (packed := await self.packed(manifest)) is not None:
            await self._store(manifest, packed)

    async def _store(self, about: Manifest, packed: bytes) -> Manifest:
        log, chunks, digest = self.log, [], sha256()
        # A piece at a time, since trading shares this thread.
        for start in range(0, len(packed), MAX_PAYLOAD_BYTES):
            if log.is_full():
                raise LogUnavailable("the disk is full, and what is left of it is kept for cancels")
            digest.update(chunk := packed[start : start + MAX_PAYLOAD_BYTES])
            chunks.append(await log.append(SNAPSHOTS, 0, chunk))
        manifest = msgspec.structs.replace(about, chunks=chunks, size=len(packed))
        manifest.checksum = manifest.checksum_after(digest)
        await log.append(MANIFESTS, 0, encoder.encode(manifest))
        return manifest

    async def _crc(self, place: Place) -> int:
        """Zero for a record that has expired, so long as none after it has."""
        if await self.log.start(place.topic, place.partition) == place.offset + 1:
            return 0
        return zlib.crc32(await self.log.record(*place))

    async def manifests(self) -> AsyncGenerator[Manifest]:
        """Newest first."""
        async with aclosing(self.manifests_with_offsets()) as found:
            async for _, manifest in found:
                yield manifest

    async def manifests_with_offsets(self) -> AsyncGenerator[tuple[int, Manifest]]:
        if not await self.log.partitions(MANIFESTS):
            return
        first, stop, span = await self.log.start(MANIFESTS, 0), await self.log.end(MANIFESTS, 0), _FIRST_SPAN
        while stop > first:
            start = max(first, stop - span)
            for offset, record in reversed([each async for each in self.log.salvage(MANIFESTS, 0, start, stop)]):
                try:
                    yield offset, decode_record(record, Manifest, LATEST_FORMAT)
                # Damage can make the version look later, and an older snapshot is safe either way.
                except (msgspec.DecodeError, UnicodeDecodeError, NewerFormat) as error:
                    logger.error("snapshot_passed_over", offset=offset, problem=f"its manifest is unreadable: {error}")
            stop, span = start, 8 * span

    async def image(self, manifest: Manifest) -> bytes | None:
        """None if the snapshot is damaged. Raises if it is whole, but the log is not the one that it was taken of."""
        packed = await self.packed(manifest)
        return None if packed is None else zstandard.decompress(packed)

    async def packed(self, manifest: Manifest) -> bytes | None:
        """The image as it is stored."""
        wanted, packed = set(manifest.chunks), b""
        try:
            if wanted and min(wanted) >= 0 and await self.log.has_reached(SNAPSHOTS, 0, max(wanted) + 1):
                async with aclosing(self.log.salvage(SNAPSHOTS, 0, min(wanted), max(wanted) + 1)) as records:
                    packed = b"".join([record async for offset, record in records if offset in wanted])
            problem = "" if manifest.checksum_after(sha256(packed)) == manifest.checksum else "its checksum is wrong"
        except LogDamaged as error:
            problem = str(error)
        if problem:
            metrics.SNAPSHOTS.labels("damaged").inc()
            logger.error(
                "snapshot_passed_over", service=manifest.service, partition=manifest.partition, problem=problem
            )
            return None
        if manifest.exchange != self.charter.id:
            raise LogDamaged("the snapshots are another exchange's: a topic has been replaced")
        await asyncio.gather(*map(self._check, manifest.marks))
        return packed

    async def _check(self, mark: Mark) -> None:
        topic, partition, offset = mark.place
        is_there = await self.log.has_reached(topic, partition, offset + 1)
        if not is_there or await self._crc(mark.place) not in (0, mark.crc):
            raise LogDamaged(
                f"{topic} partition {partition} has been replaced or cut short: "
                f"offset {offset} is not the record that the snapshot was taken at"
            )
