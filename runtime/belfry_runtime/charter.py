"""Creating an exchange in a log, and finding one that is there."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import aclosing
from secrets import token_hex
from typing import Final

import structlog

from belfry_runtime.clock import GuardedClock
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log.interface import (
    ACCOUNTS,
    ARCHIVES,
    CLOCK,
    COMMANDS,
    EVENTS,
    EXCHANGE,
    MANIFESTS,
    ROUTES,
    SESSIONS,
    SNAPSHOTS,
    Log,
    LogDamaged,
    LogUnavailable,
    Part,
)
from belfry_runtime.service import run_together
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.records import (
    FORMAT_VERSION,
    Charter,
    ClockMoved,
    ExchangeEntry,
    ExchangeRecord,
    RootBound,
    Roots,
    decode_record,
    encoder,
)

DEFAULT_PARTITIONS: Final = 4
_HASH: Final = "crc32-root"
_RANGES: Final = "ranges-root"
_PARTITIONED: Final = (COMMANDS, EVENTS, ROUTES)
_UNPARTITIONED: Final = (EXCHANGE, SESSIONS, SNAPSHOTS, MANIFESTS, ACCOUNTS, CLOCK, ARCHIVES)

logger = structlog.get_logger()


async def record_entry(log: Log, entry: ExchangeEntry, by: str = "", at_ns: int = 0) -> int:
    return await log.append(EXCHANGE, 0, encoder.encode(ExchangeRecord(FORMAT_VERSION, entry, by, at_ns)))


class ExchangeClock:
    """Follows the `exchange` topic, for the time and for whatever else its watchers want from it."""

    def __init__(self, log: Log, charter: Charter) -> None:
        self.charter = charter
        # For `partition_of`.
        self.roots = Roots(charter.units)
        self.watchers: list[Callable[[ExchangeEntry], None]] = []
        self.real_time = GuardedClock(log)
        self._log = log
        self._offset_ns = charter.clock_offset_ns
        self._next_offset = 0
        self._progress = asyncio.Condition()

    def now_ns(self) -> int:
        """Only once it has caught up."""
        return self.real_time.now_ns() + self._offset_ns

    async def follow(self) -> None:
        await run_together(self._read(), self.real_time.keep_checking())

    async def _read(self) -> None:
        async with aclosing(self._log.follow(EXCHANGE, 0, 0)) as arrivals:
            async for records in arrivals:
                for entry in [decode_record(record, ExchangeRecord).entry for _, record in records]:
                    if isinstance(entry, ClockMoved):
                        self._offset_ns = max(self._offset_ns, entry.clock_offset_ns)
                    _note_root(self.roots, entry)
                    for watcher in self.watchers:
                        watcher(entry)
                async with self._progress:
                    self._next_offset = records[-1][0] + 1
                    self._progress.notify_all()

    async def catch_up(self) -> None:
        await self.real_time.checked.wait()
        await self._reach(await self._log.end(EXCHANGE, 0))

    async def record(self, entry: ExchangeEntry, by: str = "") -> None:
        """Returns once the entry is durable and in effect here."""
        await self._reach(await record_entry(self._log, entry, by, self.now_ns() if by else 0) + 1)

    async def _reach(self, offset: int) -> None:
        async with self._progress:
            await self._progress.wait_for(lambda: self._next_offset >= offset)


def _note_root(roots: dict[str, str], entry: ExchangeEntry) -> None:
    if isinstance(entry, RootBound):
        roots.setdefault(entry.root, entry.underlying)


async def read_roots(log: Log) -> dict[str, str]:
    """The option roots that go to their underlying's partition, for `partition_of`."""
    charter = await read_charter(log)
    roots = Roots(charter.units if charter else ())
    async for _, record in log.read(EXCHANGE, 0, 0, await log.end(EXCHANGE, 0)):
        _note_root(roots, decode_record(record, ExchangeRecord).entry)
    return roots


async def follow_roots(log: Log, roots: dict[str, str]) -> None:
    async with aclosing(log.follow(EXCHANGE, 0, 0)) as arrivals:
        async for records in arrivals:
            for _, record in records:
                _note_root(roots, decode_record(record, ExchangeRecord).entry)


