"""Files of commands and of market data, in any of the formats that `run` and `send` read. All are streamed.

What a caller can rely on when the file is market data (PITCH, LOBSTER, ITCH or Databento):

- Everything happens on BZX. Every command that trades has an `at`, and times never go back.
- Resting orders are plain Day limit orders of member `MAKE`. An id is the file's, or `r1`, `r2`, ... for shares that
  the file shows without naming an order. An id can come back after its cancel, since a repair may lift an order.
- An execution is one IOC of member `TAKE`, at the file's price and size, with id `x1`, `x2`, ... (in PITCH, the
  file's execution id). Alone in the book, it makes one trade, with the order that the file names.
- A hidden trade or a cross is a `last_sale`, and fills nobody. There are also `halt`, `resume` and
  `short_sale_restriction` commands.
- `MAKE` never trades with `MAKE`. That is sure only while no other venue or market quotes through the file's book.
- If the file leaves BZX's hours, one `venue` command restates `Replaying.venue` with `around_the_clock`. Give the
  configured settings there (`files.run.read_file` does, from its `config`), or the fees go back to their defaults.

With a caller's own orders in the book (`Replaying.shared`, the default):

- The file's orders are ISOs, so the caller's on other venues, and away quotes, slide only the odd lots that they cross.
- The IOC fills the caller first if it has a better price, or is ahead in the queue. A new `MAKE` order that crosses
  the caller's trades with it. Repairs never touch the caller's orders, but can send `MAKE` orders behind them.
- An order that loses its fill to the caller keeps those shares until the file is done with it. Then a `cancel`
  follows its last execution. That is usually rejected, as is a cancel or replace of an order that the caller has
  taken. So a `rejected` event for a cancel or a replace of `MAKE`'s is harmless, as is a `cancelled` one for `TAKE`.
"""

import re
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Final, Literal

from belfry.importers import databento, exported, itch, jsonl, kinds, lobster, lobster_rows, packed, pitch, table
from belfry.importers.blocks import Block, Lines, Replaying, numbered_lines
from belfry.importers.sources import Source
from belfry_runtime.errors import BadInput
from belfry_runtime.missing_files import unreadable
from belfry_runtime.text_files import head_of, line_blocks
from belfry_schemas.packed.wire import HEADER_SIZE, is_packed

Format = Literal["jsonl", "csv", "pitch", "lobster", "itch", "databento", "dbn", "export", "sbe"]
# The engine checks each packed command as it reads it, so `run` need not have them checked first.
Wanted = Literal["commands", "commands or events", "unchecked commands"]

_PITCH_LINE: Final = re.compile(r"S?\d{8}[A-Za-z][0-9A-Z]")
_READERS: Final = {"jsonl": jsonl.read, "csv": table.read, "export": exported.read}
_BINARY: Final = {"sbe": "packed messages", "itch": "Nasdaq ITCH 5.0", "dbn": "Databento's DBN"}
_BELONGS_ELSEWHERE: Final = {
    ".py": ". A strategy is run with `belfry simulate --strategy FILE`",
    ".toml": ". A configuration goes after --config, and the commands in another file",
}
_LINES_TO_GUESS_FROM: Final = 20
_AS_SHARED: Final = Replaying()


def read_commands(
    file: str,
    format: Format | None = None,
    encoding: str | None = None,
    progress: bool = False,
    wanted: Wanted = "commands",
    how: Replaying = _AS_SHARED,
) -> Iterator[Block]:
    """`-` is standard input. Standard error gets a bar, with `progress`, and at the end what a replay repaired."""
    name = "standard input" if file == "-" else file
    try:
        with ExitStack() as stack:
            notices = yield from _read(Source(stack, file, how.symbols, progress), format, encoding, wanted, how)
    except OSError as error:
        raise unreadable(file, error) from None
    except BadInput as error:
        raise BadInput(f"{name}: {error}{_BELONGS_ELSEWHERE.get(Path(file).suffix, '')}") from None
    for notice in notices:
        print(f"belfry: {name}: {notice}", file=sys.stderr)


def _read(
    source: Source, format: Format | None, encoding: str | None, wanted: Wanted, how: Replaying
) -> Generator[Block, None, list[str]]:
    head = head_of(source.chunks, HEADER_SIZE)
    chunks = chain([head], source.chunks)
    format = _binary_format(head, format, encoding) or format
    lines: Lines = line_blocks(chunks, encoding)
    if format is None:
        format, lines = _guess(iter(lines))
    if how.order_book is not None and format != "lobster":
        raise BadInput("--order-book goes with a LOBSTER message file, and this is not one")
    match format:
        case "lobster":
            book = source.order_book(how.order_book)
            rows = book and lobster_rows.book_rows(book[0], line_blocks(book[1], encoding))
            return (yield from lobster.read(source.name, lines, rows, how))
        case "itch":
            return (yield from itch.read(source.name, chunks, how))
        case "pitch":
            return (yield from pitch.read(lines, how))
        case "databento":
            return (yield from databento.read_csv(lines, how))
        case "dbn":
            return (yield from databento.read_dbn(chunks, how))
    if how.symbols:
        raise BadInput("--symbols chooses from market data, and this is a file of commands")
    if format == "sbe":
        yield from packed.read(chunks, packed.CHECKED_AS[wanted])
    elif format == "jsonl" and wanted == "commands or events":
        has_events, lines = _has_events(iter(lines))
        yield from (jsonl.read_events if has_events else jsonl.read)(lines)
    elif format is not None:
        yield from _READERS[format](lines)
    return []


def _binary_format(head: bytes, given: Format | None, encoding: str | None) -> Format | None:
    """None for text. A file of any other kind is refused by its name."""
    found: Format | None = None
    if given == "sbe" or is_packed(head.ljust(HEADER_SIZE, b"\0")):
        found = "sbe"
    elif re.match(rb"DBN[\x01-\x08]", head):
        found = "dbn"
    elif itch.looks_like(head):
        found = "itch"
    elif kind := kinds.kind_of(head):
        raise BadInput(
            f"this is {kind}" if ";" in kind or "," in kind else f"this is {kind}, which Belfry does not read"
        )
    elif given not in _BINARY and encoding is None and kinds.is_binary(head):
        raise BadInput("this is not text, nor a binary format that Belfry reads: packed messages, ITCH 5.0 or DBN")
    if found and given not in (None, found) and (given, found) != ("databento", "dbn"):
        raise BadInput(f"this is a file of {_BINARY[found]}, not {given}")
    return found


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
        known = "JSON Lines, packed messages, CSV with a header, PITCH, LOBSTER, ITCH or Databento's MBO"
        raise BadInput(f"line {first}: not {known}")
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
        if re.search(r'"hd"\s*:\s*{\s*"ts_event"', line):
            raise BadInput("this is Databento's JSON; ask for its CSV or DBN")
        return "export" if exported.is_heading(line) else "jsonl"
    if _PITCH_LINE.match(line):
        return "pitch"
    if lobster_rows.looks_like_a_book_row(line):
        raise BadInput("this is LOBSTER's order book file; give the message file, and this one is read beside it")
    try:
        if databento.header_in(line):
            return "databento"
        if lobster_rows.header_in(line) or lobster_rows.looks_like_a_row(line):
            return "lobster"
        header = table.header_in(line)
    except ValueError:
        return None
    return "csv" if header and "direction" not in header[1] else None
