"""One symbol across the national market: our venues' books, the away quotes, and the NBBO they make."""

from __future__ import annotations

from datetime import date
from typing import Final, final
from zlib import crc32

from librt.vecs import vec
from mypy_extensions import i64, u8

from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.duty import Duty
from belfry_matcher.engine.state.editions import Edition
from belfry_matcher.engine.state.national import NationalSide
from belfry_matcher.engine.state.order import Order, by_entry, by_time
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.reference_price import ReferencePrice
from belfry_matcher.engine.state.ticks import NO_PRICE, STOCK_TICKS
from belfry_matcher.engine.state.venues import VenueRules
from belfry_schemas.events import AuctionUpdate
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.packed.words import Venue


@final
class Tape:
    """One day's last sales. Prices are unsigned, and zero until there is one."""

    def __init__(self) -> None:
        self.last: i64 = 0
        self.last_regular: i64 = 0
        self.last_on_listing_market: i64 = 0
        self.last_on_bzx: i64 = 0
        self.last_on_bzx_ns: i64 = 0
        self.official_close: i64 = 0
        # Which of our own trades is the last sale, if one is.
        self.last_exec_id: i64 = 0

    def strike(self, exec_id: i64, sale_before: i64) -> None:
        """A broken trade is no longer the last sale."""
        if exec_id == self.last_exec_id:
            broken = self.last
            self.last, self.last_exec_id, self.last_on_bzx = sale_before, 0, 0
            if self.last_regular == broken:
                self.last_regular = sale_before
            if self.last_on_listing_market == broken:
                self.last_on_listing_market = 0


@final
class Opening:
    """A wait for the price of the Opening or Re-Opening Process: 11.24(c) and (e)(1)."""

    def __init__(self, needs_listing_trade: bool, nbbo: tuple[i64, i64]) -> None:
        self.needs_listing_trade = needs_listing_trade
        self.nbbo = nbbo
        # The midpoint when the listing market first quoted, used if no trade follows within a second.
        self.quoted_midpoint: i64 = 0
        # For a series: the bid and offer that were last found to cross, which saves looking again.
        self.crossing: tuple[Order, Order] | None = None


@final
class Auction:
    """A BZX auction that is gathering orders."""

    def __init__(self, kind: str, due_ns: i64, anchor: i64) -> None:
        self.kind = kind
        self.due_ns = due_ns
        # The issue price, or the Final Last Sale Eligible Trade before a halt.
        self.anchor = anchor
        self.stabilizing_agent = ""
        self.publishing = False
        self.indicated: list[tuple[int, int]] = []
        # The last information published, which stands until the listing's version changes.
        self.version: i64 = -1
        self.update: AuctionUpdate | None = None


@final
class Contract:
    """What a listing has only if it is an option series."""

    def __init__(self, underlying: Listing, expiry: date) -> None:
        self.underlying = underlying
        self.expiry = expiry
        self.primary_market_maker = ""
        self.closing_only = False
        # What the feeds and the ports call it. Empty in the first edition.
        self.feed_symbol = ""
        # The NBBO after the last command, and when it was last seen narrower than a wide quote: Rule 20.6(b).
        self.nbbo: tuple[i64, i64] = (NO_PRICE, NO_PRICE)
        self.narrow_until_ns: i64 = 0


@final
class Listing:
    def __init__(self, symbol: str, edition: Edition) -> None:
        # What every command looks at comes first, so that it shares a few lines of the cache.
        # False while nothing but plain limit orders on one venue has happened, so nothing can need re-pricing.
        self.watched = False
        # Whether any price that resting orders depend on may have changed since they were last settled.
        self.market_moved = True
        # Whether a book may have a bid that reaches its own offer.
        self.may_be_crossed = False
        self.has_elected = False
        self.has_had_rpi = False
        self.has_had_series = False
        self.duties_begun = False
        self.short_sale_restricted = False
        self.price_test_triggered = False
        self.opened = False
        self.halted = False
        self.faulted = False
        # Whether it has opened except on a venue that waits for the listing market to quote.
        self.awaits_listing_quote = False
        self.version: i64 = 0
        self.edition: Final = edition
        self.contract: Contract | None = None
        self.opening: Opening | None = None
        self.bands: tuple[int, int] | None = None
        self.packed_symbol: Final = packed_text(symbol)
        self.ticks = STOCK_TICKS
        self.round_lot: i64 = 100
        self._by_venue: Final = vec[Book | None]([None] * len(Venue.WORDS))
        self.buyers: Final = NationalSide(self, 1)
        self.sellers: Final = NationalSide(self, -1)

        self.symbol: Final = symbol
        self.market = "NASDAQ"
        self.tier = 2
        self.etp = False
        self.leverage = 1
        self.prev_close = 0
        self.is_index = False
        self.strike_program = "any"
        # The options on this symbol, and the state of it that they last followed.
        self.series: Final[dict[str, Listing]] = {}
        self.series_state = ""

        self.books: Final[list[Book]] = []
        # The members that have entered an order today, and the live orders that are noted.
        self.participants: dict[str, Participant] = {}
        self.noted: Final[dict[Order, None]] = {}
        self.tape = Tape()
        self.elected: list[Order] = []
        self.duties: list[Duty] = []
        self.random_state = crc32(symbol.encode())

        self.band_state = "normal"
        self.limit_state_ns = 0
        # The day rolls that a restriction has still to outlast, or zero if only a command ends it.
        self.restricted_days = 0
        self.halt_reason = ""
        self.halt_anchor = 0
        self.closed_while_halted = False
        self.auction: Auction | None = None
        self.reference: ReferencePrice | None = None

    def status(self) -> str:
        if self.faulted:
            return "faulted"
        if self.halted:
            return "halted" if self.opening is None and self.auction is None else "reopening"
        return "listed"

    def reference_price(self) -> ReferencePrice:
        if self.reference is None:
            self.reference = ReferencePrice()
        return self.reference

    def add_series(self, series: Listing) -> None:
        self.series[series.symbol] = series
        self.has_had_series = True

    def elect(self, stops: list[Order]) -> None:
        self.elected += sorted(stops, key=by_time)
        self.has_elected = len(self.elected) > 0

    def book_on(self, venue: u8) -> Book | None:
        return self._by_venue[i64(venue)]

    def open_book(self, rules: VenueRules) -> Book:
        book = self.book_on(rules.venue)
        if book is None:
            book = self._by_venue[i64(rules.venue)] = Book(self, rules)
            self.books.append(book)
            self.buyers.sides.append(book.bids)
            self.sellers.sides.append(book.asks)
            self.market_moved = self.buyers.stale = self.sellers.stale = True
            self.watched = self.watched or len(self.books) > 1
        return book

    def find(self, member: str, id: str) -> list[Order]:
        """Each of the member's ports may have an order with this id. They are in order of entry."""
        owner = self.participants.get(member)
        return [] if owner is None else sorted(owner.namesakes(packed_text(id), 0), key=by_entry)

    def live_orders(self) -> list[Order]:
        """In order of entry."""
        return sorted([each for owner in self.participants.values() for each in owner.unsorted_orders()], key=by_entry)

    def has_live_orders(self) -> bool:
        return any(owner.count > 0 for owner in self.participants.values())

    def nbbo(self) -> tuple[i64, i64]:
        return self.buyers.best(), self.sellers.best()

    def overlap(self) -> i64:
        """How far the NBB is above the NBO: zero in a locked market, and positive in a crossed one."""
        return self.buyers.best() + self.sellers.best()
