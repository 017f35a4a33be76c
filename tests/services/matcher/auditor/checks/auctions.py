"""Who trades first at a single price. Each auction has its own paragraph: Rules 11.23, 11.24(b) and 21.7(a)(3)."""

from typing import NamedTuple

from tests.services.matcher.auditor.checks import short_sales
from tests.services.matcher.auditor.findings import Finding
from tests.services.matcher.auditor.orders import DISPLAYED, NO_LIMIT, NON_DISPLAYED, QUEUED, RESERVE, RESTING, price_of

_KIND = "auction priority"


class Auction(NamedTuple):
    rule: str
    # What the queued orders in it were waiting for, and whether the Continuous Book is in it too.
    queues: tuple
    takes_the_book: bool = True
    by_price: bool = True
    by_class: bool = True


_AUCTIONS = {
    "open": Auction("11.23(b)(2)(C)", ("opening_auction",)),
    "close": Auction("11.23(c)(2)(C)", ("closing_auction",)),
    "volatility_close": Auction("11.23(e)(2)(C)", ("closing_auction", "halt_auction"), by_class=False),
    # The filing shows no priority for these two, so only price is held to, and time within a class.
    "halt": Auction("11.23(d)(2)", ("halt_auction",), by_class=None),
    "ipo": Auction("11.23(d)(2)", ("halt_auction",), by_class=None),
    "opening": Auction("11.24(b)", ("opening",), takes_the_book=False, by_price=False, by_class=False),
    "reopening": Auction("11.24(e)(1)", ("reopening",), by_price=False, by_class=False),
}


def at_trade(market, execution, nbb):
    """`nbb` is the one that the auction began with."""
    auction = _AUCTIONS.get(execution.auction())
    if auction is None:
        yield Finding(_KIND, "11.23", "a trade with no remover is in no auction", str(execution))
        return
    for order in execution.orders:
        for other in _willing(market, auction, order.sign, order.venue, execution.price, nbb):
            why = other is not order and _why_ahead(auction, other, order, execution.shown(order))
            if why:
                fault = f"an order ahead by {why} was passed over"
                yield Finding(_KIND, auction.rule, fault, f"{execution}, past {other}")
                break


def at_summary(market, summary, nbb):
    """Matches go on until one side has no more at the price."""
    auction, price = _AUCTIONS[summary.auction], price_of(summary.price)
    buys, sells = (list(_willing(market, auction, sign, summary.venue, price, nbb)) for sign in (1, -1))
    if buys and sells:
        yield Finding(_KIND, auction.rule, "two orders were left that could trade", f"{buys[0]} and {sells[0]}")


def _willing(market, auction, sign, venue, price, nbb):
    """The orders that are certainly in the auction, and can trade at its price."""
    queues = ("opening",) if market.is_option else auction.queues
    for order in market.sides[sign][venue].orders.values():
        entered = auction.takes_the_book if order.state == RESTING else order.state == QUEUED and order.until in queues
        # A peg is priced afresh, without an event. The rest sit out: 11.9(c)(19) and 11.24(a)(2).
        if not entered or order.pegged or order.passive or order.minimum:
            continue
        if not auction.by_price and (order.would_rather_post or order.terms.iso):
            continue
        reach = min(_price(order), order.collar_in_cents)
        if sign * price <= reach and not short_sales.is_barred(market, order, price, nbb):
            yield order


def _price(order):
    """A resting order's ranked price, a late order's adjusted one, and any other's limit."""
    return order.ranked if order.state == RESTING or order.is_late else order.limit


def _why_ahead(auction, other, order, shown):
    earlier = other.time.is_before(order.time)
    if not auction.by_price:
        return "time" if earlier else ""
    if auction.rule == "11.23(e)(2)(C)" and "market" in (other.kind, order.kind):
        # Any market order has priority here, even one that has rested at a band.
        if other.kind != order.kind:
            return "being a market order" if other.kind == "market" else ""
        return "time" if earlier and other.received.is_before(order.received) else ""
    if order.pegged:
        return "being a market order" if _price(other) == NO_LIMIT else ""
    if order.kind == "market" and _price(order) != NO_LIMIT:
        return ""  # It rests at a band, and may rank there or as a market order.
    if _price(other) != _price(order):
        return "" if _price(other) < _price(order) else "being a market order" if _price(other) == NO_LIMIT else "price"
    if auction.by_class is False or _price(order) == NO_LIMIT:
        return "time" if earlier else ""
    # No event says which part of a queued Reserve Order traded, so the doubt goes to the engine.
    theirs = _class(other, other.shown_qty if other.state == RESTING else not other.terms.max_floor)
    ours = _class(order, shown or order.state != RESTING)
    if theirs == ours:
        return "time" if earlier else ""
    return "class" if theirs < ours and auction.by_class else ""


def _class(order, is_shown):
    return NON_DISPLAYED if order.hidden else DISPLAYED if is_shown else RESERVE
