"""Purges and their lockouts. The rulebook knows them only as cancels: Rule 11.9(e)."""

from typing import Final

from belfry_matcher.engine.day import schedule
from belfry_matcher.engine.market.controls import listings_named
from belfry_matcher.engine.options import risk_monitor
from belfry_matcher.engine.orders import amendment, time_in_force
from belfry_matcher.engine.orders.time_in_force import window_of
from belfry_matcher.engine.state.lockouts import RULE, names_of
from belfry_matcher.engine.state.order import Order, by_entry
from belfry_matcher.engine.state.refusal import require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import Purge, Unlock
from belfry_schemas.fields import PURGE_REASONS
from belfry_schemas.osi import canonical
from belfry_schemas.packed.words import TimeInForce
from belfry_schemas.snapshot_supervision import Lockout

# For one member, in one partition.
MAX_LOCKOUTS: Final = 10_000


def on_purge(system: System, command: Purge) -> None:
    if command.lockout:
        _lock_out(system, command)
    for listing in listings_named(system, command.symbol):
        owner = listing.participants.get(command.member)
        if owner is None or not owner.count or listing.faulted:
            continue
        for order in sorted(owner.unsorted_orders(), key=by_entry):
            if _reaches(command, order) and not time_in_force.is_locked_in(system, order):
                amendment.withdraw(system, order, PURGE_REASONS[command.cause], RULE)
        schedule.after_change(system, listing)


def _reaches(command: Purge, order: Order) -> bool:
    terms = order.terms.stored
    return (
        order.side.book.rules.name == command.venue
        and command.origin in (None, terms.origin)
        and command.mpid in (None, terms.mpid or order.member)
        and (not command.groups or terms.group in command.groups)
        and not (command.spare_auctions and window_of(order).auction_only)
        and not (command.spare_dated and order.tif in (TimeInForce.GTC, TimeInForce.GTD))
    )


def _lock_out(system: System, command: Purge) -> None:
    standing = system.lockouts.get(command.member, [])
    scope = (command.venue, command.mpid or command.member, canonical(command.symbol or ""))
    wanted = [Lockout(*scope, group) for group in dict.fromkeys(command.groups or [0])]
    lockouts = standing + [each for each in wanted if each not in standing]
    require(len(lockouts) <= MAX_LOCKOUTS, "the member has too many lockouts", RULE)
    system.lockouts[command.member] = lockouts


def on_unlock(system: System, command: Unlock) -> None:
    scopes = system.risk.scopes.get(command.member, {})
    firm = scopes.get((command.venue, ""))
    tripped = command.whole_mpid and firm is not None and firm.tripped
    require(not tripped, "only the operator may reset a firm-wide risk limit", risk_monitor.RULE)
    listing = None if command.security is None else system.find_listing(command.security)
    names = [canonical(command.security or "")] if listing is None else names_of(listing)
    staying = [each for each in system.lockouts.pop(command.member, []) if not _lifts(command, names, each)]
    if staying:
        system.lockouts[command.member] = staying
    for root in dict.fromkeys(names if command.risk_reset else []):
        scope = scopes.get((command.venue, root)) if root else None
        if scope is not None:
            risk_monitor.restart(scope)
            risk_monitor.notify(system, scope, "reset", None, None)


def _lifts(command: Unlock, names: list[str], lockout: Lockout) -> bool:
    if lockout.venue != command.venue or lockout.mpid != (command.mpid or command.member):
        return False
    if lockout.symbol:
        return lockout.symbol in names
    return lockout.group == command.group if lockout.group else command.whole_mpid
