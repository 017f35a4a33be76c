"""Market makers' Two-Sided Obligation: Rule 11.8(d). The System reports on it, and enforces nothing."""

from mypy_extensions import i64

from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.state.duty import Duty
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.events import QuoteObligation
from belfry_schemas.prices import ONE_DOLLAR


def quote_widths(system: System, listing: Listing, price: i64) -> tuple[i64, i64]:
    """The Designated Percentage and the Defined Limit, in basis points."""
    if listing.tier == 1:
        return (800, 950) if system.day.is_midday(system.now) else (2000, 2150)
    return (2800, 2950) if price >= ONE_DOLLAR else (3000, 3150)


def assign_duties(system: System, listing: Listing) -> None:
    """Start, end or update the duties in a symbol. They run from the listing market's first trade."""
    held = {(duty.member, duty.side.book.venue, duty.side.sign): duty for duty in listing.duties}
    for duty in listing.duties:
        duty.side.duties = None
    listing.duties = []
    if not listing.duties_begun:
        return
    for member, membership in system.members.items():
        if membership.makes_market(listing.symbol):
            book = listing.open_book(system.rules_of(membership.market_maker_venue))
            for side in book.sides:
                begin_duty(held.get((member, book.venue, side.sign)) or Duty(member, side))
            listing.watched = True


def begin_duty(duty: Duty) -> None:
    side = duty.side
    side.listing.duties.append(duty)
    side.duties = side.duties or {}
    side.duties[duty.member] = duty


def check_duties(system: System, listing: Listing) -> None:
    for duty in listing.duties:
        side = duty.side
        reference = signals.read(side, signals.INSIDE)
        if reference == NO_PRICE:
            reference = side.sign * listing.tape.last
        designated, defined = quote_widths(system, listing, abs(reference))
        # A standing quote may drift out to the Defined Limit; a new one must be within the narrower width.
        if duty.order is not None and duty.is_met_by(duty.order, reference, defined):
            continue
        duty.order = duty.earliest_quote(reference, designated)
        if duty.met != (duty.order is not None):
            duty.met = not duty.met
            report = system.report
            where = (report.seq, report.at, side.book.rules.name, listing.symbol)
            report.add(QuoteObligation(*where, duty.member, side.name, duty.met, "11.8(d)"))
