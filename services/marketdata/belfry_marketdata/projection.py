"""Writing to Postgres. Rows and position commit together, so none is lost or doubled.

The writer reads the log for itself, so no failure here holds up anything else, and it catches up afterwards. Each
partition has its own position and its own symbols, so shards write side by side without knowing of each other.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import date
from typing import Final

import structlog

from belfry_marketdata.database import FAILURES, OUTAGES, Connection, WrongStore, connect, then_close
from belfry_marketdata.hub import Hub
from belfry_marketdata.lineage import CURE, Mark, resume
from belfry_marketdata.rows import History, state_rows
from belfry_marketdata.schema import add_day, migrate
from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.records import Charter
from belfry_schemas.traffic import as_packed

_LARGE_BYTES: Final = 50_000
_STAND_BY_S: Final = 2
_RETRY_S: Final = 1
_REPORT_EVERY_S: Final = 30
_MOVE: Final = """
    UPDATE belfry_positions SET answer = $3, record = $4, digest = $5, digest_answer = $3,
        whole_from = CASE answer WHEN 0 THEN $6 ELSE whole_from END
    WHERE partition = $1 AND answer = $2 AND exchange_id = $7
        AND (digest_answer IS DISTINCT FROM answer OR digest IS NOT DISTINCT FROM $8)
    RETURNING true
