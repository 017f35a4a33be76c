"""Whether a price may be entered at all: Rules 11.11 and 21.5."""

from mypy_extensions import i64, u8

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal, check_positive, require
from belfry_matcher.engine.state.terms import rule_of
from belfry_matcher.engine.state.ticks import RPI_STEP
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.wire import packed_text, text_at
from belfry_schemas.packed.words import Kind
from belfry_schemas.prices import CENT, ONE_DOLLAR, price_text


def valid_price(listing: Listing, price: i64, kind: u8, data: bytes, price_text_at: i64) -> i64:
    """The price's text, if it has any, is packed at `price_text_at`. A refusal quotes it as it was sent."""
    check_positive(price)
    if kind == Kind.RPI:
        require(price >= ONE_DOLLAR, "an RPI Order must be priced at $1.00 or more", rule_of(kind))
        require(price % RPI_STEP == 0, "an RPI Order is priced in steps of $0.001", rule_of(kind))
    elif kind == Kind.PRICE_IMPROVING:
        in_cents = price % CENT == 0 and price >= listing.ticks.small
        require(in_cents, "it is priced in cents, from one tick up", rule_of(kind))
    elif price % listing.ticks.size(price):
        as_sent = text_at(data, price_text_at) or price_text(price)
        raise Refusal(f"{as_sent} is not a multiple of ${price_text(listing.ticks.size(price))}", "11.11")
    return price


def valid_price_text(listing: Listing, text: str, kind: u8) -> i64:
    return valid_price(listing, price_number(text), kind, packed_text(text), 0)
