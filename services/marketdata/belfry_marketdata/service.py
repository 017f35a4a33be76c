"""The market-data service: the live feeds, and Postgres beside them."""

import asyncio
import socket
import ssl
from contextlib import AsyncExitStack

from belfry_marketdata.binary_feeds import Feeds, send_udp
from belfry_marketdata.channels import Channels
from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_marketdata.logins import password_in
from belfry_marketdata.mappings import repeat_mappings
from belfry_marketdata.projection import Projection
from belfry_marketdata.shard import WHOLE, Shard
from belfry_marketdata.web import market_routes
from belfry_protocols.channels import Channel
from belfry_runtime import metrics
from belfry_runtime.charter import follow_roots
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.listening import serve_tcp
from belfry_runtime.log.interface import EVENTS, LogDamaged
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place, Shelf
from belfry_schemas.editions import FIRST_EDITION


class MarketData:
    def __init__(
        self, shelf: Shelf, config: MarketDataConfig, dsn: str, reader_password: str, shard: Shard = WHOLE
    ) -> None:
        self._shelf, self._config = shelf, config
        self._password = password_in(config.password_variable)
        charter = shelf.charter
        self.hub = Hub(charter.partitions, shard, charter.id, config.has_daily_cycle(), charter.edition > FIRST_EDITION)
        self.hub.roots.units = charter.units
        self.channel_table: list[Channel] = []
        self._channels: Channels | None = None
        self.projection = Projection(shelf.log, shelf.charter, self.hub, dsn, reader_password)
        self.routes = market_routes(self.hub, dsn, self._password, self.channel_table)
        self._follower = Follower(self.hub, shelf)

    def open_channels(self, host: str, feed: socket.socket, stack: AsyncExitStack) -> None:
        self._channels = Channels(self.hub, self._config, host, feed, stack)
        self.channel_table += self._channels.table

    def is_started(self) -> bool:
        """The feeds do not need Postgres, so its outage leaves the service ready."""
        return self.hub.caught_up.is_set()

    def places(self) -> list[Place]:
        return self._follower.places()

    def postgres_lag(self) -> list[int]:
        return [max(0, seen - stored) for seen, stored in zip(self.hub.answers, self.projection.stored, strict=True)]

    def measure(self) -> None:
        lag = self.postgres_lag()
        for partition in self.hub.served:
            metrics.POSTGRES_LAG.labels(partition).set(lag[partition])

    async def run(self, feed: socket.socket, pitch: socket.socket, tls: ssl.SSLContext | None) -> None:
        async def publish() -> None:
            await self.hub.caught_up.wait()
            feeds = Feeds(self.hub, self._password)
            udp = [send_udp(self.hub, self._config)] if self._config.udp else []
            channels = [self._channels.run(tls)] if self._channels else []
            servers = [serve_tcp(feeds.bats_one, feed, tls), serve_tcp(feeds.pitch, pitch, tls)]
            await run_together(*servers, *udp, *channels, repeat_mappings(self.hub))

        roots = follow_roots(self._shelf.log, self.hub.roots)
        await run_together(self._follower.run(), self.projection.run(), publish(), roots)

    async def rebuild(self) -> None:
        """Empty Postgres, and return once it again has all that was in the log."""
        for partition in range(self._shelf.charter.partitions):
            if await self._shelf.log.start(EVENTS, partition):
                raise LogDamaged("some events have expired, so Postgres cannot be rebuilt whole; nothing was changed")
        await self.projection.empty()
        follower = Follower(self.hub, self._shelf, read_only=True)
        working = asyncio.ensure_future(run_together(follower.run(), self.projection.run()))
        targets = None
        while not working.done():
            await asyncio.wait([working], timeout=0.05)
            targets = targets or (list(self.hub.answers) if self.hub.caught_up.is_set() else None)
            if targets and all(n >= target for n, target in zip(self.projection.stored, targets, strict=True)):
                working.cancel()
        if not working.cancelled():
            working.result()
