"""Opening a file, whether it is plain, compressed or in a zip, and finding LOBSTER's order book file beside it."""

import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Final, cast

from belfry.importers.kinds import kind_of, kind_of_zip
from belfry.importers.lobster import symbol_of
from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import head_of, unzipped

_CHUNK_BYTES: Final = 1 << 17
_ZIP_MARKS: Final = (b"PK\x03\x04", b"PK\x05\x06")
_PACKINGS: Final = ("", ".gz", ".zst", ".zip")


class Source:
    """With `progress`, a bar is drawn on standard error until `stack` closes."""

    def __init__(self, stack: ExitStack, file: str, symbols: frozenset[str], progress: bool) -> None:
        self._stack, self._file = stack, file
        self._archive: zipfile.ZipFile | None = None
        self._member = ""
        self.name = Path(file).name
        stream = cast(BufferedReader, sys.stdin.buffer) if file == "-" else self._open(file)
        chunks, size = iter(lambda: stream.read1(_CHUNK_BYTES), b""), os.fstat(stream.fileno()).st_size
        head = head_of(chunks)
        chunks = chain([head], chunks)
        if head.startswith(_ZIP_MARKS):
            self._archive = archive = self._open_zip(stream, head)
            self._member = _chosen(archive.namelist(), symbols)
            self.name, size = PurePosixPath(self._member).name, archive.getinfo(self._member).file_size
            chunks = _member_chunks(archive, self._member)
        self.chunks = unzipped(self._watched(chunks, size) if progress else chunks)

    def order_book(self, given: str | None) -> tuple[str, Iterator[bytes]] | None:
        """Its name and its bytes."""
        if given is None:
            names = _order_book_names(self.name)
            for name in names:
                member = str(PurePosixPath(self._member).parent / name)
                if self._archive is not None and member in self._archive.namelist():
                    return name, unzipped(_member_chunks(self._archive, member))
            given = next((str(path) for name in names if os.path.isfile(path := Path(self._file).parent / name)), None)
        try:
            return None if given is None else (given, self._order_book_chunks(given))
        except OSError as error:
            raise BadInput(f"its order book file {given}: {error.strerror}") from None
        except BadInput as error:
            raise BadInput(f"its order book file {given}: {error}") from None

    def _order_book_chunks(self, file: str) -> Iterator[bytes]:
        stream = self._open(file)
        chunks = iter(lambda: stream.read1(_CHUNK_BYTES), b"")
        head = head_of(chunks)
        chunks = chain([head], chunks)
        if head.startswith(_ZIP_MARKS):
            archive = self._open_zip(stream, head)
            chunks = _member_chunks(
                archive, _chosen(archive.namelist(), frozenset([symbol_of(self.name)]), "orderbook")
            )
        chunks = unzipped(chunks)
        head = head_of(chunks)
        if kind := kind_of(head):
            raise BadInput(f"this is {kind}")
        return chain([head], chunks)

    def _open(self, file: str) -> BufferedReader:
        return self._stack.enter_context(open(file, "rb"))

    def _open_zip(self, stream: IO[bytes], head: bytes) -> zipfile.ZipFile:
        if not stream.seekable():
            # A zip's list of contents is at its end.
            spool = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            spool.write(head)
            shutil.copyfileobj(stream, spool)
            stream = spool
        try:
            return self._stack.enter_context(zipfile.ZipFile(stream))
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise BadInput(f"the zip is damaged, or its download was cut short: {error}") from None

    def _watched(self, chunks: Iterator[bytes], size: int) -> Iterator[bytes]:
        from rich.console import Console
        from rich.progress import Progress

        progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = self._stack.enter_context(progress).add_task("Reading", total=size or None)
        for chunk in chunks:
            progress.advance(task, len(chunk))
            yield chunk


def _order_book_names(name: str) -> list[str]:
    """What a message file's partner may be called, likeliest first. Each may have been saved or packed its own way."""
    if "message" not in name:
        return []
    plain = re.sub(r"\.(gz|zst)$", "", "orderbook".join(name.rsplit("message", 1)))
    stem = Path(plain).stem
    return [each + end for each in (plain, f"{stem}.csv") for end in _PACKINGS] + [f"{stem}.zip"]


def _chosen(names: list[str], symbols: frozenset[str], word: str = "message") -> str:
    if kind := kind_of_zip(names):
        raise BadInput(f"this is {kind}")
    # A Mac adds a hidden twin of each file.
    files = [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]
    narrowings: list[Callable[[str], bool]] = [
        lambda name: "readme" not in name.lower(),
        lambda name: (
            name not in ("manifest.json", "metadata.json", "condition.json", "symbology.json", "symbology.csv")
        ),
        lambda name: word in name,
        lambda name: symbol_of(name) in symbols,
    ]
    for keeps in narrowings:
        files = [name for name in files if keeps(PurePosixPath(name).name)] or files
    if len(files) != 1:
        listed = ", ".join(map(repr, files[:3])) + (", ..." if len(files) > 3 else "")
        problem = f"holds {len(files)} files that could be meant ({listed}); unpack it, and give one"
        raise BadInput(f"this is a zip that {problem if files else 'is empty'}")
    return files[0]


def _member_chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    if archive.getinfo(name).flag_bits & 1:
        raise BadInput("this is a zip with a password; unpack it first")
    try:
        with archive.open(name) as member:
            yield from iter(lambda: member.read(_CHUNK_BYTES), b"")
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise BadInput(f"{name!r} cannot be read from the zip: {error}") from None
