"""The commands that change a setting. A sequencer signs them, and the engine confirms each with `setting_changed`."""

from typing import Final

from belfry_schemas import commands

# The fields that say which thing a command is about.
NAMING: Final = ("symbol", "member", "venue", "name", "year", "account", "center")
# With what the audit trail calls that kind of thing.
SIGNED: Final[dict[type, str]] = {
    commands.Settings: "settings",
    commands.VenueSettings: "venue",
    commands.Member: "member",
    commands.Instrument: "instrument",
    commands.RoutingTable: "routing_table",
    commands.Calendar: "calendar",
    commands.Edition: "edition",
    commands.RiskLimits: "risk_limits",
    commands.RiskMonitor: "risk_monitor",
    commands.PositionLimit: "position_limit",
    commands.KillSwitch: "kill_switch",
    commands.SelfHelp: "self_help",
    commands.Halt: "trading",
    commands.Resume: "trading",
    commands.ClearFault: "trading",
}
