"""What a configuration file changes. It is a proposal, made once: the settings themselves belong to the log."""

from collections.abc import Iterator
from typing import Final

from msgspec.structs import asdict, replace

from belfry_schemas.commands import BaseCommand, RiskLimits
from belfry_schemas.records import MAX_PAYLOAD_BYTES, encoder

_MOST_COMMANDS: Final = 500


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
