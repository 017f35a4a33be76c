"""The cells of market data that may have been through a spreadsheet."""

import re
from decimal import Decimal
from typing import Final

from belfry.importers.table import SEPARATORS, split

_GROUPED: Final = re.compile(r"-?[1-9]\d{0,2}(?:([,.' \xa0\u202f\u2019])\d{3})(?:\1\d{3})*")
_WHOLE: Final = re.compile(r"[-+]?\d{1,20}(?:[.,]0+)?")
_SCIENTIFIC: Final = re.compile(r"-?\d(?:[.,](\d{1,30}))?[eE]([-+]?\d\d?)")


def separator_of(line: str, columns: int) -> str:
    """The first that gives enough columns. Commas come last, since they may be decimal ones."""
    return next((each for each in reversed(SEPARATORS) if len(split(line, each)) >= columns), " ")


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', "").split()
    return split(line, separator) if '"' in line or " " in line else line.split(separator)


def column_name(cell: str) -> str:
    """Its letters and digits, without a unit in brackets."""
    return re.sub(r"[(\[].*|[^a-z0-9]", "", cell.lower())


def without_exponent(name: str, cell: str) -> str:
    """NumPy writes every digit, and R shortens 100000 to 1e+05. A spreadsheet drops digits."""
    found = _SCIENTIFIC.fullmatch(cell)
    if found is None:
        return cell
    places, exponent = len(found[1] or ""), int(found[2])
    if places < exponent and (places or exponent > 10):
        raise ValueError(f"field `{name}`: a spreadsheet has rounded it to {cell}; use the file as it was downloaded")
    return f"{Decimal(cell.replace(',', '.')):.9f}".rstrip("0").removesuffix(".")


def whole_number(name: str, cell: str) -> int:
    cell = without_exponent(name, cell.strip().replace("\N{MINUS SIGN}", "-"))
    whole, grouped = _WHOLE.fullmatch(cell), _GROUPED.fullmatch(cell)
    if whole and grouped and "." in cell:
        digits = cell.replace(".", "")
        raise ValueError(f"field `{name}`: {cell} could be {digits} or {digits[:-3]}; save it with no separator")
    if grouped:
        return int(cell.replace(grouped[1], ""))
    if whole:
        return int(re.split("[.,]", cell)[0])
    raise ValueError(f"field `{name}`: {cell[:40]!r} is not a whole number")
