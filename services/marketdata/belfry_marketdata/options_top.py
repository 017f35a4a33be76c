"""The options top-of-book feed: Rules 21.14 and 21.15(c)."""

from msgspec import Struct

from belfry_marketdata.levels import Levels, SymbolBook
from belfry_schemas.fields import OPTIONS_VENUES
from belfry_schemas.prices import price_text


class Top(Struct, tag="top"):
    venue: str
    symbol: str
    bid: str | None
    bid_qty: int
    # Whether Priority Customer interest is part of it.
    bid_customer: bool
    ask: str | None
    ask_qty: int
    ask_customer: bool


def _side(levels: Levels | None) -> tuple[str | None, int, bool]:
    price, qty = levels.best() if levels else (0, 0)
    if levels is None or not qty:
        return None, 0, False
    return price_text(abs(price)), qty, price in levels.customer_sizes


def tops_of(book: SymbolBook) -> list[Top]:
    venues = [venue for venue in OPTIONS_VENUES if venue in book.bids or venue in book.asks]
    return [Top(venue, book.symbol, *_side(book.bids.get(venue)), *_side(book.asks.get(venue))) for venue in venues]


class TopQueue:
    """One subscriber's unsent quotes. It holds one a series, so it cannot fall far behind."""

    def __init__(self) -> None:
        self._sent: dict[tuple[str, str], Top] = {}
        self._new_prices: dict[tuple[str, str], Top] = {}
        self._new_sizes: dict[tuple[str, str], Top] = {}

    def offer(self, top: Top) -> None:
        """21.14(b): a newer quote takes the place of one that has not gone."""
        key = (top.venue, top.symbol)
        sent = self._sent.get(key)
        repriced = sent is None or (sent.bid, sent.ask) != (top.bid, top.ask)
        (self._new_sizes if repriced else self._new_prices).pop(key, None)
        if top == sent:
            self._new_sizes.pop(key, None)
        else:
            (self._new_prices if repriced else self._new_sizes)[key] = top

    def take(self, most: int) -> list[Top]:
        """21.14(c): changes of price go before changes of size."""
        taken: list[Top] = []
        for waiting in (self._new_prices, self._new_sizes):
            for key in list(waiting)[: most - len(taken)]:
                self._sent[key] = waiting.pop(key)
                taken.append(self._sent[key])
        return taken
