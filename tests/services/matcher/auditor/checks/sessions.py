"""Orders that may trade only in Regular Trading Hours, or only in one auction: Rules 11.9, 11.23(a) and 21.2."""

from tests.services.matcher.auditor.findings import Finding

_KIND = "session"
_ON_OPEN, _ON_CLOSE = ("open", "late_open"), ("close", "late_close")


def at_trade(market, execution):
    """A closing auction comes before the session's end is announced, and so is within the hours."""
    auction = execution.auction() if execution.in_auction else None
    for order in execution.orders:
        tif = order.terms.tif
        if tif in _ON_CLOSE and auction not in ("close", "volatility_close"):
            yield Finding(_KIND, "11.23(a)(13)", "an on-close order traded outside the close", str(execution))
        elif tif in _ON_OPEN:
            # When a halt lasts past 09:30, the auction that ends it may be taken for the opening.
            if auction != "ipo" and not (auction and market.regular_hours):
                yield Finding(_KIND, "11.23(a)(14)", "an on-open order traded outside the opening", str(execution))
        elif market.regular_hours or market.is_option:
            continue
        elif tif == "rho":
            if auction not in ("ipo", "halt"):  # 11.9(b)(7) names these two, whatever the time.
                yield Finding(_KIND, "11.9(b)(7)", "an RHO order traded outside its hours", str(execution))
        elif order.kind == "market":
            yield Finding(_KIND, "11.9(a)(2)", "a market order traded outside its hours", str(execution))
    # The model does not know the classes that trade until 16:15, and the flow lists none.
    if market.is_option and not market.regular_hours:
        fault = f"an option traded {'before' if execution.trade.at[11:13] < '12' else 'after'} its hours"
        yield Finding(_KIND, "21.2(b)", fault, str(execution))
