"""The Opening and Re-Opening Process, on each venue that does not list the stock: Rule 11.24 (BYX 11.23)."""

from typing import Final

from belfry_matcher.engine.day import cross, price_bands, processor
from belfry_matcher.engine.day.cross import Interest
from belfry_matcher.engine.orders import entry, repricing, time_in_force
from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.listing import Listing, Opening
from belfry_matcher.engine.state.order import QUEUED, Order, by_last_move, by_time
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.timers import LISTING_QUOTE_STOOD
from belfry_matcher.engine.state.timetable import AFTER_HOURS, EARLY, REGULAR
from belfry_schemas.events import AuctionSummary, TradingStatus
from belfry_schemas.packed.words import TimeInForce, Venue
from belfry_schemas.prices import price_text
from belfry_schemas.times import SECOND

# These markets open each stock by hand, so their first trade is waited for: 11.24(c).
_FLOOR_MARKETS: Final = frozenset(["NYSE", "NYSE MKT", "NYSEMKT", "AMEX"])


def await_price(listing: Listing) -> Opening:
    listing.opening = Opening(listing.halted or listing.market in _FLOOR_MARKETS, listing.nbbo())
    return listing.opening


def midpoint(listing: Listing) -> int:
    """Of the NBBO, or zero if there is none."""
    bid, offer = listing.nbbo()
    if listing.halted and bid > -offer:
        # Orders left from before the halt cross the new market, and nobody can reach them.
        bid, offer = listing.buyers.away, listing.sellers.away
    return (bid - offer) // 2 if bid != NO_PRICE and offer != NO_PRICE and bid <= -offer else 0


def on_listing_trade(listing: Listing, opening: Opening) -> None:
    if opening.needs_listing_trade:
        opening.needs_listing_trade = False
        opening.quoted_midpoint = 0
        opening.nbbo = listing.nbbo()


def on_market_change(system: System, listing: Listing, opening: Opening, quoting_center: str) -> None:
    """Open at the first NBBO that qualifies. `quoting_center` is empty unless an away quote has just come."""
    if listing.contract is not None:
        return  # A series has its own rule: see `series_opening.py`.
    if not opening.needs_listing_trade:
        if (quoting_center or listing.nbbo() != opening.nbbo) and midpoint(listing):
            complete(system, listing, midpoint(listing))
    elif quoting_center == listing.market and not opening.quoted_midpoint:
        if listing.buyers.quote_of(quoting_center) and listing.sellers.quote_of(quoting_center):
            opening.quoted_midpoint = midpoint(listing)
        if opening.quoted_midpoint:
            system.timers.start(system.now + SECOND, LISTING_QUOTE_STOOD, listing, opening)


def complete(system: System, listing: Listing, price: int) -> None:
    """Match at `price`, if there is one, and start trading. With none, this is the Contingent Open: 11.24(d)."""
    reopening = listing.halted
    listing.opening = None
    some_wait = any(rules.profile.opens_on_listing_quote for rules in system.venues)
    waiting = some_wait and price > 0 and not reopening and not _is_quoted_by_its_market(listing)
    listing.awaits_listing_quote = waiting
    books = [book for book in listing.books if not (waiting and book.rules.profile.opens_on_listing_quote)]
    _match_all(system, listing, books, price)
    listing.opened = listing.opened or system.day.open_ns <= system.now
    if reopening:
        listing.halted = False
        listing.halt_reason = ""
        report = system.report
        rule = "11.23(d)(3)" if listing.market == "BZX" else "11.24(e)(1)"
        report.add(TradingStatus(report.seq, report.at, listing.symbol, "trading", "re-opened", rule))
        if system.has_processor:
            processor.update(system, listing)
        price_bands.apply_bands(system, listing)
        # Anything may have changed during the halt.
        repricing.settle(system, listing, listing.live_orders() if listing.watched else None)
    release(system, listing)
    if not listing.watched:
        for book in listing.books:
            for side in book.sides:
                side.forget_quotation()


def on_listing_quote(system: System, listing: Listing) -> None:
    """By a filing of May 2016, EDGX opens a stock only once its listing market has a two-sided quote."""
    if not listing.halted and _is_quoted_by_its_market(listing) and midpoint(listing):
        books = [book for book in listing.books if book.rules.profile.opens_on_listing_quote]
        _match_all(system, listing, books, midpoint(listing))
        listing.awaits_listing_quote = False
        repricing.settle(system, listing)
        release(system, listing)


def _is_quoted_by_its_market(listing: Listing) -> bool:
    if listing.market != "BZX":
        return all(national.quote_of(listing.market) is not None for national in (listing.buyers, listing.sellers))
    book = listing.book_on(Venue.BZX)
    return book is not None and all(side.quotation().best != NO_PRICE for side in book.sides)


def _match_all(system: System, listing: Listing, books: list[Book], price: int) -> None:
    lower, upper = listing.bands or (0, 0)
    if price and (not upper or lower <= price <= upper or not system.in_regular_hours()):
        for book in books:
            if not time_in_force.holds_auctions(book) and EARLY <= system.session(book) <= AFTER_HOURS:
                _match(system, book, price, listing.halted)


def _match(system: System, book: Book, price: int, reopening: bool) -> None:
    """11.24(b): everything that can trade at the midpoint, oldest first."""
    orders = [order for order in book.queued.values() if time_in_force.waits_for(system, order)[0].endswith("opening")]
    if reopening:
        orders += book.bids.orders() + book.asks.orders()
    if system.edition.reopening_keeps_hours and system.session(book) != REGULAR:
        # 11.9(b)(7) and 21.2: these trade in Regular Trading Hours only.
        orders = [] if book.rules.options else [order for order in orders if order.tif != TimeInForce.RHO]
    buys: list[Interest] = []
    sells: list[Interest] = []
    for order in sorted(orders, key=by_last_move):
        if _takes_part(order):
            (buys if order.side.sign > 0 else sells).extend(cross.interest_of(system, order, False))
    rule = "11.24(e)(1)" if reopening else "11.24(b)"
    volume = cross.trade_at(system, buys, sells, price, rule)
    if volume:
        report = system.report
        where = (report.seq, report.at, book.rules.name, book.listing.symbol)
        report.add(AuctionSummary(*where, "reopening" if reopening else "opening", price_text(price), volume, rule))


def _takes_part(order: Order) -> bool:
    """11.24(a)(2), and 11.9(c)(19)."""
    terms = order.terms
    if order.side.book.rules.options and order.side.listing.edition.options_open_with_post_only:
        return True  # 21.7 leaves no order out.
    if terms.partial_post_only and not (terms.min_qty and order.side.listing.edition.minimum_sits_out_opening):
        return order.side.book.rules.opens_partial_post_only
    return not (terms.post_only or terms.min_qty or terms.passive or order.sits_out_opening)


def release(system: System, listing: Listing) -> None:
    """Handle the queued orders whose wait is over, oldest first: 11.1(a), 11.24(b)."""
    for order in sorted([order for book in listing.books for order in book.queued.values()], key=by_time):
        release_order(system, order)


def release_order(system: System, order: Order) -> None:
    if order.state == QUEUED and not time_in_force.waits_for(system, order)[0]:
        order.side.lift(order)
        order.target = order.limit
        entry.enter(system, order)
        if order.side.listing.watched:
            repricing.settle(system, order.side.listing)
