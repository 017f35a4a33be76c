"""Which of the other trading centers' quotes an order may go to: Rule 11.13(b)(1)."""

from mypy_extensions import i64

from belfry_matcher.engine.pricing.protection import is_restricted_short
from belfry_matcher.engine.routing.strategies import DEFAULT_TABLES
from belfry_matcher.engine.state.journey import Leg
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE


def table_of(system: System, order: Order, name: str) -> tuple[str, ...] | None:
    """None for a table that holds every center."""
    default = DEFAULT_TABLES.get(name)
    if default is None or name in system.routing_tables:
        return system.routing_tables.get(name)
    return tuple([center for center in default if center not in order.side.book.rules.profile.lacks_centers])


def protected_quotes(system: System, order: Order, limit: i64) -> list[Leg]:
    """The other centers' Protected Quotations within the limit, best first, each as a leg for all that it shows."""
    side = order.side
    contra, lot = side.national.contra(), side.listing.round_lot
    legs = []
    for other in contra.sides:
        quotation = other.quotation()
        if other.book is not side.book and -quotation.best <= limit and quotation.best != NO_PRICE:
            legs.append(Leg(other.book.rules.name, -quotation.best, quotation.size_at(quotation.best)))
    for quote in contra.quotes:
        if -quote.price <= limit and quote.qty >= lot and quote.center not in system.self_help:
            legs.append(Leg(quote.center, -quote.price, quote.qty))
    return sorted(legs, key=_by_price)


def _by_price(leg: Leg) -> int:
    return leg.price


def destinations(system: System, order: Order, limit: i64, table: str = "ALL", deep: bool = False) -> list[Leg]:
    """The quotes that an order may go to now: at the best price or, if `deep`, at every price that is safe."""
    side = order.side
    # 11.13(b)(1) and 11.18(e)(5): no restricted short sale is routed, and nothing to a quote outside the bands.
    if is_restricted_short(order) or -side.external() > side.national.contra().band:
        return []
    limit = min(
        limit, side.national.band, max(side.external(), -side.contra().quotation().best) if deep else side.external()
    )
    quotes = protected_quotes(system, order, limit)
    centers = table_of(system, order, table)
    tried = {} if order.journey is None else order.journey.tried
    legs = []
    for leg in quotes:
        if tried.get(leg.center) != leg.quote and (centers is None or leg.center in centers):
            legs.append(leg)
        else:
            limit = min(limit, leg.price)  # Going past a quote that is left standing would trade through it.
    legs = [leg for leg in legs if leg.price <= limit]
    if centers is not None:
        legs = [leg for _, _, leg in sorted([(leg.price, centers.index(leg.center), leg) for leg in legs])]
    return legs
