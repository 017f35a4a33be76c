"""The rows of LOBSTER's two files, as downloaded or as saved from a spreadsheet."""

import re
from collections.abc import Iterator
from typing import Final

from belfry.importers.blocks import Lines, numbered_lines
from belfry.importers.cells import cells_of, column_name, separator_of, whole_number, without_exponent
from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import require_decoded
from belfry_schemas.times import SECOND

ADD, REDUCE, DELETE, EXECUTE, HIDDEN, CROSS, HALT = range(1, 8)
# Its line, nanoseconds since midnight, type, order id, size, price and direction.
Row = tuple[int, int, int, int, int, int, int]

_COLUMNS: Final = {
    "time": ("time", "seconds", "timesec", "sec", "timestamp", "secondsaftermidnight"),
    "type": ("type", "eventtype", "event", "messagetype", "msgtype", "ordertype"),
    "order id": ("orderid", "id", "order", "oid", "orderref", "reference"),
    "size": ("size", "shares", "qty", "quantity", "volume", "vol"),
    "price": ("price",),
    "direction": ("direction", "tradedirection", "dir", "side", "buysell"),
}
_AS_DOWNLOADED: Final = re.compile(
    rb"^(\d{1,5})(?:\.(\d{1,9})\d*)?,([1-7]),(\d{1,18}),(\d{1,18}),(-?\d{1,18}),(-?1)$", re.M
)
_BOOK_AS_DOWNLOADED: Final = re.compile(rb"[-\d,\n]+")
_SECONDS: Final = re.compile(r"(\d{1,5})(?:[.,](\d+))?|(\d\d)[,.' \xa0\u202f\u2019](\d{3})[.,](\d+)")
_CLOCK: Final = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d)(?:[.,](\d+))?")
_NUMBER: Final = re.compile(r"[-+\N{MINUS SIGN}]?\d[\d.,' \xa0\u202f\u2019]*([eE][-+]?\d+)?")


def _numbers_in(line: str, columns: int) -> list[str]:
    return [cell for cell in cells_of(line, separator_of(line, columns)) if _NUMBER.fullmatch(cell.strip())]


def looks_like_a_row(line: str) -> bool:
    """Loosely, so that a damaged first row is reported and not passed over as a title."""
    return len(_numbers_in(line[:5000], 4)) >= 4


def looks_like_a_book_row(line: str) -> bool:
    """Prices and sizes by turns, where a message has a time and a small type."""
    cells = line.split(",")
    if len(cells) % 4 or _is_numbering(cells) or not all(re.fullmatch(r"-?\d{1,18}", cell) for cell in cells):
        return False
    return len(cells) == 4 or cells[5] not in ("1", "-1") or int(cells[0]) >= 86_400


def _is_numbering(names: list[str]) -> bool:
    """The header that pandas gives to a file that had none, after a blank for its index."""
    numbers = names[1:] if names[:1] == [""] else names
    return len(numbers) >= 4 and numbers == [str(each) for each in range(len(numbers))]


def header_in(line: str) -> list[int] | None:
    """Where the six columns are, if this line names or numbers them all."""
    names = [column_name(cell) for cell in cells_of(line[:5000], separator_of(line[:5000], 6))]
    if _is_numbering(names) and "5" in names:
        return [names.index(str(each)) for each in range(6)]
    places = [next((names.index(each) for each in known if each in names), -1) for known in _COLUMNS.values()]
    return None if -1 in places or "member" in names else places


def _time(cell: str) -> int:
    if found := _SECONDS.fullmatch(cell):
        seconds, fraction = int(found[1] or found[3] + found[4]), found[2] or found[5]
    elif found := _CLOCK.fullmatch(cell):
        seconds, fraction = int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3]), found[4]
    else:
        raise ValueError(f"field `time`: {cell[:40]!r} is not a LOBSTER time, in seconds after midnight")
    return seconds * SECOND + int((fraction or "")[:9].ljust(9, "0"))