"""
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
        # Set once the database has been found fit or unfit, or has failed in a way that waiting will not cure.
        self.checked = asyncio.Event()
        self.stored = [0] * charter.partitions
        # Why the last attempt failed, and if the rows are not to be trusted, why not.
        self.trouble = self.refusal = ""
        self._log, self._charter, self._hub, self._dsn = log.whole(), charter, hub, dsn
        self._reader_password = reader_password
        self._whole_from = [1] * charter.partitions
        self._reported_s = 0.0
        # The answers that there were at the last failure, which is over once they are stored.
        self._due = [0] * charter.partitions

    def lag(self) -> list[int]:
        return [max(0, seen - stored) for seen, stored in zip(self._hub.answers, self.stored, strict=True)]

    async def run(self, outlasting: tuple[type[Exception], ...] = (Exception,)) -> None:
        """After any failure it starts again from the stored positions, since a failed commit may have happened."""
        displaced = False
        while True:
            try:
                async with connect(self._dsn) as connection:
                    places = await then_close(connection, self._prepare(connection, displaced))
                displaced = False
                logger.info("postgres_connected", answers_stored=sum(self.stored))
                await run_together(*[self._project(partition, *place) for partition, place in places.items()])
            except _LostPlace:
                logger.info("postgres_has_another_writer")
                displaced = True
            except outlasting as error:
                if isinstance(error, BadInput) and not self.checked.is_set():
                    # A flag that can never work.
                    raise
                self._report(error)
                await asyncio.sleep(_RETRY_S)

    def _report(self, error: Exception) -> None:
        trouble = str(error) if isinstance(error, Fatal) else repr(error)
        if isinstance(error, WrongStore):
            self.refusal, self.stored = trouble, [0] * len(self.stored)
        if not isinstance(error, OUTAGES):
            self.checked.set()
        if trouble != self.trouble or time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            self._reported_s = time.monotonic()
            about = {"error": trouble, "answers_behind": sum(self.lag())}
            if isinstance(error, WrongStore):
                logger.error("postgres_not_used", **about)
            elif isinstance(error, FAILURES):
                logger.warning("waiting_for_postgres", **about)
            else:
                logger.error("postgres_writer_failed", exc_info=error, **about)
        self.trouble, self._due = trouble, list(self._hub.answers)

    async def _prepare(self, connection: Connection, displaced: bool) -> dict[int, tuple[Mark, Position]]:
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
        places = await self._places(await self._marks(connection))
        return await self._places(await self._stand_by(connection)) if displaced else places

    async def _stand_by(self, connection: Connection) -> list[Mark]:
        """Until a partition has been behind the log, and has not moved, for a while."""
        self.trouble = ""
        while True:
            before, wanted = self.stored, list(self._hub.answers)
            await asyncio.sleep(_STAND_BY_S)
            marks = await self._marks(connection)
            self.stored = [each.n for each in marks]
            if any(was == now < n for was, now, n in zip(before, self.stored, wanted, strict=True)):
                return marks

    async def _marks(self, connection: Connection) -> list[Mark]:
        rows = await connection.fetch("SELECT * FROM belfry_positions ORDER BY partition")
        if any(row["exchange_id"] != self._charter.id for row in rows):
            raise WrongStore(f"this database holds another exchange's market data. {CURE}")
        if not rows:
            raise ConnectionResetError("the tables are being rebuilt")
        return [
            Mark(row["record"], row["answer"], row["digest"] if row["digest_answer"] == row["answer"] else None)
            for row in rows
        ]

    async def _places(self, marks: list[Mark]) -> dict[int, tuple[Mark, Position]]:
        places = {each: await resume(self._log, self._hub, each, marks[each]) for each in self._hub.served}
        self.stored, self.refusal = [each.n for each in marks], ""
        self.checked.set()
        return places

    async def _project(self, partition: int, stored: Mark, start: Position) -> None:
        """The next rows are made while Postgres takes the last."""
        ready: asyncio.Queue[tuple[History, Mark]] = asyncio.Queue(1)
        self._whole_from[partition] = start.n + 1

        async def prepare() -> None:
            async with aclosing(follow_answers(self._log, partition, start.offset, start.n)) as arrivals:
                async for answers in arrivals:
                    history = History()
                    for each in answers:
                        history.add(each.answer.n, as_packed(each.payload))
                        if len(each.payload) > _LARGE_BYTES:
                            # The writer needs a turn for each step of its transaction.
                            await asyncio.sleep(0)
                    last = answers[-1]
                    await ready.put((history, Mark(last.position.offset, last.answer.n, last.answer.digest)))

        async def write() -> None:
            async with connect(self._dsn) as connection:
                await then_close(connection, self._write(connection, partition, stored, start.n, ready))

        await run_together(prepare(), write())

    async def _write(
        self, connection: Connection, partition: int, stored: Mark, n: int, ready: asyncio.Queue[tuple[History, Mark]]
    ) -> None:
        """`n` is the answer before the first that will be ready: the stored one, unless that has expired."""
        hub, days, refreshed = self._hub, set[str](), 0.0
        await self._await_books(partition, n)
        hub.unwritten[partition] = dict(hub.partitions[partition].symbols)
        if hub.answers[partition] == n:
            await self._commit(connection, partition, stored, stored, History(), True)
            self._advance(partition, n)
        while True:
            history, reached = await ready.get()
            for day in sorted(history.days - days):
                await add_day(connection, date.fromisoformat(day))
            days |= history.days
            await self._await_books(partition, reached.n)
            # The books are the live ones. While this is behind them, they are written only now and then.
            is_due = hub.answers[partition] == reached.n or time.monotonic() - refreshed > 1
            with_books = is_due and hub.caught_up.is_set()
            refreshed = time.monotonic() if with_books else refreshed
            await self._commit(connection, partition, stored, reached, history, with_books)
            stored = reached
            self._advance(partition, reached.n)

    def _advance(self, partition: int, n: int) -> None:
        self.stored[partition] = n
        if self.trouble and all(now >= due for now, due in zip(self.stored, self._due, strict=True)):
            logger.info("postgres_caught_up")
            self.trouble = ""

    async def _await_books(self, partition: int, n: int) -> None:
        """Books that are older than the stored rows must never be written, and nor are any before they are live.

        Rows need not wait for that, if more are sure to follow them, and so to bring the books.
        """
        hub = self._hub
        while hub.answers[partition] < (n if hub.caught_up.is_set() else n + 1):  # noqa: ASYNC110
            await asyncio.sleep(0.002)

    async def _commit(
        self, connection: Connection, partition: int, stored: Mark, reached: Mark, history: History, with_books: bool
    ) -> None:
        books = list(self._hub.unwritten[partition].values()) if with_books else []
        if with_books:
            self._hub.unwritten[partition] = {}
        state = state_rows(books)
        move = (partition, stored.n, reached.n, reached.offset, reached.digest, self._whole_from[partition])
        async with connection.transaction():
            if not await connection.fetchval(_MOVE, *move, self._charter.id, stored.digest):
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


async def _in_turn(pieces: list[bytes]) -> AsyncIterator[bytes]:
    for piece in pieces:
        yield piece
