"""No trade through a Protected Quotation: Rule 11.13(a)(2)(A) and (B)."""

from tests.services.matcher.auditor.findings import Finding, dollars


def traded_through(market, venue, price):
    """The quotation that a trade at this price would go through, if any. The venue's own is a matter of priority."""
    for sign in (1, -1):
        quoted = market.best(sign, but=venue)
        if quoted > sign * price and not market.is_crossed():  # Rule 611(b)(4)
            return quoted
    return None


def at_trade(market, execution):
    # Rule 611(b)(3) and 11.9(d). The filing says "the order is marked ISO", so either order will do.
    if execution.in_auction or execution.buy.iso or execution.sell.iso:
        return
    quoted = traded_through(market, execution.venue, execution.price)
    if quoted is not None:
        fault = f"a trade through a protected {'bid' if quoted > 0 else 'offer'}"
        yield Finding("trade-through", "11.13(a)(2)(A)", fault, f"{execution}, with {dollars(quoted)} quoted")
