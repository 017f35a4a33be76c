"""What the operator sees, and is asked."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Final

from belfry.debugging.printing import plain
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.records import encoder

Row = Mapping[str, Any]

_NUMBERS: Final = ("price", "fee", "prev_close", "reference_price", "stands_at")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cell_text(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return plain(",".join(value)) or "-"
    if isinstance(value, str) and name in ("at", "accepted_at", "traded_at", "decided_at"):
        return value[:19].replace("T", " ")
    return "-" if value is None else plain(value)


def is_number(name: str, rows: Sequence[Row]) -> bool:
    return name in _NUMBERS or any(type(row[name]) is int for row in rows)


def notice(text: str) -> None:
    STAND_IN.get(Terminal(json=False, yes=False)).notice(text)


class Terminal:
    def __init__(self, json: bool, yes: bool) -> None:
        self._json, self._yes = json, yes

    def table(self, rows: Sequence[Row], if_empty: str, columns: str = "") -> None:
        """A program gets every field, and a person those in `columns`."""
        if self._json or not rows:
            self.done(if_empty, *rows)
            return
        names, lines = columns.split() or list(rows[0]), [""] * (len(rows) + 1)
        for name in names:
            cells = [name, *[cell_text(name, row[name]) for row in rows]]
            pad, width = str.rjust if is_number(name, rows) else str.ljust, max(map(len, cells))
            lines = [f"{line}{pad(cell, width)}  " for line, cell in zip(lines, cells, strict=True)]
        print("\n".join(map(str.rstrip, lines)))

    def record(self, row: Row, heading: str = "") -> None:
        if self._json:
            self.done("", row)
            return
        width = max(map(len, row))
        lines = [f"{name.ljust(width)}  {cell_text(name, value)}" for name, value in row.items()]
        print("\n".join([plain(heading), *lines] if heading else lines))

    def done(self, sentence: str, *results: object) -> None:
        """The sentence for a person, or the results for a program."""
        print(encoder.encode_lines(results).decode() if self._json else f"{plain(sentence)}\n", end="")

    def notice(self, text: str) -> None:
        print(f"belfry: {plain(text)}", file=sys.stderr)

    def confirm(self, what: Callable[[], str]) -> None:
        """`what` may have to look things up, which `--yes` does not wait for."""
        if self._yes:
            return
        print(f"This will {plain(what())}.", file=sys.stderr)
        if not sys.stdin.isatty():
            raise BadInput("nothing was done, since there is no terminal to ask at; give --yes to go ahead")
        print("Go ahead? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise Fatal("nothing was done")


# The console sets this, to have a verb's output and its question go to a web page.
STAND_IN: Final[ContextVar[Terminal]] = ContextVar("stand_in")
