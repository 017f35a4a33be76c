"""What may trade only in Regular Trading Hours: Rules 11.9(a)(2), 11.9(b)(7) and 21.2(a)."""

from tests.auditor.findings import Finding


def at_trade(market, execution):
    """A closing auction comes before the session's end is announced, so it is within the hours."""
    if market.regular_hours:
        return
    if market.is_option:
        # The model does not know the classes that trade until 16:15, and the flow lists none.
        yield Finding("session", "21.2(a)", "an option traded outside its hours", str(execution))
    elif any(order.kind == "market" or order.terms.tif == "rho" for order in execution.orders):
        yield Finding("session", "11.9(b)(7)", "a market or RHO order traded outside its hours", str(execution))
