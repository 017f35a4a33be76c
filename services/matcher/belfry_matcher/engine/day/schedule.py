"""The passing of time. Whatever falls due happens at its own time and in order, however far the clock jumps."""

from collections.abc import Callable
from typing import TypeVar

from mypy_extensions import i64

from belfry_matcher.engine.day import auctions, halts, opening, price_bands, processor, series_opening
from belfry_matcher.engine.matching import tape
from belfry_matcher.engine.options import exercise, risk_limits
from belfry_matcher.engine.options.series import roll as roll_series
from belfry_matcher.engine.orders import amendment, repricing, returns, time_in_force
from belfry_matcher.engine.orders.time_in_force import window_of
from belfry_matcher.engine.pricing.market_makers import assign_duties
from belfry_matcher.engine.review import appeals, erroneous
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state import timers
from belfry_matcher.engine.state.listing import Listing, Tape
from belfry_matcher.engine.state.order import Order, by_entry
from belfry_matcher.engine.state.participants import Directory
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NEVER, NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.timers import Timer
from belfry_matcher.engine.state.timetable import (
    AFTER_HOURS,
    CLOSED,
    CLOSING_CUT_OFF,
    CLOSING_INFORMATION,
    CONTINGENT_OPEN,
    EARLY,
    INDEX_CLOSE,
    OPENING_CUT_OFF,
    OVERNIGHT,
    PRE_OPENING,
    QUOTES_WIDEN,
    REGULAR,
    ROLL,
    SESSION_NAMES,
)
from belfry_schemas.events import Session, TradingStatus
from belfry_schemas.packed.words import Kind, TimeInForce, Venue

T = TypeVar("T")


def advance(system: System, now: i64) -> None:
    if not system.now:
        system.day.plan(now)
    while system.timers.horizon_ns <= now:
        due_ns = system.timers.horizon_ns = next_due_ns(system)
        if due_ns > now:
            break
        if due_ns > system.now:
            system.set_time(due_ns)
        # At one instant the day's step is first, so the Closing Auction comes before the 16:00 expiries.
        if system.day.steps[-1][0] == due_ns:
            _take_step(system, system.day.steps.pop()[1])
        elif system.expiries.is_tripped(due_ns + 1):
            for order in sorted(system.expiries.trip(due_ns + 1, []), key=by_entry):
                _guarded(system, order.side.listing, _time_out, order)
        else:
            timer = system.timers.pop()
            _guarded(system, timer.listing, _fire, timer)
    if now > system.now:
        system.set_time(now)


def _guarded(system: System, listing: Listing, action: Callable[[System, Listing, T], None], subject: T) -> None:
    """A fault here belongs to this symbol, not to the command that happened to move the clock."""
    try:
        if not listing.faulted:
            action(system, listing, subject)
    except Exception as error:
        system.contain(listing, error)


def _time_out(system: System, listing: Listing, order: Order) -> None:
    # One expiry can set off a trade that finishes the next.
    if order.leaves:
        _expire(system, order)
        after_change(system, listing)


def next_due_ns(system: System) -> i64:
    step_ns: i64 = system.day.steps[-1][0] if system.day.steps else NEVER
    return min(step_ns, min(system.expiries.lowest, system.timers.next_ns()))


def after_change(system: System, listing: Listing, disturbed: list[Order] | None = None) -> None:
    """Follow up whatever has just happened in a symbol."""
    listing.version += 1
    if listing.watched:
        repricing.settle(system, listing, disturbed)
    # Apart, so that the usual case is small enough to be inlined.
    is_opening = listing.opening is not None or listing.awaits_listing_quote
    has_options = listing.has_had_series or listing.contract is not None
    if is_opening or has_options or listing.bands is not None or system.has_processor:
        _follow_the_day(system, listing)


def _follow_the_day(system: System, listing: Listing) -> None:
    if listing.opening is not None:
        opening.on_market_change(system, listing, listing.opening, "")
    if listing.awaits_listing_quote:
        opening.on_listing_quote(system, listing)
    # New bands may set off trades, but those cannot move the Reference Price again so soon.
    while system.has_processor and processor.update(system, listing):
        price_bands.apply_bands(system, listing)
        repricing.settle(system, listing)
    if listing.has_had_series and listing.series:
        series_opening.follow_underlying(system, listing)
        follow_risk_monitor(system)
    if listing.contract is not None:
        if listing.opening is not None:
            series_opening.try_to_open(system, listing)
        series_opening.note_nbbo(system, listing, listing.contract)
        follow_risk_monitor(system)
    if listing.bands is not None and listing.market == "BZX":
        price_bands.watch_band_state(system, listing)


