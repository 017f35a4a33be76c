"""The controls that stop or change trading at once: mass cancels, kill switches, self-help and circuit breakers."""

from msgspec.structs import replace

from belfry_matcher.engine.day import halts, schedule, series_opening
from belfry_matcher.engine.market import market_data
from belfry_matcher.engine.options import roots
from belfry_matcher.engine.orders import amendment, time_in_force
from belfry_matcher.engine.orders.time_in_force import window_of
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import by_entry
from belfry_matcher.engine.state.refusal import check_name, positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import IndexValue, KillSwitch, MassCancel, Resume, RiskLimits, SelfHelp, SystemsIssue
from belfry_schemas.events import KillSwitchNotice, RiskLimitsCopy, RiskLimitsSet, SelfHelpNotice
from belfry_schemas.fields import ROUTER_MEMBER, SISTER_VENUES
from belfry_schemas.osi import canonical


def listings_named(system: System, symbol: str | None) -> list[Listing]:
    """A stock with its options, a root's series, or one series. With no symbol, all."""
    if symbol is None:
        return list(system.listings.values())
    found = system.find_listing(symbol)
    return roots.series_in(system, canonical(symbol)) if found is None else [found, *found.series.values()]


def mass_cancel(system: System, command: MassCancel, kill: bool = False) -> None:
    """A kill switch is a risk control, so it alone also pulls orders that an auction's cut-off has locked in."""
    for listing in listings_named(system, command.symbol):
        owner = listing.participants.get(command.member)
        if owner is None or not owner.count or listing.faulted:
            continue
        for order in sorted(owner.unsorted_orders(), key=by_entry):
            chosen = command.venue in (None, order.side.book.rules.name) and command.side in (None, order.side.name)
            if command.origin is not None:
                chosen = chosen and order.terms.stored.origin == command.origin and not window_of(order).auction_only
            if chosen and (kill or not time_in_force.is_locked_in(system, order)):
                reason = "kill switch" if kill else "mass cancel" if command.origin is None else "disconnected"
                amendment.withdraw(system, order, reason, "11.9(e)")
        schedule.after_change(system, listing)


def cancel_for_systems_issue(system: System, command: SystemsIssue) -> None:
    """2.11(a)(6): the `cancelled` events are the notice that the rule requires."""
    symbol, center = canonical(command.symbol or ""), (command.center or "").upper()
    for listing in system.listings.values():
        if symbol in ("", listing.symbol) and not listing.faulted:
            for order in listing.live_orders():
                there = not center or (order.journey is not None and center in order.journey.legs)
                if there and command.venue in (None, order.side.book.rules.name):
                    amendment.withdraw(system, order, f"systems issue: {command.reason}", "2.11(a)(6)")
            schedule.after_change(system, listing)


def on_self_help(system: System, command: SelfHelp) -> None:
    center = command.center.upper()
    require(center not in SISTER_VENUES, "that center is one of this exchange's own venues", "11.26")
    check_name(center)
    if command.on != (center in system.self_help) and system.partition == 0:
        system.report.add(SelfHelpNotice(system.report.seq, system.report.at, center, command.on, "11.13(d)"))
    if command.on:
        system.self_help[center] = None
    else:
        system.self_help.pop(center, None)
    for listing in system.listings.values():
        if (listing.buyers.quote_of(center) or listing.sellers.quote_of(center)) and not listing.faulted:
            market_data.protect(system, listing.buyers)
            market_data.protect(system, listing.sellers)
            schedule.after_change(system, listing)


def on_kill_switch(system: System, command: KillSwitch) -> None:
    is_known = system.admit_on_first_use or command.member in system.members or command.member == ROUTER_MEMBER
    if not is_known and command.member not in system.killed and system.edition.kill_switch_needs_a_member:
        # One that traded before the list was closed must still be stoppable.
        owners = [listing.participants.get(command.member) for listing in system.listings.values()]
        require(any(owner is not None for owner in owners), "there is no such member", "11.3")
    if command.on:
        system.killed[command.member] = None
        mass_cancel(system, MassCancel(member=command.member), True)
    else:
        system.killed.pop(command.member, None)
    if system.partition == 0:
        system.report.add(KillSwitchNotice(system.report.seq, system.report.at, command.member, command.on))


def on_risk_limits(system: System, command: RiskLimits) -> None:
    """The router reads its limits from the events, so each change is on record, and no one matcher holds it up."""
    report, limits = system.report, replace(command, at=None)
    if system.partition == 0:
        report.add(RiskLimitsSet(report.seq, report.at, limits, "11.13(e)"))
    elif system.is_signed():
        report.add(RiskLimitsCopy(report.seq, report.at, system.partition, limits))


def on_index_value(system: System, command: IndexValue) -> None:
    halts.on_index_value(system, positive_price(command.value), positive_price(command.prev_close))
    for listing in system.listings.values() if system.now < system.market_halted_until_ns else ():
        series_opening.follow_underlying(system, listing)


def on_resume(system: System, listing: Listing, command: Resume) -> None:
    contract = listing.contract
    if contract is None:
        halts.resume(system, listing, command.at_once)
    else:
        require(listing.halted and not contract.underlying.halted, "it is not halted, or its underlying is", "20.3(b)")
        series_opening.begin(system, listing)
