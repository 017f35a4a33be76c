"""LOBSTER message files, replayed on BZX. The file's name gives the symbol and the date."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Final, NamedTuple

from belfry.importers.blocks import Block, Lines, line_by_line, numbered_lines
from belfry.importers.feed_orders import FeedOrders, hidden_trade, time_of_day
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand, Halt, Resume

DEFAULT_SYMBOL: Final = "ZVZZT"
_ADD, _REDUCE, _DELETE, _EXECUTE, _HIDDEN, _CROSS, _HALT = range(1, 8)
_COLUMNS: Final = ("type", "order id", "size", "price", "direction")
_NAME: Final = re.compile(r"([A-Za-z.]{1,8})_(\d{4}-\d\d-\d\d)?")
_CELL: Final = r'"?\s*(-?\d{1,18})(?:\.0+)?\s*"?'
ROW: Final = re.compile(
    r'"?\s*(\d{1,5})(?:[.,](\d+))?\s*"?' + rf"\s*[,;\t| ]\s*{_CELL}" * 5 + r'(?:\s*[,;\t|]\s*"?\w*"?)*', re.ASCII
)


class _Row(NamedTuple):
    at: str
    kind: int
    id: str
    qty: int
    price: int
    buying: bool


def looks_like_a_row(line: str) -> bool:
    """Loosely, so that a damaged first row is reported and not passed over as a title."""
    cells = re.split(r"\s*[,;\t|]\s*", line.replace('"', ""))
    return ROW.fullmatch(line) is not None or sum(cell.lstrip("-").isdigit() for cell in cells) >= 4


def _parse(line: str) -> _Row:
    found = ROW.fullmatch(line)
    if found is None:
        cells = re.split(r"\s*[,;\t|]\s*", line.replace('"', ""))
        for name, cell in zip(("time", *_COLUMNS), cells, strict=False):
            if not re.fullmatch(r"\d{1,5}(\.\d+)?" if name == "time" else r"-?\d{1,18}", cell):
                raise ValueError(f"field `{name}`: {cell[:40]!r} is not a LOBSTER {name}")
        raise ValueError(f"a LOBSTER row has six columns: time, {', '.join(_COLUMNS)}")
    seconds, fraction, kind, id, qty, price, direction = found.groups("")
    if not _ADD <= int(kind) <= _HALT:
        raise ValueError(f"field `type`: {kind} is not a LOBSTER event type")
    if direction not in ("1", "-1"):
        raise ValueError(f"field `direction`: {direction} is neither 1 nor -1")
    return _Row(time_of_day(int(seconds), fraction), int(kind), id, int(qty), int(price), direction == "1")


def _earlier_orders(source: Lines) -> dict[str, _Row]:
    """The orders that the file removes but never adds. They were on the book before it starts."""
    live: dict[str, int] = {}
    earlier: dict[str, _Row] = {}
    # The second pass reports a bad line, once it has given out the commands before it.
    with suppress(BadInput):
        for _, line in numbered_lines(source):
            with suppress(ValueError):
                row = _parse(line)
                if row.kind == _ADD:
                    live[row.id] = row.qty
                elif row.kind <= _EXECUTE and row.id in live:
                    live[row.id] -= row.qty
                    if live[row.id] <= 0:
                        del live[row.id]
                elif row.kind <= _EXECUTE:
                    earlier[row.id] = row._replace(qty=row.qty + (earlier[row.id].qty if row.id in earlier else 0))
    return earlier


class _Replay:
    def __init__(self, name: str, earlier: dict[str, _Row]) -> None:
        named = _NAME.match(name)
        self.symbol = named[1].upper() if named and (named[2] or named[1].isupper()) else DEFAULT_SYMBOL
        self.date = f"{named[2]}T" if named and named[2] else ""
        self.earlier = earlier
        self.orders = FeedOrders()
        self.executions = 0
        self.begun = False

    def read(self, _: int, line: str) -> list[BaseCommand]:
        if not self.begun and not looks_like_a_row(line):
            return []  # a title or a header
        row = _parse(line)
        at, symbol, orders = self.date + row.at, self.symbol, self.orders
        commands: list[BaseCommand] = []
        if not self.begun:
            self.begun = True
            # Nasdaq numbers its orders as they arrive.
            for each in sorted(self.earlier.values(), key=lambda each: int(each.id)):
                commands += orders.add(at, each.id, symbol, each.buying, each.qty, each.price)
        if row.kind == _ADD:
            return commands + orders.add(at, row.id, symbol, row.buying, row.qty, row.price)
        if row.kind in (_REDUCE, _DELETE):
            return commands + orders.reduce(at, row.id, row.qty if row.kind == _REDUCE else None)
        if row.kind == _EXECUTE:
            self.executions += 1
            return commands + orders.execute(at, row.id, row.qty, f"x{self.executions}")
        if row.kind in (_HIDDEN, _CROSS):
            return commands + hidden_trade(at, symbol, "NASDAQ", row.qty, row.price)
        # A halt's price says what it is: -1 halted, 0 quoting, 1 trading.
        if row.price:
            commands.append(Halt(symbol, at=at) if row.price < 0 else Resume(symbol, at_once=True, at=at))
        return commands


def read(name: str, source: Callable[[], Lines]) -> Iterator[Block]:
    replay = _Replay(name, _earlier_orders(source()))
    yield from line_by_line(source(), replay.read)
    if not replay.begun:
        raise BadInput("line 1: no line of the file is a LOBSTER message")
