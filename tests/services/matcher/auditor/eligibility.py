"""Whether two orders could certainly trade. Priority, allocation and MTP all excuse an order that could not."""

from belfry_schemas.prices import ONE_DOLLAR
from tests.services.matcher.auditor.checks import bands, crossed_market, short_sales, trade_throughs


def is_protected_against(market, incoming, resting, price):
    """Whether any protection forbids these two a trade at this price: 11.13(a)(1) to (3) and 11.9(a)(2)."""
    for order in (incoming, resting):
        if order.sign * price > order.collar or short_sales.is_barred(market, order, price, market.nbb()):
            return True
    if bands.is_outside(market, price):
        return True
    through = trade_throughs.traded_through(market, resting.venue, price) or crossed_market.too_far_past(market, price)
    return through is not None and not (incoming.iso or resting.iso)


def is_locked_by_a_display(market, resting):
    """11.13(a)(4)(C): an order displayed opposite it has first claim to its price."""
    return market.contra_of(resting).best_shown() + resting.ranked >= 0


def could_trade(market, incoming, resting):
    """At the resting order's ranked price, which the incoming order is taken to reach."""
    price = abs(resting.ranked)
    if resting.passive or resting.minimum > incoming.leaves:
        return False
    if abs(market.contra_of(resting).best_shown()) <= ONE_DOLLAR and is_locked_by_a_display(market, resting):
        return False  # 11.13(a)(4)(D) has no half tick there.
    if resting.kind in ("mid_peg", "alt_mid_peg") and market.best(1) + market.best(-1) >= 0:
        return False  # 11.9(c)(9)
    # An ISO's own sweep says nothing for the resting order, so the filing lets that one be held back.
    through = trade_throughs.traded_through(market, resting.venue, price) or crossed_market.too_far_past(market, price)
    if through is not None and (through * resting.sign < 0 or not incoming.iso):
        return False
    if any(order.sign * price > order.collar_in_cents for order in (incoming, resting)):
        return False
    return not is_protected_against(market, incoming, resting, price)
