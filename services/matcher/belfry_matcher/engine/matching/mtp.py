"""Match Trade Prevention: Rule 11.9(f). The incoming order's modifier governs."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.order import Order
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Mtp

# By modifier.
_RULES: Final = ["11.9(f)(1)", "11.9(f)(2)", "11.9(f)(3)", "11.9(f)(4)", "11.9(f)(5)"]


def rule_for(incoming: Order) -> str:
    return _RULES[incoming.terms.mtp]


def prevents(incoming: Order, resting: Order) -> bool:
    ours, theirs = incoming.terms, resting.terms
    if ours.mtp == NO_WORD:
        return False
    if incoming.side.listing.edition.mtp_groups_need_both and not (ours.has_mtp_group and theirs.has_mtp_group):
        return ours.mtp_owner == theirs.mtp_owner
    return ours.unique_identifier == theirs.unique_identifier


def shares_cancelled(incoming: Order, incoming_qty: i64, resting: Order, resting_qty: i64) -> tuple[i64, i64]:
    """How many shares come off the incoming order, and how many off the resting one."""
    modifier = incoming.terms.mtp
    if modifier == Mtp.MCN:
        return incoming_qty, 0
    if modifier == Mtp.MCO:
        return 0, resting_qty
    if modifier == Mtp.MCS:
        return (incoming_qty if incoming_qty <= resting_qty else 0, resting_qty if resting_qty <= incoming_qty else 0)
    # A larger resting order that did not ask to be decremented is cancelled, unless the sender opted out.
    if modifier == Mtp.MDC and (
        incoming_qty >= resting_qty or resting.terms.mtp == Mtp.MDC or incoming.terms.mtp_always_decrement
    ):
        smaller = min(incoming_qty, resting_qty)
        return smaller, smaller
    return incoming_qty, resting_qty
