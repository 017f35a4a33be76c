"""What a configuration file changes. It is a proposal, made once: the settings themselves belong to the log."""

from collections.abc import Callable, Iterator
from typing import Any, Final

import structlog
from msgspec import Struct
from msgspec.structs import asdict, replace

from belfry_schemas.commands import BaseCommand, RiskLimits
from belfry_schemas.records import MAX_PAYLOAD_BYTES, encoder
from belfry_sequencer.registry import subject_of

logger = structlog.get_logger()
_MOST_COMMANDS: Final = 500
FILED: Final = (
    "edition", "settings", "venue", "member", "instrument", "risk_monitor", "position_limit", "routing_table",
    "risk_limits",
)  # fmt: skip
# Given a whole file, the part of it that is new, and the time, it raises BadInput if an engine would refuse that part.
Rehearsal = Callable[[list[BaseCommand], list[BaseCommand], int], None]


class Difference(Struct):
    subject: str
    # None for a subject that no file has named before.
    field: str | None = None
    before: Any = None
    after: Any = None


def differences(before: BaseCommand | None, command: BaseCommand) -> list[Difference]:
    subject = " ".join(str(each) for each in subject_of(command) if each is not None)
    if before is None:
        return [Difference(subject)]
    was = asdict(before)
    return [Difference(subject, name, was[name], now) for name, now in asdict(command).items() if now != was[name]]


def audit(changes: list[Difference], who: str) -> None:
    """A line for each changed setting. New subjects are only counted, since a first file may have a million."""
    for each in changes:
        if each.field:
            logger.info("setting_changed", by=who, **asdict(each))
    if added := sum(not each.field for each in changes):
        logger.info("settings_added", by=who, count=added)


def change_from(before: BaseCommand | None, command: BaseCommand) -> BaseCommand:
    """Of the router's limits, only those that the file has changed, since the operator may have changed the others."""
    if not isinstance(command, RiskLimits) or before is None:
        return command
    was = asdict(before)
    return replace(
        command, **{name: None for name, value in asdict(command).items() if name != "member" and value == was[name]}
    )


def in_records(commands: list[BaseCommand]) -> Iterator[list[BaseCommand]]:
    """In runs that each fit one record of the `exchange` topic."""
    run: list[BaseCommand] = []
    size = 0
    for command in commands:
        own = len(encoder.encode(command))
        if run and (size + own > MAX_PAYLOAD_BYTES or len(run) == _MOST_COMMANDS):
            yield run
            run, size = [], 0
        run.append(command)
        size += own
    if run:
        yield run