def follow_risk_monitor(system: System) -> None:
    """21.16: a trade in one series may have cancelled orders in others."""
    while system.risk.stirred:
        stirred, system.risk.stirred = system.risk.stirred, []
        for listing in stirred:
            after_change(system, listing)


def join_day(system: System, listing: Listing) -> None:
    """Bring a symbol that is new, or has a new listing market, to where the day has got to."""
    day = system.day
    if listing.contract is not None:
        listing.opened = day.trading and system.now >= day.contingent_open_ns()
        series_opening.follow(system, listing, listing.contract.underlying)
        return
    if system.now < system.market_halted_until_ns and not listing.halted:
        halts.join_market_halt(system, listing)
    if listing.halted:
        return
    listing.auction = None
    if day.session == REGULAR and not listing.opened:
        if system.now >= day.contingent_open_ns():
            listing.opened = True
        else:
            opening.await_price(listing)
    announce_auction(system, listing)


def announce_auction(system: System, listing: Listing) -> None:
    """Start gathering for the open or the close, if its information is due."""
    day, auction = system.day, listing.auction
    if listing.market != "BZX" or listing.halted or system.rules_of(Venue.BZX).around_the_clock:
        return
    if auction is not None and day.early_information:
        return
    if day.session == PRE_OPENING and system.now >= day.opening_information_ns():
        auctions.announce(system, listing, "open", day.open_ns)
    elif day.session == REGULAR and system.now >= day.closing_information_ns():
        auctions.announce(system, listing, "close", day.close_ns)


def _fire(system: System, listing: Listing, timer: Timer) -> None:
    kind, order = timer.kind, timer.subject if isinstance(timer.subject, Order) else None
    auction, waiting = listing.auction, listing.opening
    if auction is not None and timer.subject is auction:
        if kind == timers.AUCTION_UPDATE:
            auctions.publish(system, listing, auction)
            return
        if auction.due_ns == system.now:
            halts.auction_due(system, listing, auction)
    elif waiting is not None and timer.subject is waiting:
        if kind == timers.CONTINGENT_REOPEN or waiting.quoted_midpoint:
            opening.complete(system, listing, waiting.quoted_midpoint)
    elif kind == timers.WAIT_OVER:
        # A replace that cost it its time started the second again.
        if order is not None and order.tif == TimeInForce.WAIT and order.wait_ends_ns == system.now:
            order.tif = TimeInForce.DAY
            opening.release_order(system, order)
    elif kind == timers.ROUTE_OVERDUE:
        if order is not None:
            returns.on_overdue(system, order)
    elif kind == timers.LIMIT_STATE_LASTED:
        if listing.band_state == "limit" and listing.limit_state_ns + price_bands.LIMIT_STATE_NS == system.now:
            halts.pause(system, listing)
    elif kind == timers.CIRCUIT_BREAKER_ENDS:
        if listing.halt_reason == halts.CIRCUIT_BREAKER and timer.subject == system.circuit_breaker_level:
            halts.end_market_halt(system, listing)
    elif kind != timers.REFERENCE_PRICE_DUE:
        return
    after_change(system, listing)


def _take_step(system: System, step: int) -> None:
    day, report = system.day, system.report
    listings = list(system.listings.values())
    if step == AFTER_HOURS:
        for listing in listings:
            _guarded(system, listing, _close, step)
    if step <= CLOSED:
        day.session = step
        # Every partition keeps the same day, so one speaks for all.
        if system.partition == 0:
            report.add(Session(report.seq, report.at, SESSION_NAMES[step]))
    if step == REGULAR:
        erroneous.lapse_filings(system)
    if step == ROLL:
        appeals.end_day(system)
        exercise.end_day(system)
    for listing in listings:
        _guarded(system, listing, _step_listing, step)
    if step == ROLL:
        # So that none goes back into service with an earlier day's prices.
        for listing in [each for each in listings if each.faulted]:
            _roll_prices(listing)
        system.circuit_breaker_level = 0
        # A Catastrophic Error in an option can still be filed in the morning.
        system.executions.latest = [each for each in system.executions.latest if system.rules_of(each.venue).options]
        system.directory.drop_those_who_have_left()
        system.centers = Directory()
        system.route_fills = {}
        risk_limits.end_day(system)
        day.plan(system.now)


