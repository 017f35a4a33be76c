"""A log of one partition that is given its trades, and marketdata on it in this process."""

import asyncio
import sqlite3
import time
from contextlib import asynccontextmanager, closing, suppress
from zlib import crc32

import httpx
from litestar import Litestar

from belfry_marketdata.database import connect
from belfry_marketdata.service import MarketData
from belfry_matcher.engine.core import Engine
from belfry_runtime.config import MarketDataConfig, SnapshotConfig
from belfry_runtime.listening import address_of, listen, serve_http
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.envelopes import Answer
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.reading import decode_list
from belfry_schemas.records import encoder
from belfry_schemas.times import DEFAULT_START_NS, SECOND
from belfry_schemas.traffic import pack_answers
from tests.support import order


async def until(look):
    """The limit only keeps a failure from hanging."""
    give_up = time.monotonic() + 60
    while not look():
        assert time.monotonic() < give_up, "it never happened"
        await asyncio.sleep(0.01)


async def sql(dsn, statement):
    async with connect(dsn) as connection:
        return [tuple(row) for row in await connection.fetch(statement)]


async def sizes(dsn):
    """A trade is known by its size."""
    return [qty for (qty,) in await sql(dsn, "SELECT qty FROM trades ORDER BY exec_id")]


class Site:
    def __init__(self, folder, log, charter):
        self.folder, self.log, self.charter = folder, log, charter
        self.engine, self.n, self.digest, self.now_ns = Engine(), 0, 0, DEFAULT_START_NS

    def answer(self, qty, symbol="ZVZZT"):
        orders = [order(f"{side}{self.n}", side, qty, "10.00", symbol=symbol) for side in ("buy", "sell")]
        events = pack_all(self.engine.apply_all(decode_list(encoder.encode(orders)), self.now_ns))
        self.n, self.digest = self.n + 1, crc32(events, self.digest)
        return Answer(self.n, 0, "test", 0, 0, 0, self.digest, 0), events

    async def append(self, *answers):
        for record in pack_answers(list(answers)):
            await self.log.append(EVENTS, 0, record)

    async def trade(self, *quantities, symbol="ZVZZT"):
        for qty in quantities:
            await self.append(self.answer(qty, symbol))

    def next_day(self):
        self.now_ns += 24 * 3600 * SECOND

    def _delete(self, which):
        with closing(sqlite3.connect(self.folder / "log.sqlite")) as log, log:
            log.execute(f"DELETE FROM records WHERE {which}")

    def expire(self, before):
        self._delete(f"topic = 'events' AND pos < {before}")

    def restore(self, *quantities):
        """To a backup from when there were only these trades, and no snapshot."""
        self._delete(f"topic = 'events' AND pos >= {len(quantities)} OR topic IN ('snapshots', 'manifests')")
        self.engine, self.n, self.digest = Engine(), 0, 0
        for qty in quantities:
            self.answer(qty)

    def market(self, dsn):
        return MarketData(Shelf(self.log, self.charter, SnapshotConfig()), MarketDataConfig(), dsn, "")

    @asynccontextmanager
    async def serving(self, dsn):
        market = self.market(dsn)
        with listen("127.0.0.1", 0, "") as feed, listen("127.0.0.1", 0, "") as pitch:
            market.task = asyncio.ensure_future(market.run(feed, pitch, None))
            try:
                await self.is_live(market)
                yield market
                assert not market.task.done()
            finally:
                market.task.cancel()
                with suppress(asyncio.CancelledError):
                    await market.task

    async def is_live(self, market):
        await until(lambda: market.task.done() or (market.is_started() and market.hub.answers == [self.n]))

    async def is_stored(self, market):
        await until(lambda: market.projection.stored == [self.n])

    async def store(self, dsn):
        async with self.serving(dsn) as market:
            await self.is_stored(market)


@asynccontextmanager
async def client_of(market):
    with listen("127.0.0.1", 0, "") as listener:
        url = f"http://{address_of(listener)}/v1/market"
        app = Litestar([market.routes], openapi_config=None, logging_config=None)
        serving = asyncio.ensure_future(serve_http(app, listener, None))
        try:
            async with httpx.AsyncClient(base_url=url, trust_env=False, verify=False, timeout=60) as client:
                yield client
        finally:
            serving.cancel()
            await asyncio.wait([serving])
