"""Market data for a floor, from events. The books are the market-data service's own, so nothing hidden gets out."""

from collections.abc import Callable

from belfry.lab import notices
from belfry.lab.floor import Floor
from belfry_marketdata.books import Books
from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.news import Sale
from belfry_schemas.events import TradingStatus

# A bid and its size, and an offer and its size. An empty side is zeros.
Best = tuple[tuple[int, int], tuple[int, int]]


class Feed:
    def __init__(self, floor: Floor) -> None:
        self.books = Books()
        self.trades = self.shares = 0
        # Told of each quote at once, for measurement.
        self.watcher: Callable[[str, int, Best], None] | None = None
        # A cut file's deeper levels are drawn from rows still to come, so they are not shown.
        self.levels: int | None = None
        self._floor = floor
        self._quoted: dict[str, Best] = {}
        self._last_sales: dict[str, int] = {}
        self._depths: dict[str, object] = {}

    def publish(self, events: bytes) -> None:
        """As on Bats One, every trade is told, and a quote that changed several times is told once."""
        books, floor = self.books, self._floor
        books.apply(events)
        for news in books.news:
            if isinstance(news, Sale) and news.book is not None:
                self._sell(news.book.symbol, news.venue, news.price, news.qty)
            elif isinstance(news.event, TradingStatus):
                floor.tell("on_status", notices.Status(news.event.symbol, news.event.status, floor.agenda.now_ns))
        books.news.clear()
        for symbol, book in books.changed.items():
            self._quote(symbol, (book.best(True), book.best(False)))
            if floor.listeners["on_depth"]:
                self._tell_depth(book)
        books.changed.clear()

    def marks(self) -> dict[str, int]:
        """Each symbol's midpoint, or failing that its last sale."""
        mids = {symbol: (bid + ask) // 2 for symbol, ((bid, _), (ask, _)) in self._quoted.items() if bid and ask}
        return self._last_sales | mids

    def _quote(self, symbol: str, best: Best) -> None:
        if best != self._quoted.get(symbol, ((0, 0), (0, 0))):
            (bid, bid_qty), (ask, ask_qty) = self._quoted[symbol] = best
            self._floor.show_quote(symbol, bid, bid_qty, ask, ask_qty)
            if self.watcher is not None:
                self.watcher(symbol, self._floor.agenda.now_ns, best)

    def _sell(self, symbol: str, venue: str, price: int, qty: int) -> None:
        self.trades += 1
        self.shares += qty
        self._last_sales[symbol], floor = price, self._floor
        if floor.listeners["on_trade"]:
            floor.tell("on_trade", notices.Trade(symbol, venue, notices.dollars(price), qty, floor.agenda.now_ns))

    def _tell_depth(self, book: SymbolBook) -> None:
        bids, asks = book.depth(True)[: self.levels], book.depth(False)[: self.levels]
        if (bids, asks) != self._depths.get(book.symbol, ([], [])):
            self._depths[book.symbol] = (bids, asks)
            depth = notices.Depth(book.symbol, notices.levels(bids), notices.levels(asks), self._floor.agenda.now_ns)
            self._floor.tell("on_depth", depth)
