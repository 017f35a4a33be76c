"""Market makers' Two-Sided Obligation: Rule 11.8(d). The System reports on it, and enforces nothing."""

from typing import Final

from belfry_matcher.engine import signals
from belfry_matcher.engine.listing import Duty, Listing
from belfry_matcher.engine.order import Order
from belfry_matcher.engine.system import System
from belfry_matcher.engine.ticks import NO_PRICE
from belfry_schemas.events import QuoteObligation
from belfry_schemas.prices import ONE_DOLLAR

_BPS: Final = 10_000


def quote_widths(system: System, listing: Listing, price: int) -> tuple[int, int]:
    """The Designated Percentage and the Defined Limit, in basis points."""
    if listing.tier == 1:
        return (800, 950) if system.day.is_midday(system.now) else (2000, 2150)
    return (2800, 2950) if price >= ONE_DOLLAR else (3000, 3150)


def assign_duties(system: System, listing: Listing) -> None:
    """Start, end or update the duties in a symbol. They run from the listing market's first trade."""
    held = {(duty.member, duty.side.book.venue, duty.side.sign): duty for duty in listing.duties}
    listing.duties = []
    if not listing.duties_begun:
        return
    for member, membership in system.members.items():
        if membership.makes_market(listing.symbol):
            book = listing.open_book(system.venues[membership.market_maker_venue])
            for side in book.sides:
                listing.duties.append(held.get((member, book.venue, side.sign)) or Duty(member, side))
            listing.watched = True


def check_duties(system: System, listing: Listing) -> None:
    for duty in listing.duties:
        side = duty.side
        reference = signals.read(side, signals.INSIDE)
        if reference == NO_PRICE:
            reference = side.sign * listing.tape.last
        designated, defined = quote_widths(system, listing, abs(reference))
        # A standing quote may drift out to the Defined Limit; a new one must be within the narrower width.
        if duty.order is not None and _is_quote(duty, duty.order, reference, defined):
            continue
        duty.order = None
        for order in listing.orders.get(duty.member, {}).values():
            if _is_quote(duty, order, reference, designated):
                duty.order = order
                break
        if duty.met != (duty.order is not None):
            duty.met = not duty.met
            report = system.report
            where = (report.seq, report.at, side.book.venue, listing.symbol)
            report.add(QuoteObligation(*where, duty.member, side.name, duty.met, "11.8(d)"))


def _is_quote(duty: Duty, order: Order, reference: int, width_bps: int) -> bool:
    return (
        order.side is duty.side
        and order.shown_qty() >= duty.side.book.listing.round_lot
        and (reference - order.shown) * _BPS <= abs(reference) * width_bps
    )
