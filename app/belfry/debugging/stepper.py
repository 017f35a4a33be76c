"""A partition that can be watched, and interfered with, one command at a time."""

from typing import NamedTuple

from belfry_matcher.engine.core import Engine
from belfry_matcher.partition import Partition
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent
from belfry_schemas.packed.structs import pack, unpack, unpack_all
from belfry_schemas.packed.wire import BadRecord, message_end


class Step(NamedTuple):
    partition: int
    offset: int
    seq: int
    command: BaseCommand
    events: list[BaseEvent]


class Observer:
    """Subclasses override what they need."""

    # Set this to end the replay: no later command is applied.
    finished = False

    def before(self, engine: Engine, command: BaseCommand, at_ns: int) -> BaseCommand:
        """Returns the command to apply."""
        return command

    def after(self, engine: Engine, step: Step) -> None:
        pass


class Stepper(Partition):
    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.observer: Observer | None = None
        # Commands before the first are applied unobserved, at full speed. None after the last is applied.
        self.first_seq, self.last_seq = 0, 1 << 62

    def is_finished(self) -> bool:
        return self.engine.seq >= self.last_seq or (self.observer is not None and self.observer.finished)

    def run(self, commands: bytes, at_ns: int) -> bytes:
        engine, observer = self.engine, self.observer
        start, events = 0, []
        try:
            while start < len(commands) and not self.is_finished():
                if observer is None or engine.seq < self.first_seq - 1:
                    start = engine.step(commands, start, at_ns, True)
                    continue
                events.append(engine.take())
                command, start = unpack(commands, start), message_end(commands, start)
                if not isinstance(command, BaseCommand):
                    break
                events.append(engine.run(pack(observer.before(engine, command, at_ns)), at_ns))
                observer.after(
                    engine, Step(self.index, self.next_offset - 1, engine.seq, command, unpack_all(events[-1]))
                )
        except BadRecord:
            pass  # As when it was first run, the commands before it stand.
        return b"".join([*events, engine.take()])
