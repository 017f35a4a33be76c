"""How far a trade may go in a crossed market, and who may not trade in one: Rule 11.13(a)(2)(C)."""

from belfry_schemas.prices import CENT
from tests.services.matcher.auditor.findings import Finding, dollars


def too_far_past(market, price):
    """The best quotation that this price is more than the greater of 5 cents and 0.5 percent past, if any."""
    if market.is_crossed():
        for sign in (1, -1):
            best = market.best(sign)
            if best - sign * price > max(5 * CENT, abs(best) / 200):
                return best
    return None


def at_trade(market, execution):
    if execution.in_auction or not market.is_crossed():
        return
    best = too_far_past(market, execution.price)
    if best is not None and not (execution.buy.iso or execution.sell.iso):
        harmed = execution.sell if best > 0 else execution.buy
        fault = f"{'an incoming' if harmed is execution.incoming else 'a resting'} order traded too far through"
        yield Finding("crossed-market limit", "11.13(a)(2)(C)", fault, f"{execution}, with {dollars(best)} quoted")
    for order in execution.orders:
        if order.kind in ("mid_peg", "alt_mid_peg", "supplemental_peg"):  # 11.9(c)(9) and (19)
            yield Finding("crossed-market limit", "11.9(c)(9)", "a peg that must idle traded", str(execution))
