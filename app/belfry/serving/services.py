"""Putting each service together from its flags. `belfry up` runs the same pieces in one process."""

import re
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import structlog

from belfry.archive.archivist import Archivist
from belfry.cli.flags import Entrance, Outlets, Where
from belfry.serving.data_folder import DataFolder
from belfry_runtime.archive.catalog import Catalog
from belfry_runtime.archive.log import ArchivedLog
from belfry_runtime.charter import await_charter, check_topics, found_exchange
from belfry_runtime.config import Config
from belfry_runtime.config_file import full_name, load_config
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from belfry_runtime.secret_text import word_in
from belfry_runtime.service import run_in_stages, run_together
from belfry_runtime.snapshots.shelf import Shelf
from belfry_runtime.stopping import STOP
from belfry_schemas.records import Charter
from belfry_schemas.times import parse_time

if TYPE_CHECKING:
    from belfry_marketdata.embedded import EmbeddedPostgres
    from belfry_runtime.health import Watch, Watched

MIN_TOKEN_LENGTH = 16
_WITH_CLIENTS = ("sequencer", "marketdata", "console")
logger = structlog.get_logger()


class Site:
    """What every service starts from."""

    def __init__(self, log: ArchivedLog, config: Config, folder: DataFolder | None, stack: AsyncExitStack) -> None:
        self.log = log
        self.config = config
        self.folder = folder
        self.stack = stack

    def shelf(self, charter: Charter) -> Shelf:
        return Shelf(self.log, charter, self.config.snapshots)

    def token(self, role: str) -> str:
        variable = f"BELFRY_{role.upper()}_TOKEN"
        token = word_in(variable) or (self.folder.secret(f"{role}_token") if self.folder else "")
        if len(token) < MIN_TOKEN_LENGTH:
            raise BadInput(f"set {variable} to a secret of {MIN_TOKEN_LENGTH} or more characters, or give --data DIR")
        return token


@asynccontextmanager
async def open_site(where: Where, read_only: bool = False) -> AsyncIterator[Site]:
    config = load_config(where.config)
    STOP.limit_s = config.shutdown.limit_s
    name, reserve_mb = config.exchange.name, 0 if read_only else config.disk.reserve_mb
    live = await open_log(where.kafka, where.data, name, read_only, config.kafka, reserve_mb)
    log = ArchivedLog(live, Catalog(live, config.archive), from_the_first=read_only)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(log.close)
        # What is left of a log can always be read.
        if not read_only:
            await check_topics(log)
        yield Site(log, config, DataFolder(where.data) if where.data else None, stack)


def clock_ns_of(flag: str | None) -> int | None:
    try:
        return None if flag is None else parse_time(flag, time.time_ns())
    except ValueError as error:
        raise BadInput(f"--clock: {error}") from None


class Health:
    """A process's probes and metrics. They go on answering until it has stopped."""

    def __init__(self, site: Site, host: str, port: int | None) -> None:
        from belfry_runtime.listening import listen

        self.watches: list[Watch] = []
        self._log, self._drain_s = site.log, site.config.shutdown.drain_s
        self._listener = None if port is None else site.stack.enter_context(listen(host, port, "--health-port"))

    async def run(self, work: Coroutine[Any, Any, None], **services: "Watched") -> None:
        from belfry_runtime.health import Watch, serve_health

        self.watches += [Watch(self._log, name, service, name in _WITH_CLIENTS) for name, service in services.items()]
        with_clients = [service for name, service in services.items() if name in _WITH_CLIENTS]
        STOP.drain_s = lambda: self._drain_s if any(each.is_started() for each in with_clients) else 0
        await run_in_stages(work, serve_health(self.watches, self._listener))


