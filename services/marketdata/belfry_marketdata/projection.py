"""Writing one partition's events to Postgres. Rows and position commit together, so none is lost or doubled."""

import asyncio
from contextlib import aclosing
from datetime import datetime
from decimal import Decimal

import structlog

from belfry_marketdata.books import Books, Levels
from belfry_marketdata.database import OUTAGES, Connection, connect, migrate
from belfry_runtime.answers import follow_answers
from belfry_runtime.errors import Fatal
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.events import BaseEvent, Trade, TradeBreak
from belfry_schemas.prices import price_text
from belfry_schemas.records import Charter, decode_events

logger = structlog.get_logger()

_UPSERT_QUOTE = """
    INSERT INTO bats_one_quotes VALUES ($1, $2, $3, $4, $5)
    ON CONFLICT (symbol) DO UPDATE SET bid = $2, bid_qty = $3, ask = $4, ask_qty = $5
"""


class _LostPlace(Exception):
    """Another writer moved the position."""


async def run_projection(log: Log, charter: Charter, dsn: str, ready: asyncio.Event) -> None:
    """After any outage it starts again from the stored positions, since a failed commit may have happened."""
    while True:
        try:
            async with connect(dsn) as connection:
                await migrate(connection)
                positions = await _positions(connection, charter)
            ready.set()
            logger.info("marketdata_started", answers_stored=sum(positions))
            await run_together(*[_project(log, dsn, partition, stored) for partition, stored in enumerate(positions)])
        except (*OUTAGES, _LostPlace) as error:
            logger.warning("waiting_for_postgres", error=repr(error))
            await asyncio.sleep(1)


async def _positions(connection: Connection, charter: Charter) -> list[int]:
    await connection.execute(
        "INSERT INTO belfry_positions SELECT generate_series(0, $1 - 1), $2, 0 "
        "WHERE NOT EXISTS (SELECT FROM belfry_positions) ON CONFLICT DO NOTHING",
        charter.partitions,
        charter.id,
    )
    rows = await connection.fetch("SELECT * FROM belfry_positions ORDER BY partition")
    if any(row["exchange_id"] != charter.id for row in rows):
        raise Fatal("this database holds another exchange's market data; give each exchange its own")
    return [row["answer"] for row in rows]


async def _project(log: Log, dsn: str, partition: int, stored: int) -> None:
    books = Books()
    async with connect(dsn) as connection, aclosing(follow_answers(log, partition, 0, 0)) as arrivals:
        async for answers in arrivals:
            fresh: list[BaseEvent] = []
            for each in answers:
                events = decode_events(each.payload)
                books.apply_all(events)
                if each.answer.n > stored:
                    fresh += events
            if fresh:
                await _write(connection, partition, stored, answers[-1].answer.n, fresh, books)
                stored = answers[-1].answer.n


def _best(levels: Levels) -> tuple[Decimal | None, int]:
    price, qty = levels.best()
    return Decimal(price_text(price)) if qty else None, qty


async def _write(
    connection: Connection, partition: int, stored: int, n: int, events: list[BaseEvent], books: Books
) -> None:
    trades = [
        (each.exec_id, each.venue, each.symbol, Decimal(each.price), each.qty, datetime.fromisoformat(each.at))
        for each in events
        if type(each) is Trade
    ]
    broken = [each.exec_id for each in events if type(each) is TradeBreak]
    quotes = [(book.symbol, *_best(book.bids), *_best(book.asks)) for book in books.changed.values()]
    books.changed = {}
    async with connection.transaction():
        moved = "UPDATE belfry_positions SET answer = $3 WHERE partition = $1 AND answer = $2 RETURNING true"
        if not await connection.fetchval(moved, partition, stored, n):
            raise _LostPlace
        if trades:
            columns = ("exec_id", "venue", "symbol", "price", "qty", "at")
            await connection.copy_records_to_table("trades", records=trades, columns=columns)
        if broken:
            await connection.execute("UPDATE trades SET broken = true WHERE exec_id = ANY($1)", broken)
        await connection.executemany(_UPSERT_QUOTE, quotes)
