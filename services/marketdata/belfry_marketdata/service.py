"""The market-data service: the live feeds, and Postgres beside them."""

import asyncio
import socket
import ssl
from contextlib import AsyncExitStack

from belfry_marketdata.binary_feeds import Feeds, send_udp
from belfry_marketdata.channels import Channels
from belfry_marketdata.database import FAILURES, NO_POSTGRES, OUTAGES, Connection, connect, then_close
from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_marketdata.logins import Logins, password_in
from belfry_marketdata.mappings import repeat_mappings
from belfry_marketdata.projection import Projection
from belfry_marketdata.schema import empty, migrate
from belfry_marketdata.shard import WHOLE, Shard
from belfry_marketdata.web import market_routes
from belfry_protocols.channels import Channel
from belfry_runtime import metrics
from belfry_runtime.charter import follow_roots
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.listening import serve_tcp
from belfry_runtime.log.interface import EVENTS, LogDamaged
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES


class MarketData:
    def __init__(
        self, shelf: Shelf, config: MarketDataConfig, dsn: str, reader_password: str, shard: Shard = WHOLE
    ) -> None:
        self._shelf, self._config = shelf, config
        self._password = password_in(config.password_variable)
        self._logins = Logins(config)
        charter = shelf.charter
        self.hub = Hub(charter.partitions, shard, charter.id, config.has_daily_cycle(), charter.edition > FIRST_EDITION)
        self.hub.roots.units = charter.units
        self.channel_table: list[Channel] = []
        self._channels: Channels | None = None
        self.dsn = dsn
        self.projection = None if dsn == NO_POSTGRES else Projection(shelf.log, charter, self.hub, dsn, reader_password)
        self.routes = market_routes(self.hub, self.projection, dsn, self._password, self.channel_table)
        self._follower = Follower(self.hub, shelf)

    def open_channels(self, host: str, feed: socket.socket, stack: AsyncExitStack) -> None:
        self._channels = Channels(self.hub, self._config, host, feed, stack)
        self.channel_table += self._channels.table

    def is_started(self) -> bool:
        """The feeds do not need Postgres, so its outage leaves the service ready."""
        return self.hub.caught_up.is_set()

    def places(self) -> list[Place]:
        return self._follower.places()

    def measure(self) -> None:
        for venue in (*STOCK_VENUES, *OPTIONS_VENUES):
            for unit in self.hub.units(venue):
                metrics.FEED_SEQUENCE.labels(venue, unit.number).set(unit.next_sequence)
        if self.projection is not None:
            lag = self.projection.lag()
            for partition in self.hub.served:
                metrics.POSTGRES_LAG.labels(partition).set(lag[partition])

    async def run(self, feed: socket.socket, pitch: socket.socket, tls: ssl.SSLContext | None) -> None:
        async def publish() -> None:
            await self.hub.caught_up.wait()
            feeds = Feeds(self.hub, self._logins)
            udp = [send_udp(self.hub, self._config)] if self._config.udp else []
            channels = [self._channels.run(tls)] if self._channels else []
            servers = [serve_tcp(feeds.bats_one, feed, tls), serve_tcp(feeds.pitch, pitch, tls)]
            await run_together(*servers, *udp, *channels, repeat_mappings(self.hub))

        roots = follow_roots(self._shelf.log, self.hub.roots)
        writer = [self.projection.run()] if self.projection else []
        await run_together(self._follower.run(), *writer, publish(), roots)

    async def rebuild(self) -> None:
        """Empty Postgres, and return once it again has all that was in the log."""
        if self.projection is None:
            raise BadInput("there is no Postgres to rebuild; give --postgres DSN")
        try:
            async with connect(self.dsn) as connection:
                await then_close(connection, self._empty(connection))
            await self._fill(self.projection)
        except Fatal:
            raise
        except FAILURES as error:
            raise Fatal(f"Postgres could not be rebuilt: {error!r}") from None

    async def _empty(self, connection: Connection) -> None:
        await migrate(connection)
        starts = [await self._shelf.log.start(EVENTS, each) for each in range(self._shelf.charter.partitions)]
        if any(starts) and await connection.fetchval("SELECT EXISTS (SELECT FROM belfry_positions WHERE answer > 0)"):
            raise LogDamaged(
                "some events have expired, so Postgres cannot be rebuilt whole; nothing was changed. "
                "Keep this database as their record, and give marketdata a new, empty one"
            )
        await empty(connection)

    async def _fill(self, projection: Projection) -> None:
        follower = Follower(self.hub, self._shelf, read_only=True)
        working = asyncio.ensure_future(run_together(follower.run(), projection.run(outlasting=OUTAGES)))
        targets = None
        while not working.done():
            await asyncio.wait([working], timeout=0.05)
            targets = targets or (list(self.hub.answers) if self.hub.caught_up.is_set() else None)
            if targets and all(n >= target for n, target in zip(projection.stored, targets, strict=True)):
                working.cancel()
        if not working.cancelled():
            working.result()
