"""Archiving each day once it has closed, and then trimming the log behind it.

Several may run at once, and any may die at any point. A volume counts only once the catalog has it, and a trim goes no
further than the catalog, the files as they read back now, and the services' snapshots all allow.
"""

import asyncio
import random
from contextlib import aclosing, suppress
from datetime import date, timedelta
from secrets import token_hex
from typing import Final, NamedTuple

import structlog

from belfry.archive.cut import cut_of
from belfry.archive.needs import Need, needs_of, newest_snapshots
from belfry_runtime import metrics
from belfry_runtime.archive.catalog import Entry
from belfry_runtime.archive.log import ArchivedLog
from belfry_runtime.archive.stores import locate
from belfry_runtime.archive.volumes import Index, Volume
from belfry_runtime.charter import ExchangeClock, parts_of
from belfry_runtime.config import ArchiveConfig, SnapshotConfig
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import ACCOUNTS, ARCHIVES, COMMANDS, EXCHANGE, MANIFESTS, LogDamaged, Part
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.records import FORMAT_VERSION, Charter, ClockMoved
from belfry_schemas.times import eastern_date
from belfry_schemas.traffic import UNREADABLE, unpack_commands

# Every process reads these from the start.
_NEVER_TRIMMED: Final = (EXCHANGE, ARCHIVES)
# A service is idle if it has no snapshot in this many of the latest volumes.
_IDLE_VOLUMES: Final = 2

logger = structlog.get_logger()


class Trimmed(NamedTuple):
    records: int
    # The partitions that are due to be trimmed further, and the service that still needs each.
    held: dict[Part, str]


