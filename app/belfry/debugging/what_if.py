"""`belfry what-if`: a range run twice from one snapshot, once as it was and once changed."""

import sys
from difflib import SequenceMatcher
from typing import Final

import msgspec

from belfry.cli.flags import Range
from belfry.debugging.history import History
from belfry.debugging.printing import Printer, command_text, event_row
from belfry.debugging.stepper import Observer, Step
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.system import System
from belfry_matcher.snapshots import freeze, thaw
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand, Clock, Instrument, Member, RouteResult, Settings, VenueSettings
from belfry_schemas.events import BaseEvent, Rejected, SettingChanged, Trade
from belfry_schemas.packed.structs import unpack_all
from belfry_schemas.reading import BadCommand, read_fields
from belfry_schemas.records import encoder, partition_of

_SECTIONS: Final = {
    "venues": ("venue", "venue"),
    "members": ("member", "member"),
    "instruments": ("instrument", "symbol"),
}
_COUNTERS: Final = ("last_order_id", "last_exec_id", "last_route_id")


def read_setting(text: str) -> dict[str, str]:
    """`venues.BZX.remove_fee=0.001`, named as in the configuration, as some fields of a command."""
    path, equals, value = text.partition("=")
    section, _, rest = path.strip().partition(".")
    name, _, field = rest.rpartition(".")
    if equals and section == "exchange" and not name:
        return {"type": "edition" if field == "edition" else "settings", field: value}
    if not (equals and name and section in _SECTIONS):
        raise BadInput("--set takes venues.NAME.FIELD=VALUE, or members…, instruments… or exchange.FIELD=VALUE")
    return {"type": _SECTIONS[section][0], _SECTIONS[section][1]: name, field: value}


def _restated(system: System, change: dict[str, str]) -> BaseCommand:
    """The command that makes this change and no other."""
    restates = change["type"] in ("venue", "member", "settings")
    try:
        command = read_fields(change | {"partial": "true"} if restates else change)
    except BadCommand as error:
        raise BadInput(f"--set: {error}") from None
    is_new = isinstance(command, Member) and command.member not in system.members
    return read_fields(change) if is_new else command


def _outcome(event: BaseEvent) -> bytes:
    """Without the exchange's own numbers, which one more or one fewer trade would shift."""
    fields = msgspec.to_builtins(event)
    return encoder.encode({k: v for k, v in fields.items() if not k.endswith(("order_id", "exec_id", "route_id"))})


def _unconfirmed(events: list[BaseEvent]) -> list[BaseEvent]:
    """That a setting differs is the question, and no part of the answer."""
    return [event for event in events if not isinstance(event, SettingChanged)]


class Comparison(Observer):
    def __init__(self, printer: Printer, without: list[str], without_seq: list[int]) -> None:
        self.differences = self.left_out = 0
        self.volumes = [0, 0]
        self._printer, self._without, self.without_seq = printer, without, without_seq
        self._other = Engine()
        self._changes: list[dict[str, str]] = []
        self._is_changed = False
        self._caused: list[BaseEvent] = []

    def begin(self, engine: Engine, changes: list[dict[str, str]]) -> None:
        self._other = thaw(freeze(engine))
        self._changes, self._is_changed = changes, False

    def before(self, engine: Engine, command: BaseCommand, at_ns: int) -> BaseCommand:
        other, changed = self._other, command
        for name in _COUNTERS:
            latest = max(getattr(each.system.report, name) for each in (engine, other))
            setattr(other.system.report, name, latest)
        for change in self._changes if not self._is_changed else ():
            other.configure(_restated(other.system, change), other.now_ns or at_ns)
            self._caused += unpack_all(other.take())
            for event in self._caused:
                if isinstance(event, Rejected):
                    raise BadInput(f"--set: {event.reason}")
        # The log's own commands of these kinds would undo the change.
        self._is_changed = not isinstance(command, VenueSettings | Member | Settings | Instrument)
        if getattr(command, "id", None) in self._without or engine.seq + 1 in self.without_seq:
            changed, self.left_out = Clock(), self.left_out + 1
        elif isinstance(command, RouteResult):
            changed = msgspec.structs.replace(command, route_id=None)
        self._caused += other.apply_all([changed], at_ns)
        return command

    def after(self, engine: Engine, step: Step) -> None:
        was, now, self._caused = _unconfirmed(step.events), _unconfirmed(self._caused), []
        for side, events in enumerate((was, now)):
            self.volumes[side] += sum(event.qty for event in events if isinstance(event, Trade))
        if was == now or (outcomes := [list(map(_outcome, each)) for each in (was, now)])[0] == outcomes[1]:
            return
        self.differences += 1
        where = {"partition": step.partition, "offset": step.offset, "seq": step.seq}
        if self._printer.output == "jsonl":
            self._printer.show(encoder.encode(where | {"command": step.command, "was": was, "now": now}) + b"\n")
            return
        self._printer.say(f"\n{', '.join(f'{k} {v}' for k, v in where.items())}: {command_text(step.command)}", 1)
        for kind, start, stop, new_start, new_stop in SequenceMatcher(
            None, outcomes[0], outcomes[1], False
        ).get_opcodes():
            for sign, colour, events in (("-", 31, was[start:stop]), ("+", 32, now[new_start:new_stop])):
                for event in events if kind != "equal" else ():
                    fees = f" fees={event.buy_fee}/{event.sell_fee}" if isinstance(event, Trade) else ""
                    self._printer.say(f"{sign} {event_row(event)}{fees}", colour)


async def what_if(
    history: History, wanted: Range, symbol: str | None, settings: list[str], comparison: Comparison
) -> None:
    changes = [read_setting(each) for each in settings]
    for change in changes:
        _restated(System(0), change)
    indexes = history.chosen(wanted.partition, symbol)
    if comparison.without_seq and len(indexes) > 1:
        raise BadInput("each partition has its own seq: give --symbol or --partition too")
    for index in indexes:
        stepper, stop = await history.enter(index, wanted)
        own = [
            each
            for each in changes
            if "symbol" not in each or partition_of(each["symbol"], history.partitions, history.roots) == index
        ]
        comparison.begin(stepper.engine, own)
        stepper.observer = comparison
        await history.run_to(stepper, stop)
    was, now = comparison.volumes
    noun = "command" if comparison.left_out == 1 else "commands"
    summary = f"{comparison.left_out:,} {noun} left out, {comparison.differences:,} with another outcome"
    print(f"{summary}; volume {was:,} became {now:,}", file=sys.stderr)
