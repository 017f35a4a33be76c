"""What the rest of the market tells the exchange: quotes, sales, bands and Rule 201 (Rule 11.26)."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.day import opening, price_bands
from belfry_matcher.engine.matching import tape
from belfry_matcher.engine.orders import repricing
from belfry_matcher.engine.pricing.increments import valid_price
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.national import NationalSide, Quoted
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Directory, Participant
from belfry_matcher.engine.state.refusal import check_name, check_positive, positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.commands import Bands, ShortSaleRestriction
from belfry_schemas.fields import SISTER_VENUES
from belfry_schemas.packed.readers import AwayQuoteReader, LastSaleReader
from belfry_schemas.packed.spans import is_at
from belfry_schemas.packed.wire import ABSENT
from belfry_schemas.packed.words import Kind
from belfry_schemas.prices import parse_price

MAX_CENTERS: Final = 64
_MOST_REMEMBERED: Final = 500_000


def center_of(system: System, listing: Listing, command: AwayQuoteReader) -> Participant:
    """Remembered, so that its next quote is found without decoding a name."""
    center = Participant(listing, system.shared_name(command.center.upper()))
    if is_at(center.symbol_and_member, command.data, command.symbol_at, command.bid_text_at):
        if system.centers.count >= _MOST_REMEMBERED:
            system.centers = Directory()
        system.centers.add(center)
    return center


def on_away_quote(system: System, listing: Listing, center: str, command: AwayQuoteReader) -> None:
    bid, ask = listing.buyers.quote_of(center), listing.sellers.quote_of(center)
    bid_qty = _size(listing, command.bid, command.bid_qty, command.data, command.bid_text_at)
    ask_qty = _size(listing, command.ask, command.ask_qty, command.data, command.ask_text_at)
    if bid is None and ask is None:
        check_name(center)
        require(center not in SISTER_VENUES, "that center is one of this exchange's own venues", "11.26")
        room = max(len(listing.buyers.quotes), len(listing.sellers.quotes)) < MAX_CENTERS
        require(room, "64 trading centers already quote this symbol", "11.26")
    listing.watched = True
    _set_quote(system, listing.buyers, bid, center, command.bid, bid_qty)
    _set_quote(system, listing.sellers, ask, center, command.ask, ask_qty)
    if listing.opening is not None:
        # Resting orders follow the quote first, so that the opening sees them where they belong.
        repricing.settle(system, listing)
        opening.on_market_change(system, listing, listing.opening, center)


def _set_quote(system: System, national: NationalSide, last: Quoted | None, center: str, price: i64, qty: i64) -> None:
    if not qty:
        national.quotes = [quote for quote in national.quotes if quote is not last]
    elif last is None:
        national.quotes.append(Quoted(center, national.sign * price, qty))
    else:
        last.price, last.qty = national.sign * price, qty
    protect(system, national)


def _size(listing: Listing, price: i64, qty: i64, data: bytes, price_text_at: i64) -> i64:
    """Of one side of a quote, checked. Feeds also spell an empty side as a price or a size of zero."""
    if price == ABSENT or qty == 0 or price == 0:
        return 0
    require(qty == ABSENT or qty > 0, "a quote's size cannot be negative", "11.26")
    valid_price(listing, price, Kind.LIMIT, data, price_text_at)
    return listing.round_lot if qty == ABSENT else qty


def protect(system: System, national: NationalSide) -> None:
    """Only a round lot is protected, and not at a center against which self-help is declared: 11.13(d)."""
    best, lot = NO_PRICE, national.listing.round_lot
    for quote in national.quotes:
        if quote.price > best and quote.qty >= lot and not (system.self_help and quote.center in system.self_help):
            best = quote.price
    if national.away != best:
        national.away = best
        national.listing.market_moved = True


def on_last_sale(system: System, listing: Listing, command: LastSaleReader) -> None:
    price, center = check_positive(command.price), command.center.upper()
    require(0 < command.qty < 10**9, "a sale's size must be from 1 to 999,999,999", "11.26")
    check_name(center)
    system.report.away_sale(listing, center, price, command.qty)
    tape.record_sale(system, listing, center, price, command.qty, 0)
    if listing.opening is not None and center == listing.market:
        opening.on_listing_trade(listing, listing.opening)


def on_bands(system: System, listing: Listing, command: Bands) -> None:
    lower, upper = parse_price(command.lower), positive_price(command.upper)
    valid = listing.contract is None and lower >= 0 and listing.ticks.ceil(lower) < listing.ticks.floor(upper)
    require(valid, "only a stock has bands, the lower below the upper", "11.18(e)")
    listing.bands = (lower, upper)
    listing.watched = True
    price_bands.apply_bands(system, listing)


def on_restriction(system: System, listing: Listing, command: ShortSaleRestriction) -> list[Order]:
    # The listing market says when a restriction ends, and that is BZX for its own stocks, or else the stand-in.
    listing.restricted_days = 2 if command.on and (listing.market == "BZX" or system.has_processor) else 0
    return repricing.set_price_test(system, listing, command.on)
