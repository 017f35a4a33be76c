"""What can be read off an engine that is being replayed."""

from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.report import book_entries, text_or_none
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.events import BaseEvent, Book

Nbbo = tuple[str | None, str | None]


def books_of(engine: Engine, symbol: str) -> list[BaseEvent]:
    listing, report = engine.system.find_listing(symbol), engine.system.report
    return [
        Book(
            report.seq,
            report.at,
            book.rules.name,
            book.listing.symbol,
            book_entries(book.bids),
            book_entries(book.asks),
        )
        for book in (listing.books if listing else ())
    ]


def nbbo_of(engine: Engine, symbol: str) -> Nbbo:
    listing = engine.system.find_listing(symbol)
    bid, ask = listing.nbbo() if listing else (NO_PRICE, NO_PRICE)
    return text_or_none(bid), text_or_none(ask)


def ahead_of(order: Order) -> tuple[list[tuple[Order, int]], int]:
    """The orders and shares that are before a resting order at its price, and the shares at better prices."""
    at_its_price: list[tuple[Order, int]] = []
    better = 0
    for queue in order.side.queues_down_to(order.ranked) if order.state == RESTING else ():
        for part in queue.parts():
            if part is order.front:
                return at_its_price, better
            if queue.price > order.ranked:
                better += part.qty
            else:
                at_its_price.append((part.order, part.qty))
    return at_its_price, better
