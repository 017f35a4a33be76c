"""Sharing an incoming order among the orders at one price on EDGX Options: EDGX Rule 21.8."""

from typing import Final

from belfry_matcher.engine.ladder import Part
from belfry_matcher.engine.order import Order
from belfry_matcher.engine.terms import DISPLAYED

_SMALL_ORDER: Final = 5

Share = tuple[Part, int, str]


def allocate(order: Order, parts: list[Part], qty: int) -> list[Share]:
    """`parts` are one queue's, oldest first. The shares add up to `qty`, or to all that is there."""
    shares = _by_time([part for part in parts if part.order.terms.capacity == "customer"], qty, "EDGX 21.8(d)(1)")
    others = [part for part in parts if part.order.terms.capacity != "customer"]
    qty = min(qty - sum([share[1] for share in shares]), sum([part.qty for part in others]))
    if not qty:
        return shares
    quoting, rule = _entitled(order, others)
    if quoting:
        others = [part for part in others if part not in quoting]
        entitlement = _entitlement(order, quoting, others, qty, rule)
        shares += _by_time(quoting, entitlement, rule)
        qty -= entitlement
    return shares + _pro_rata(others, qty)


def _by_time(parts: list[Part], qty: int, rule: str) -> list[Share]:
    shares = []
    for part in parts:
        if qty:
            shares.append((part, min(part.qty, qty), rule))
            qty -= shares[-1][1]
    return shares


def _entitled(order: Order, parts: list[Part]) -> tuple[list[Part], str]:
    """The quotes of the one market maker with an entitlement, if it is at the NBBO: Directed first, then Primary."""
    queue, contra = parts[0].queue, order.side.contra()
    contract = contra.book.listing.contract
    if contract is None or queue.priority_class != DISPLAYED or queue.price < contra.national.best():
        return [], ""
    directed = order.terms.directed_to if order.terms.capacity == "customer" else ""
    for member, rule in ((directed, "EDGX 21.8(f)"), (contract.primary_market_maker, "EDGX 21.8(g)")):
        quoting = [part for part in parts if part.order.member == member and part.order.is_market_maker]
        if quoting:
            return quoting, rule
    return [], ""


def _entitlement(order: Order, quoting: list[Part], others: list[Part], qty: int, rule: str) -> int:
    quoted, rest = sum([part.qty for part in quoting]), sum([part.qty for part in others])
    small = rule == "EDGX 21.8(g)" and order.qty <= _SMALL_ORDER
    percent = 100 if small else 60 if len(others) == 1 else 40
    # Never less than its pro-rata share, nor than what the others cannot take; never more than it quotes.
    return min(quoted, max(qty * percent // 100, qty * quoted // (quoted + rest), qty - rest))


def _pro_rata(parts: list[Part], qty: int) -> list[Share]:
    """Whole contracts first; those left over go one each to the largest orders, the earliest of equals first."""
    if not qty:
        return []
    total = sum([part.qty for part in parts])
    sizes = [qty * part.qty // total for part in parts]
    for _, place in sorted([(-part.qty, place) for place, part in enumerate(parts)])[: qty - sum(sizes)]:
        sizes[place] += 1
    return [(part, size, "EDGX 21.8(e)") for part, size in zip(parts, sizes, strict=True) if size]