def _step_listing(system: System, listing: Listing, step: int) -> None:
    disturbed: list[Order] | None = None
    if step in (EARLY, PRE_OPENING):
        opening.release(system, listing)
        announce_auction(system, listing)
    elif step in (OPENING_CUT_OFF, CLOSING_INFORMATION):
        announce_auction(system, listing)
    elif step == CLOSING_CUT_OFF:
        announce_auction(system, listing)
        routes.send_resting_to_auction(system, listing)
    elif step == REGULAR:
        _open(system, listing)
    elif step in (CONTINGENT_OPEN, QUOTES_WIDEN):
        if step == CONTINGENT_OPEN and not listing.halted and not listing.opened:
            opening.complete(system, listing, 0)
        if listing.awaits_listing_quote:
            listing.awaits_listing_quote = False
            opening.release(system, listing)
        # The Designated Percentage changes at both.
        if listing.watched:
            disturbed = [order for order in listing.noted if order.kind == Kind.MARKET_MAKER_PEG]
    elif step in (AFTER_HOURS, CLOSED):
        _end_session(system, listing)
    elif step == INDEX_CLOSE and listing.contract is not None:
        expire_orders(system, listing)
    elif step == ROLL:
        _roll(system, listing)
    after_change(system, listing, disturbed)


def _open(system: System, listing: Listing) -> None:
    if listing.halted or listing.contract is not None:
        return
    auction = listing.auction
    if auction is not None:
        auctions.run(system, listing, auction)
    price_bands.apply_bands(system, listing)
    if listing.watched:
        repricing.settle(system, listing)
    opening.release(system, listing)
    if auction is not None and opening.midpoint(listing):
        opening.complete(system, listing, opening.midpoint(listing))
    else:
        opening.await_price(listing)


def _close(system: System, listing: Listing, _step: int) -> None:
    auction = listing.auction
    if auction is not None and auction.kind in ("close", "volatility_close"):
        auctions.run(system, listing, auction)
        listing.closed_while_halted = listing.halted
    elif listing.market == "BZX":
        auctions.set_official_close(system, listing, tape.final_last_sale(system, listing), "11.23(c)(2)(B)")


def expire_orders(system: System, listing: Listing) -> None:
    """Cancel the orders whose last session is over on their venue."""
    for order in listing.live_orders():
        session = system.session(order.side.book)
        if session == OVERNIGHT or session > time_in_force.last_session(order):
            _expire(system, order)


def _end_session(system: System, listing: Listing) -> None:
    expire_orders(system, listing)
    if not system.in_regular_hours():
        listing.bands = None
        listing.band_state = "normal"
        listing.duties_begun = False
        assign_duties(system, listing)
        price_bands.apply_bands(system, listing)
    if listing.closed_while_halted:
        listing.closed_while_halted = False
        # 21.2: its series re-open with it, but their day is over.
        for series in listing.series.values() if system.edition.reopening_keeps_hours else ():
            if not series.faulted:
                expire_orders(system, series)
        opening.complete(system, listing, 0)


def _expire(system: System, order: Order) -> None:
    rule = "11.9(c)(16)" if order.kind == Kind.MARKET_MAKER_PEG else window_of(order).rule
    amendment.withdraw(system, order, "expired", rule)


def _roll_prices(listing: Listing) -> None:
    sales = listing.tape
    listing.prev_close = (
        sales.official_close or sales.last_on_listing_market or sales.last_regular or listing.prev_close
    )
    listing.tape, listing.opened = Tape(), False
    listing.bands = listing.reference = None


def _roll(system: System, listing: Listing) -> None:
    """Midnight: keep what the next day needs, and drop the rest."""
    for order in listing.live_orders():
        _expire(system, order)
    for owner in listing.participants.values():
        owner.is_enrolled = owner.count > 0
    listing.participants = {member: owner for member, owner in listing.participants.items() if owner.is_enrolled}
    _roll_prices(listing)
    listing.market_moved = True
    listing.duties_begun = False
    assign_duties(system, listing)
    for national in (listing.buyers, listing.sellers):
        national.quotes = []
        national.away = NO_PRICE
    if listing.restricted_days and (system.day.trading or system.day.around_the_clock):
        listing.restricted_days -= 1
        if not listing.restricted_days:
            repricing.set_price_test(system, listing, False)
    ending = listing.opening is not None or listing.auction is not None
    with_underlying = listing.contract is not None and listing.contract.underlying.halted
    if listing.halted and not with_underlying and (ending or listing.halt_reason != halts.HALT):
        listing.halted, listing.halt_reason = False, ""
        report = system.report
        report.add(TradingStatus(report.seq, report.at, listing.symbol, "trading", "a new day", "11.18(b)"))
    listing.series_state = ""
    if listing.contract is not None:
        roll_series(system, listing, listing.contract)
    listing.opening = listing.auction = None
    listing.buyers.band = listing.sellers.band = NO_LIMIT
