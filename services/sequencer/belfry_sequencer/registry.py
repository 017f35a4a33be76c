"""What all sequencers of an exchange share through its `exchange` topic: the clock, credentials, configuration."""

from belfry_runtime.charter import ExchangeClock
from belfry_runtime.log.interface import Log
from belfry_schemas.commands import BaseCommand, command_type
from belfry_schemas.records import Charter, Configured, Credential, ExchangeEntry
from belfry_sequencer.access import Credentials


def subject_of(command: BaseCommand) -> tuple[object, ...]:
    """What a configuration command is about. A later one about the same thing replaces it."""
    return command_type(command), *[
        getattr(command, name, None) for name in ("symbol", "member", "venue", "name", "year")
    ]


class Registry(ExchangeClock):
    def __init__(self, log: Log, charter: Charter, credentials: Credentials) -> None:
        super().__init__(log, charter)
        self.credentials = credentials
        self.configured: dict[tuple[object, ...], BaseCommand] = {}
        self.watchers.append(self._apply)

    def _apply(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, Configured):
            self.configured |= {subject_of(command): command for command in entry.commands}
        elif isinstance(entry, Credential):
            self.credentials.record(entry)
