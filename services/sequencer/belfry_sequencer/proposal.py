"""What a configuration file changes. It is a proposal, made once: the settings themselves belong to the log."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Final

from msgspec import Struct
from msgspec.structs import asdict, fields, replace

from belfry_schemas.changes import NAMING
from belfry_schemas.commands import BaseCommand, Instrument, Member, RiskLimits, Settings, VenueSettings
from belfry_schemas.records import MAX_PAYLOAD_BYTES, encoder
from belfry_sequencer.filing import Subject, subject_of

_MOST_COMMANDS: Final = 500
FILED: Final = (
    "edition", "settings", "venue", "member", "instrument", "risk_monitor", "position_limit", "routing_table",
    "risk_limits",
)  # fmt: skip
# Given a whole file, the part of it that is new, and the time, it raises BadInput if an engine would refuse that part.
Rehearsal = Callable[[list[BaseCommand], list[BaseCommand], int], None]


@dataclass(frozen=True)
class File:
    commands: list[BaseCommand]
    # From `Config.digest`. Without one, nothing can tell that it has been applied before.
    digest: str = ""
    path: str = ""
    # Whether its process is the whole exchange, and so is never an older one.
    is_sole: bool = False
    # Whether its process has the flag --around-the-clock.
    is_always_open: bool = False

    def with_its_flags(self, commands: list[BaseCommand]) -> list[BaseCommand]:
        """Another file's commands as this process would read them, so that applying it does not close the market."""
        open_venues = [
            each.venue for each in self.commands if isinstance(each, VenueSettings) and each.around_the_clock
        ]
        return [
            replace(each, around_the_clock=True)
            if self.is_always_open and isinstance(each, VenueSettings) and each.venue in open_venues
            else each
            for each in commands
        ]

    def author(self) -> str:
        return f"the file {self.path[-150:]}" if self.path else "the default configuration"


class Difference(Struct):
    subject: str
    # None for a subject that no file has named before, or that this one does not.
    field: str | None = None
    before: Any = None
    after: Any = None
    # The file no longer has it, and there is no default to go back to.
    stays: bool = False


def _named(subject: Subject) -> str:
    return " ".join(str(each) for each in subject if each is not None)


def differences(before: BaseCommand | None, command: BaseCommand) -> list[Difference]:
    subject = _named(subject_of(command))
    if before is None:
        return [Difference(subject)]
    was, only_sets = asdict(before), isinstance(command, RiskLimits | Instrument)
    return [
        Difference(subject, name, was[name], now, only_sets and (now is None or (name, now) == ("sub_penny", False)))
        for name, now in asdict(command).items()
        if now != was[name]
    ]


def left_out(known: dict[Subject, BaseCommand], commands: list[BaseCommand]) -> list[Difference]:
    given = set(map(subject_of, commands))
    gone = [each for each in known if each not in given and each[0] not in ("calendar", "edition")]
    return [Difference(_named(each), stays=True) for each in gone]


def change_from(before: BaseCommand | None, command: BaseCommand) -> BaseCommand:
    """Only the lines that the file has changed, since the operator may have changed the others."""
    if before is None or getattr(command, "partial", False):
        return command
    defaults, was, now = {each.name: each.default for each in fields(command)}, asdict(before), asdict(command)
    same = {name: defaults[name] for name in now if now[name] == was[name] and name not in (*NAMING, "underlying")}
    if isinstance(command, RiskLimits | Instrument):
        return replace(command, **same)
    # A profile gives a venue other defaults, so a new one restates it.
    if isinstance(command, Member | Settings) or (isinstance(command, VenueSettings) and "profile" in same):
        reset = [name for name in now if name not in (*same, "partial", "reset") and now[name] == defaults[name]]
        return replace(command, **same | {"partial": True, "reset": reset or None})
    return command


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
