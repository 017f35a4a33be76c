"""A depth ladder, of the live market or of a replayed one."""

from typing import Any, Final

from belfry.debugging.views import nbbo_of
from belfry_marketdata.levels import SymbolBook
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.osi import parse_osi
from belfry_schemas.prices import price_text

LEVELS: Final = 20
HIDDEN: Final = "hidden"
# By signed price, the size at each venue or other market.
Sizes = dict[int, dict[str, int]]


def _rows(sizes: Sizes, listing: Listing | None, buying: bool) -> list[dict[str, Any]]:
    away: Sizes = {}
    for quote in (listing.buyers if buying else listing.sellers).quotes if listing else ():
        away.setdefault(quote.price, {})[quote.center] = quote.qty
    return [
        {"price": price_text(abs(price)), "venues": sizes.get(price, {}), "away": away.get(price, {})}
        for price in sorted({*sizes, *away}, reverse=True)[:LEVELS]
    ]


def _public(engine: Engine, symbol: str, bids: Sizes, asks: Sizes) -> dict[str, Any]:
    """Other markets' quotes and auction information are public, but only the engine keeps them."""
    listing = engine.system.find_listing(symbol)
    auction = listing.auction if listing else None
    return {
        "bids": _rows(bids, listing, True),
        "asks": _rows(asks, listing, False),
        "nbbo": nbbo_of(engine, symbol),
        "venues": OPTIONS_VENUES if parse_osi(symbol) else STOCK_VENUES,
        "halted": bool(listing and listing.halted),
        "auction": auction and {"kind": auction.kind, "due_ms": auction.due_ns // 10**6, "update": auction.update},
    }


def live_ladder(book: SymbolBook | None, engine: Engine, symbol: str) -> dict[str, Any]:
    """From the feeds' books, which have never known of a hidden share."""
    sides: list[Sizes] = [{}, {}]
    for sizes, venues in zip(sides, (book.bids, book.asks) if book else (), strict=False):
        for venue, levels in venues.items():
            for price, qty in levels.top(LEVELS).items():
                sizes.setdefault(price, {})[venue] = qty
    return _public(engine, symbol, *sides)


def past_ladder(engine: Engine, symbol: str) -> dict[str, Any]:
    """For the operator alone: it has the hidden size too."""
    sides: list[Sizes] = [{}, {}]
    listing = engine.system.find_listing(symbol)
    for book in listing.books if listing else ():
        for sizes, side in zip(sides, book.sides, strict=True):
            for order in side.orders_down_to(NO_PRICE):
                shown = order.shown_qty()
                for price, name, qty in (
                    (order.shown, book.rules.name, shown),
                    (order.ranked, HIDDEN, order.leaves - shown),
                ):
                    if qty:
                        level = sizes.setdefault(price, {})
                        level[name] = level.get(name, 0) + qty
    return _public(engine, symbol, *sides)
