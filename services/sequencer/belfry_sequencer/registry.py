"""What all sequencers of an exchange share through its `exchange` topic: the clock, credentials, ports and settings."""

from belfry_runtime.charter import ExchangeClock
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import Log
from belfry_schemas.commands import BaseCommand, Edition
from belfry_schemas.editions import FIRST_EDITION, LATEST_EDITION, no_such_edition, no_way_back
from belfry_schemas.records import Charter, Credential, ExchangeEntry, NewerFormat
from belfry_sequencer.access import Credentials
from belfry_sequencer.filing import Filing, subject_of
from belfry_sequencer.ports import Ports


class Registry(ExchangeClock):
    def __init__(self, log: Log, charter: Charter, credentials: Credentials, ports: Ports | None = None) -> None:
        super().__init__(log, charter)
        self.credentials = credentials
        self.ports = ports or Ports({}, credentials)
        self.filing = Filing()
        self.configured = self.filing.configured
        self.watchers += [self._apply, self.filing.on_entry, self.ports.on_entry]

    def edition_to_send(self, configuration: list[BaseCommand]) -> list[BaseCommand]:
        """The command, if one is due, that raises the exchange to its charter's edition or the configuration's."""
        known = self.configured.get(subject_of(Edition(FIRST_EDITION)))
        sent = known.edition if isinstance(known, Edition) else FIRST_EDITION
        settled = max(sent, self.charter.edition)
        asked = next((each.edition for each in configuration if isinstance(each, Edition)), settled)
        if settled > LATEST_EDITION:
            raise NewerFormat(no_such_edition(settled))
        if asked < settled:
            raise BadInput(f"`exchange.edition`: {no_way_back(settled, asked)}")
        wanted = max(asked, settled)
        return [Edition(wanted)] if wanted > sent else []

    def _apply(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, Credential):
            self.credentials.record(entry)
