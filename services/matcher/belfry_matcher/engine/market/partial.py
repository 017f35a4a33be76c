"""A `partial` command, filled out from the present settings into one that restates them all."""

from typing import Any, TypeVar

from msgspec.structs import fields, replace

from belfry_matcher.engine.state.refusal import require
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.venues import venue_number
from belfry_schemas.commands import Member, Settings, VenueSettings
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import price_text
from belfry_schemas.times import SECOND

Restating = TypeVar("Restating", Member, Settings, VenueSettings)


def whole_member(system: System, command: Member) -> Member:
    member = system.members.get(command.member) or Membership(command.member)
    present: dict[str, Any] = {
        "firm": member.firm,
        "market_maker": list(member.markets) or member.makes_all_markets,
        "market_maker_venue": Venue.WORDS[member.market_maker_venue],
        "retail_member": member.retail,
    }
    return _filled(command, present)


def whole_settings(system: System, command: Settings) -> Settings:
    present: dict[str, Any] = {
        "list_on_first_use": system.list_on_first_use,
        "admit_on_first_use": system.admit_on_first_use,
        "seed": system.seed,
        "route_timeout_s": system.route_timeout_ns // SECOND,
        "processor": system.has_processor,
    }
    return _filled(command, present)


def whole_venue(system: System, command: VenueSettings) -> VenueSettings:
    rules = system.rules_of(venue_number(command.venue))
    present: dict[str, Any] = {
        "around_the_clock": rules.around_the_clock,
        "remove_fee": price_text(rules.remove_fee),
        "add_rebate": price_text(rules.add_rebate),
        "sub_dollar_remove_bps": rules.sub_dollar_remove_bps,
        "market_maker_peg_drift_bps": rules.market_maker_peg_drift_bps,
        "profile": rules.profile_name,
        "fees": [row.given for row in rules.fees],
    }
    return _filled(command, present)


def _filled(command: Restating, present: dict[str, Any]) -> Restating:
    defaults = {field.name: field.default for field in fields(command)}
    reset = command.reset or []
    for name in reset:
        require(name in present, f"`reset` names some of {', '.join(present)}", "11.2")
        require(getattr(command, name) == defaults[name], f"`{name}` is both given and reset", "11.2")
    kept = [name for name in present if getattr(command, name) == defaults[name] and name not in reset]
    return replace(command, **{name: present[name] for name in kept})