class SequencerService:
    def __init__(self, site: Site, flags: Entrance) -> None:
        from belfry_runtime.listening import address_of, listen, tls_context

        self._site = site
        self._flags = flags
        self._tokens = site.token("operator"), site.token("router")
        if self._tokens[0] == self._tokens[1]:
            raise BadInput("the operator and the router need different tokens")
        self._clock_ns = clock_ns_of(flags.clock)
        self._http = site.stack.enter_context(listen(flags.host, flags.http_port, "--http-port"))
        self._fix = site.stack.enter_context(listen(flags.host, flags.fix_port, "--fix-port"))
        self._boe = site.stack.enter_context(listen(flags.host, flags.boe_port, "--boe-port"))
        self._tls = tls_context(site.config.tls)
        self.endpoints: dict[str, Any] = {
            "http": f"{'https' if self._tls else 'http'}://{address_of(self._http)}",
            "fix": address_of(self._fix),
            "boe": address_of(self._boe),
            "operator_token": self._tokens[0],
            "certificate": site.config.tls.certificate if site.config.tls else None,
        }

    async def open(self, path: Path | None, is_sole: bool = False) -> None:
        from belfry.offline import rehearse
        from belfry_sequencer.access import OPERATOR, ROUTER, Credentials
        from belfry_sequencer.ports import Ports
        from belfry_sequencer.proposal import File
        from belfry_sequencer.registry import Registry
        from belfry_sequencer.sequencer import Sequencer
        from belfry_sequencer.service import Service

        log, exchange = self._site.log, self._site.config.exchange
        partitions = exchange.partitions if self._flags.partitions is None else self._flags.partitions
        credentials = Credentials(dict(zip(self._tokens, (OPERATOR, ROUTER), strict=True)))
        ports = Ports(self._site.config.ports, credentials)
        self.charter = await found_exchange(log, partitions, self._clock_ns, exchange.edition, exchange.units)
        self.shelf = self._site.shelf(self.charter)
        exchange.around_the_clock |= self._flags.around_the_clock
        registry = Registry(log, self.charter, credentials, ports)
        config = self._site.config
        file = File(config.commands(), config.digest(), full_name(path), is_sole, self._flags.around_the_clock)
        self.sequencer = Sequencer(log, registry, file, config.access, rehearse)
        self.service = Service(self.sequencer, self.shelf)

    async def run(self, *more_routes: Any) -> None:
        from belfry_runtime.listening import serve_http, serve_tcp
        from belfry_sequencer.http_api import make_app

        logger.info("sequencer_listening", **{name: self.endpoints[name] for name in ("http", "fix", "boe")})
        await self.service.run(
            serve_http(make_app(self.sequencer, list(more_routes)), self._http, self._tls),
            lambda connect: serve_tcp(connect, self._fix, self._tls),
            lambda connect: serve_tcp(connect, self._boe, self._tls),
        )


class MarketDataService:
    def __init__(self, site: Site, host: str, flags: Outlets) -> None:
        from belfry_marketdata.database import given_dsn
        from belfry_runtime.listening import address_of, listen

        self._site, self._host, self._dsn = site, host, given_dsn(flags.postgres)
        self._feed = site.stack.enter_context(listen(host, flags.feed_port, "--feed-port"))
        self._pitch = site.stack.enter_context(listen(host, flags.pitch_port, "--pitch-port"))
        self._server: EmbeddedPostgres | None = None
        self._archivist: Archivist | None = None
        self.endpoints: dict[str, Any] = {"feed": address_of(self._feed), "pitch": address_of(self._pitch)}

    async def open(self, shelf: Shelf, index: int = 0, count: int = 1) -> None:
        from belfry_marketdata.database import NO_POSTGRES
        from belfry_marketdata.service import MarketData
        from belfry_marketdata.shard import Shard

        site, password = self._site, ""
        if self._dsn is None:
            self._server = await start_postgres(site)
            password = site.folder.secret("postgres_reader_password") if site.folder else ""
            self._dsn = self._server.dsn
            self.endpoints["postgres_reader"] = f"postgresql://belfry_reader:{password}@{self._dsn.rpartition('@')[2]}"
        self.endpoints["postgres"] = None if self._dsn == NO_POSTGRES else self._dsn
        if index == 0 and site.config.archive.location:
            self._archivist = Archivist(site.log, shelf.charter, site.config.archive)
        self.market = MarketData(shelf, site.config.marketdata, self._dsn, password, Shard(index, count))
        self.market.open_channels(self._host, self._feed, site.stack)
        self.endpoints["channels"] = msgspec.to_builtins(self.market.channel_table)

    async def run(self) -> None:
        from belfry_runtime.listening import tls_context

        chores = [self._server.keep_running()] if self._server else []
        chores += [self._archivist.run()] if self._archivist else []
        await run_together(self.market.run(self._feed, self._pitch, tls_context(self._site.config.tls)), *chores)


