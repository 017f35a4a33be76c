"""A member's latest fills. There are many and few are ever asked for, so they are rows of bytes and not objects."""

from collections.abc import Iterator
from typing import Final, NamedTuple, final

from librt.strings import BytesWriter, read_i64_le, write_i64_le
from mypy_extensions import i64, u8

from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.packed.event_readers import RouteFillReader, TradeReader
from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.wire import (
    ABSENT,
    LARGEST,
    NO_TEXT,
    NO_WORD,
    packed_text,
    seq_at,
    text_at,
    text_end,
    write_optional,
)
from belfry_schemas.packed.words import Marking

BROKEN: Final = -1
# At least this many are remembered, unless they are weeks old.
MOST_FILLS: Final = 20_000
_BLOCK_ROWS: Final = 500
# A row is seven numbers, four words and then six texts, in the order of `Row`'s fields.
_TIME_AT: Final = 16
_WORDS_AT: Final = 56
_TEXTS_AT: Final = 60
_TEXTS: Final = 6


class Row(NamedTuple):
    exec_id: int
    order_id: int
    at_ns: int
    price: int
    qty: int
    fee: int
    # The `seq` that entered the order, and below, the id that it then had.
    entered: int
    venue: int
    side: int
    # NO_WORD if it was made at another center.
    liquidity: int
    by_fix: int
    first_id: str
    port: str
    symbol: str
    id: str
    center: str
    fee_text: str


@final
class Fills:
    def __init__(self) -> None:
        # Oldest first. Only the last is still being written, so a copy of the rest is cheap.
        self._blocks: list[bytes] = []
        self._last: Final = BytesWriter()
        self._rows: i64 = 0
        # By execution and order: BROKEN, or the price that it now has.
        self.corrections: dict[tuple[int, int], int] = {}

    def add_trade(self, trade: TradeReader, ticket: Ticket) -> None:
        buying, data = ticket.side == Marking.BUY, trade.data
        fee = trade.buy_fee if buying else trade.sell_fee
        self._begin(ticket, trade.exec_id, trade.at, trade.price, trade.qty, fee)
        self._order(ticket, trade.buy_liquidity if buying else trade.sell_liquidity)
        self._text(data, trade.symbol_at)
        self._text(data, trade.buy_id_at if buying else trade.sell_id_at)
        self._last.write(NO_TEXT)
        self._text(data, trade.buy_fee_text_at if buying else trade.sell_fee_text_at)

    def add_route_fill(self, fill: RouteFillReader, ticket: Ticket) -> None:
        self._begin(ticket, fill.exec_id, fill.at, fill.price, fill.qty, ABSENT)
        self._order(ticket, NO_WORD)
        self._text(fill.data, fill.symbol_at)
        self._text(fill.data, fill.id_at)
        self._text(fill.data, fill.center_at)
        self._last.write(NO_TEXT)

    def _begin(self, ticket: Ticket, exec_id: i64, at_ns: i64, price: i64, qty: i64, fee: i64) -> None:
        if self._rows == _BLOCK_ROWS:
            self._blocks = [*self._blocks[1 - MOST_FILLS // _BLOCK_ROWS :], self._last.getvalue()]
            self._last.truncate(0)
            self._rows = 0
        self._rows += 1
        write_i64_le(self._last, exec_id)
        write_i64_le(self._last, ticket.order_id)
        write_i64_le(self._last, at_ns)
        write_i64_le(self._last, price)
        write_i64_le(self._last, qty)
        write_i64_le(self._last, fee)
        write_i64_le(self._last, seq_at(ticket.accepted, 0))

    def _order(self, ticket: Ticket, liquidity: u8) -> None:
        self._last.append(ticket.venue)
        self._last.append(ticket.side)
        self._last.append(liquidity)
        self._last.append(u8(ticket.by_fix))
        self._text(ticket.accepted, ticket.id_at)
        write_optional(self._last, packed_text(ticket.port))

    def _text(self, data: bytes, at: i64) -> None:
        copy_bytes(self._last, data, at, text_end(data, at, len(data)))

    def blocks(self) -> list[bytes]:
        return [*self._blocks, self._last.getvalue()] if self._rows else list(self._blocks)

    def add_block(self, block: bytes) -> None:
        """One of another's `blocks`, in their order."""
        if self._rows:
            self._blocks.append(self._last.getvalue())
            self._last.truncate(0)
        self._last.write(block)
        self._rows = len(_starts(block))

    def forget_before(self, at_ns: i64) -> None:
        blocks = self.blocks()
        while blocks and read_i64_le(blocks[0], _TIME_AT) < at_ns:
            first = blocks[0]
            kept = [start for start in _starts(first) if read_i64_le(first, start + _TIME_AT) >= at_ns]
            blocks = [first[kept[0] :], *blocks[1:]] if kept else blocks[1:]
        self._blocks, self._rows = blocks[:-1], 0
        self._last.truncate(0)
        if blocks:
            self.add_block(blocks[-1])
        oldest = int(read_i64_le(blocks[0], 0) if blocks else LARGEST)
        self.corrections = {fill: price for fill, price in self.corrections.items() if fill[0] >= oldest}

    def newest_first(self) -> Iterator[Row]:
        for block in reversed(self.blocks()):
            yield from reversed(rows_in(block))

    def correct(self, exec_id: int, order_id: int, correction: int) -> Row | None:
        """Returns the fill as it was made, if it is remembered."""
        key = exec_id.to_bytes(8, "little") + order_id.to_bytes(8, "little")
        for block in [each for each in self.blocks() if key in each]:
            for row in rows_in(block):
                if row.exec_id == exec_id and row.order_id == order_id:
                    if len(self.corrections) > MOST_FILLS + _BLOCK_ROWS:
                        del self.corrections[min(self.corrections)]
                    self.corrections[exec_id, order_id] = correction
                    return row
        return None


def _starts(block: bytes) -> list[int]:
    starts: list[int] = []
    at: i64 = 0
    while at < len(block):
        starts.append(at)
        at += _TEXTS_AT
        for _step in range(_TEXTS):
            at = text_end(block, at, len(block))
    return starts


def rows_in(block: bytes) -> list[Row]:
    return [_row(block, start) for start in _starts(block)]


def _row(block: bytes, start: i64) -> Row:
    numbers = [int(read_i64_le(block, at)) for at in range(start, start + _WORDS_AT, 8)]
    texts, at = [], start + _TEXTS_AT
    for _step in range(_TEXTS):
        texts.append(text_at(block, at))
        at = text_end(block, at, len(block))
    return Row._make([*numbers, *block[start + _WORDS_AT : start + _TEXTS_AT], *texts])
