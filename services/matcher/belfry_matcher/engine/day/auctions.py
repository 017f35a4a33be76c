"""Running BZX's auctions and publishing their information: Rules 11.23(b) to (e) and 11.22(l)."""

from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from belfry_matcher.engine.day import cross
from belfry_matcher.engine.day.auction_book import AuctionBook, is_entered_in
from belfry_matcher.engine.day.cross import Interest
from belfry_matcher.engine.matching import tape
from belfry_matcher.engine.orders.auction_orders import UPDATE_INTERVAL_NS, start_publishing
from belfry_matcher.engine.orders.time_in_force import window_of
from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.editions import Edition
from belfry_matcher.engine.state.listing import Auction, Listing
from belfry_matcher.engine.state.order import QUEUED
from belfry_matcher.engine.state.report import text_or_none
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_LIMIT
from belfry_matcher.engine.state.timers import AUCTION_UPDATE
from belfry_schemas.events import AuctionSummary, AuctionUpdate, IpoViewer, OfficialPrice
from belfry_schemas.packed.words import Kind, Venue
from belfry_schemas.prices import CENT, parse_price, price_text
from belfry_schemas.times import SECOND

_LAST_SECONDS_NS: Final = 15 * SECOND


@dataclass(frozen=True)
class Paragraphs:
    information: str
    price: str
    afterwards: str


_PARAGRAPHS: Final = {
    "open": Paragraphs("11.23(b)(2)(A)", "11.23(b)(2)(B)", "11.23(b)(3)"),
    "close": Paragraphs("11.23(c)(2)(A)", "11.23(c)(2)(B)", "11.23(c)(3)"),
    "ipo": Paragraphs("11.23(d)(2)(A)", "11.23(d)(2)(C)", "11.23(d)(3)"),
    "halt": Paragraphs("11.23(d)(2)(A)", "11.23(d)(2)(C)", "11.23(d)(3)"),
    "volatility_close": Paragraphs("11.23(e)(2)(A)", "11.23(e)(2)(B)", "11.23(c)(3)"),
}


def _book(system: System, listing: Listing) -> Book:
    return listing.open_book(system.rules_of(Venue.BZX))


def _known(price: int) -> str | None:
    return price_text(price) if price else None


def announce(system: System, listing: Listing, kind: str, due_ns: int) -> None:
    """Start the information for the open or the close. A symbol with no auction orders stays silent."""
    auction = listing.auction = Auction(kind, due_ns, 0)
    book = listing.book_on(Venue.BZX)
    if book is not None and any(is_entered_in(system, order, kind) for order in book.queued.values()):
        start_publishing(system, listing, auction)


def publish(system: System, listing: Listing, auction: Auction) -> None:
    report = system.report
    update = auction.update
    if update is None or auction.version != listing.version or auction.stabilizing_agent:
        orders = AuctionBook(system, _book(system, listing), auction)
        reference, buying, selling, auction_only = orders.information()
        if not orders.scheduled:
            buying = selling = min(buying, selling)
        update = AuctionUpdate(
            report.seq, report.at, "BZX", listing.symbol, auction.kind, _known(reference), buying, selling,
            _known(orders.indicative_price()), _known(auction_only), _PARAGRAPHS[auction.kind].information,
        )  # fmt: skip
        auction.update, auction.version = update, listing.version
        if auction.stabilizing_agent:
            bids, asks = ([(text_or_none(price), qty) for price, qty in side] for side in (orders.bids, orders.offers))
            agent = auction.stabilizing_agent
            report.add(IpoViewer(report.seq, report.at, "BZX", listing.symbol, agent, bids, asks, "11.22(l)"))
    report.add(replace(update, seq=report.seq, at=report.at))
    if update.indicative_price is not None and auction.due_ns - system.now <= _LAST_SECONDS_NS:
        auction.indicated.append((system.now, parse_price(update.indicative_price)))
    system.timers.start(system.now + UPDATE_INTERVAL_NS, AUCTION_UPDATE, listing, auction)


def reason_to_extend(system: System, listing: Listing, auction: Auction) -> str:
    """Why an IPO or Halt Auction cannot run yet, or empty text: 11.23(d)(2)(B)."""
    orders = AuctionBook(system, _book(system, listing), auction)
    if orders.has_unmatched_market_orders():
        return "unmatched market orders"
    price = orders.indicative_price()
    for at_ns, earlier in auction.indicated:
        if price and system.now - at_ns <= _LAST_SECONDS_NS and abs(price - earlier) >= max(earlier // 10, 50 * CENT):
            return "the Indicative Price moved"
    return ""


def run(system: System, listing: Listing, auction: Auction) -> None:
    """Trade, set the official price, and cancel what was for this auction only."""
    listing.auction = None
    kind, paragraphs, report = auction.kind, _PARAGRAPHS[auction.kind], system.report
    last_sale = auction.anchor or tape.final_last_sale(system, listing)
    price = 0
    book = listing.book_on(Venue.BZX)
    if book is not None:
        orders = AuctionBook(system, book, auction)
        price, volume = orders.clearing()
        if volume:
            buys, sells = _in_priority(system, orders.buys, kind), _in_priority(system, orders.sells, kind)
            cross.trade_at(system, buys, sells, price, paragraphs.price)
            summary = (listing.symbol, kind, price_text(price), volume, paragraphs.price)
            report.add(AuctionSummary(report.seq, report.at, "BZX", *summary))
        for order in list(book.queued.values()):
            if (window_of(order).auction_only or order.kind == Kind.MARKET) and is_entered_in(system, order, kind):
                system.cancel(order, "the auction is over", paragraphs.afterwards)
    if kind in ("close", "volatility_close"):
        set_official_close(system, listing, price or last_sale, paragraphs.price)
    elif (kind != "halt" or not listing.opened) and (price or last_sale):
        where = (report.seq, report.at, "BZX", listing.symbol)
        report.add(OfficialPrice(*where, "open", price_text(price or last_sale), paragraphs.price))


def set_official_close(system: System, listing: Listing, price: int, rule: str) -> None:
    if price:
        listing.tape.official_close = price
        report = system.report
        report.add(OfficialPrice(report.seq, report.at, "BZX", listing.symbol, "close", price_text(price), rule))


def _in_priority(system: System, interests: list[Interest], kind: str) -> list[Interest]:
    return sorted(interests, key=lambda interest: _priority(system.edition, interest, kind))


def _priority(edition: Edition, interest: Interest, kind: str) -> tuple[int, int, int]:
    """Market orders by time; then price; then displayed, non-displayed and reserve size by time: 11.23(b)(2)(C)."""
    order, price = interest.order, interest.price
    if edition.auction_priority_kept:
        # At the open and the close, a market order that rests on the Continuous Book has only its price there.
        as_market_order = order.kind == Kind.MARKET and (order.state == QUEUED or kind not in ("open", "close"))
        price = NO_LIMIT if as_market_order else interest.asked
    by_time_alone = price == NO_LIMIT or (kind == "volatility_close" and edition.volatility_close_by_time)  # (e)(2)(C)
    return -price, 0 if by_time_alone else interest.priority_class, order.stamp
