"""The price test of Regulation SHO Rule 201: Rule 11.13(a)(1)."""

from tests.services.matcher.auditor.findings import Finding, dollars
from tests.services.matcher.auditor.orders import RESTING


def is_restricted(market, order):
    return market.restricted and order.marking == "short"


def is_barred(market, order, price, nbb):
    """The exception belongs to a display, so it does not reach a price below the one displayed."""
    if not is_restricted(market, order) or price > nbb:
        return False
    return not (order.state == RESTING and order.displayed_above_nbb and -price <= order.shown)


def at_trade(market, execution):
    if market.restricted and is_barred(market, execution.sell, execution.price, market.nbb()):
        fault = f"a short sale at or below the NBB{' in an auction' if execution.in_auction else ''}"
        yield Finding("Rule 201", "11.13(a)(1)", fault, f"{execution}, with {dollars(market.nbb())} bid")


def at_display(market, order, price):
    if is_restricted(market, order) and -price <= market.nbb():
        detail = f"{order} at {dollars(price)}, with {dollars(market.nbb())} bid"
        yield Finding("Rule 201", "11.9(g)(5)", "a short sale newly displayed at or below the NBB", detail)


def at_route(market, order, route):
    # An order that is to rest at another center, or join its auction, is that center's to test.
    if is_restricted(market, order) and route.tif == "ioc":
        yield Finding("Rule 201", "11.13(b)(1)", "a restricted short sale was routed", f"{order} to {route.center}")
