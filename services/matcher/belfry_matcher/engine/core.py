"""The engine's one door: packed commands and their time go in, and packed events come out."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from belfry_matcher.engine.day import schedule
from belfry_matcher.engine.handlers import Handler, handlers_by_template
from belfry_matcher.engine.lookahead import is_worthwhile, look_ahead
from belfry_matcher.engine.state.refusal import Refusal
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import BaseCommand
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.events import BaseEvent
from belfry_schemas.packed.catalogue import layout_at
from belfry_schemas.packed.structs import pack, pack_all, unpack, unpack_all
from belfry_schemas.packed.wire import BadRecord, message_end, template_at


@final
class Engine:
    """One partition of the exchange. Its `system` is of use only for as long as the engine itself is kept."""

    def __init__(self, partition: int = 0, edition: int = FIRST_EDITION) -> None:
        """A log starts in the first edition, and its own commands raise that."""
        self.system = System(partition, edition)
        self._handlers: Final = vec[Handler | None](handlers_by_template())

    def __del__(self) -> None:
        # A faulted symbol's state may be anything, and then its memory is all that is lost.
        with suppress(Exception):
            self.system.dismantle()

    @property
    def faults(self) -> list[tuple[int, Exception]]:
        """Errors in the engine itself, with the `seq` of each, for the shell to log."""
        return self.system.faults

    @property
    def edition(self) -> int:
        return self.system.edition.number

    @property
    def seq(self) -> int:
        return self.system.report.seq

    @property
    def now_ns(self) -> int:
        return self.system.now

    def next_due_ns(self) -> int:
        """When something will next happen without being asked to."""
        return schedule.next_due_ns(self.system)

    def run(self, commands: bytes, at_ns: i64) -> bytes:
        """Handle packed commands, and return their events.

        A malformed one raises BadRecord, having changed nothing. The events of those before it can still be taken.
        """
        start: i64 = 0
        while start < len(commands):
            start = self.step(commands, start, at_ns, True)
        return self.take()

    def take(self) -> bytes:
        """The events since this was last called."""
        return self.system.report.take()

    def apply_all(self, commands: Sequence[BaseCommand], at_ns: int) -> list[BaseEvent]:
        """`run`, for those who would rather have structs than speed."""
        return unpack_all(self.run(pack_all(commands), at_ns))

    def configure(self, command: BaseCommand, at_ns: int) -> None:
        """Handle a command that is not part of the input, and so takes no `seq`."""
        self.step(pack(command), 0, at_ns, False)

    def step(self, data: bytes, start: i64, at_ns: i64, takes_a_seq: bool) -> i64:
        """Handle the command at `start`, and return where it ends. The clock moves to `at_ns` first, but never back."""
        system, end, template = self.system, message_end(data, start), template_at(data, start)
        handler = self._handlers[template] if template < len(self._handlers) else None
        if handler is None:
            raise BadRecord(start, f"(`{layout_at(data, start).name}`) is not a command")
        handler.read(data, start, end)
        if is_worthwhile(system):
            look_ahead(system, data, start, end)
        if takes_a_seq:
            system.report.next_command()
        try:
            if at_ns > system.now or system.timers.horizon_ns <= system.now:
                schedule.advance(system, max(at_ns, system.now))
            handler.apply(system)
            if system.timers.horizon_ns <= system.now:
                schedule.advance(system, system.now)
        except Refusal as refusal:
            self._reject(unpack(data, start), refusal.reason, refusal.rule)
        except Exception as error:
            command = unpack(data, start)
            self._reject(command, "the exchange failed while handling this command", "2.11(a)(6)")
            system.contain(system.find_listing(getattr(command, "symbol", None) or ""), error)
        return end

    def _reject(self, command: BaseCommand, reason: str, rule: str) -> None:
        # A command without a symbol goes to every partition, and one answer is enough.
        if getattr(command, "symbol", None) is not None or self.system.partition == 0:
            self.system.report.rejected(command, reason, rule)
