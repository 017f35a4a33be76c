"""One partition, without I/O: command records in, answers out. Live running, recovery and replay all use it."""

import logging
from typing import Final
from zlib import crc32

import msgspec
import structlog

from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.citations import in_options_terms
from belfry_matcher.registrar import Registrar
from belfry_matcher.snapshots import State
from belfry_runtime import metrics
from belfry_runtime.service import log_level
from belfry_schemas.commands import command_type
from belfry_schemas.editions import FIRST_EDITION, no_such_edition
from belfry_schemas.envelopes import AccountRequest, Answer
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.structs import Unpacker, pack_all, unpack, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import message_end, split_messages, template_at
from belfry_schemas.reading import decode_list
from belfry_schemas.records import NewerFormat
from belfry_schemas.retention import KEPT_DAYS
from belfry_schemas.snapshot import StoredProgress
from belfry_schemas.times import HOUR
from belfry_schemas.traffic import UNREADABLE, Batch, JsonAnswer, unpack_commands

# How many sessions of each sender are remembered, so that one member cannot push out another's.
SESSIONS_PER_SENDER: Final = 10_000
_ACCOUNT_REQUEST: Final = LAYOUTS[AccountRequest].template
_LATEST_NS: Final = 4_102_444_800 * 10**9
_DAY_NS: Final = 24 * HOUR

logger = structlog.get_logger()


