"""The router service: wait until no other is in charge, then read events, record decisions, and only then act."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from typing import Final

import structlog

from belfry_router import journal, orders
from belfry_router.centers import CenterSession, password_for
from belfry_router.desk import Report
from belfry_router.interest import of_interest
from belfry_router.journal import Entry, JournalRecord, Noted, Recalled, Sent, Told
from belfry_router.ledger import BEAT_S, Ledger, Superseded, await_vacancy
from belfry_router.recorded import Recorded
from belfry_runtime import metrics
from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.charter import ExchangeClock
from belfry_runtime.config import RouterConfig
from belfry_runtime.gateway import Refused
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import KillSwitchNotice, RiskLimitsCopy, RiskLimitsSet, Route
from belfry_schemas.fields import SISTER_VENUES
from belfry_schemas.records import partition_of
from belfry_schemas.times import HOUR, SECOND, parse_time, time_text
from belfry_schemas.traffic import as_packed

Submit = Callable[[str, int, list[BaseCommand]], Awaitable[bytes]]

_ENTRIES_PER_RECORD: Final = 400
# A quiet partition still notes its place, so that a restart does not read the whole event log. It does so
# each hour too, since the events after that place cannot be trimmed.
_CHECKPOINT_RECORDS: Final = 1000

logger = structlog.get_logger()


class Router:
    def __init__(self, shelf: Shelf, config: RouterConfig, submit: Submit) -> None:
        self.shelf, self.config, self.submit = shelf, config, submit
        self.clock = ExchangeClock(shelf.log, shelf.charter)
        # None while it stands by.
        self.shift: Shift | None = None
        self._standing_by = False

    def is_started(self) -> bool:
        return self._standing_by or self.shift is not None

    def places(self) -> list[Place]:
        lanes = self.shift.lanes if self.shift else []
        return [Place(EVENTS, lane.ledger.partition, lane.place[0].last_record()) for lane in lanes]

    def credit_use(self) -> dict[str, tuple[int, int]]:
        """By member, today's gross dollars and their limit. Only the router in charge knows."""
        return self.shift.desk.risk.use(time_text(self.clock.now_ns())[:10]) if self.shift else {}

    def measure(self) -> None:
        metrics.ROUTER_IN_CHARGE.set(self.shift is not None)
        metrics.CENTER_UP.clear()
        for name, center in self.shift.centers.items() if self.shift else ():
            metrics.CENTER_UP.labels(name).set(center.is_up())
        metrics.CREDIT_USED.clear()
        for member, (used, limit) in self.credit_use().items():
            metrics.CREDIT_USED.labels(member).set(used / max(1, limit))

    async def run(self) -> None:
        # Now, or a standby would find out only when it was needed.
        for name, center in self.config.centers.items():
            password_for(name, center)
        await run_together(self.clock.follow(), self._take_turns())

    async def _take_turns(self) -> None:
        await self.clock.catch_up()
        while True:
            self._standing_by, self.shift = True, None
            await await_vacancy(self.shelf.log)
            self._standing_by = False
            recorded = Recorded(self.shelf, self.clock)
            await recorded.restore()
            with suppress(Superseded):
                async with recorded.keeper.running():
                    # No route is checked until every partition is ours, and the members' credit is known.
                    for ledger in recorded.ledgers:
                        await ledger.catch_up()
                        await ledger.write_nothing()
                    self.shift = Shift(self, recorded)
                    await self.shift.run()
            logger.warning("router_superseded")


class Shift:
    """One spell in charge."""

    def __init__(self, router: Router, recorded: Recorded) -> None:
        self.log, self.submit, self.clock = router.shelf.log, router.submit, router.clock
        self.desk = recorded.copy_of_desk()
        self.desk.obstacle = self._obstacle
        self.lanes = [_Lane(self, ledger) for ledger in recorded.ledgers]
        self.centers = {
            name.upper(): CenterSession(name.upper(), center, self.desk, self._on_report, self.record)
            for name, center in router.config.centers.items()
        }
        # Half of the matcher's patience, so that nothing is sent that the matcher is about to give up on.
        self._stale_ns = router.config.timeout_s * SECOND // 2

    async def run(self) -> None:
        logger.info("router_started", open_routes=len(self.desk.open))
        sessions = [center.run(self.lanes[0].confirm) for center in self.centers.values()]
        try:
            await run_together(*[work for lane in self.lanes for work in (lane.read(), lane.write())], *sessions)
        except asyncio.CancelledError:
            with suppress(TimeoutError, Superseded):
                async with asyncio.timeout(1):
                    await self.lanes[0].ledger.write_nothing(last=True)
            raise

    def _obstacle(self, route: Route) -> tuple[str, bool]:
        if self.clock.now_ns() - parse_time(route.at, 0) > self._stale_ns:
            return "the router was away, and the route is stale", False
        if route.center in SISTER_VENUES or (route.center in self.centers and self.centers[route.center].is_up()):
            return "", False
        return f"there is no session with {route.center}", True

    def _on_report(self, center: str, report: Report) -> None:
        self.record(self.desk.on_report(center, time_text(self.clock.now_ns())[:10], report))

    def record(self, entries: list[Entry]) -> None:
        """Entries that no event of their own partition caused. They are all about one route, or none."""
        if entries:
            symbol = "" if isinstance(entries[0], Noted | Told) else entries[0].route.symbol
            self.lanes[partition_of(symbol, len(self.lanes), self.clock.roots)].add(entries)


