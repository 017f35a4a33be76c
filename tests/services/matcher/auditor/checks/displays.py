"""No new display may lock or cross: Rules 11.9(g) and 11.13(a)(4)(C)."""

from tests.services.matcher.auditor.checks.short_sales import is_restricted
from tests.services.matcher.auditor.findings import Finding, dollars
from tests.services.matcher.auditor.orders import NO_PRICE, RESTING

_KIND = "locked display"


def at_display(market, order, price):
    own = market.contra_of(order)
    if price + own.best_shown() >= 0:
        detail = f"{order} at {dollars(price)}, against {dollars(own.best_shown())}"
        yield Finding(_KIND, "11.13(a)(4)(C)", "a venue displays a locked or crossed market", detail)
    external = market.best(-order.sign, but=order.venue)
    if price + external >= 0 and not _is_swept(market, order, price):
        detail = f"{order} at {dollars(price)}, against {dollars(external)}"
        what = "a display that gave ground" if order.shown_qty and price < order.shown else "a new display"
        yield Finding(_KIND, "11.9(g)(1)(A)", f"{what} locks or crosses another market", detail)
    if order.would_rather_post and order.state != RESTING and _locks_on_entry(market, order, own):
        detail = f"{order} at {dollars(order.limit)}, against {dollars(own.protected)}"
        yield Finding(_KIND, "11.9(g)(2)(D)", "a Post Only order that locks this venue's quotation posted", detail)


def _is_swept(market, order, price):
    """11.9(d), 11.9(g)(1)(B): a Day ISO has cleared the price, for itself and for the orders slid behind it."""
    return order.iso or any(other.iso and other.shown >= price for other in market.side_of(order).resting())


def _locks_on_entry(market, order, own):
    # A peg's price on entry is not in the events, and a restricted short is priced away from the bid first.
    if order.pegged or order.ranked != NO_PRICE or is_restricted(market, order):
        return False
    return min(order.limit, market.band(order.sign)) + own.protected >= 0
