"""Market makers' two-sided quotes, entered in bulk: Rule 22.6. Each side is an ordinary order with a fixed id."""

from typing import Literal

from belfry_matcher.engine.options import risk_monitor
from belfry_matcher.engine.options.series import is_registered
from belfry_matcher.engine.pricing.increments import valid_price_text
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import check_qty, require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import BaseCommand, Cancel, NewOrder, Quote, Quotes, Replace
from belfry_schemas.osi import canonical, parse_osi
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.packed.words import Kind


def check_class(system: System, command: Quotes, quote: Quote) -> None:
    """Before anything is listed, since another class may live in another partition."""
    terms = parse_osi(canonical(quote.symbol))
    names = [] if terms is None else [terms.root, system.roots.get(terms.root)]
    require(canonical(command.symbol) in names, "the series is not in this class", "22.6")


def commands_for(system: System, listing: Listing, command: Quotes, quote: Quote) -> list[BaseCommand]:
    """What takes the member from its last quote in a series to this one. A quote that is refused changes nothing."""
    contract, rule = listing.contract, "22.6"
    registered = contract is not None and is_registered(system.members.get(command.member), listing, contract)
    require(registered, "the member is not a market maker in this class", rule)
    require((quote.bid is None) == (quote.ask is None), "a quote has both sides, or to withdraw it neither", rule)
    sides: list[tuple[Literal["buy", "sell"], str | None, int]] = [
        ("buy", quote.bid, quote.bid_qty),
        ("sell", quote.ask, quote.ask_qty),
    ]
    prices = [valid_price_text(listing, price, Kind.LIMIT) for _, price, _ in sides if price is not None]
    require(not prices or prices[0] < prices[1], "the bid must be below the offer", rule)
    # Both old sides go before either new one comes, so that a market maker never meets its own last quote.
    owner = listing.participants.get(command.member)
    leaving: list[BaseCommand] = []
    coming: list[BaseCommand] = []
    for place, (side, price, qty) in enumerate(sides):
        which = (listing.symbol, command.member, f"quote-{command.venue}-{side}")
        standing = None if owner is None else owner.find_on(packed_text(which[2]), 0, "")
        if price is not None:
            check_qty(qty)
        same_price = standing is not None and price is not None and abs(standing.limit) == prices[place]
        if standing is not None and same_price and not _starts_afresh(system, standing, qty):
            if qty != standing.leaves:
                coming.append(Replace(*which, command.venue, qty=standing.qty - standing.leaves + qty))
            continue
        if standing is not None:
            leaving.append(Cancel(*which, command.venue))
        if price is not None:
            coming.append(NewOrder(*which, side, qty, price, command.venue, capacity="market_maker"))
    return leaving + coming


def _starts_afresh(system: System, standing: Order, qty: int) -> bool:
    """21.16: a percentage is of the size quoted, which must not grow by what the last quote traded."""
    return standing.leaves < min(qty, standing.qty) and risk_monitor.counts_percentages(system, standing)
