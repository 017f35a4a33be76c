"""Writing to Postgres. Rows and position commit together, so none is lost or doubled.

The writer reads the log for itself, so an outage holds up nothing else, and it catches up afterwards. Each
partition has its own position and its own symbols, so shards write side by side without knowing of each other.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import date, timedelta
from typing import Final

import structlog

from belfry_marketdata.database import OUTAGES, Connection, connect, lock, migrate
from belfry_marketdata.hub import Hub
from belfry_marketdata.rows import History, state_rows
from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.records import Charter
from belfry_schemas.traffic import as_packed

_LARGE_BYTES: Final = 50_000
_STAND_BY_S: Final = 2
_BY_DAY: Final = ("trades", "bars", "order_audit")
_TABLES: Final = (*_BY_DAY, "official_prices", "auctions", "bats_one_quotes", "bats_one_depth", "bats_one_summary")
_MOVE: Final = (
    "UPDATE belfry_positions SET answer = $3, record = $4 WHERE partition = $1 AND answer = $2 RETURNING true"
)
_ADD_TO_BAR: Final = """
    INSERT INTO bars VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (symbol, minute) DO UPDATE
    SET high = greatest(bars.high, $4), low = least(bars.low, $5), close = $6, volume = bars.volume + $7
"""
_CORRECT: Final = (
    "UPDATE trades SET broken = $3::numeric IS NULL, price = coalesce($3, price) WHERE exec_id = $1 AND at = $2"
)
_REDO_BAR: Final = """
    INSERT INTO bars
    SELECT $1, $2, (array_agg(price ORDER BY exec_id))[1], max(price), min(price),
           (array_agg(price ORDER BY exec_id DESC))[1], sum(qty)
    FROM trades WHERE symbol = $1::text AND at >= $2::timestamptz AND at < $2 + interval '1 minute' AND NOT broken
    HAVING count(*) > 0
