"""CSV with a header: one command a row. Without a `type` column, the other columns say what the rows are."""

import csv
import re
from collections.abc import Iterator
from typing import Final

from belfry.importers.blocks import Block, Lines, line_by_line
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand
from belfry_schemas.reading import COMMAND_TYPES, field_name, read_fields, suggestion

SEPARATORS: Final = ",;\t|"
_FIELDS: Final = {"type"} | {name for kind in COMMAND_TYPES.values() for name in kind.__struct_fields__}
_TITLE_LINES: Final = 20
# Either a thousand and more, or one and a bit.
_AMBIGUOUS: Final = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# As a ledger writes a short position.
_NEGATIVE: Final = re.compile(r"\((\d.*)\)|(\d.*)-")
_DECIMAL_COMMA: Final = re.compile(r"-?\$?\s*(\d+|\d{1,3}([.'\s]\d{3})+),\d+")
_TEXT_FIELDS: Final = {
    "id",
    "new_id",
    "member",
    "symbol",
    "firm",
    "mtp_group",
    "reason",
    "market_maker",
    "at",
    "account",
}
# Without a `type`, the first of these columns that is there says what a row is.
_IMPLIED: Final = {"side": "order", "id": "order", "qty": "position", "symbol": "instrument"}


def split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise ValueError(f"not a CSV row: {error}") from None


def header_in(line: str) -> tuple[str, list[str]] | None:
    """The separator and the column names, if this line is a header."""
    for separator in SEPARATORS:
        names = [field_name(cell) for cell in split(line[:5000], separator)]
        if len(_FIELDS.intersection(names)) >= 2 or names in (["member"], ["symbol"]):
            return separator, names
    return None


class _Table:
    def __init__(self) -> None:
        self.separator = ""
        self.names: list[str] = []
        self.titles = 0

    def read(self, _: int, line: str) -> list[BaseCommand]:
        if not self.names:
            self._find_header(line)
            return []
        cells = split(line, self.separator)
        if line.startswith("#") and len(cells) == 1:
            return []
        # Files joined end to end, such as a list of members and then their orders, each bring a header.
        if _FIELDS.issuperset(
            field_name(cell) for cell in re.split(f"[{SEPARATORS}]", line.replace('"', "")) if cell
        ) and header_in(line):
            self._find_header(line)
            return []
        if any(cells[len(self.names) :]) or any(
            cell and not name for name, cell in zip(self.names, cells, strict=False)
        ):
            raise ValueError("the row has a value under no column name; put quotes around a cell with a separator")
        fields = {name: self._cell(name, cell) for name, cell in zip(self.names, cells, strict=False) if name}
        if "type" not in self.names:
            fields["type"] = next((kind for name, kind in _IMPLIED.items() if name in self.names), "member")
        return [read_fields(fields)]

    def _find_header(self, line: str) -> None:
        found = header_in(line)
        self.titles += 1
        if found is None:
            if self.titles > _TITLE_LINES:
                raise ValueError("no header has named the columns, such as symbol,member,id,side,qty,price")
            return
        self.separator, self.names = found
        for name in filter(None, self.names):
            if name not in _FIELDS:
                raise ValueError(f"field `{name[:40]}` is not part of any command{suggestion(name, _FIELDS)}")
            if self.names.count(name) > 1:
                raise ValueError(f"field `{name}` heads two columns")

    def _cell(self, name: str, cell: str) -> str:
        """Read a decimal comma where nothing else could be meant."""
        if name in _TEXT_FIELDS:
            return cell.replace("\N{NO-BREAK SPACE}", " ") if name == "symbol" else cell
        if name == "qty" and (short := _NEGATIVE.fullmatch(cell)):
            cell = f"-{short[1] or short[2]}"
        whole_number = name.endswith(("qty", "limit")) or name in ("max_floor", "display_range", "volume", "notional")
        if _AMBIGUOUS.fullmatch(cell.lstrip("-+\N{MINUS SIGN}") if whole_number else cell):
            if whole_number and (self.separator != "," or "," in cell):
                return re.sub(r"[.,]", "", cell)
            if whole_number or "," in cell or self.separator == ";":
                digits = re.sub(r"[.,]", "", cell)
                raise ValueError(f"field `{name}`: {cell} could be {digits} or a fraction; give it 0, 2 or 4 decimals")
        elif _DECIMAL_COMMA.fullmatch(cell) and not whole_number:
            return cell.replace(".", "").replace(",", ".")
        return cell


def read(source: Lines) -> Iterator[Block]:
    table = _Table()
    yield from line_by_line(source, table.read)
    if table.titles and not table.names:
        raise BadInput("line 1: no header names the columns, such as symbol,member,id,side,qty,price")
