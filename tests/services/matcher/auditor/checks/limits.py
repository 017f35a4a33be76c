"""An order trades within its own price, and rests only if its terms let it: Rule 11.9(a) to (c)."""

from belfry_schemas.prices import ONE_DOLLAR
from tests.services.matcher.auditor.findings import Finding, dollars
from tests.services.matcher.auditor.orders import RESTING, price_of

_KIND = "limit"
_CHARGE_TO_REMOVE = ("BZX", "EDGX", "BZXO", "EDGXO")


def would_only_post(order, price):
    """11.9(c)(6), (c)(7)(A) and 21.1(d)(8), where removing costs a fee. The fees are not filed, so any gain will do."""
    if not order.would_rather_post or order.terms.max_remove_pct or order.sign * price < order.limit:
        return False
    return order.terms.handling == "partial_post_only" or (order.venue in _CHARGE_TO_REMOVE and price >= ONE_DOLLAR)


def at_trade(market, execution):
    for order in execution.orders:
        # 11.24(a)(2): discretion plays no part in an opening.
        if order.sign * execution.price > order.limit + (0 if execution.in_auction else order.discretion):
            yield Finding(_KIND, "11.9(a)(1)", "a trade past an order's limit", f"{execution}: {dollars(order.limit)}")
    if execution.in_auction:
        return
    resting, incoming = execution.resting, execution.incoming
    if resting.state != RESTING:
        yield Finding(_KIND, "11.13(b)(5)", "neither order was on the book", str(execution))
    elif resting.sign * execution.price > resting.ranked and not resting.has_discretion:
        yield Finding(_KIND, "11.13(a)(4)(A)", "a trade past the resting order's ranked price", str(execution))
    if execution.remover is incoming and would_only_post(incoming, execution.price):
        yield Finding(_KIND, "11.9(c)(6)", "a Post Only order removed with no price improvement", str(execution))
    if resting.kind == "supplemental_peg" and not incoming.routable:
        yield Finding(_KIND, "11.9(c)(19)", "a Supplemental Peg met an order that is not routable", str(execution))
    if resting.kind == "rpi" and not incoming.terms.retail:
        yield Finding(_KIND, "BYX 11.24(a)(3)", "an RPI Order met an order that is not retail", str(execution))


def at_route(market, order, route):
    if order.sign * price_of(route.price) > order.limit + order.discretion:
        yield Finding(_KIND, "11.13(b)(2)", "a route past an order's limit", f"{order} at {route.price}")
    if not order.routable:
        yield Finding(_KIND, "11.9(c)(4)", "an order that may not be routed was", f"{order} to {route.center}")


def at_posting(market, order, ranked):
    if ranked > order.limit:
        yield Finding(_KIND, "11.9(a)(1)", "an order ranked past its limit", f"{order} at {dollars(ranked)}")
    if order.immediate:
        yield Finding(_KIND, "11.9(b)(1)", "an IOC or FOK order posted", str(order))
    elif order.kind == "market" and order.terms.tif not in ("day", "wait"):
        yield Finding(_KIND, "11.18(e)(5)(A)", "a market order that is not Day posted", str(order))