class _Lane:
    def __init__(self, router: Shift, ledger: Ledger) -> None:
        self.ledger = ledger
        self._router = router
        # Entries that must be recorded together, each with how far the events had been read by then.
        self._queue: deque[tuple[list[Entry], Position, int]] = deque()
        self.place = ledger.last.position, ledger.last.events_done
        self._due = asyncio.Event()
        self._written = asyncio.Condition()

    def add(self, entries: list[Entry]) -> None:
        self._queue.append((entries, *self.place))
        self._due.set()

    async def confirm(self) -> None:
        """Returns once a record begun after this call has stood."""
        number = self.ledger.last.number + 2
        async with self._written:
            while self.ledger.last.number < number:
                self.add([])
                await self._written.wait()

    async def read(self) -> None:
        router = self._router
        position, done = self.place
        noted_ns = router.clock.now_ns()
        async with aclosing(follow_answers(router.log, self.ledger.partition, position.offset, position.n)) as arrivals:
            async for answers in arrivals:
                for each in answers:
                    for count, event in of_interest(as_packed(each.payload), done):
                        self.place = position, count
                        if entries := router.desk.on_event(event):
                            self.add(entries)
                        if isinstance(event, RiskLimitsSet | RiskLimitsCopy | KillSwitchNotice):
                            for recall in router.desk.recall_what_now_fails(self.ledger.partition):
                                router.record(recall)
                    self.place = position, done = each.position, 0
                now_ns, unnoted = router.clock.now_ns(), position.offset - self.ledger.last.position.offset
                if unnoted >= _CHECKPOINT_RECORDS or now_ns - noted_ns >= HOUR:
                    noted_ns = now_ns
                    self.add([])
                async with self._written:
                    await self._written.wait_for(lambda: len(self._queue) < _ENTRIES_PER_RECORD)

    async def write(self) -> None:
        # The matcher drops these if it has seen them. An order for another center is not sent again.
        await self._tell_exchange(self.ledger.in_doubt)
        for recall in self._router.desk.recall_what_now_fails():
            self._router.record(recall)
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(BEAT_S if self.ledger.partition == 0 else None):
                    await self._due.wait()
            entries: list[Entry] = []
            position, done = self.ledger.last.position, self.ledger.last.events_done
            while self._queue and len(entries) < _ENTRIES_PER_RECORD:
                more, position, done = self._queue.popleft()
                entries += more
                if more and isinstance(more[0], Noted) and isinstance(more[0].event, RiskLimitsSet | RiskLimitsCopy):
                    break  # Its list of symbols can be long.
            if not self._queue:
                self._due.clear()
            await self.ledger.write(position, done, entries)
            for entry in entries:
                self._note(entry)
                if isinstance(entry, Sent | Recalled) and (center := self._router.centers.get(entry.route.center)):
                    (center.send if isinstance(entry, Sent) else center.cancel)(entry.route)
            await self._tell_exchange(self.ledger.last)
            async with self._written:
                self._written.notify_all()

    def _note(self, entry: Entry) -> None:
        if not isinstance(entry, Noted | Told):
            metrics.ROUTES.labels(type(entry).__name__.lower()).inc()
        if isinstance(entry, journal.Refused):
            route, where = entry.route, {"partition": self.ledger.partition, "offset": self.ledger.next_offset - 1}
            logger.info("route_refused", member=route.member, id=route.id, reason=entry.reason, **where)

    async def _tell_exchange(self, record: JournalRecord) -> None:
        if commands := [command for entry in record.entries for command in orders.commands_for(entry)]:
            try:
                await self._router.submit(f"routes-{self.ledger.partition}", record.number, commands)
            except Refused as refused:
                if refused.status == 409:
                    raise Superseded from None
                raise
