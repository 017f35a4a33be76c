"""What configuration files have said, in the order that the `exchange` topic gives them. It does no I/O.

There are two kinds of file. The sequencers' *own* is the one that they start with, and only its changed lines count.
Any other is applied by the operator, and is compared with all that files have said so far.
"""

from msgspec.structs import asdict, replace

from belfry_schemas.changes import NAMING
from belfry_schemas.commands import BaseCommand, command_type
from belfry_schemas.records import Configured, ExchangeEntry, Outcome, Proposal

Subject = tuple[object, ...]


def subject_of(command: BaseCommand) -> Subject:
    """What a configuration command is about. A later one about the same thing replaces it."""
    return command_type(command), *[getattr(command, name, None) for name in NAMING]


class Filing:
    def __init__(self) -> None:
        self.configured: dict[Subject, BaseCommand] = {}
        self.own: dict[Subject, BaseCommand] = {}
        self.proposal = Proposal(0, "", "", False, [])
        self.outcome = Outcome(0, {})
        # Files, by their digests.
        self._seen: set[str] = set()
        self._latest = self._latest_own = ""
        self.reinstated = ""

    def is_pending(self) -> bool:
        """Whether the last proposal may not have reached every partition."""
        return self.outcome.number < self.proposal.number

    def is_superseded(self, file: str) -> bool:
        """Whether a process that starts with this file is an older one."""
        return file in self._seen and file not in (self._latest, self._latest_own, self.reinstated)

    def is_current(self, file: str, is_own: bool) -> bool:
        return file == (self._latest_own if is_own else self._latest) and file != self.reinstated

    def merged(self, command: BaseCommand, is_own: bool) -> BaseCommand:
        """What files will have said of this command's subject, once it is applied."""
        subject = subject_of(command)
        if not is_own or subject not in self.own:
            return command
        was = asdict(self.own[subject])
        return replace(
            self.configured[subject], **{name: now for name, now in asdict(command).items() if now != was[name]}
        )

    def on_entry(self, entry: ExchangeEntry) -> None:
        if not isinstance(entry, Configured):
            return
        for command in entry.commands:
            self.configured[subject_of(command)] = self.own[subject_of(command)] = command
        self.reinstated = entry.reinstated or self.reinstated
        if entry.proposal and entry.proposal.number == self.proposal.number + 1 and not self.is_pending():
            self._open(entry.proposal)
        if entry.outcome and entry.outcome.number == self.proposal.number and self.is_pending():
            self._close(entry.outcome)

    def _open(self, proposal: Proposal) -> None:
        self.proposal = proposal
        if proposal.file:
            self._seen.add(proposal.file)
            self._latest, self.reinstated = proposal.file, ""
            self._latest_own = proposal.file if proposal.is_own else self._latest_own

    def _close(self, outcome: Outcome) -> None:
        self.outcome = outcome
        for place, command in enumerate(self.proposal.commands):
            if place not in outcome.refused:
                self.configured[subject_of(command)] = self.merged(command, self.proposal.is_own)
                if self.proposal.is_own:
                    self.own[subject_of(command)] = command
