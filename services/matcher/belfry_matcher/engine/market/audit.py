"""Confirming a change of a setting: who made it, and from what to what.

Only a command that a `signature` covers is confirmed, so those that came before signatures replay as they did.
"""

from collections.abc import Callable
from typing import Any, Final
from zlib import crc32

import msgspec
from msgspec.structs import asdict

from belfry_matcher.engine.market.partial import whole_member, whole_settings, whole_venue
from belfry_matcher.engine.options.series import ALL_PENNY, PENNY_PILOT
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import SUB_PENNY
from belfry_schemas import commands
from belfry_schemas.changes import NAMING, SIGNED
from belfry_schemas.events import Change, SettingChanged
from belfry_schemas.osi import canonical
from belfry_schemas.prices import price_text

Action = Callable[[System, Any], None]
Values = dict[str, object]

_LONGEST_VALUE: Final = 1000
_NOT_SETTINGS: Final = ("at", "partial", "reset", "note", *NAMING)


def on_signature(system: System, command: commands.Signature) -> None:
    """One that is itself signed came in a request, as from an export, and does not speak for its sender."""
    if not system.is_signed():
        system.signer, system.signed_until = command.by, system.report.seq + max(0, command.commands)


def confirming(action: Action) -> Action:
    def apply(system: System, command: Any) -> None:
        # A command without a symbol goes to every partition, and one confirmation is enough.
        if not system.is_signed() or (system.partition and getattr(command, "symbol", None) is None):
            action(system, command)
            return
        before = _settings(system, command)
        action(system, command)
        if isinstance(command, commands.RiskLimits):
            system.route_limits.setdefault(command.member or "", {}).update(_texts(asdict(command)))
        after, report = _settings(system, command), system.report
        names = [name for name in after | before if before.get(name) != after.get(name)]
        changes = [Change(name, before.get(name), after.get(name)) for name in names]
        note = getattr(command, "note", None) or None
        report.add(SettingChanged(report.seq, report.at, system.signer, _subject(command), changes, note))

    return apply


def _subject(command: commands.BaseCommand) -> str:
    names = {name: getattr(command, name, None) for name in NAMING}
    given = [
        canonical(str(each)) if name == "symbol" else str(each) for name, each in names.items() if each is not None
    ]
    return " ".join([SIGNED[type(command)], *given])


def _texts(values: Values) -> dict[str, str]:
    return {name: _text(each) for name, each in values.items() if each is not None and name not in _NOT_SETTINGS}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        text = ",".join([_text(each) for each in value]) or "none"
        if len(text) > _LONGEST_VALUE:
            return f"{text[:_LONGEST_VALUE]}... ({len(value)} in all, CRC-32 {crc32(text.encode()):08x})"
        return text
    return value if isinstance(value, str) else msgspec.json.encode(value).decode().strip('"')


def _settings(system: System, command: commands.BaseCommand) -> dict[str, str]:
    """The present values of all that the command could change."""
    return _texts(_of_the_exchange(system, command) or _of_a_member(system, command) or _of_a_symbol(system, command))


def _of_the_exchange(system: System, command: commands.BaseCommand) -> Values:
    if isinstance(command, commands.Settings):
        return asdict(whole_settings(system, commands.Settings()))
    if isinstance(command, commands.VenueSettings):
        return asdict(whole_venue(system, commands.VenueSettings(command.venue)))
    if isinstance(command, commands.RoutingTable):
        return {"centers": system.routing_tables.get(command.name.upper())}
    if isinstance(command, commands.Calendar):
        return {"holidays": system.day.holidays.get(command.year), "half_days": system.day.half_days.get(command.year)}
    if isinstance(command, commands.SelfHelp):
        return {"on": command.center.upper() in system.self_help}
    return {"edition": system.edition.number} if isinstance(command, commands.Edition) else {}


def _of_a_member(system: System, command: commands.BaseCommand) -> Values:
    if isinstance(command, commands.Member) and command.member in system.members:
        return asdict(whole_member(system, commands.Member(command.member)))
    if isinstance(command, commands.KillSwitch):
        return {"on": command.member in system.killed}
    if isinstance(command, commands.RiskLimits):
        return dict(system.route_limits.get(command.member or "", {}))
    if isinstance(command, commands.RiskMonitor):
        scope = system.risk.scopes.get(command.member, {}).get((command.venue, canonical(command.symbol or "")))
        if scope is not None and command.name in scope.limits:
            deferred = scope.deferred.get(command.name)
            if deferred is None:
                return asdict(scope.limits[command.name].terms)
            return asdict(deferred) | {"takes_effect": "at midnight"}
    return {}


def _of_a_symbol(system: System, command: commands.BaseCommand) -> Values:
    listing = system.find_listing(command.symbol) if isinstance(command, commands.SymbolCommand) else None
    if listing is None:
        return {}
    if isinstance(command, commands.Instrument):
        return _facts(listing)
    if isinstance(command, commands.PositionLimit):
        underlying = listing if listing.contract is None else listing.contract.underlying
        options = system.holdings.classes.get(underlying.symbol)
        if options is None:
            return {}
        limit = options.exemptions.get((command.member, command.account or "")) if command.member else options.limit
        return {} if limit is None else asdict(limit)
    return {"status": listing.status()}


def _facts(listing: Listing) -> Values:
    contract, prev_close = listing.contract, price_text(listing.prev_close) if listing.prev_close else None
    if contract is not None:
        return {
            "underlying": contract.underlying.symbol, "prev_close": prev_close, "closing_only": contract.closing_only,
            "penny": listing.ticks is PENNY_PILOT or listing.ticks is ALL_PENNY,
            "primary_market_maker": contract.primary_market_maker or None,
        }  # fmt: skip
    return {
        "listing": listing.market, "prev_close": prev_close, "tier": listing.tier, "etp": listing.etp,
        "leverage": listing.leverage, "index": listing.is_index, "strike_program": listing.strike_program,
        "sub_penny": listing.ticks is SUB_PENNY,
    }  # fmt: skip
