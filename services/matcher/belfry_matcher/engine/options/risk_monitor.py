"""The Risk Monitor Mechanism: Rule 21.16.

Each execution is counted as it is made. One that reaches a limit stands in full, and whatever is matching stops there
while the member's orders are cancelled. So no execution follows the one that trips a limit.
"""

from typing import Final

from belfry_matcher.engine.options import roots
from belfry_matcher.engine.state.order import AWAY, Order, by_entry
from belfry_matcher.engine.state.risk import PERCENT, RiskLimit, RiskScope, summed
from belfry_matcher.engine.state.system import System
from belfry_schemas.events import RiskNotice
from belfry_schemas.osi import root_of

RULE: Final = "21.16"


def scopes_of(system: System, order: Order) -> list[RiskScope]:
    """Its root's, and then its firm's."""
    scopes = system.risk.scopes.get(order.member)
    if scopes is None:
        return []
    venue, root = order.side.book.rules.name, root_of(order.side.listing.symbol)
    return [scopes[key] for key in [(venue, root), (venue, "")] if key in scopes]


def objection(system: System, order: Order, resets: bool) -> str:
    """Why an options order may not work, or empty text. An order can reset its root, but not its firm."""
    for scope in scopes_of(system, order):
        if scope.tripped and not (resets and scope.root):
            return _reason(scope)
    return ""


def reset_root(system: System, order: Order) -> None:
    for scope in scopes_of(system, order):
        if scope.root:
            restart(scope)
            notify(system, scope, "reset", None, None)


def restart(scope: RiskScope) -> None:
    scope.tripped = False
    for limit in scope.limits.values():
        limit.restart()


def counts_percentages(system: System, order: Order) -> bool:
    return any(limit.terms.percent for scope in scopes_of(system, order) for limit in scope.limits.values())


def count(system: System, order: Order, price: int, qty: int) -> None:
    for scope in scopes_of(system, order):
        for limit in scope.limits.values():
            limit.add(system.now, _amounts(order, price, qty))
            measure = limit.reached_by(limit.totals)
            if measure and not scope.tripped:
                trip(system, scope)
                notify(system, scope, "tripped", limit.terms.name, measure)


def fillable(system: System, order: Order, trades: list[tuple[Order, int, int]]) -> int:
    """How much of these, each a resting order, a price and a size, an order would get before a limit stopped it."""
    totals: dict[RiskLimit, list[int]] = {}
    stopped: dict[str, None] = {}
    filled = 0
    for resting, price, qty in trades:
        if order.member in stopped or resting.member in stopped:
            break
        filled += qty
        for party in [order, resting]:
            for limit in [limit for scope in scopes_of(system, party) for limit in scope.limits.values()]:
                limit.move_window(system.now)
                totals[limit] = summed(totals.get(limit, limit.totals), _amounts(party, price, qty))
                if limit.reached_by(totals[limit]):
                    stopped[party.member] = None
    return filled


def trip(system: System, scope: RiskScope) -> None:
    scope.tripped = system.risk.has_tripped = True
    system.risk.tripped.append(scope)


def cancel_orders(system: System) -> None:
    """Of the scopes that have just tripped. An order that is routed away is dealt with when it comes back."""
    risk = system.risk
    tripped, risk.tripped, risk.has_tripped = risk.tripped, [], False
    for scope in tripped:
        for listing in roots.series_in(system, scope.root) if scope.root else list(system.listings.values()):
            owner = listing.participants.get(scope.member)
            if owner is None or listing.contract is None or listing.faulted or not owner.count:
                continue
            for order in sorted(owner.unsorted_orders(), key=by_entry):
                if order.state != AWAY and order.side.book.rules.name == scope.venue:
                    system.cancel(order, _reason(scope), RULE)
            risk.stirred.append(listing)


def notify(system: System, scope: RiskScope, status: str, name: str | None, measure: str | None) -> None:
    report = system.report
    whose = (scope.venue, scope.root or None, scope.member)
    report.add(RiskNotice(report.seq, report.at, *whose, status, RULE, name, measure))


def _amounts(order: Order, price: int, qty: int) -> list[int]:
    # Rounded up, so that the fills of a whole order come to 100%.
    return [qty, 1, qty * price, -(-qty * 100 * PERCENT // int(order.qty))]


def _reason(scope: RiskScope) -> str:
    return f"the {'root' if scope.root else 'firm'}'s risk limit has tripped"
