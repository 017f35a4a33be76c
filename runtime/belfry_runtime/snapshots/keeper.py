"""One service's snapshots: finding the newest, and taking the next when it is due."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any, Final, NamedTuple, Protocol

import structlog

from belfry_runtime import metrics
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import LogDamaged
from belfry_runtime.service import SWEEPER
from belfry_runtime.snapshots import forking
from belfry_runtime.snapshots.image import UnknownState
from belfry_runtime.snapshots.shelf import Manifest, Place, Shelf, pack

# How long a clean stop waits for its snapshot.
STOP_PATIENCE_S: Final = 30
# Between periodic snapshots the log grows by at least this many times their size, which bounds their share of it.
_LOG_PER_SNAPSHOT: Final = 4
_NICENESS: Final = 10

logger = structlog.get_logger()


class Codec(Protocol):
    """How one service's state is stored."""

    @property
    def version(self) -> int: ...

    def freeze(self, state: Any, /) -> bytes: ...

    def thaw(self, image: bytes, /) -> Any: ...


class Capture(NamedTuple):
    state: object
    places: list[Place]
    at_ns: int
    seq: int = 0
    edition: int = 1


async def load(shelf: Shelf, manifest: Manifest, codec: Codec) -> Any:
    """The snapshot's state, or None if it is damaged."""
    image = await shelf.image(manifest)
    if image is None:
        return None
    collecting = gc.isenabled()
    # All of it is about to be in use, so a collection would find nothing.
    gc.disable()
    try:
        return codec.thaw(image)
    except UnknownState as error:
        raise LogDamaged(f"a later release wrote the {manifest.service}'s snapshot, which holds {error}") from None
    finally:
        # Straight into the oldest generation, so that no young collection has to walk it all.
        gc.freeze()
        gc.unfreeze()
        if collecting:
            gc.enable()


class Keeper:
    def __init__(
        self, shelf: Shelf, service: str, codec: Codec, capture: Callable[[], Capture], partition: int = 0
    ) -> None:
        self.restored: Manifest | None = None
        self._shelf, self._codec, self._capture = shelf, codec, capture
        self._service, self._partition = service, partition
        self._logger = logger.bind(service=service, partition=partition)
        self._size = self._log_bytes = 0
        self._taken = time.monotonic()
        self._day = ""
        self._places: list[Place] = []
        self._taking: asyncio.Task[None] | None = None

    async def restore(self) -> Any:
        """The state in the newest snapshot that is whole, or None."""
        async with aclosing(self._shelf.manifests()) as manifests:
            async for manifest in manifests:
                if (manifest.service, manifest.partition) != (self._service, self._partition):
                    continue
                if (state := await self.restore_from(manifest)) is not None:
                    return state
        return None

    async def restore_from(self, manifest: Manifest) -> Any:
        """The state in one snapshot, or None if it is damaged."""
        if (state := await load(self._shelf, manifest, self._codec)) is not None:
            self.restored, self._size = manifest, manifest.size
            places = [mark.place for mark in manifest.marks]
            # Another service's snapshot does not spare this one its own at a clean stop.
            self._places = places if manifest.service == self._service else []
            self._logger.info("snapshot_restored", places=places, bytes=manifest.size)
        return state

    def progress(self, log_bytes: int, day: str, may_take: bool = True) -> bool:
        """Tell it how much more log is in the state. Returns whether a snapshot is due, and could be begun.

        With `may_take`, it begins one, so the state must then be whole, and all published.
        """
        config = self._shelf.config
        self._log_bytes += log_bytes
        self._day = self._day or day
        SWEEPER.note(day)
        due = (
            day > self._day
            or self._log_bytes >= max(config.every_mb * 1e6, _LOG_PER_SNAPSHOT * self._size)
            or (time.monotonic() - self._taken >= config.every_s and self._log_bytes >= self._size)
        )
        due = due and not self._shelf.busy and not self._shelf.log.is_full()
        if due and may_take:
            self._day, self._log_bytes, self._taken = day, 0, time.monotonic()
            if self._begin(_NICENESS) and self._taking is not None:
                self._shelf.busy = True
                self._taking.add_done_callback(lambda _: setattr(self._shelf, "busy", False))
        return due

    def _begin(self, niceness: int) -> bool:
        begun, capture = time.monotonic(), self._capture()
        try:
            packing = forking.start_on_a_copy(lambda: pack(self._codec.freeze(capture.state)), niceness)
        except OSError as error:
            self._fail(str(error))
            return False
        self._taking = asyncio.create_task(self._store(packing, capture, time.monotonic() - begun))
        self._taking.add_done_callback(lambda _: packing.cancel())
        return True

    async def _store(self, packing: asyncio.Future[bytes], capture: Capture, stall_s: float) -> None:
        """A snapshot that fails costs only a longer recovery, so it does not stop the service."""
        places = _reached(capture)
        try:
            packed = await packing
            await self._shelf.put(self._service, self._partition, capture[2:], places, packed, self._codec.version)
        except (OSError, Fatal) as error:
            self._fail(str(error))
        else:
            self._size, self._places = len(packed), places
            metrics.SNAPSHOTS.labels("taken").inc()
            self._logger.info("snapshot_taken", places=places, bytes=len(packed), stall_ms=round(1000 * stall_s, 1))

    def _fail(self, error: str) -> None:
        metrics.SNAPSHOTS.labels("failed").inc()
        self._logger.error("snapshot_failed", error=error)

    @asynccontextmanager
    async def running(self, settle: Callable[[], Awaitable[bool]] | None = None) -> AsyncIterator[None]:
        """Around all that changes the state. If that is stopped, and has not failed, a last snapshot is taken.

        `settle` is awaited first, to publish what is unpublished and to say whether the state can be trusted.
        """
        try:
            yield
        except asyncio.CancelledError:
            await self._abandon()
            try:
                async with asyncio.timeout(STOP_PATIENCE_S):
                    trusted = settle is None or await settle()
                    if (
                        trusted
                        and _reached(self._capture()) != self._places
                        and self._begin(0)
                        and self._taking is not None
                    ):
                        await self._taking
            except TimeoutError:
                self._fail(f"it was not stored within {STOP_PATIENCE_S} s of the stop")
            raise
        finally:
            await self._abandon()

    async def _abandon(self) -> None:
        if self._taking is not None and self._taking.cancel():
            await asyncio.wait([self._taking])


def _reached(capture: Capture) -> list[Place]:
    return [place for place in capture.places if place.offset >= 0]
