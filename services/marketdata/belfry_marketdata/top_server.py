"""One venue's TOP server."""

import asyncio
from itertools import groupby
from typing import Final

from belfry_marketdata.connections import TextConnection
from belfry_marketdata.hub import Hub
from belfry_marketdata.levels import Levels, SymbolBook, Tape
from belfry_marketdata.logins import Logins
from belfry_marketdata.news import NewHours, News, Sale
from belfry_marketdata.outbox import Outbox
from belfry_marketdata.pacing import Turns
from belfry_protocols import top
from belfry_protocols.binary import FINE
from belfry_runtime.service import run_together
from belfry_schemas.events import PriceTest, TradingStatus

SILENCE_S: Final = 5
_SYMBOLS_A_TURN: Final = 200
_MILLISECOND: Final = 1_000_000


def _best(levels: Levels | None) -> top.Level:
    price, qty = levels.best() if levels else (0, 0)
    return abs(price) // FINE, qty


def _is_stock(book: SymbolBook) -> bool:
    return bool(book.wire_name) and not book.is_option


class TopServer:
    def __init__(self, hub: Hub, venue: str, logins: Logins, turns: Turns) -> None:
        self._hub, self._venue, self._logins, self._turns = hub, venue, logins, turns
        self._outboxes: set[Outbox] = set()
        self._quotes = {book.symbol: self._sides(book) for book in self._books()}
        self._day, self._millis = max((books.day, books.time_ns // _MILLISECOND) for books in hub.partitions)
        hub.news_listeners.add(self._on_news)

    def _books(self) -> list[SymbolBook]:
        """Those that have ever shown an order on this venue."""
        every = (book for books in self._hub.partitions for book in books.symbols.values())
        return [book for book in every if _is_stock(book) and (self._venue in book.bids or self._venue in book.asks)]

    def _sides(self, book: SymbolBook) -> list[top.Level]:
        return [_best(book.bids.get(self._venue)), _best(book.asks.get(self._venue))]

    def _timed(self, day: str, time_ns: int, message: str) -> str:
        """Partitions interleave, but the time that subscribers are told never goes back within a day."""
        before = self._millis
        self._day, self._millis = max((self._day, before), (day, time_ns // _MILLISECOND))
        return top.clock(self._millis, before) + message

    def _on_news(self, news: list[News], changed: list[SymbolBook], day: str, time_ns: int) -> None:
        lines = []
        for _, together in groupby(news, self._moment):
            *_, last = run = list(together)
            if message := self._tell(last, sum(each.qty for each in run if isinstance(each, Sale))):
                lines.append(self._timed(last.day, last.time_ns, message))
        for book in filter(_is_stock, changed):
            sides, before = self._sides(book), self._quotes.get(book.symbol, [(0, 0), (0, 0)])
            if sides != before:
                self._quotes[book.symbol] = sides
                bid, ask = (None if now == was else now for now, was in zip(sides, before, strict=True))
                lines.append(self._timed(day, time_ns, top.quote(book.wire_name, bid, ask)))
        data = "".join(lines).encode()
        for outbox in self._outboxes if data else ():
            outbox.put(data)

    @staticmethod
    def _moment(news: News) -> object:
        """Fills at one time and price make one trade."""
        return (news.book, news.venue, news.time_ns, news.price) if isinstance(news, Sale) else news

    def _tell(self, news: News, qty: int) -> str:
        book = news.book
        if book is None or not _is_stock(book):
            return ""
        if isinstance(news, Sale) and news.venue == self._venue:
            return top.trade(book.wire_name, news.price // FINE, qty, news.venue_volume)
        if isinstance(news, NewHours) or isinstance(news.event, TradingStatus | PriceTest):
            return top.status(book.wire_name, book.status_code().decode(), book.short_sale_restricted)
        return ""

    def _spin(self, book: SymbolBook) -> str:
        tape = book.tapes.get(self._venue) or Tape()
        sale = (tape.time_ns // _MILLISECOND, tape.price // FINE, tape.qty, tape.volume)
        status, is_restricted = book.status_code().decode(), book.short_sale_restricted
        line = top.spin(
            self._millis, book.wire_name, self._sides(book), sale, "T" if status == "T" else "H", is_restricted
        )
        # A spin has only these two letters.
        return line if status in "HT" else line + top.status(book.wire_name, status, is_restricted)

    async def _send_spin(self, outbox: Outbox) -> None:
        """Live messages may come in the middle of it."""
        async with self._turns.turn():
            books = self._books()
        for start in range(0, len(books), _SYMBOLS_A_TURN):
            async with self._turns.turn():
                outbox.put("".join(map(self._spin, books[start : start + _SYMBOLS_A_TURN])).encode(), True)
        outbox.put(top.SPIN_DONE.encode())

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = TextConnection(reader, writer, SILENCE_S)
        logon = top.read_logon(await connection.first_line())
        if logon is None or not self._logins.admits(logon.user, logon.password):
            await connection.write(top.REJECTED.encode())
            return
        connection.outbox.put((top.ACCEPTED + top.clock(self._millis, None)).encode())
        self._outboxes.add(connection.outbox)
        try:
            spin = [self._send_spin(connection.outbox)] if logon.wants_spin else []
            await run_together(connection.send_outbox(top.HEARTBEAT.encode()), connection.listen(), *spin)
        finally:
            self._outboxes.discard(connection.outbox)