class Partition:
    def __init__(self, index: int) -> None:
        self.index = index
        self.engine = Engine(index)
        self.next_offset = 0
        self.answered = 0
        self.digest = 0
        # By sender, then session: its latest number, and the answers to that request's parts. Oldest first.
        self.sessions: dict[str, dict[str, tuple[int, list[int]]]] = {}
        self.numbered: dict[str, int] = {}
        self.days: dict[int, int] = {}
        # A replay has none: accounts decide nothing.
        self.registrar: Registrar | None = None
        self._tracing = log_level() <= logging.DEBUG

    def state(self) -> State:
        progress = StoredProgress(self.next_offset, self.answered, self.digest, self.sessions, self.numbered, self.days)
        return State(self.engine, progress, bytes if self.registrar is None else self.registrar.freeze)

    def restore(self, state: State) -> None:
        self.engine = state.engine
        progress = msgspec.structs.astuple(state.progress)
        self.next_offset, self.answered, self.digest, self.sessions, self.numbered, self.days = progress

    def apply(self, offset: int, data: bytes) -> list[tuple[Answer, bytes]]:
        self.next_offset = offset + 1
        try:
            record = unpack_commands(data)
            if record is None:
                return []
            if not 0 < record.at_ns < _LATEST_NS:
                raise msgspec.ValidationError("its time is outside this century")
        except UNREADABLE as error:
            # No sequencer wrote this, so nobody awaits an answer. Every replay passes over it alike.
            logger.error("unreadable_record_skipped", partition=self.index, offset=offset, error=str(error))
            return []
        return [self._answer(offset, record.at_ns, batch, record.packed) for batch in record.batches]

    def _answer(self, offset: int, at_ns: int, batch: Batch, packed: bool) -> tuple[Answer, bytes]:
        self.answered += 1
        # Under the first edition, a batch that came again after any time was a repeat, and its replay must agree.
        if self.engine.edition > FIRST_EDITION:
            if (day := at_ns // _DAY_NS) not in self.days:
                self._forget_idle_sessions(day)
            self.days[day] = self.answered
        repeat_of = 0 if batch.numbers else self._earlier_answer(batch)
        payload = b""
        if not repeat_of:
            payload = self._events(offset, at_ns, batch, packed)
            self.digest = crc32(payload, self.digest)
        if self.registrar is not None:
            self.registrar.on_events(self.answered, payload, batch.session)
        origin, state = (offset, batch.session, batch.number, batch.part), (self.engine.seq, self.digest)
        kind = Answer if packed else JsonAnswer
        return kind(self.answered, *origin, *state, self.engine.next_due_ns(), repeat_of), payload

    def _events(self, offset: int, at_ns: int, batch: Batch, packed: bool) -> bytes:
        """In the batch's own format, so that a log replays to the bytes that it holds, whichever release wrote it."""
        report, commands, first_seq = self.engine.system.report, b"", self.engine.seq + 1
        had_options = report.has_options
        try:
            if packed and self._is_a_request(batch.commands):
                return b""
            commands = self._unseen(batch, batch.commands if packed else pack_all(decode_list(batch.commands)))
            events = self.run(commands, at_ns)
        except UNREADABLE as error:
            logger.error("unreadable_batch_skipped", partition=self.index, offset=offset, error=str(error))
            events = self.engine.take()
        if unknown := self.engine.system.edition.unknown:
            # A sequencer lets in only what it knows, so a later release's matchers will have obeyed this.
            raise NewerFormat(f"partition {self.index} is raised at offset {offset}: {no_such_edition(unknown)}")
        if self.engine.faults or self._tracing:
            self._tell(offset, commands, first_seq)
        if packed:
            return events
        if report.has_options and not had_options:
            # In format 1, a batch that listed the first series cited the options rules from its own start.
            events = pack_all([in_options_terms(event) for event in unpack_all(events)])
        return to_json(events)

    def _is_a_request(self, data: bytes) -> bool:
        if not data or message_end(data, 0) != len(data) or template_at(data, 0) != _ACCOUNT_REQUEST:
            return False
        request = unpack(data)
        if self.registrar is not None:
            self.registrar.on_request(self.answered, request)
        return True

    def run(self, commands: bytes, at_ns: int) -> bytes:
        """Where a debugger steps in."""
        return self.engine.run(commands, at_ns)

    def _tell(self, offset: int, commands: bytes, first_seq: int) -> None:
        faults = dict(self.engine.faults)
        self.engine.faults.clear()
        unpacker = Unpacker(commands, 0)
        for seq in range(first_seq, self.engine.seq + 1):
            command = unpacker.message()
            about = {name: getattr(command, name) for name in ("symbol", "member", "id") if hasattr(command, name)}
            about |= {"partition": self.index, "offset": offset, "seq": seq, "command": command_type(command)}
            logger.debug("command_applied", **about)
            if seq in faults:
                metrics.ENGINE_FAULTS.inc()
                logger.error("engine_fault", **about, exc_info=faults[seq])

    def _unseen(self, batch: Batch, commands: bytes) -> bytes:
        if not batch.numbers:
            return commands
        seen = self.numbered.get(batch.session, 0)
        numbered = zip(split_messages(commands), batch.numbers, strict=False)
        self.numbered[batch.session] = max(seen, batch.numbers[-1])
        return b"".join([command for command, number in numbered if number > seen])

    def _forget_idle_sessions(self, today: int) -> None:
        """Never the last day's, since one request may move a simulated clock by weeks and then go on."""
        last = max([self.days.pop(day) for day in sorted(self.days)[:-1] if day < today - KEPT_DAYS], default=0)
        # A router that starts repeats its last decisions, however old they are.
        for sender in [each for each in self.sessions if each != ROUTER_MEMBER]:
            self.sessions[sender] = {name: each for name, each in self.sessions[sender].items() if each[1][-1] > last}
            if not self.sessions[sender]:
                del self.sessions[sender]

    def _earlier_answer(self, batch: Batch) -> int:
        """Zero for a new batch, which is then remembered. This is what makes a sender's retry safe."""
        sessions = self.sessions.setdefault(batch.session.partition("/")[0], {})
        number, answers = sessions.get(batch.session, (batch.number, []))
        if batch.number < number:
            return -1
        if batch.number > number:
            answers = []
        if 0 <= batch.part < len(answers):
            return answers[batch.part]
        sessions.pop(batch.session, None)
        sessions[batch.session] = (batch.number, [*answers, self.answered])
        if len(sessions) > SESSIONS_PER_SENDER:
            del sessions[next(iter(sessions))]
        return 0