async def start_postgres(site: Site) -> "EmbeddedPostgres":
    from belfry_marketdata.embedded import EmbeddedPostgres

    if site.folder is None:
        raise BadInput("give --postgres DSN, --postgres none, or --data DIR for an embedded Postgres")
    site.stack.enter_context(site.folder.locked("postgres"))
    server = EmbeddedPostgres(site.folder.path / "postgres", site.folder.secret("postgres_password"))
    await site.stack.enter_async_context(server.running())
    return server


async def sequencer(where: Where, flags: Entrance, health_port: int | None) -> None:
    async with open_site(where) as site:
        service, health = SequencerService(site, flags), Health(site, flags.host, health_port)
        await service.open(where.config)
        if site.folder:
            site.folder.publish(service.endpoints)
        await health.run(service.run(), sequencer=service.service)


def _index_of(index: int, count: int, ordinal: str | None) -> int:
    if ordinal is not None:
        if not re.fullmatch(r"(.*-)?[0-9]{1,9}", ordinal) or index:
            raise BadInput("--ordinal takes the place of --index, and is a number or a name such as matcher-3")
        index = int(ordinal.rpartition("-")[2]) % max(1, count)
    if not 0 <= index < count:
        raise BadInput("--index must be from 0 to one less than --count")
    return index


async def matcher(
    where: Where, index: int, count: int, ordinal: str | None, host: str, health_port: int | None
) -> None:
    from belfry_matcher.worker import Matcher

    index = _index_of(index, count, ordinal)
    async with open_site(where) as site:
        charter = await await_charter(site.log)
        if index >= charter.partitions:
            raise BadInput(f"the exchange has {charter.partitions} partitions, so matcher {index} would have none")
        service = Matcher(site.shelf(charter), list(range(index, charter.partitions, count)))
        await Health(site, host, health_port).run(service.run(), matcher=service)


async def router(where: Where, url: str | None, ca: str | None, host: str, health_port: int | None) -> None:
    from belfry_router.worker import Router
    from belfry_runtime.gateway import Gateway

    async with open_site(where) as site:
        token, tls = site.token("router"), site.config.tls
        gateway = Gateway(
            partial(_find_sequencer, url, token, site.folder), float("inf"), ca or (tls.certificate if tls else None)
        )
        site.stack.push_async_callback(gateway.aclose)
        if url is None and site.folder is None:
            raise BadInput("say where the sequencer is: --url URL, or --data DIR")
        charter = await await_charter(site.log)
        service = Router(site.shelf(charter), site.config.router, gateway.submit)
        await Health(site, host, health_port).run(service.run(), router=service)


def _find_sequencer(url: str | None, token: str, folder: DataFolder | None) -> tuple[str, str]:
    return folder.locate()[0] if folder and url is None else url or "", token


async def marketdata(
    where: Where,
    index: int,
    count: int,
    ordinal: str | None,
    host: str,
    http_port: int,
    flags: Outlets,
    health_port: int | None,
) -> None:
    from litestar import Litestar

    from belfry_runtime.health import probes
    from belfry_runtime.listening import address_of, listen, serve_http, tls_context

    index = _index_of(index, count, ordinal)
    if count > 1 and flags.postgres is None:
        raise BadInput("shards write to one database, so give each the same --postgres DSN")
    async with open_site(where) as site:
        service, tls = MarketDataService(site, host, flags), tls_context(site.config.tls)
        http = site.stack.enter_context(listen(host, http_port, "--http-port"))
        charter = await await_charter(site.log)
        if count > charter.partitions:
            raise BadInput(f"the exchange has {charter.partitions} partitions, which is too few for {count} shards")
        await service.open(site.shelf(charter), index, count)
        if site.folder:
            endpoints = service.endpoints | {"market_http": f"{'https' if tls else 'http'}://{address_of(http)}"}
            # Apart, so that no client takes one shard's feed for the whole market's.
            site.stack.enter_context(site.folder.replica(endpoints, "" if count == 1 else f"marketdata-{index}"))
        health = Health(site, host, health_port)
        app = Litestar([service.market.routes, *probes(health.watches)], openapi_config=None, logging_config=None)
        work = run_in_stages(serve_http(app, http, tls), service.run())
        await health.run(work, marketdata=service.market)
