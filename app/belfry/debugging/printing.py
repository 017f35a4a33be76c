"""Events and books for people, for spreadsheets and for programs."""

import csv
import os
import re
import sys
from typing import Any, Final

import msgspec

from belfry.cli.flags import RunOutput
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent, Book, BookEntry, Correction, Trade
from belfry_schemas.records import encoder
from belfry_schemas.traffic import as_json, as_packed, decode_events

_WIDTHS: Final = {"at": 15, "seq": 8, "type": 10, "venue": 5, "symbol": 6, "member": 9, "id": 11, "side": 5}
_WIDTHS.update(qty=6, price=9, rule=15)
_NUMBERS: Final = ("seq", "qty", "price")
_COLOURS: Final = {"trade": 32, "route_fill": 32, "rejected": 31, "cancelled": 90, "repriced": 33, "route": 36}
# In a table these would only repeat, or drown, what the columns say.
_UNTOLD: Final = re.compile(r"(buy|sell)_(?!qty).*|order_id|origin")
_FORMULA: Final = re.compile(r"\s*[=+@\uff1d\uff0b\uff0d\uff20-]|[\t\r\n]")


def plain(text: object) -> str:
    """A rejected command is echoed as it came, and may hold what a terminal would obey."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def spreadsheet_safe(value: object) -> str:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe makes it text."""
    text = "" if value is None else str(value)
    return f"'{text}" if _FORMULA.match(text) and not re.fullmatch(r"-[0-9.]+", text) else text


def _cells(event: BaseEvent) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that have a column, and the rest."""
    rest = msgspec.to_builtins(event)
    cells = {name: rest.pop(name, None) for name in _WIDTHS}
    if isinstance(event, Trade | Correction):
        cells |= {"member": f"{event.buy_member}/{event.sell_member}", "id": f"{event.buy_id}/{event.sell_id}"}
    return cells, rest


def _pairs(fields: dict[str, Any]) -> str:
    told = [(name, value) for name, value in fields.items() if value is not None and not _UNTOLD.fullmatch(name)]
    return " ".join(f"{name}={value}" for name, value in told)


def _row(cells: dict[str, Any]) -> str:
    texts = {name: "" if cells[name] is None else plain(cells[name]) for name in _WIDTHS}
    return "  ".join((str.rjust if name in _NUMBERS else str.ljust)(texts[name], _WIDTHS[name]) for name in texts)


def event_row(event: BaseEvent) -> str:
    cells, rest = _cells(event)
    return f"{_row(cells | {'at': event.at[11:26]})}  {plain(_pairs(rest))}".rstrip()


def command_text(command: BaseCommand) -> str:
    fields = msgspec.to_builtins(command)
    return plain(f"{fields.pop('type')} {_pairs(fields)}".rstrip())


def book_table(book: Book) -> str:
    def side(entry: BookEntry | None) -> list[str]:
        if entry is None:
            return [""] * 4
        shown = "hidden" if not entry.shown_qty else f"{entry.shown_qty} at {entry.shown_price}"
        in_full = (entry.shown_qty, entry.shown_price) == (entry.qty, entry.price)
        return [plain(f"{entry.member} {entry.id}"), "" if in_full else shown, str(entry.qty), entry.price]

    rows = [["order", "shows", "qty", "bid", "ask", "qty", "shows", "order"]]
    for place in range(max(len(book.bids), len(book.asks))):
        bid, ask = (entries[place] if place < len(entries) else None for entries in (book.bids, book.asks))
        rows.append(side(bid) + side(ask)[::-1])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(map(str.rjust, row[:4], widths)) + "  |  " + "  ".join(map(str.ljust, row[4:], widths[4:]))
        for row in rows
    ]
    return "\n".join([f"{book.symbol} on {book.venue} at {book.at[11:26]}, seq {book.seq}", *map(str.rstrip, lines)])


class Printer:
    def __init__(self, output: RunOutput | None) -> None:
        self.output = output or ("table" if sys.stdout.isatty() else "jsonl")
        self._coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        self._headed = False
        self._day = ""
        if self.output == "sbe" and sys.stdout.isatty():
            raise BadInput("packed messages are not text: send them to a file, with `> FILE`, or to a pipe")

    def show(self, payload: bytes) -> None:
        """Packed messages, or JSON Lines."""
        if self.output in ("jsonl", "sbe"):
            sys.stdout.buffer.write(as_json(payload) if self.output == "jsonl" else as_packed(payload))
            sys.stdout.buffer.flush()
        else:
            self.events(decode_events(payload))

    def events(self, events: list[BaseEvent]) -> None:
        if self.output == "jsonl":
            self.show(encoder.encode_lines(events))
            return
        for event in events:
            (self._as_csv if self.output == "csv" else self._as_table)(event)
        sys.stdout.flush()

    def say(self, text: str, colour: int = 0) -> None:
        print(f"\x1b[{colour}m{text}\x1b[0m" if colour and self._coloured else text)

    def _as_table(self, event: BaseEvent) -> None:
        if isinstance(event, Book):
            self.say(f"\n{book_table(event)}\n")
            self._day = ""
            return
        if event.at[:10] != self._day:
            self._day = event.at[:10]
            self.say(_row({name: name for name in _WIDTHS} | {"at": self._day}).rstrip(), 1)
        self.say(event_row(event), _COLOURS.get(str(event.__struct_config__.tag), 0))

    def _as_csv(self, event: BaseEvent) -> None:
        # Quoted throughout, so that a spreadsheet that splits on semicolons cannot find a formula inside a cell.
        writer, (cells, rest) = csv.writer(sys.stdout, quoting=csv.QUOTE_ALL), _cells(event)
        if not self._headed:
            self._headed = True
            writer.writerow([*_WIDTHS, "more"])
        writer.writerow([*map(spreadsheet_safe, cells.values()), encoder.encode(rest).decode()])
