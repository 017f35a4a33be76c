"""ASCII PITCH, replayed on BZX."""

from collections.abc import Iterator

from belfry.importers.blocks import Block, Lines, line_by_line
from belfry.importers.feed_orders import FeedOrders, hidden_trade, time_of_day
from belfry_protocols import ascii_pitch
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand, Halt, Resume, ShortSaleRestriction


class _Replay:
    def __init__(self) -> None:
        self.orders = FeedOrders()
        self.halted: set[str] = set()
        self.begun = False

    def read(self, _: int, line: str) -> list[BaseCommand]:
        # SOUP's heartbeats and debug packets, and a title above the first message.
        if (
            line == "H"
            or line.startswith(("+", "#"))
            or not (self.begun or sum(map(str.isdigit, line)) > 15 or line[1:8].isdigit())
        ):
            return []
        self.begun = True
        millis, message = ascii_pitch.decode(line)
        at = time_of_day(millis // 1000, f"{millis % 1000:03}")
        if getattr(message, "symbol", None) == "":
            raise ValueError("field `symbol` is blank")
        match message:
            case ascii_pitch.Add(id, side, qty, symbol, price):
                return self.orders.add(at, id, symbol, side == "B", qty, price)
            case ascii_pitch.Reduced(id, qty):
                return self.orders.reduce(at, id, qty)
            case ascii_pitch.Executed(id, qty, exec_id):
                return self.orders.execute(at, id, qty, exec_id)
            case ascii_pitch.HiddenTrade(qty, symbol, price):
                return hidden_trade(at, symbol, "BZX", qty, price)
            case ascii_pitch.SymbolClear(symbol):
                return self.orders.clear(at, symbol)
            case ascii_pitch.Status(symbol, status, restricted):
                return [ShortSaleRestriction(symbol, restricted, at=at), *self._status(at, symbol, status)]
        return []

    def _status(self, at: str, symbol: str, status: str) -> list[BaseCommand]:
        if status == "H" and symbol not in self.halted:
            self.halted.add(symbol)
            return [Halt(symbol, at=at)]
        if status == "T" and symbol in self.halted:
            self.halted.remove(symbol)
            return [Resume(symbol, at_once=True, at=at)]
        return []


def read(source: Lines) -> Iterator[Block]:
    replay = _Replay()
    yield from line_by_line(source, replay.read)
    if not replay.begun:
        raise BadInput("line 1: no line of the file is a PITCH message")
