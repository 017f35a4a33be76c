"""Where volumes are kept: a folder, or a bucket of an S3 store. Every call blocks, so it belongs in a thread."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final, Protocol

from msgspec import Struct

from belfry_runtime.config import ArchiveConfig
from belfry_runtime.errors import BadInput, Fatal

S3: Final = "s3://"


class StoreUnavailable(Fatal):
    """The store cannot be reached, or refuses."""


class Location(Struct, frozen=True, omit_defaults=True):
    """Never a secret, since the log keeps it."""

    url: str
    endpoint: str | None = None
    region: str | None = None

    def __str__(self) -> str:
        return self.url


def locate(place: str, config: ArchiveConfig) -> Location:
    if place.startswith(S3):
        if not place.removeprefix(S3).partition("/")[0]:
            raise BadInput(f"{place} names no bucket: write s3://BUCKET/PREFIX")
        return Location(place.rstrip("/"), config.endpoint, config.region)
    if "://" in place or not place:
        raise BadInput(f"`{place}` is neither a folder nor s3://BUCKET/PREFIX")
    return Location(str(Path(place).expanduser().resolve()))


class Store(Protocol):
    """Volumes, each of which is a few named files."""

    location: Location

    def put(self, volume: str, name: str, content: bytes) -> None:
        """The file is whole and durable on return, and is never seen in part."""

    def get(self, volume: str, name: str) -> bytes | None: ...

    def volumes(self) -> list[str]: ...

    def discard(self, volume: str) -> None: ...


def open_store(location: Location) -> Store:
    if not location.url.startswith(S3):
        return Folder(location)
    try:
        from belfry_runtime.archive.s3 import Bucket
    except ModuleNotFoundError:
        raise StoreUnavailable(f"{location} needs the S3 library: pip install 'belfry[s3]'") from None
    return Bucket(location)


class Folder:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._root = Path(location.url)

    @contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreUnavailable(f"cannot use {error.filename or self._root}: {error.strerror}") from None

    def put(self, volume: str, name: str, content: bytes) -> None:
        folder = self._root / volume
        with self._using():
            if not folder.exists():
                # It holds every member's orders.
                folder.mkdir(mode=0o700, parents=True)
                _sync(self._root.parent)
                _sync(self._root)
            draft = folder / f"{name}.part"
            draft.write_bytes(content)
            _sync(draft)
            draft.replace(folder / name)
            _sync(folder)

    def get(self, volume: str, name: str) -> bytes | None:
        with self._using():
            file = self._root / volume / name
            return file.read_bytes() if file.exists() else None

    def volumes(self) -> list[str]:
        with self._using():
            return sorted(each.name for each in self._root.iterdir() if each.is_dir())

    def discard(self, volume: str) -> None:
        shutil.rmtree(self._root / volume, ignore_errors=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
