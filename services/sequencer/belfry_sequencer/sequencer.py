"""The sequencer's core: every way in ends at `submit_packed` or `submit_numbered`."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from secrets import token_hex
from typing import Final, TypeVar

import structlog

from belfry_runtime import metrics
from belfry_runtime.answers import Answered, find_answer
from belfry_runtime.config import AccessConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand, Clock, Edition, Member, Settings
from belfry_schemas.events import Rejected
from belfry_schemas.feed_ids import Disguise
from belfry_schemas.packed.owners import seen_by
from belfry_schemas.packed.released import has_later_commands, without_later_events
from belfry_schemas.packed.structs import pack, pack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import BadRecord, count_messages
from belfry_schemas.records import ClockMoved, partition_of
from belfry_schemas.times import SECOND, parse_time, time_text
from belfry_schemas.traffic import Batch, as_packed
from belfry_sequencer.access import HOUSEKEEPER, Denied, Principal, authorize
from belfry_sequencer.controls import CONTROLS_PER_SECOND, Reach, await_those_answering, is_a_control
from belfry_sequencer.dealing import Dealer, Request, Share, gather
from belfry_sequencer.filing import subject_of
from belfry_sequencer.full_disk import deny_intake
from belfry_sequencer.lane import Lane
from belfry_sequencer.limits import Limits
from belfry_sequencer.members import Members
from belfry_sequencer.option_roots import bind_roots
from belfry_sequencer.outcomes import trades_and_rejections
from belfry_sequencer.proposal import File, Rehearsal
from belfry_sequencer.proposer import Proposer
from belfry_sequencer.refusals import RATE_LIMIT
from belfry_sequencer.registry import Registry
from belfry_sequencer.signing import Author, for_the_sender, is_partial, log_changes, needs_signing, sign
from belfry_sequencer.subscriptions import Subscriptions

MAX_COMMANDS_PER_REQUEST: Final = 50_000
_HEARTBEAT_NS: Final = 10 * SECOND
_LOOK_AGAIN_S: Final = 2
# The session that all sequencers share for configuration files. No credential can have such a name.
_PROPOSALS: Final = "(files)/proposals"

logger = structlog.get_logger()

_sequenced: Final = cache(metrics.COMMANDS.labels)

Result = TypeVar("Result")


async def persistently(submit: Callable[[], Awaitable[Result]]) -> Result:
    """While the matchers are behind, a session waits, and TCP holds its member back."""
    while True:
        try:
            return await submit()
        except Denied:
            await asyncio.sleep(0.05)


class Sequencer:
    def __init__(
        self, log: Log, registry: Registry, file: File, access: AccessConfig, rehearse: Rehearsal | None = None
    ) -> None:
        self.log = log
        self.registry = registry
        # For requests that bring no session of their own.
        session = f"/{token_hex(6)}"
        self.lanes = [Lane(log, index, registry.now_ns, session) for index in range(registry.charter.partitions)]
        for lane in self.lanes:
            lane.others = [each for each in self.lanes if each is not lane]
        self.members = Members(log, self.lanes)
        self.subscriptions = Subscriptions(log, self.lanes)
        self.dealer = Dealer(len(self.lanes), registry.roots)
        registry.watchers.append(self.dealer.on_entry)
        self.limits = Limits(access)
        self.disguise = Disguise(registry.charter.id)
        self.started = asyncio.Event()
        self.stopping = False
        self.proposer = Proposer(registry, self._send_proposal, file, rehearse)
        # The deadlines of the requests that await their answers.
        self.deadlines: set[asyncio.Timeout] = set()

    async def run(self) -> None:
        await run_together(self.registry.follow(), self.members.run(), self._start())

    async def _start(self) -> None:
        # A lane stamps its first batch at once, and until now the time is not known.
        await self.registry.catch_up()
        await run_together(self._keep_time(), *[work for lane in self.lanes for work in (lane.read(), lane.write())])

    def trouble(self) -> str:
        """Why it is not ready for commands, or empty text."""
        if self.stopping or not self.started.is_set():
            return "this sequencer is stopping" if self.stopping else "the exchange is starting"
        return next(filter(None, (lane.trouble() for lane in self.lanes)), "")

    def stop_waiting(self) -> None:
        """Tell those that await answers that none is coming soon."""
        for deadline in self.deadlines:
            if not deadline.expired():
                deadline.reschedule(0)

    def admits(self, member: str) -> bool:
        """By the configuration. The operator may since have admitted others."""
        settings = self.registry.configured.get(subject_of(Settings()))
        is_open = not isinstance(settings, Settings) or settings.admit_on_first_use
        return (
            is_open
            or subject_of(Member(member)) in self.registry.configured
            or member in self.registry.credentials.issued
        )

    async def submit(
        self, principal: Principal, commands: list[BaseCommand], key: tuple[str, int] | None = None
    ) -> bytes:
        """`submit_packed`, for those in this process that have structs, and want JSON Lines."""
        return to_json(await self.submit_packed(principal, pack_all(commands), key))

    async def submit_packed(
        self,
        principal: Principal,
        commands: bytes,
        key: tuple[str, int] | None = None,
        all_types: bool = True,
        reach: Reach | None = None,
        author: Author | None = None,
    ) -> bytes:
        """Sequence commands, and return the events that the sender may see, once they are durable.

        A request with the same `key`, a session and a number, as that session's last takes effect only once.
        For an emergency control, it fills in `reach`.
        """
        request = self._read(commands)
        authorize(principal, request)
        urgent = is_a_control(request)
        if not (self.started.is_set() or (urgent and self.members.listening.is_set())):
            raise Denied(503, "the exchange is starting, and waits for its matchers")
        if self.stopping and principal is not HOUSEKEEPER:
            raise Denied(503, "this sequencer is stopping")
        # The router only finishes what has been accepted.
        if self.log.is_full() and principal.role != "router":
            deny_intake(request)
        is_limited = principal.role == "member" and not (urgent and self._spares(principal.name, request))
        with await self._limits_on(principal.name, request) if is_limited else nullcontext():
            _sequenced(principal.role).inc(len(request.commands))
            begun = time.monotonic()
            key = key and (f"{principal.name}/{key[0]}", key[1])
            by = author.name if author else principal.name
            if urgent:
                events = await self._control(request, key, reach or Reach(), by)
            else:
                events = await self._sequence(principal, request, key, by)
        metrics.REQUEST_SECONDS.observe(time.monotonic() - begun)
        if needs_signing(request):
            asks = bool(author and author.wants_confirmation) or is_partial(request)
            events, all_types = for_the_sender(events, asks), all_types or asks
        if not (all_types or has_later_commands(request.templates)):
            events = without_later_events(events)
        if principal.role == "feed":
            return pack_all([rejected for rejected in trades_and_rejections(events)[1] if not rejected.member])
        return events if principal.role == "operator" else seen_by(principal.name, events)

    def _read(self, commands: bytes) -> Request:
        if count_messages(commands) > MAX_COMMANDS_PER_REQUEST:
            raise Denied(413, f"a request may hold {MAX_COMMANDS_PER_REQUEST:,} commands")
        try:
            return self.dealer.read(commands)
        except BadRecord as error:
            raise Denied(400, f"command {count_messages(commands[: error.at]) + 1} {error.problem}") from None

    def _spares(self, name: str, request: Request) -> bool:
        return self.limits.take(name, len(request.commands), True, CONTROLS_PER_SECOND) > 0

    async def _control(self, request: Request, key: tuple[str, int] | None, reach: Reach, by: str) -> bytes:
        shares = sign(request, self.dealer.deal(request, 0, len(request.commands)), by)
        awaited = self._queue(shares, key, {})
        await await_those_answering(self.lanes, shares, awaited)
        reach.pending = sorted(
            {share.partition for share, each in zip(shares, awaited, strict=True) if not each.done()}
        )
        reach.applied = sorted({share.partition for share in shares} - set(reach.pending))
        answered = [(share, each.result()) for share, each in zip(shares, awaited, strict=True) if each.done()]
        return gather([await self._original(*each) for each in answered])

    async def _limits_on(self, name: str, request: Request) -> AbstractContextManager[None]:
        size = len(request.commands)
        if size > self.limits.of(name).commands_per_second:
            raise Denied(413, f"this one request is {RATE_LIMIT}")
        if self.limits.take(name, size, True) < size:
            raise Denied(429, RATE_LIMIT)
        member = self.members.serve(name)
        # Only an order that may rest needs the count of those that do. A cancel or a kill switch never waits.
        if request.may_rest:
            await member.arrived()
        return self.limits.screening(name, request, member.open_orders())

    async def submit_numbered(
        self, session: str, request: Request, numbers: list[int]
    ) -> list[asyncio.Future[Answered]]:
        """For a session that numbers each command. The matchers drop any number that they have passed.

        It returns once all the answers have come but those of a matcher that is silent.
        """
        count = len(numbers)
        shares = self.dealer.deal(request, 0, count) if is_a_control(request) else self._deal(request, 0, count, True)
        _sequenced("member").inc(len(numbers))
        awaited = []
        for share in shares:
            own = tuple([numbers[place] for place in share.places])
            awaited.append(self.lanes[share.partition].send_own(share.packed, len(own), session, own))
        await await_those_answering(self.lanes, shares, awaited)
        return awaited

    def lane_of(self, symbol: str) -> Lane:
        return self.lanes[partition_of(symbol, len(self.lanes), self.registry.roots)]

    def _deal(self, request: Request, start: int, stop: int, patient: bool) -> list[Share]:
        shares = self.dealer.deal(request, start, stop)
        for share in shares:
            if trouble := self.lanes[share.partition].trouble(patient):
                raise Denied(503, f"{trouble}; nothing more was sequenced")
        return shares

    async def _sequence(self, principal: Principal, request: Request, key: tuple[str, int] | None, by: str) -> bytes:
        moves = self._clock_moves(request) if request.unpacked else {}
        parts: dict[int, int] = {}
        payloads = []
        # What comes before a move of the clock must be stamped before it, and a root is bound by the edition then.
        cuts = sorted({*moves, *[place + 1 for place, each in request.unpacked.items() if type(each) is Edition]})
        for start, stop in zip([0, *cuts], [*cuts, len(request.commands)], strict=True):
            if start in moves and start < stop and moves[start] > self.registry.now_ns():
                await self.registry.record(ClockMoved(moves[start] - self.registry.real_time.now_ns()))
                await self.proposer.send_calendars()
            if request.unpacked and await bind_roots(self.registry, self.lanes, request, range(start, stop)):
                request.homes = self.dealer.read(b"".join(request.commands)).homes
            shares = sign(request, self._deal(request, start, stop, principal is HOUSEKEEPER), by)
            payloads.append(await self._send(shares, key, parts))
        return b"".join(payloads)

    def _clock_moves(self, request: Request) -> dict[int, int]:
        """The times that `clock` commands ask for, by place. Any other command's `at` gives way to the stamp."""
        moves: dict[int, int] = {}
        now_ns = self.registry.now_ns()
        for place, command in request.unpacked.items():
            if type(command) is Clock and command.at is not None:
                try:
                    moves[place] = parse_time(command.at, now_ns)
                except ValueError as error:
                    raise Denied(400, f"command {place + 1}: field `at`: {error}") from None
                if moves[place] > now_ns and not self.registry.charter.simulated_clock:
                    raise Denied(
                        409,
                        f"this exchange keeps real time, which is {time_text(now_ns)[:19]}; "
                        "only one created with --clock can be moved forward",
                    )
                now_ns = max(now_ns, moves[place])
        return moves

    def _queue(
        self, shares: list[Share], key: tuple[str, int] | None, parts: dict[int, int]
    ) -> list[asyncio.Future[Answered]]:
        awaited = []
        for share in shares:
            lane, part = self.lanes[share.partition], parts.get(share.partition, 0)
            parts[share.partition] = part + 1
            size = len(share.places)
            awaited.append(
                lane.send(Batch(*key, share.packed, part), size) if key else lane.send_own(share.packed, size)
            )
            if share.is_signed:
                awaited[-1].add_done_callback(log_changes)
        return awaited

    async def _send(self, shares: list[Share], key: tuple[str, int] | None, parts: dict[int, int]) -> bytes:
        awaited = self._queue(shares, key, parts)
        if len(shares) == 1 and not (only := await awaited[0]).answer.repeat_of:
            return only.payload
        answers = [await each for each in awaited]
        return gather([await self._original(share, answered) for share, answered in zip(shares, answers, strict=True)])

    async def _original(self, share: Share, answered: Answered) -> tuple[Share, int, bytes]:
        if repeat_of := answered.answer.repeat_of:
            found = await find_answer(self.log, share.partition, repeat_of) if repeat_of > 0 else None
            if found is None and repeat_of > 0:
                found = await find_answer(self.log.whole(), share.partition, repeat_of)
            if found is None:
                raise Denied(409, "this session has already sent a higher number")
            answered = found
        return share, answered.answer.seq, as_packed(answered.payload)

    async def _send_proposal(self, commands: list[BaseCommand], number: int, by: str) -> list[Rejected]:
        events = await self._sequence(HOUSEKEEPER, self._read(pack_all(commands)), (_PROPOSALS, number), by)
        return trades_and_rejections(events)[1]

    async def _keep_time(self) -> None:
        await self.members.listening.wait()
        await self.proposer.start()
        for drop in self.registry.ports.drops():
            self.members.open_door(drop.member, drop.door)
        await run_together(*[self._tick(lane) for lane in self.lanes])
        self.started.set()
        await run_together(self._keep_configured(), *[self._keep_ticking(lane) for lane in self.lanes])

    async def _keep_configured(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_AGAIN_S)
            try:
                await self.proposer.look_again()
            except (Denied, BadInput) as error:
                logger.warning("configuration_not_applied", reason=str(error))

    async def _tick(self, lane: Lane) -> None:
        await lane.send_own(pack(Clock()), 1)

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
            beat_ns = self.registry.now_ns() + _HEARTBEAT_NS
