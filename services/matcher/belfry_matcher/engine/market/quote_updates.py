"""Bulk quoting by port, a side at a time: Rule 22.6. Each quote is an ordinary order with a fixed id."""

from collections.abc import Callable
from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.market import reference
from belfry_matcher.engine.options import risk_monitor
from belfry_matcher.engine.state import lockouts
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import Refusal, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.venues import venue_number
from belfry_schemas.commands import BaseCommand, Cancel, NewOrder, QuoteSide, QuoteUpdate, Replace
from belfry_schemas.events import QuoteResult, QuoteResults
from belfry_schemas.fields import Slide, port_of
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.spans import fill_in
from belfry_schemas.packed.wire import GROUP_HEADER_SIZE, HEADER_SIZE, packed_text
from belfry_schemas.packed.words import QuoteOutcome

# Handles one command, or raises its Refusal.
Submit = Callable[[System, BaseCommand], None]

_RULE: Final = "22.6"
_RESULTS_AT: Final[i64] = HEADER_SIZE + LAYOUTS[QuoteResults].block_size + GROUP_HEADER_SIZE
# An order id, and then a word.
_RESULT_SIZE: Final = 9
_OUTCOMES_BY_RULE: Final = {
    "11.11": QuoteOutcome.BAD_PRICE,
    "19.4": QuoteOutcome.CLOSING_ONLY,
    "21.16": QuoteOutcome.RISK,
}


def on_update(system: System, command: QuoteUpdate, submit: Submit) -> None:
    listings, report = _checked_listings(system, command), system.report
    # The results come before all that the quotes do, so they are written blank and filled in.
    results_at = len(report.out) + _RESULTS_AT
    blanks = [QuoteResult(0, "refused") for _ in listings]
    whose = (command.venue, listings[0].symbol, command.member, command.id, command.origin)
    report.add(QuoteResults(report.seq, report.at, *whose, blanks))
    # Quotes that move all leave before any comes, so that a market maker never meets its own last quote.
    before = [_standing(listing, command, side) for listing, side in zip(listings, command.sides, strict=True)]
    kept = [order is not None and order.terms.stored.capacity == command.capacity for order in before]
    for place, order in enumerate(before):
        if order is not None and order.leaves and not _stays(system, order, command, command.sides[place]):
            submit(
                system, Cancel(order.side.listing.symbol, order.member, order.id, command.venue, None, command.origin)
            )
    for place, side in enumerate(command.sides):
        if before[place] is not None and side.qty and not kept[place]:
            continue  # Its capacity cannot change until it has been withdrawn.
        order_id, outcome = _quote(system, listings[place], command, side, submit)
        if before[place] is not None and outcome in (QuoteOutcome.NEW, QuoteOutcome.NEW_AND_TRADED):
            outcome = QuoteOutcome.CHANGED if outcome == QuoteOutcome.NEW else QuoteOutcome.CHANGED_AND_TRADED
        fill_in(report.out, results_at + place * _RESULT_SIZE, order_id)
        report.out[results_at + place * _RESULT_SIZE + 8] = outcome


def _checked_listings(system: System, command: QuoteUpdate) -> list[Listing]:
    require(len(command.sides) > 0, "the update has no quotes", _RULE)
    listings, underlying = [], None
    for side in command.sides:
        listing = reference.known_listing(system, side.symbol)
        if listing is None or listing.contract is None:
            raise Refusal("no series has this symbol", "11.2")
        underlying = underlying or listing.contract.underlying
        require(listing.contract.underlying is underlying, "the series have different underlyings", _RULE)
        if side.qty and command.member in system.lockouts:
            mpid = command.mpid or command.member
            lockouts.check(system.lockouts[command.member], listing, command.venue, mpid, command.group)
        listings.append(listing)
    may_remove = command.capacity == "market_maker"
    require(may_remove or not command.may_remove, "only a market maker's quote may remove liquidity", _RULE)
    return listings


def _id_of(command: QuoteUpdate, side: QuoteSide) -> str:
    return f"quote-{(command.mpid or command.member)[:40]}-{command.venue}-{side.side}"


def _standing(listing: Listing, command: QuoteUpdate, side: QuoteSide) -> Order | None:
    owner = listing.participants.get(command.member)
    return None if owner is None else owner.find_on(packed_text(_id_of(command, side)), 0, port_of(command.origin))


def _slide(system: System, command: QuoteUpdate) -> Slide:
    rules = system.rules_of(venue_number(command.venue))
    adjusts = rules.pro_rata or not (command.may_remove or rules.profile.post_only_may_slide)
    return "cancel" if not command.may_slide else "adjust" if adjusts else "display"


def _stays(system: System, order: Order, command: QuoteUpdate, side: QuoteSide) -> bool:
    """A quote keeps its place only if nothing changes but that its size falls."""
    terms = order.terms.stored
    was = (terms.post_only, terms.slide, terms.capacity, terms.position, terms.group, terms.account)
    now = (not command.may_remove, _slide(system, command), command.capacity, side.position, command.group)
    same = was == (*now, command.account) and abs(order.limit) == price_number(side.price or "0")
    # 21.16: a percentage is of the size quoted, which must not grow by what the last quote traded.
    counted = order.leaves < order.qty and risk_monitor.counts_percentages(system, order)
    return same and 0 < side.qty <= order.leaves and not counted


def _quote(system: System, listing: Listing, command: QuoteUpdate, side: QuoteSide, submit: Submit) -> tuple[i64, int]:
    report, standing = system.report, _standing(listing, command, side)
    which = (listing.symbol, command.member, _id_of(command, side))
    if standing is not None and _stays(system, standing, command, side):
        if side.qty == standing.leaves:
            return standing.order_id, QuoteOutcome.UNCHANGED
        qty = standing.qty - standing.leaves + side.qty
        submit(system, Replace(*which, command.venue, qty=qty, origin=command.origin))
        return standing.order_id, QuoteOutcome.REDUCED
    if standing is not None:
        submit(system, Cancel(*which, command.venue, None, command.origin))
    if not side.qty:
        return 0, QuoteOutcome.BAD_PRICE if price_number(side.price or "0") else QuoteOutcome.WITHDRAWN
    order = NewOrder(
        *which, side.side, side.qty, side.price, command.venue, slide=_slide(system, command),
        handling="book_only" if command.may_remove else "post_only", capacity=command.capacity,
        mtp=command.mtp, mtp_scope=command.mtp_scope, position=side.position, account=command.account,
        clearing_member=command.clearing_member, origin=command.origin, mpid=command.mpid, group=command.group,
        tags=command.tags,
    )  # fmt: skip
    last_exec_id = report.last_exec_id
    try:
        submit(system, order)
    except Refusal as refusal:
        # With no origin, since the results are the port's answer.
        order.origin = None
        report.rejected(order, refusal.reason, refusal.rule)
        return 0, _OUTCOMES_BY_RULE.get(refusal.rule, QuoteOutcome.REFUSED)
    if report.last_exec_id != last_exec_id:
        return report.last_order_id, QuoteOutcome.NEW_AND_TRADED
    rests = _standing(listing, command, side) is not None
    return report.last_order_id, QuoteOutcome.NEW if rests else QuoteOutcome.CANNOT_POST