class _Messages:
    def __init__(self) -> None:
        self.places = list(range(6))
        self.separator = ""

    def row(self, number: int, line: str) -> Row | None:
        if not (self.separator and line[:1].isdigit()) and (places := header_in(line)):
            self.places, self.separator = places, separator_of(line, 6)
            return None
        if not self.separator and not looks_like_a_row(line):
            return None  # a title
        self.separator = self.separator or separator_of(line, 6 if len(_numbers_in(line, 6)) >= 4 else 4)
        cells = cells_of(line, self.separator)
        if len(cells) <= max(self.places):
            raise ValueError(f"a LOBSTER row has six columns: {', '.join(_COLUMNS)}")
        time, *rest = [cells[place].strip() for place in self.places]
        at = _time(without_exponent("time", time))
        if re.fullmatch(r"\$.*|\d+[.,](\d?[1-9]|[1-9]0|\d{4})", rest[3]) and not rest[3].endswith("0000"):
            raise ValueError(
                f"field `price`: {rest[3][:40]} looks like dollars, and LOBSTER's are dollars times 10,000"
            )
        kind, id, qty, price, direction = map(whole_number, list(_COLUMNS)[1:], rest)
        if not ADD <= kind <= HALT:
            raise ValueError(f"field `type`: {kind} is not a LOBSTER event type")
        if direction not in (1, -1):
            raise ValueError(f"field `direction`: {direction} is neither 1 nor -1")
        return number, at, kind, id, qty, price, direction


def messages(source: Lines) -> Iterator[list[Row]]:
    """The rows before a bad one still come out."""
    reader = _Messages()
    for first, text in source:
        found = _AS_DOWNLOADED.findall(text) if reader.places == list(range(6)) else []
        if len(found) == text.count(b"\n") + 1:
            reader.separator = ","
            yield [
                (number, int(second + part.ljust(9, b"0")), int(kind), int(id), int(qty), int(price), int(side))
                for number, (second, part, kind, id, qty, price, side) in enumerate(found, first)
            ]
            continue
        rows: list[Row] = []
        for number, line in numbered_lines([(first, text)]):
            try:
                if row := reader.row(number, line):
                    rows.append(row)
            except ValueError as error:
                yield rows
                require_decoded(number, line)
                raise BadInput(f"line {number}: {error}") from None
        yield rows
    if not reader.separator:
        raise BadInput("line 1: no line of the file is a LOBSTER message")


def book_rows(name: str, source: Lines) -> Iterator[list[int]]:
    """For each level in turn, the ask, its size, the bid and its size."""
    separator, width, first = "", 0, 0
    try:
        for block in source:
            is_plain = _BOOK_AS_DOWNLOADED.fullmatch(block[1]) is not None
            for number, line in numbered_lines([block]):
                try:
                    if not separator and (column := _first_book_column(line)) is not None:
                        first = column
                        continue
                    separator = separator or separator_of(line, 4)
                    row = _book_row(line, separator, is_plain)[first:]
                except ValueError as error:
                    raise BadInput(f"line {number}: {error}") from None
                width = width or len(row)
                if len(row) != width or width % 4:
                    raise BadInput(f"line {number}: it has {len(row)} columns, and needs four for each level")
                yield row
    except BadInput as error:
        raise BadInput(f"its order book file {name}: {error}") from None


def _first_book_column(line: str) -> int | None:
    """From a title or a header: 1 if the rows start with an index, and otherwise 0. None for a row."""
    names = [column_name(cell) for cell in cells_of(line, separator_of(line, 4))]
    if len(_numbers_in(line, 4)) >= 3 and not _is_numbering(names):
        return None
    first = int(len(names) % 4 == 1 and not names[0] and all(names[1:]))
    if len(names) >= 4 and "bid" in names[first] and "ask" not in names[first]:
        raise ValueError("the bid comes first; for each level, LOBSTER has the ask, its size, the bid and its size")
    return first


def _book_row(line: str, separator: str, is_plain: bool) -> list[int]:
    if is_plain:
        try:
            return list(map(int, line.split(",")))
        except ValueError:
            pass
    cells = cells_of(line.rstrip(separator), separator)
    return [whole_number("size" if place % 2 else "price", cell) for place, cell in enumerate(cells)]