async def read_charter(log: Log) -> Charter | None:
    if not await log.partitions(EXCHANGE) or not await log.end(EXCHANGE, 0):
        return None
    charter = decode_record(await log.record(EXCHANGE, 0, 0), ExchangeRecord).entry
    if not isinstance(charter, Charter) or charter.hash != (_RANGES if charter.units else _HASH):
        raise LogDamaged("the log does not start with a charter that this release can use")
    for topic in _PARTITIONED:
        found = await log.known_partitions(topic)
        if found != charter.partitions:
            raise LogDamaged(f"the exchange was created with {charter.partitions} partitions, but {topic} has {found}")
    return charter


async def await_charter(log: Log) -> Charter:
    """Services may start in any order; the sequencer creates the exchange."""
    charter = await read_charter(log)
    if charter is None:
        logger.info("waiting_for_the_sequencer_to_create_the_exchange")
    while charter is None:
        await asyncio.sleep(0.3)
        charter = await read_charter(log)
    return charter


async def check_topics(log: Log) -> None:
    """Refuses settings that lose data, and warns of the rest."""
    flaws = await log.flaws([*_UNPARTITIONED, *_PARTITIONED])
    for flaw in flaws:
        if not flaw.loses_data:
            logger.warning("topic_setting_unsafe", problem=flaw.problem, cure=flaw.cure)
    if grave := [f"  {flaw.problem}. Run: {flaw.cure}" for flaw in flaws if flaw.loses_data]:
        raise Fatal("\n".join(["the topics have settings that would lose data:", *grave]))


def parts_of(partitions: int) -> list[Part]:
    """Every partition that holds something."""
    single = [(topic, 0) for topic in _UNPARTITIONED if topic != CLOCK]
    return single + [(topic, index) for topic in _PARTITIONED for index in range(partitions)]


async def create_topics(log: Log, partitions: int) -> None:
    topics = dict.fromkeys(_UNPARTITIONED, 1) | dict.fromkeys(_PARTITIONED, partitions)
    await asyncio.gather(*[log.ensure(*each) for each in topics.items()])


async def found_exchange(
    log: Log, partitions: int | None, clock_ns: int | None, edition: int | None = None, units: Sequence[str] = ()
) -> Charter:
    """Return the exchange in this log, creating it if there is none: by default, on the latest edition."""
    if partitions is not None and not 1 <= partitions <= 255:
        raise BadInput("--partitions must be from 1 to 255")
    if units and partitions not in (None, len(units)):
        raise BadInput(f"`exchange.units` makes {len(units)} partitions, not {partitions}")
    partitions = len(units) or partitions
    charter = await read_charter(log)
    if charter is None:
        count = partitions or await log.partitions(COMMANDS) or DEFAULT_PARTITIONS
        await create_topics(log, count)
        if not (count := min(count, await log.known_partitions(COMMANDS))):
            raise LogUnavailable("the log has made the `commands` topic, but does not list it yet; try again")
        if units and count != len(units):
            raise BadInput(f"`exchange.units` makes {len(units)} partitions, but the log's topics have {count}")
        # Commands first: a rival that is founding it too writes its charter before any command.
        if any([await log.end(COMMANDS, index) for index in range(count)]) and not await log.end(EXCHANGE, 0):
            raise LogDamaged("there are commands but no charter: the `exchange` topic has been replaced")
        real_time = GuardedClock(log)
        await real_time.check()
        offset_ns = 0 if clock_ns is None else clock_ns - real_time.now_ns()
        terms = (_RANGES if units else _HASH, clock_ns is not None, offset_ns, edition or LATEST_EDITION)
        await record_entry(log, Charter(token_hex(8), count, *terms, list(units)))
        charter = await await_charter(log)
    elif clock_ns is not None:
        logger.info("clock_flag_ignored", reason="the exchange already exists, and keeps its own time")
    if units and list(units) != charter.units:
        fixed = f"units start at {', '.join(charter.units)}" if charter.units else "symbols are shared out by a hash"
        raise BadInput(f"this exchange's {fixed}, which `exchange.units` cannot change")
    if partitions not in (None, charter.partitions):
        raise BadInput(f"this exchange has {charter.partitions} partitions, which cannot be changed to {partitions}")
    return charter
