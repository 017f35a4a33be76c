"""One side of the national market in a symbol: our venues' quotes, other centers', and the best of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64

from belfry_matcher.engine.state.book import Book, Side
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.tripwire import Tripwire

if TYPE_CHECKING:
    from belfry_matcher.engine.state.listing import Listing


@final
class Quoted:
    """What another trading center shows."""

    def __init__(self, center: str, price: i64, qty: i64) -> None:
        self.center: Final = center
        self.price = price
        self.qty = qty


@final
class NationalSide:
    """All buyers or all sellers of a symbol."""

    def __init__(self, listing: Listing, sign: i64) -> None:
        self.listing: Final = listing
        self.sign = sign
        # The best protected price among `quotes`.
        self.away: i64 = NO_PRICE
        # The Price Band that limits this side: the upper for buyers, the lower for sellers.
        self.band: i64 = NO_LIMIT
        # The venues' best and next best quotes, which stand until one of those changes.
        self.stale = True
        self._first: i64 = NO_PRICE
        self._second: i64 = NO_PRICE
        self._unpegged: i64 = NO_PRICE
        self._first_book: Book | None = None
        self.sides: Final[list[Side]] = []
        # In the order in which they came, which breaks ties in routing.
        self.quotes: list[Quoted] = []
        self.stops: Final = Tripwire(0)
        # One for each signal in use that is the same on every venue: see `signals.py`.
        self.wires: list[Tripwire] | None = None

    def contra(self) -> NationalSide:
        return self.listing.sellers if self.sign > 0 else self.listing.buyers

    def quote_of(self, center: str) -> Quoted | None:
        for quote in self.quotes:
            if quote.center == center:
                return quote
        return None

    def best(self) -> i64:
        """The NBB or the NBO."""
        if self.stale:
            self._rank_venues()
        return max(self.away, self._first)

    def best_outside(self, book: Book) -> i64:
        """To each venue, its sisters are external markets."""
        if self.stale:
            if len(self.sides) == 1:
                return self.away
            self._rank_venues()
        return max(self.away, self._second if book is self._first_book else self._first)

    def best_unpegged(self) -> i64:
        if self.stale:
            self._rank_venues()
        return max(self.away, self._unpegged)

    def _rank_venues(self) -> None:
        self.stale, self._first_book = False, None
        self._first = self._second = self._unpegged = NO_PRICE
        for side in self.sides:
            quotation = side.quotation()
            self._second = max(self._second, min(self._first, quotation.best))
            self._unpegged = max(self._unpegged, quotation.best_unpegged)
            if quotation.best > self._first:
                self._first, self._first_book = quotation.best, side.book
