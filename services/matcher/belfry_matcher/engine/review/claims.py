"""Options filings, and the exception for a member with 200 or more Customer trades under review: 20.6(c)(4)(C)."""

from bisect import bisect_left, bisect_right
from typing import Final

from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.reviews import Claim
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.commands import ErroneousFiling
from belfry_schemas.times import MINUTE

_MANY: Final = 200
_WITHIN_NS: Final = 2 * MINUTE


def note(system: System, execution: Execution, command: ErroneousFiling) -> None:
    order_id: int = execution.buyer[2] if command.member == execution.buy_member else execution.seller[2]
    receipts = system.reviews.receipts
    place = bisect_left(receipts, (order_id + 1, 0))
    ordered_ns = receipts[place - 1][1] if place else int(execution.at_ns)
    system.reviews.claims[execution.exec_id] = Claim(command.member, ordered_ns, command.underlying_print)


def is_one_of_many(system: System, execution: Execution) -> bool:
    """Whether a Customer's trade is adjusted like any other. One between two Customers never is."""
    claim = system.reviews.claims.get(execution.exec_id)
    if claim is None or (execution.customer_limits[0] == NO_PRICE) == (execution.customer_limits[1] == NO_PRICE):
        return False
    if not claim.one_of_many:
        _mark_many(system, claim.member)
    return claim.one_of_many


def _mark_many(system: System, member: str) -> None:
    """The mark stays, since each ruling leaves fewer under review."""
    filed = system.executions.filed
    own = [each for exec_id, each in system.reviews.claims.items() if each.member == member and _counts(filed[exec_id])]
    own.sort(key=_by_order_time)
    times, marked = [each.ordered_ns for each in own], 0
    for first in range(len(own) - _MANY + 1):
        stop = bisect_right(times, times[first] + _WITHIN_NS)
        if stop - first >= _MANY:
            for each in own[max(first, marked) : stop]:
                each.one_of_many = True
            marked = stop


def _counts(execution: Execution) -> bool:
    buyer, seller = execution.customer_limits
    return not execution.catastrophic and (buyer != NO_PRICE or seller != NO_PRICE)


def _by_order_time(claim: Claim) -> int:
    return claim.ordered_ns
