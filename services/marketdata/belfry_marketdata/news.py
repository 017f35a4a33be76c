"""What the books pass on to Bats One, since it reports each of these and not only their outcome."""

from typing import final

from belfry_marketdata.levels import SymbolBook
from belfry_schemas.events import BaseEvent


class News:
    """Something happened to a symbol or to the session. The volumes are as it left them."""

    def __init__(self, day: str, time_ns: int, book: SymbolBook | None, event: BaseEvent | None) -> None:
        self.day = day
        self.time_ns = time_ns
        self.book = book
        # None for a sale, here or away. Those are too frequent to unpack.
        self.event = event
        self.volumes = (0, 0) if book is None else (book.volume, book.consolidated_volume)


@final
class NewHours(News):
    """The time of day has changed the symbol's Trading Status."""


@final
class Sale(News):
    def __init__(
        self, day: str, time_ns: int, book: SymbolBook, venue: str, exec_id: int, price: int, qty: int
    ) -> None:
        super().__init__(day, time_ns, book, None)
        self.venue = venue
        self.exec_id = exec_id
        self.price = price
        self.qty = qty
        # An auction and an Opening Match have no remover. Only an auction is under Rule 11.23.
        self.has_remover = True
        self.rule = ""
        self.venue_volume = 0
