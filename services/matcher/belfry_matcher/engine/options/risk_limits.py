"""Setting and resetting the Risk Monitor's limits: Rule 21.16."""

from typing import Final

from msgspec.structs import replace

from belfry_matcher.engine.options import risk_monitor, roots
from belfry_matcher.engine.options.risk_monitor import RULE
from belfry_matcher.engine.state.refusal import Refusal, check_name, require
from belfry_matcher.engine.state.risk import RiskLimit, RiskScope
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import RiskMonitor, RiskReset, RiskTrip
from belfry_schemas.fields import OPTIONS_VENUES
from belfry_schemas.osi import canonical, is_root

# For one member in one partition, and then for each of those.
MAX_SCOPES: Final = 10_000
MAX_LIMITS: Final = 8


def on_limit(system: System, command: RiskMonitor) -> None:
    root = _checked_root(system, command.member, command.symbol, command.venue)
    check_name(command.name or "")
    measures = [command.volume, command.count, command.notional, command.percent]
    require(0 not in measures, "a limit is at least 1; leave a measure out to have none", RULE)
    require(command.percent is None or command.window_ms is not None, "a percentage of quote needs a window", RULE)
    require(command.percent is None or root != "", "a percentage of quote is for one root", RULE)
    scopes = system.risk.scopes.get(command.member, {})
    scope = scopes.get((command.venue, root)) or RiskScope(command.member, command.venue, root)
    standing, terms = scope.limits.get(command.name), replace(command, at=None, symbol=root or None)
    if standing is None:
        require(_has_a_measure(terms), "there is no such limit to remove, and no measure to set", RULE)
        require(len(scope.limits) < MAX_LIMITS, "a root, or the firm, may have 8 limits", RULE)
        require((scope.venue, root) in scopes or len(scopes) < MAX_SCOPES, "the member has too many limits", RULE)
    require(_has_a_measure(terms) or terms.window_ms is None, "a window needs a measure", RULE)
    system.risk.scopes.setdefault(command.member, {})[command.venue, root] = scope
    scope.deferred.pop(terms.name, None)
    if standing is not None and standing.terms == terms:
        _tell(system, scope, "set", terms.name)
    elif standing is not None and system.in_regular_hours():
        scope.deferred[terms.name] = terms  # A limit does not change during the day.
        _tell(system, scope, "deferred", terms.name)
    else:
        _put_in_force(system, scope, terms)


def on_reset(system: System, command: RiskReset) -> None:
    root = _checked_root(system, command.member, command.symbol, command.venue)
    scope = _scope(system, command.member, command.venue, root)
    risk_monitor.restart(scope)
    _tell(system, scope, "reset", None)


def on_trip(system: System, command: RiskTrip) -> None:
    scope = _scope(system, command.member, command.venue, "")
    if not scope.tripped:
        risk_monitor.trip(system, scope)
        _tell(system, scope, "tripped", None)
        risk_monitor.cancel_orders(system)


def end_day(system: System) -> None:
    for scope in system.risk.everyone():
        risk_monitor.restart(scope)
        deferred, scope.deferred = scope.deferred, {}
        for terms in deferred.values():
            _put_in_force(system, scope, terms)
        if not scope.limits:
            del system.risk.scopes[scope.member][scope.venue, scope.root]
            if not system.risk.scopes[scope.member]:
                del system.risk.scopes[scope.member]


def _checked_root(system: System, member: str, symbol: str | None, venue: str) -> str:
    check_name(member)
    require(system.admit_on_first_use or member in system.members, "there is no such member", "11.3")
    require(venue in OPTIONS_VENUES, "the Risk Monitor is for the options venues", RULE)
    if symbol is None:
        return ""
    root = canonical(symbol)
    require(is_root(root), "`symbol` is an option root, such as ZVZZT, and not a series", RULE)
    underlying = roots.underlying_of(system, root)
    require(system.list_on_first_use or underlying in system.listings, "the symbol is not listed", "11.2")
    return root


def _scope(system: System, member: str, venue: str, root: str) -> RiskScope:
    scope = system.risk.scopes.get(member, {}).get((venue, root))
    if scope is None:
        raise Refusal("the member has no such limit on this venue", RULE)
    return scope


def _has_a_measure(terms: RiskMonitor) -> bool:
    return bool(terms.volume or terms.count or terms.notional or terms.percent)


def _put_in_force(system: System, scope: RiskScope, terms: RiskMonitor) -> None:
    if _has_a_measure(terms):
        scope.limits[terms.name] = RiskLimit(terms)
    else:
        del scope.limits[terms.name]
    _tell(system, scope, "set" if _has_a_measure(terms) else "removed", terms.name)


def _tell(system: System, scope: RiskScope, status: str, name: str | None) -> None:
    # Every partition has the firm's limits, so one speaks for all.
    if scope.root or system.partition == 0:
        risk_monitor.notify(system, scope, status, name, None)