"""

logger = structlog.get_logger()


class _LostPlace(Exception):
    """Another writer moved the position."""


class Projection:
    def __init__(self, log: Log, charter: Charter, hub: Hub, dsn: str, reader_password: str = "") -> None:
        self.migrated = asyncio.Event()
        self.stored = [0] * charter.partitions
        self._log, self._charter, self._hub, self._dsn = log, charter, hub, dsn
        self._reader_password = reader_password

    async def run(self) -> None:
        """After any outage it starts again from the stored positions, since a failed commit may have happened."""
        displaced = False
        while True:
            try:
                async with connect(self._dsn) as connection:
                    positions = await self._prepare(connection)
                    if displaced:
                        positions, displaced = await self._stand_by(connection), False
                self.migrated.set()
                logger.info("postgres_connected", answers_stored=sum(each.n for each in positions))
                await run_together(*[self._project(each, positions[each]) for each in self._hub.served])
            except _LostPlace:
                logger.info("postgres_has_another_writer")
                displaced = True
            except OUTAGES as error:
                logger.warning("waiting_for_postgres", error=repr(error))
                await asyncio.sleep(1)

    async def _stand_by(self, connection: Connection) -> list[Position]:
        """Until a partition has been behind the log, and has not moved, for a while."""
        while True:
            before, wanted = self.stored, list(self._hub.answers)
            await asyncio.sleep(_STAND_BY_S)
            positions = await self._positions(connection)
            if any(was == now.n < n for was, now, n in zip(before, positions, wanted, strict=True)):
                return positions

    async def empty(self) -> None:
        """Forget everything, whichever exchange it was from, so that it is all written again."""
        async with connect(self._dsn) as connection:
            await migrate(connection)
            await connection.execute(f"TRUNCATE belfry_positions, {', '.join(_TABLES)}")

    async def _prepare(self, connection: Connection) -> list[Position]:
        await migrate(connection)
        if self._reader_password:
            literal = await connection.fetchval("SELECT quote_literal($1::text)", self._reader_password)
            await connection.execute(f"ALTER ROLE belfry_reader LOGIN PASSWORD {literal}")
        await connection.execute(
            "INSERT INTO belfry_positions SELECT generate_series(0, $1 - 1), $2, 0, 0 "
            "WHERE NOT EXISTS (SELECT FROM belfry_positions) ON CONFLICT DO NOTHING",
            self._charter.partitions,
            self._charter.id,
        )
        return await self._positions(connection)

    async def _positions(self, connection: Connection) -> list[Position]:
        rows = await connection.fetch("SELECT * FROM belfry_positions ORDER BY partition")
        if any(row["exchange_id"] != self._charter.id for row in rows):
            raise Fatal("this database holds another exchange's market data; `belfry rebuild` would replace it")
        if not rows:
            raise ConnectionResetError("the tables are being rebuilt")
        self.stored = [row["answer"] for row in rows]
        return [Position(row["record"], row["answer"]) for row in rows]

    async def _project(self, partition: int, stored: Position) -> None:
        """The next rows are made while Postgres takes the last."""
        ready: asyncio.Queue[tuple[History, Position]] = asyncio.Queue(1)

        async def prepare() -> None:
            async with aclosing(follow_answers(self._log, partition, stored.offset, stored.n)) as arrivals:
                async for answers in arrivals:
                    history = History()
                    for each in answers:
                        history.add(each.answer.n, as_packed(each.payload))
                        if len(each.payload) > _LARGE_BYTES:
                            # The writer needs a turn for each step of its transaction.
                            await asyncio.sleep(0)
                    await ready.put((history, answers[-1].position))

        await run_together(prepare(), self._write(partition, stored, ready))

    async def _write(self, partition: int, stored: Position, ready: asyncio.Queue[tuple[History, Position]]) -> None:
        hub, days, refreshed = self._hub, set[str](), 0.0
        async with connect(self._dsn) as connection:
            await self._await_books(partition, stored.n)
            hub.unwritten[partition] = dict(hub.partitions[partition].symbols)
            if hub.answers[partition] == stored.n:
                await self._commit(connection, partition, stored, stored, History(), True)
            while True:
                history, reached = await ready.get()
                for day in sorted(history.days - days):
                    await _add_day(connection, date.fromisoformat(day))
                days |= history.days
                await self._await_books(partition, reached.n)
                # The books are the live ones. While this is behind them, they are written only now and then.
                is_due = hub.answers[partition] == reached.n or time.monotonic() - refreshed > 1
                with_books = is_due and hub.caught_up.is_set()
                refreshed = time.monotonic() if with_books else refreshed
                await self._commit(connection, partition, stored, reached, history, with_books)
                stored = reached

    async def _await_books(self, partition: int, n: int) -> None:
        """Books that are older than the stored rows must never be written, and nor are any before they are live.

        Rows need not wait for that, if more are sure to follow them, and so to bring the books.
        """
        hub = self._hub
        while hub.answers[partition] < (n if hub.caught_up.is_set() else n + 1):  # noqa: ASYNC110
            await asyncio.sleep(0.002)

    async def _commit(
        self,
        connection: Connection,
        partition: int,
        stored: Position,
        reached: Position,
        history: History,
        with_books: bool,
    ) -> None:
        books = list(self._hub.unwritten[partition].values()) if with_books else []
        if with_books:
            self._hub.unwritten[partition] = {}
        state = state_rows(books)
        async with connection.transaction():
            if not await connection.fetchval(_MOVE, partition, stored.n, reached.n, reached.offset):
                raise _LostPlace
            for table in state if books else ():
                await connection.execute(f"DELETE FROM {table} WHERE symbol = ANY($1)", [book.symbol for book in books])
            for table, pieces in history.copies().items():
                if pieces:
                    await connection.copy_to_table(table, source=_in_turn(pieces), format="binary")
            for table, rows in (history.tables | state).items():
                if rows:
                    await connection.copy_records_to_table(table, records=rows)
            if bars := history.bars():
                await connection.executemany(_ADD_TO_BAR, bars)
            for exec_id, traded, symbol, minute, price in history.corrections:
                await connection.execute(_CORRECT, exec_id, traded, price)
                await connection.execute("DELETE FROM bars WHERE symbol = $1 AND minute = $2", symbol, minute)
                await connection.execute(_REDO_BAR, symbol, minute)
        self.stored[partition] = reached.n


async def _in_turn(pieces: list[bytes]) -> AsyncIterator[bytes]:
    for piece in pieces:
        yield piece


async def _add_day(connection: Connection, day: date) -> None:
    """One table at a time, each in its own transaction, so that this cannot deadlock with another writer."""
    bounds = f"FROM ('{day} 00:00 America/New_York') TO ('{day + timedelta(days=1)} 00:00 America/New_York')"
    for table in _BY_DAY:
        async with connection.transaction():
            await lock(connection)
            if not await connection.fetchval("SELECT to_regclass($1)", f"{table}_{day:%Y%m%d}"):
                await connection.execute(f"CREATE TABLE {table}_{day:%Y%m%d} PARTITION OF {table} FOR VALUES {bounds}")
