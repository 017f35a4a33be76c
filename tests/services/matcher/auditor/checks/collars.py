"""A market order's worst price: Rules 11.9(a)(2) and 21.1(d)(5)."""

from belfry_schemas.prices import CENT
from tests.services.matcher.auditor.findings import Finding, dollars
from tests.services.matcher.auditor.orders import price_of

# Rule 11.23 has collars of its own, and gives market orders priority at any price within them.
_PROCESSES = ("opening", "reopening")


def collar(market, order):
    """From the NBBO "at the time the order initially reaches the Exchange". With no quote, the filing sets none."""
    inside = -market.best(-order.sign)
    return inside + max(50 * CENT, abs(inside) / 20)


def at_trade(market, execution):
    for order in execution.orders:
        if order.sign * execution.price > order.collar:
            where = execution.auction() if execution.in_auction else "book"
            if where == "book" or where in _PROCESSES:
                detail = f"{execution}, past {dollars(int(order.collar))}"
                yield Finding("collar", "11.9(a)(2)", f"a market order traded past its collar in the {where}", detail)


def at_route(market, order, route):
    if order.sign * price_of(route.price) > order.collar:
        detail = f"{order} at {route.price}, past {dollars(int(order.collar))}"
        yield Finding("collar", "11.9(a)(2)", "a market order was routed past its collar", detail)
