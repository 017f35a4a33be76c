"""The router service: wait until no other is in charge, then read events, record decisions, and only then act."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from typing import Final

import structlog

from belfry_router import orders
from belfry_router.centers import CenterSession
from belfry_router.desk import Desk, Report
from belfry_router.journal import Entry, JournalRecord, Noted, Recalled, Sent, Told
from belfry_router.ledger import Ledger, Superseded
from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.charter import ExchangeClock
from belfry_runtime.config import RouterConfig
from belfry_runtime.gateway import Refused
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import KillSwitchNotice, RiskLimitsSet, Route
from belfry_schemas.fields import ROUTER_MEMBER, SISTER_VENUES
from belfry_schemas.records import Charter, decode_events, partition_of
from belfry_schemas.times import SECOND, parse_time, time_text

Submit = Callable[[str, int, list[BaseCommand]], Awaitable[bytes]]

# The router in charge writes at least this often, and a standby takes over after three times as long.
BEAT_S: Final = 1.0
_ENTRIES_PER_RECORD: Final = 400
# A quiet partition still notes its place, so that a restart does not read the whole event log.
_CHECKPOINT_RECORDS: Final = 1000
_KINDS: Final = ("route", "unclaimed_fill", "trading_status", "price_test", "kill_switch", "risk_limits_set")
_OF_INTEREST: Final = (*[f'"type":"{kind}'.encode() for kind in _KINDS], f'member":"{ROUTER_MEMBER}"'.encode())

logger = structlog.get_logger()


async def run_router(log: Log, charter: Charter, config: RouterConfig, submit: Submit) -> None:
    clock = ExchangeClock(log, charter)

    async def take_turns() -> None:
        await clock.catch_up()
        while True:
            with suppress(Superseded):
                await _Router(log, charter.partitions, config, submit, clock).run()
            logger.warning("router_superseded")

    await run_together(clock.follow(), take_turns())


class _Router:
    def __init__(self, log: Log, partitions: int, config: RouterConfig, submit: Submit, clock: ExchangeClock) -> None:
        self.log, self.submit, self.clock = log, submit, clock
        self.desk = Desk(self._obstacle)
        self.lanes = [_Lane(self, Ledger(log, partition, self.desk.apply)) for partition in range(partitions)]
        self.centers = {
            name.upper(): CenterSession(name.upper(), center, self.desk, self._on_report, self.record)
            for name, center in config.centers.items()
        }
        # Half of the matcher's patience, so that nothing is sent that the matcher is about to give up on.
        self._stale_ns = config.timeout_s * SECOND // 2

    async def run(self) -> None:
        first = self.lanes[0].ledger
        await first.catch_up()
        heard = time.monotonic()
        while not first.last.last and time.monotonic() - heard < 3 * BEAT_S:
            await asyncio.sleep(BEAT_S / 4)
            heard = time.monotonic() if await first.catch_up() else heard
        # No route is checked until every partition is ours, and its share of the members' credit is known.
        for lane in self.lanes:
            await lane.ledger.catch_up()
            await lane.ledger.write_nothing()
            lane.place = lane.ledger.last.position, lane.ledger.last.events_done
        logger.info("router_started", open_routes=len(self.desk.open))
        sessions = [center.run(self.lanes[0].confirm) for center in self.centers.values()]
        try:
            await run_together(*[work for lane in self.lanes for work in (lane.read(), lane.write())], *sessions)
        except asyncio.CancelledError:
            with suppress(TimeoutError, Superseded):
                async with asyncio.timeout(1):
                    await first.write_nothing(last=True)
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
            self.lanes[partition_of(symbol, len(self.lanes))].add(entries)


class _Lane:
    def __init__(self, router: _Router, ledger: Ledger) -> None:
        self.ledger = ledger
        self._router = router
        # Entries that must be recorded together, each with how far the events had been read by then.
        self._queue: deque[tuple[list[Entry], Position, int]] = deque()
        self.place = (Position(), 0)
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
        async with aclosing(follow_answers(router.log, self.ledger.partition, position.offset, position.n)) as arrivals:
            async for answers in arrivals:
                for each in answers:
                    wanted = any(mark in each.payload for mark in _OF_INTEREST)
                    for count, event in enumerate(decode_events(each.payload)[done:] if wanted else [], done + 1):
                        self.place = position, count
                        if entries := router.desk.on_event(event):
                            self.add(entries)
                        if isinstance(event, RiskLimitsSet | KillSwitchNotice):
                            for recall in router.desk.recall_what_now_fails():
                                router.record(recall)
                    self.place = position, done = each.position, 0
                if position.offset - self.ledger.last.position.offset >= _CHECKPOINT_RECORDS:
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
                if more and isinstance(more[0], Noted) and isinstance(more[0].event, RiskLimitsSet):
                    break  # Its list of symbols can be long.
            if not self._queue:
                self._due.clear()
            await self.ledger.write(position, done, entries)
            for entry in entries:
                if isinstance(entry, Sent | Recalled) and (center := self._router.centers.get(entry.route.center)):
                    (center.send if isinstance(entry, Sent) else center.cancel)(entry.route)
            await self._tell_exchange(self.ledger.last)
            async with self._written:
                self._written.notify_all()

    async def _tell_exchange(self, record: JournalRecord) -> None:
        if commands := [command for entry in record.entries for command in orders.commands_for(entry)]:
            try:
                await self._router.submit(f"routes-{self.ledger.partition}", record.number, commands)
            except Refused as refused:
                if refused.status == 409:
                    raise Superseded from None
                raise
