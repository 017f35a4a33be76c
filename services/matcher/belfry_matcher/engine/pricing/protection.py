"""How far the national market lets an order go: Rule 11.13(a)(1) to (3), and the market order collar."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_schemas.packed.words import Marking
from belfry_schemas.prices import CENT

_CROSSED_ALLOWANCE: Final[i64] = 5 * CENT
_COLLAR: Final[i64] = 50 * CENT


def is_restricted_short(order: Order) -> bool:
    return order.marking == Marking.SHORT and order.side.listing.short_sale_restricted


def national_contra(order: Order) -> i64:
    """The NBO for a buy and the NBB for a sell, in the order's own terms."""
    return -order.side.national.contra().best()


def trade_through_limit(side: Side) -> i64:
    """For any order but an ISO."""
    if side.listing.overlap() > 0:
        return crossed_limit(side.listing, -side.national.contra().best())
    return side.external()


def crossed_limit(listing: Listing, inside: i64) -> i64:
    """11.13(a)(2)(C): the greater of five cents and 0.5 percent past the best protected price."""
    return listing.ticks.floor(inside + max(_CROSSED_ALLOWANCE, abs(inside) // 200))


def executable_limit(order: Order, price: i64) -> i64:
    """The most aggressive price, up to `price`, at which an order may trade here now."""
    return min(price, ceiling(order.side, order.marking == Marking.SHORT, order.iso))


def ceiling(side: Side, short: bool, iso: bool) -> i64:
    """The same, for any order of this sort."""
    if not side.listing.watched:
        return NO_LIMIT
    price = side.national.band if iso else min(side.national.band, trade_through_limit(side))  # 11.9(d)
    if short and side.listing.short_sale_restricted:
        # 11.13(a)(1): anything above the NBB will do, a midpoint included.
        price = min(price, -side.national.contra().best() - 1)
    return price


def obstacle(order: Order, price: i64) -> tuple[str, str]:
    """The reason and rule that kept an order from resting interest within `price`, or empty text."""
    side = order.side
    resting = -side.contra().ladder.best
    if resting > price or resting == NO_LIMIT:
        return "", ""
    if resting > side.national.band:
        return "it would trade outside the Price Bands", "11.18(e)(5)(A)"
    if is_restricted_short(order) and resting >= national_contra(order):
        return "a short sale must be priced above the national best bid", "11.13(a)(1)"
    if not order.iso and resting > trade_through_limit(side):
        if side.listing.overlap() > 0:
            return "it would trade too far through a crossed market", "11.13(a)(2)(C)"
        return "it would trade through a Protected Quotation", "11.13(a)(2)(A)"
    if side.listing.edition.each_trade_protected and not order.iso and -resting > trade_through_limit(side.contra()):
        if side.listing.overlap() > 0:
            return "the resting order would trade too far through a crossed market", "11.13(a)(2)(C)"
        return "the resting order would trade through a Protected Quotation", "11.13(a)(2)(A)"
    if side.best_shown(resting, None) != NO_PRICE:
        return "it would trade ahead of a displayed order on its own side", "11.13(a)(4)(C)"
    return "", ""


def collar(order: Order) -> i64:
    """A market order's worst price: the greater of $0.50 and 5 percent past the NBBO. 11.9(a)(2)."""
    inside = national_contra(order)
    if inside == NO_LIMIT:
        # Nothing is quoted, so measure from whatever odd lots and hidden orders are here.
        inside = -order.side.contra().ladder.best
    if inside == NO_LIMIT:
        return NO_PRICE
    ticks = order.side.listing.ticks
    worst = ticks.floor(inside + max(_COLLAR, abs(inside) // 20))
    return worst if order.side.sign > 0 else min(worst, -ticks.small)


def band_state(listing: Listing) -> str:
    upper, lower = listing.buyers.band, listing.sellers.band
    if upper == NO_LIMIT or listing.halted:
        return "normal"
    bid, offer = listing.nbbo()
    if (bid == upper or offer == lower) and listing.overlap() <= 0:
        return "limit"
    return "straddle" if NO_PRICE < bid < -lower or NO_PRICE < offer < -upper else "normal"
