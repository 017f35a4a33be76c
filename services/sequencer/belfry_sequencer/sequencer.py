"""The sequencer's core: every way in ends at `submit`."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import count
from secrets import randbits, token_hex
from typing import Final, cast

import msgspec

from belfry_runtime import metrics
from belfry_runtime.answers import Answered, find_answer
from belfry_runtime.config import AccessConfig, check_configuration
from belfry_runtime.log.interface import Log
from belfry_runtime.market_calendar import calendar_for
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand, Calendar, Clock, Command
from belfry_schemas.events import Rejected
from belfry_schemas.packed.structs import pack
from belfry_schemas.records import ClockMoved, Configured, encoder, partition_of
from belfry_schemas.times import SECOND, eastern_date, parse_time, time_text
from belfry_schemas.traffic import Batch, as_json, as_packed, decode_events
from belfry_schemas.visibility import seen_by
from belfry_sequencer.access import HOUSEKEEPER, Denied, Principal, authorize
from belfry_sequencer.blotter import Blotter
from belfry_sequencer.lane import Lane
from belfry_sequencer.limits import RATE_LIMIT, Limits
from belfry_sequencer.registry import Registry, subject_of
from belfry_sequencer.splitting import Share, deal, gather

MAX_COMMANDS_PER_REQUEST: Final = 50_000
_HEARTBEAT_NS: Final = 10 * SECOND
_CONFIGURATION_CHUNK: Final = 500

_sequenced: Final = cache(metrics.COMMANDS.labels)


class Sequencer:
    def __init__(self, log: Log, registry: Registry, configuration: list[BaseCommand], access: AccessConfig) -> None:
        self.log = log
        self.registry = registry
        self.lanes = [Lane(log, index, registry.now_ns) for index in range(registry.charter.partitions)]
        self.started = asyncio.Event()
        self.stopping = False
        self.on_progress: Callable[[int], None] = lambda log_bytes: None
        self.blotter = Blotter()
        self.limits = Limits(access, self.blotter)
        # The partition and answer whose events the blotter is going through.
        self.reading = (0, 0)
        self._configuration = configuration
        # For requests that bring no session of their own.
        self._session = f"/{token_hex(6)}"
        # From anywhere, so that another sequencer's batch for the same FIX session is not taken for ours.
        self._numbers = count(randbits(48))

    async def run(self) -> None:
        lanes = [work for lane in self.lanes for work in (lane.read(self._observe), lane.write())]
        await run_together(self.registry.follow(), self._keep_time(), *lanes)

    def _observe(self, partition: int, answers: list[Answered]) -> None:
        for answer, payload, _ in answers:
            self.reading = (partition, answer.n)
            self.blotter.apply_all(decode_events(payload))
        # Counted here, so that what a restart reads again is not.
        if self.started.is_set():
            metrics.TRADES.inc(self.blotter.trades)
            for rejected in self.blotter.rejections:
                metrics.count_reject(rejected.rule, rejected.reason)
        self.blotter.trades, self.blotter.rejections = 0, []
        self.on_progress(sum(len(each.payload) + 150 for each in answers))

    def trouble(self) -> str:
        """Why it is not ready for commands, or empty text."""
        if self.stopping or not self.started.is_set():
            return "this sequencer is stopping" if self.stopping else "the exchange is starting"
        return next(filter(None, (lane.trouble() for lane in self.lanes)), "")

    async def submit(
        self, principal: Principal, commands: list[BaseCommand], key: tuple[str, int] | None = None
    ) -> bytes:
        """Sequence commands, and return as JSON Lines the events that the sender may see, once they are durable.

        A request with the same `key`, a session and a number, as that session's last takes effect only once.
        """
        if len(commands) > MAX_COMMANDS_PER_REQUEST:
            raise Denied(413, f"a request may hold {MAX_COMMANDS_PER_REQUEST:,} commands")
        authorize(principal, commands)
        if not self.started.is_set():
            raise Denied(503, "the exchange is starting, and waits for its matchers")
        if self.stopping and principal is not HOUSEKEEPER:
            raise Denied(503, "this sequencer is stopping")
        if principal.role == "member":
            if len(commands) > self.limits.of(principal.name).commands_per_second:
                raise Denied(413, f"this one request is {RATE_LIMIT}")
            if self.limits.take(principal.name, len(commands), True) < len(commands):
                raise Denied(429, RATE_LIMIT)
            commands = self.limits.screen(principal.name, commands)
        _sequenced(principal.role).inc(len(commands))
        begun = time.monotonic()
        payload = await self._sequence(principal, commands, key)
        metrics.REQUEST_SECONDS.observe(time.monotonic() - begun)
        if principal.role == "operator":
            return as_json(payload)
        events = decode_events(payload)
        if principal.role == "feed":
            return encoder.encode_lines([event for event in events if isinstance(event, Rejected) and not event.member])
        return encoder.encode_lines(seen_by(principal.name, events))

    async def submit_numbered(self, session: str, commands: list[BaseCommand], numbers: list[int]) -> None:
        """For a session that numbers each command. The matchers drop any number that they have passed."""
        shares = self._deal(commands, True)
        _sequenced("member").inc(len(commands))
        awaited = []
        for share in shares:
            own = tuple([numbers[place] for place in share.places])
            batch = Batch(session, next(self._numbers), share.encoded, numbers=own)
            awaited.append(self.lanes[share.partition].send(batch, len(own)))
        for share, answer in zip(shares, awaited, strict=True):
            lane = self.lanes[share.partition]
            # Commands that are in the log will be answered, so a silent matcher need not hold up the session.
            while not answer.done() and not (lane.is_silent() and lane.is_durable()):
                await asyncio.wait([answer], timeout=0.2)

    def lane_of(self, symbol: str) -> Lane:
        return self.lanes[partition_of(symbol, len(self.lanes))]

    def _deal(self, commands: list[BaseCommand], patient: bool) -> list[Share]:
        shares = deal(commands, len(self.lanes))
        for share in shares:
            if trouble := self.lanes[share.partition].trouble(patient):
                raise Denied(503, f"{trouble}; nothing more was sequenced")
        return shares

    async def _sequence(self, principal: Principal, commands: list[BaseCommand], key: tuple[str, int] | None) -> bytes:
        moves = self._clock_moves(commands)
        parts: dict[int, int] = {}
        payloads = []
        # What comes before a move of the clock must be stamped before it.
        for start, stop in zip([0, *moves], [*moves, len(commands)], strict=True):
            if start in moves and start < stop and moves[start] > self.registry.now_ns():
                await self.registry.record(ClockMoved(moves[start] - self.registry.real_time.now_ns()))
                await self._configure()
            if key is None:
                session, number, parts = self._session, next(self._numbers), {}
            else:
                session, number = f"{principal.name}/{key[0]}", key[1]
            payloads.append(await self._send(commands[start:stop], session, number, parts, principal is HOUSEKEEPER))
        return b"".join(payloads)

    def _clock_moves(self, commands: list[BaseCommand]) -> dict[int, int]:
        """The times that `clock` commands ask for, by place. Any other command's `at` gives way to the stamp."""
        moves: dict[int, int] = {}
        timed = [place for place, command in enumerate(commands) if command.at is not None]
        now_ns = self.registry.now_ns() if timed else 0
        for place in timed:
            if type(commands[place]) is Clock:
                try:
                    moves[place] = parse_time(commands[place].at or "", now_ns)
                except ValueError as error:
                    raise Denied(400, f"command {place + 1}: field `at`: {error}") from None
                if moves[place] > now_ns and not self.registry.charter.simulated_clock:
                    raise Denied(
                        409,
                        f"this exchange keeps real time, which is {time_text(now_ns)[:19]}; "
                        "only one created with --clock can be moved forward",
                    )
                now_ns = max(now_ns, moves[place])
            commands[place] = msgspec.structs.replace(commands[place], at=None)
        return moves

    async def _send(
        self, commands: list[BaseCommand], session: str, number: int, parts: dict[int, int], patient: bool
    ) -> bytes:
        shares = self._deal(commands, patient)
        awaited = []
        for share in shares:
            batch = Batch(session, number, share.encoded, parts.get(share.partition, 0))
            awaited.append(self.lanes[share.partition].send(batch, len(share.places)))
            parts[share.partition] = batch.part + 1
        if len(shares) == 1 and not (only := await awaited[0]).answer.repeat_of:
            return only.payload
        answers = [await each for each in awaited]
        return gather([await self._original(share, answered) for share, answered in zip(shares, answers, strict=True)])

    async def _original(self, share: Share, answered: Answered) -> tuple[Share, int, bytes]:
        if repeat_of := answered.answer.repeat_of:
            found = await find_answer(self.log, share.partition, repeat_of) if repeat_of > 0 else None
            if found is None:
                raise Denied(409, "this session has already sent a higher number")
            answered = found
        return share, answered.answer.seq, as_packed(answered.payload)

    async def _configure(self) -> None:
        """Send the configuration and the calendar, leaving out what an earlier start has already sent."""
        year = eastern_date(self.registry.now_ns()).year
        known = self.registry.configured
        years = [each for each in (year, year + 1) if subject_of(Calendar(each)) not in known]
        wanted = [*map(calendar_for, years), *self._configuration]
        fresh = [command for command in wanted if known.get(subject_of(command)) != command]
        for start in range(0, len(fresh), _CONFIGURATION_CHUNK):
            chunk = fresh[start : start + _CONFIGURATION_CHUNK]
            check_configuration(decode_events(await self._sequence(HOUSEKEEPER, list(chunk), None)))
            await self.registry.record(Configured(cast(list[Command], chunk)))

    async def _keep_time(self) -> None:
        await self.registry.catch_up()
        for lane in self.lanes:
            await lane.following.wait()
        await self._configure()
        await run_together(*[self._tick(lane) for lane in self.lanes])
        self.started.set()
        await run_together(*[self._keep_ticking(lane) for lane in self.lanes])

    async def _tick(self, lane: Lane) -> None:
        await lane.send(Batch(self._session, next(self._numbers), pack(Clock())), 1)

    async def _keep_ticking(self, lane: Lane) -> None:
        """Tell a matcher the time when it has said that something falls due, and now and then to hear from it."""
        beat_ns = self.registry.now_ns() + _HEARTBEAT_NS
        while True:
            wait_ns = min(beat_ns, lane.due_ns or beat_ns) - self.registry.now_ns()
            if wait_ns > 0:
                lane.changed.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_ns / SECOND + 0.001):
                        await lane.changed.wait()
                continue
            await self._tick(lane)
            if lane.partition == 0:
                with suppress(Denied):
                    await self._configure()
            beat_ns = self.registry.now_ns() + _HEARTBEAT_NS
