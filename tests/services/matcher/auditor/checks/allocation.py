"""Sharing an incoming order at one price on EDGX Options: EDGX Rule 21.8(d) to (g)."""

from collections import Counter

from tests.services.matcher.auditor.eligibility import could_trade
from tests.services.matcher.auditor.executions import is_prevention
from tests.services.matcher.auditor.findings import Finding
from tests.services.matcher.auditor.orders import RESTING

_KIND = "allocation"


def customers_ahead(market, incoming, resting, from_display):
    """21.8(d)(1): ahead of all others, and among themselves "in the sequence in which they are received"."""
    for other in market.side_of(resting).resting():
        if other is resting or other.ranked != resting.ranked or not other.is_customer:
            continue
        # The filing does not say where one Customer's reserve stands against another's display.
        earlier = other.received.is_before(resting.received) and (other.shown_qty or not from_display)
        if (earlier or not resting.is_customer) and could_trade(market, incoming, other):
            yield other


def at_trade(market, execution):
    incoming, resting = execution.incoming, execution.resting
    # Between two resting orders, the events do not say which orders the taker was free to meet.
    if execution.venue != "EDGXO" or execution.in_auction or incoming.state == RESTING or execution.remover is resting:
        return
    for other in customers_ahead(market, incoming, resting, execution.shown(resting)):
        fault = f"a Customer was passed over for {'a later one' if resting.is_customer else 'a non-Customer'}"
        yield Finding(_KIND, "EDGX 21.8(d)(1)", fault, f"{execution}, past {other}")
        return
    if not resting.is_customer:
        yield from _among_non_customers(market, execution)


def _among_non_customers(market, execution):
    """Judged at the first of them to trade, on displayed size."""
    incoming, resting = execution.incoming, execution.resting
    pool = [each for each in market.side_of(resting).resting() if each.ranked == resting.ranked]
    pool = {each.order_id: each for each in pool if not each.is_customer}
    field = "buy_order_id" if resting.sign > 0 else "sell_order_id"
    if any(not trade.rule.endswith("(d)(1)") for trade in _at_price(execution, -1)):
        return
    # The filing does not say whether an order that MTP takes out counts toward the others' shares.
    if incoming.terms.mtp and any(is_prevention(event) for event in execution.events):
        return
    if not all(could_trade(market, incoming, each) for each in pool.values()):
        return
    got = Counter()
    for trade in [execution.trade, *_at_price(execution, 1)]:
        if getattr(trade, field) in pool:
            got[pool[getattr(trade, field)]] += trade.qty
    sizes = {each: each.shown_qty for each in pool.values() if each.shown_qty}
    if got.total() >= sum(sizes.values()):
        fits = all(got[each] >= size for each, size in sizes.items())
    else:
        claims = list(_entitlements(market, execution, sizes))
        if execution.run(incoming, -1) != _at_price(execution, -1):
            claims.append(([], False))  # Whether a sweep's later prices count as the NBBO is not filed.
        fits = any(_fits(incoming, sizes, got, *claim) for claim in claims)
    if not fits:
        shares = ", ".join(f"{each} {got[each]} of {size}" for each, size in sizes.items())
        yield Finding(_KIND, "EDGX 21.8(e) to (g)", "shares are neither pro rata nor an entitlement", shares)


def _at_price(execution, step):
    return [trade for trade in execution.run(execution.incoming, step) if trade.price == execution.trade.price]


def _entitlements(market, execution, sizes):
    """Each reading of who is entitled: the maker's orders, and whether it is the Primary."""
    incoming, resting = execution.incoming, execution.resting
    best = market.best(resting.sign)
    directed = incoming.terms.directed_to if incoming.is_customer else None  # 21.8(f): only Customers direct
    if directed not in incoming.makers_at_receipt:
        directed = None  # 21.8(f): registered "at the time of receipt of the Directed Order"
    for member, is_primary in ((directed, False), (market.primary_market_maker, True)):
        orders = [each for each in sizes if each.member == member and each.terms.capacity == "market_maker"]
        if orders and resting.ranked >= best:
            # The filing leaves open an order that is slid, or whose member was not a maker all along.
            registered = [each for each in orders if member in each.makers_at_receipt]
            yield orders, is_primary
            yield registered, is_primary
            yield [each for each in orders if each.shown == best], is_primary
            all_along = registered == orders and member in incoming.makers_at_receipt and member in execution.makers
            if all_along and all(o.shown == best for o in orders):
                return
    yield [], False


def _fits(incoming, sizes, got, entitled, is_primary):
    """To within a contract, since rounding is not filed."""
    others = {each: size for each, size in sizes.items() if each not in entitled}
    total, quoted, rest = got.total(), sum(sizes[each] for each in entitled), sum(others.values())
    taken = sum(got[each] for each in entitled)
    if entitled:
        share = 1 if is_primary and incoming.qty <= 5 else 0.6 if len(others) == 1 else 0.4
        due = min(quoted, max(total * share, total * quoted / (quoted + rest), total - rest))
        if abs(taken - due) >= 1:
            return False
    return all(abs(got[each] - (total - taken) * size / rest) <= 1 for each, size in others.items())
