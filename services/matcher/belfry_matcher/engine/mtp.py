"""Match Trade Prevention: Rule 11.9(f). The incoming order's modifier governs."""

from typing import Final

from belfry_matcher.engine.order import Order

RULES: Final = {"mcn": "11.9(f)(1)", "mco": "11.9(f)(2)", "mdc": "11.9(f)(3)", "mcb": "11.9(f)(4)", "mcs": "11.9(f)(5)"}


def prevents(incoming: Order, resting: Order) -> bool:
    return incoming.terms.mtp != "" and incoming.terms.unique_identifier == resting.terms.unique_identifier


def shares_cancelled(incoming: Order, incoming_qty: int, resting: Order) -> tuple[int, int]:
    """How many shares come off the incoming order, and how many off the resting one."""
    modifier = incoming.terms.mtp
    resting_qty = resting.leaves
    if modifier == "mcn":
        return incoming_qty, 0
    if modifier == "mco":
        return 0, resting_qty
    if modifier == "mcs":
        return (incoming_qty if incoming_qty <= resting_qty else 0, resting_qty if resting_qty <= incoming_qty else 0)
    # A larger resting order that did not ask to be decremented is cancelled, unless the sender opted out.
    if modifier == "mdc" and (
        incoming_qty >= resting_qty or resting.terms.mtp == "mdc" or incoming.terms.mtp_always_decrement
    ):
        smaller = min(incoming_qty, resting_qty)
        return smaller, smaller
    return incoming_qty, resting_qty
