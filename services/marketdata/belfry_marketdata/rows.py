"""Events and books as rows, without I/O."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Final, final

from mypy_extensions import i64

from belfry_marketdata.audit import VENUE_NAMES, Audit
from belfry_marketdata.binary_copy import (
    Copy,
    write_bigint,
    write_boolean,
    write_integer,
    write_packed_text,
    write_price,
    write_timestamp,
    write_word,
)
from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.scanning import is_known, time_of
from belfry_schemas import events as ev
from belfry_schemas.packed.event_readers import EventTemplate, TradeReader
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, message_end, template_at
from belfry_schemas.prices import price_text
from belfry_schemas.times import time_text

Row = tuple[Any, ...]

_TRADE_COLUMNS: Final = 7
_MINUTE_NS: Final[i64] = 60_000_000_000


def _numeric(price: int) -> Decimal | None:
    return Decimal(price_text(price)) if price else None


@final
class _Bar:
    def __init__(self, symbol: str, minute: i64, price: i64) -> None:
        self.symbol = symbol
        self.minute = minute
        self.open = price
        self.high = price
        self.low = price
        self.close = price
        self.volume = 0

    def add(self, price: i64, qty: int) -> None:
        self.high, self.low, self.close = max(self.high, price), min(self.low, price), price
        self.volume += qty

    def row(self) -> Row:
        prices = [Decimal(price_text(each)) for each in [self.open, self.high, self.low, self.close]]
        return (self.symbol, datetime.fromtimestamp(60 * int(self.minute), UTC), *prices, self.volume)


@final
class History:
    """The rows that a run of answers adds."""

    def __init__(self) -> None:
        self.days: set[str] = set()
        # The rare rows. The frequent ones are in `copies`.
        self.tables: dict[str, list[Row]] = {"official_prices": [], "auctions": []}
        # Execution id, when it traded, its symbol and minute, and its new price or None if it is broken.
        self.corrections: list[tuple[int, datetime, str, datetime, Decimal | None]] = []
        self._audit = Audit()
        self._trades = Copy()
        self._bars: dict[tuple[str, int], _Bar] = {}
        self._trade = TradeReader()
        self._minute: i64 = ABSENT

    def copies(self) -> dict[str, list[bytes]]:
        """By table, the pieces of a binary COPY."""
        return {"trades": self._trades.pieces(), "order_audit": self._audit.rows.pieces()}

    def bars(self) -> list[Row]:
        return [bar.row() for bar in self._bars.values()]

    def add(self, answer: i64, events: bytes) -> None:
        self._audit.add(answer, events)
        start: i64 = 0
        while start < len(events):
            end, template = message_end(events, start), template_at(events, start)
            if is_known(template) and time_of(events, start) // _MINUTE_NS != self._minute:
                self._minute = time_of(events, start) // _MINUTE_NS
                self.days.add(time_text(time_of(events, start))[:10])
            if template == EventTemplate.TRADE:
                self._trade.read(events, start, end)
                self._add_trade(self._trade)
            elif template in (EventTemplate.TRADE_BREAK, EventTemplate.TRADE_ADJUSTED):
                self._add_correction(unpack(events, start))
            elif template in (EventTemplate.OFFICIAL_PRICE, EventTemplate.AUCTION_SUMMARY):
                self._add_price(unpack(events, start))
            start = end

    def _add_trade(self, trade: TradeReader) -> None:
        symbol = trade.symbol
        out = self._trades.start_row(symbol, _TRADE_COLUMNS)
        write_bigint(out, trade.exec_id)
        write_word(out, VENUE_NAMES[i64(trade.venue)])
        write_packed_text(out, trade.data, trade.symbol_at)
        write_price(out, trade.price)
        write_integer(out, trade.qty)
        write_timestamp(out, trade.at)
        write_boolean(out, False)
        key = (symbol, int(self._minute))
        bar = self._bars.get(key)
        if bar is None:
            bar = self._bars[key] = _Bar(symbol, self._minute, trade.price)
        bar.add(trade.price, trade.qty)

    def _add_correction(self, event: ev.Correction) -> None:
        traded = datetime.fromisoformat(event.traded_at)
        price = Decimal(event.new_price) if isinstance(event, ev.TradeAdjusted) else None
        self.corrections.append((event.exec_id, traded, event.symbol, traded.replace(second=0, microsecond=0), price))

    def _add_price(self, event: ev.OfficialPrice | ev.AuctionSummary) -> None:
        at, price = datetime.fromisoformat(event.at), Decimal(event.price)
        if isinstance(event, ev.OfficialPrice):
            self.tables["official_prices"].append((event.symbol, at, event.kind, price))
        else:
            self.tables["auctions"].append((event.venue, event.symbol, at, event.auction, price, event.qty))


def state_rows(books: list[SymbolBook]) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {"bats_one_quotes": [], "bats_one_depth": [], "bats_one_summary": []}
    for book in [book for book in books if not book.is_option]:
        (bid, bid_qty), (ask, ask_qty) = book.best(True), book.best(False)
        tables["bats_one_quotes"].append((book.symbol, _numeric(bid), bid_qty, _numeric(ask), ask_qty))
        summary = (_numeric(book.last_price()), book.volume, book.consolidated_volume, book.status)
        tables["bats_one_summary"].append((book.symbol, *summary))
        tables["bats_one_depth"] += [
            (book.symbol, side, level, _numeric(price), sum(sizes.values()))
            for side in ("buy", "sell")
            for level, (price, sizes) in enumerate(book.depth(side == "buy"), 1)
        ]
    return tables
