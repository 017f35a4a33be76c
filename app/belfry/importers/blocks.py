"""What every importer takes and gives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import decode_line, require_decoded
from belfry_schemas.commands import BaseCommand, VenueSettings
from belfry_schemas.packed.structs import pack_all, unpack_all
from belfry_schemas.packed.wire import BadRecord, count_messages

# Blocks of UTF-8 lines, each with the number of its first line.
Lines = Iterable[tuple[int, bytes]]


class Start(NamedTuple):
    """Where an export's commands begin. With no image, that is an empty partition."""

    partition: int
    image: bytes


class Replaying(NamedTuple):
    """How to replay market data."""

    # In capitals. With none, all of them.
    symbols: frozenset[str] = frozenset()
    # LOBSTER's order book file, if it is not beside the message file.
    order_book: str | None = None
    # Whether other members' orders may be in the same book.
    shared: bool = True
    # BZX's settings, to restate with `around_the_clock` if the file needs that. With None, the hours are left alone.
    venue: VenueSettings | None = VenueSettings("BZX")


class Block:
    """Some of a file's commands. A reader gives them in whichever form it has, and the other is made on demand."""

    def __init__(
        self, given: list[BaseCommand] | bytes, lines: Sequence[int], start: Start | None = None, unit: str = "line"
    ) -> None:
        self._given = given
        self.unit = unit
        # The line, or in a binary file the message, that each command came from.
        self.lines = lines
        self.start = start
        # Of market data: how many executions the file has had so far.
        self.executions: int | None = None
        # Of a cut file: how many price levels are its own. The orders beyond are partly drawn from rows still to come.
        self.levels: int | None = None
        # For whoever stops here: what the reader has to say of the file, as far as it has read.
        self.notices_so_far: Callable[[], list[str]] = list

    @property
    def commands(self) -> list[BaseCommand]:
        return unpack_all(self._given) if isinstance(self._given, bytes) else self._given

    @property
    def packed(self) -> bytes:
        return self._given if isinstance(self._given, bytes) else pack_all(self._given)

    def where(self, place: int) -> str:
        return f"{self.unit} {self.lines[place]}"

    def explain(self, error: BadRecord) -> str:
        return f"{self.where(count_messages(self.packed[: error.at]))} {error.problem}"


def restamping_notice(steps: int, rows: int, first: str) -> str:
    """One step back can leave many rows behind the clock."""
    times, restamped = "once," if steps == 1 else f"{steps:,} times, first", "1 row" if rows == 1 else f"{rows:,} rows"
    return f"warning: time goes backwards {times} at {first}; {restamped} restamped with the latest time so far"


def line_by_line(source: Lines, read: Callable[[int, str], Iterable[BaseCommand]]) -> Iterator[Block]:
    """Apply `read` to each line that is not empty. The commands before a bad line still come out."""
    for first, text in source:
        commands: list[BaseCommand] = []
        lines: list[int] = []
        try:
            for number, line in numbered_lines([(first, text)]):
                try:
                    for command in read(number, line):
                        # In a title or a comment, such bytes do no harm.
                        require_decoded(number, line)
                        commands.append(command)
                        lines.append(number)
                except ValueError as error:
                    require_decoded(number, line)
                    raise BadInput(f"line {number}: {error}") from None
        except BadInput:
            yield Block(commands, lines)
            raise
        yield Block(commands, lines)


def numbered_lines(source: Lines) -> Iterator[tuple[int, str]]:
    """Leaves out lines that hold nothing but spaces and separators."""
    for first, text in source:
        for number, raw in enumerate(text.split(b"\n"), first):
            # Files that were joined end to end have a byte-order mark in the middle.
            line = decode_line(raw).strip().removeprefix("\N{ZERO WIDTH NO-BREAK SPACE}")
            if line.strip(',;\t"| '):
                yield number, line