class Archivist:
    def __init__(self, log: ArchivedLog, charter: Charter, config: ArchiveConfig) -> None:
        self.clock = ExchangeClock(log, charter)
        self._log, self._catalog, self._charter, self._config = log.recent(), log.catalog, charter, config
        self._store = log.catalog.store(locate(config.location or "", config))
        self._shelf = Shelf(self._log, charter, SnapshotConfig())
        self._checked: set[str] = set()

    def today(self) -> date:
        return eastern_date(self.clock.now_ns())

    async def run(self) -> None:
        await run_together(self.clock.follow(), self._keep_up())

    async def _keep_up(self) -> None:
        """No failure here stops anything else. The log only grows until it is put right."""
        moved = asyncio.Event()
        self.clock.watchers.append(lambda entry: moved.set() if isinstance(entry, ClockMoved) else None)
        await self.clock.catch_up()
        while True:
            moved.clear()
            try:
                await self._round()
            except Exception as error:
                metrics.ARCHIVE_FAILURES.inc()
                logger.error("archive_failed", error=str(error), exc_info=not isinstance(error, Fatal))
            with suppress(TimeoutError):
                # Unevenly, so that two replicas seldom start on the same day together.
                async with asyncio.timeout(self._config.every_s * random.uniform(0.5, 1)):
                    await moved.wait()

    async def _round(self) -> None:
        if volume := await self.archive():
            logger.info("log_archived", volume=volume.link.name, **volume.size()._asdict())
        if self._config.trim and (trimmed := await self.trim()).records:
            logger.info("log_trimmed", records=trimmed.records, held_by=sorted(set(trimmed.held.values())))

    async def archive(self, with_today: bool = False, again: bool = False) -> Volume | None:
        """If a day has closed since the last volume, write all that is new as the next; or `again`, all in the log."""
        await self._catalog.refresh()
        entries, today = self._catalog.entries, self.today()
        last = entries[-1] if entries else None
        closed_days = (today - (last.day if last else await self._first_day() or today)).days
        metrics.ARCHIVE_BEHIND.labels("archive").set(max(0, closed_days))
        if closed_days <= 0 and not with_today:
            return None
        await self._log.ensure(ARCHIVES, 1)
        stretches = await cut_of(self._log, self._charter.partitions)
        gaps = set()
        for stretch in stretches:
            archived = last.span(stretch.topic, stretch.partition)[1] if last else 0
            if archived > stretch.end and stretch.topic != ACCOUNTS:
                raise LogDamaged(f"{stretch.topic} partition {stretch.partition} is shorter than its archive")
            if last and archived < stretch.first and stretch.topic != ACCOUNTS:
                gaps.add(stretch.topic)
            if not again:
                stretch.first = min(stretch.end, max(stretch.first, archived))
        about = (self._charter.id, self._charter.partitions, self.clock.now_ns(), self.clock.real_time.now_ns())
        number, previous = (last.number + 1, last.volume) if last else (1, None)
        name = f"{today if with_today else today - timedelta(1)}-{token_hex(4)}"
        index = Index(FORMAT_VERSION, "archive", *about, number, previous, stretches)
        volume = await Volume.write(self._store, name, index, self._log)
        stands = await self._catalog.add(volume)
        metrics.ARCHIVE_BEHIND.labels("archive").set(0)
        if not stands:
            await asyncio.to_thread(self._store.discard, name)
            return None
        # Only now is it known that they did not go to another process's volume.
        if gaps:
            logger.error("records_expired_unarchived", topics=sorted(gaps), cure="take `retention.ms` off the topics")
        return volume

    async def _first_day(self) -> date | None:
        start, end = await self._log.start(COMMANDS, 0), await self._log.end(COMMANDS, 0)
        async with aclosing(self._log.read(COMMANDS, 0, start, end)) as records:
            async for _, record in records:
                with suppress(*UNREADABLE):
                    if (stamped := unpack_commands(record)) and stamped.at_ns:
                        return eastern_date(stamped.at_ns)
        return None

    async def trim(self) -> Trimmed:
        await self._catalog.refresh()
        last_day = self.today() - timedelta(self._config.keep_days)
        due = [entry for entry in self._catalog.entries if entry.day <= last_day]
        spans = await self._trimmable(due[-1]) if due else {}
        needs = await self._needs(due) if spans else {}
        records, held, behind_days = 0, {}, 0
        for part, span in spans.items():
            need = needs.get(part, Need(span.stop, ""))
            before = max(span.start, min(span.stop, need.offset))
            if before > span.start:
                await self._check(part, span.start, before)
                await self._log.trim(*part, before)
                records += before - span.start
            if before < span.stop:
                held[part] = need.service
                # A service that has had nothing to do since its snapshot holds a little, but no more each day.
                days = {entry.span(*part)[1] for entry in due if entry.span(*part)[1] > before}
                behind_days = max(behind_days, len(days) - 1)
        metrics.ARCHIVE_BEHIND.labels("trim").set(behind_days)
        return Trimmed(records, held)

    async def _trimmable(self, entry: Entry) -> dict[Part, range]:
        """The offsets that are in the log, and in this volume or an earlier one."""
        spans = {}
        for part in parts_of(self._charter.partitions):
            if part[0] not in _NEVER_TRIMMED and (archived := entry.span(*part)[1]):
                spans[part] = range(await self._log.start(*part), min(archived, await self._log.end(*part) - 1))
        return {part: span for part, span in spans.items() if span}

    async def _needs(self, due: list[Entry]) -> dict[Part, Need]:
        """An idle service's last snapshot would keep everyone's later ones in the log, so it is copied to the end."""
        snapshots = await newest_snapshots(self._shelf, self._checked)
        stale = due[: max(0, len(self._catalog.entries) - _IDLE_VOLUMES)]
        before = stale[-1].span(MANIFESTS, 0)[1] if stale else 0
        idle = {offset: manifest for offset, manifest in snapshots.values() if offset < before}
        # A full disk has no room for the copies, and needs whatever can be trimmed without them.
        if idle and not self._log.is_full():
            for offset in sorted(idle):
                await self._shelf.copy(idle[offset])
            snapshots = await newest_snapshots(self._shelf, self._checked)
        return await needs_of(self._log, self._charter.partitions, snapshots)

    async def _check(self, part: Part, start: int, stop: int) -> None:
        """Raises unless the store has these records now. They may have been archived days ago."""
        try:
            while start < stop and part[0] != ACCOUNTS:
                if (entry := self._catalog.holding(part, start)) is None:
                    raise LogDamaged(f"the archive lacks offset {start} of {part[0]} partition {part[1]}")
                volume = await self._catalog.open(entry)
                for segment in volume.segments(part, start, stop):
                    await volume.read(part, segment)
                start = entry.span(*part)[1]
        except LogDamaged as error:
            raise LogDamaged(f"{error}. The log keeps these records, and `belfry archive --again` saves them") from None
