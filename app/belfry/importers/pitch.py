"""ASCII PITCH, replayed on BZX."""

from collections.abc import Generator

from belfry.importers.blocks import Block, Lines, Replaying
from belfry.importers.feed_orders import DAY, FEED_UNIT, LOST, UNKNOWN, FeedOrders
from belfry_protocols import ascii_pitch
from belfry_runtime.errors import BadInput
from belfry_runtime.text_files import require_decoded


class _Replay:
    def __init__(self, how: Replaying) -> None:
        self.feed = FeedOrders("BZX", how)
        self.begun = False
        # The live orders of symbols that were not chosen, and their shares.
        self._others: dict[str, int] = {}

    def read(self, number: int, line: str) -> None:
        # SOUP's heartbeats and debug packets, and a title above the first message.
        if (
            line == "H"
            or line.startswith(("+", "#"))
            or not (self.begun or sum(map(str.isdigit, line)) > 15 or line[1:8].isdigit())
        ):
            return
        self.begun, feed = True, self.feed
        require_decoded(number, line)
        millis, message = ascii_pitch.decode(line)
        if (at := millis * 1_000_000) >= DAY:
            raise ValueError(f"field `time`: {millis // 1000} seconds is past the end of a day")
        if isinstance(message, ascii_pitch.Reduced | ascii_pitch.Executed):
            self._take_shares(number, at, message)
            return
        book = None if message is None else feed.book(message.symbol)
        if book is None:
            if isinstance(message, ascii_pitch.Add):
                self._others[message.order_id] = message.qty
            return
        feed.begin(number, at)
        match message:
            case ascii_pitch.Add(id, side, qty, _, price):
                feed.add(id, id.encode(), book.bids if side == "B" else book.asks, qty, price * FEED_UNIT)
            case ascii_pitch.HiddenTrade(qty, _, price):
                feed.sale(book, qty, price * FEED_UNIT)
            case ascii_pitch.SymbolClear():
                feed.clear(book)
            case ascii_pitch.Status(_, status, restricted):
                feed.set_restricted(book, restricted)
                if status in ("H", "T"):
                    feed.set_halted(book, status == "H")

    def _take_shares(self, number: int, at: int, message: ascii_pitch.Reduced | ascii_pitch.Executed) -> None:
        feed, id, qty = self.feed, message.order_id, message.qty
        if id in self._others:
            self._others[id] -= qty
            if self._others[id] <= 0:
                del self._others[id]
        elif (order := feed.orders.get(id)) is None:
            feed.repairs[LOST if isinstance(message, ascii_pitch.Executed) else UNKNOWN] += 1
        elif isinstance(message, ascii_pitch.Executed):
            feed.begin(number, at)
            feed.execute(order, qty, message.exec_id.encode())
        else:
            feed.begin(number, at)
            feed.reduce(order, qty)


def read(source: Lines, how: Replaying) -> Generator[Block, None, list[str]]:
    replay = _Replay(how)
    yield from replay.feed.by_line(source, replay.read)
    if not replay.begun:
        raise BadInput("line 1: no line of the file is a PITCH message")
    return replay.feed.notices()
