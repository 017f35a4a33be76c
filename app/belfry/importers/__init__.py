"""Files of commands, in any of the formats that `run` and `send` read. All are streamed."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import IO, Final, Literal, cast

from belfry.importers import exported, jsonl, lobster, packed, pitch, table
from belfry.importers.blocks import Block, Lines, numbered_lines
from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import head_of, line_blocks, unzipped_chunks
from belfry_schemas.packed.wire import HEADER_SIZE, is_packed

Format = Literal["jsonl", "csv", "pitch", "lobster", "export", "sbe"]
# The engine checks each packed command as it reads it, so `run` need not have them checked first.
Wanted = Literal["commands", "commands or events", "unchecked commands"]

_PITCH_LINE: Final = re.compile(r"S?\d{8}[A-Za-z][0-9A-Z]")
_READERS: Final = {"jsonl": jsonl.read, "csv": table.read, "pitch": pitch.read, "export": exported.read}
_LINES_TO_GUESS_FROM: Final = 20


def read_commands(
    file: str,
    format: Format | None = None,
    encoding: str | None = None,
    progress: bool = False,
    wanted: Wanted = "commands",
) -> Iterator[Block]:
    """`-` is standard input. With `progress`, a bar is drawn on standard error."""
    try:
        with ExitStack() as stack:
            stream = cast(BufferedReader, sys.stdin.buffer) if file == "-" else stack.enter_context(open(file, "rb"))
            bar = _Bar(stack, progress, os.fstat(stream.fileno()).st_size)
            chunks = unzipped_chunks(bar.watching(stream.read1))
            head = head_of(chunks, HEADER_SIZE)
            if format == "sbe" or is_packed(head.ljust(HEADER_SIZE, b"\0")):
                if format not in (None, "sbe"):
                    raise BadInput(f"this is a file of packed messages, not {format}")
                yield from packed.read(chain([head], chunks), packed.CHECKED_AS[wanted])
                return
            source: Lines = line_blocks(chain([head], chunks), encoding)
            if format is None:
                format, source = _guess(iter(source))
            if format == "jsonl" and wanted == "commands or events":
                has_events, source = _has_events(iter(source))
                yield from (jsonl.read_events if has_events else jsonl.read)(source)
            elif format == "lobster":
                yield from lobster.read(
                    Path(file).name, _spooled(source, stack.enter_context(tempfile.TemporaryFile()), bar)
                )
            elif format is not None:
                yield from _READERS[format](source)
    except OSError as error:
        raise BadInput(f"{file}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{'standard input' if file == '-' else file}: {error}") from None


def _guess(source: Iterator[tuple[int, bytes]]) -> tuple[Format | None, Lines]:
    """The format, or None for an empty file, and the source with nothing used up."""
    seen = []
    first = 0
    for block in source:
        seen.append(block)
        for number, line in islice(numbered_lines([block]), _LINES_TO_GUESS_FROM):
            if format := _format_of(line):
                return format, chain(seen, source)
            first = first or (0 if line.startswith(("#", "//")) else number)
        if first and len(seen) > _LINES_TO_GUESS_FROM:
            break
    if first:
        raise BadInput(f"line {first}: not JSON Lines, packed messages, CSV with a header, PITCH or LOBSTER messages")
    return None, seen


def _has_events(source: Iterator[tuple[int, bytes]]) -> tuple[bool, Lines]:
    seen = []
    for block in source:
        seen.append(block)
        for _, line in numbered_lines([block]):
            if line.startswith("{"):
                return jsonl.is_an_event(line), chain(seen, source)
    return False, seen


def _format_of(line: str) -> Format | None:
    if line.startswith(("{", "[")):
        return "export" if exported.is_heading(line) else "jsonl"
    if _PITCH_LINE.match(line):
        return "pitch"
    if lobster.looks_like_a_row(line):
        return "lobster"
    header = table.header_in(line)
    return "csv" if header and "direction" not in header[1] else None


def _spooled(source: Lines, spool: IO[bytes], bar: "_Bar") -> Callable[[], Lines]:
    """For a reader that takes two passes, since a pipe can be read only once."""
    spool.writelines(block + b"\n" for _, block in source)
    bar.restart(2 * spool.tell())

    def from_the_start() -> Lines:
        spool.seek(0)
        return line_blocks(unzipped_chunks(bar.watching(spool.read)))

    return from_the_start


class _Bar:
    def __init__(self, stack: ExitStack, shown: bool, total: int) -> None:
        self._progress = None
        if shown:
            from rich.console import Console
            from rich.progress import Progress

            progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._progress = stack.enter_context(progress)
            self._task = progress.add_task("Reading", total=total or None)

    def restart(self, total: int) -> None:
        if self._progress is not None:
            self._progress.reset(self._task, total=total)

    def watching(self, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
        def counted(size: int) -> bytes:
            chunk = read(size)
            if self._progress is not None:
                self._progress.advance(self._task, len(chunk))
            return chunk

        return counted
