"""Commands that look after an exchange: `config check`, `setup` and `rebuild`."""

from pathlib import Path

from belfry import offline
from belfry.cli.flags import Where
from belfry.serving.services import Site, clock_ns_of, open_site, start_postgres
from belfry_marketdata.channels import check_addresses
from belfry_marketdata.database import NO_POSTGRES, OUTAGES, connect, given_dsn
from belfry_marketdata.logins import Logins
from belfry_marketdata.schema import migrate
from belfry_marketdata.service import MarketData
from belfry_router.centers import password_for
from belfry_runtime.archive.stores import locate, open_store
from belfry_runtime.charter import DEFAULT_PARTITIONS, create_topics, found_exchange, read_charter, record_entry
from belfry_runtime.config_file import load_config, overrides
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import trusting
from belfry_runtime.listening import tls_context
from belfry_runtime.log.interface import EVENTS, EXCHANGE, Log
from belfry_runtime.log.kafka_security import client_options
from belfry_runtime.secret_text import word_in
from belfry_schemas.commands import Clock
from belfry_schemas.packed.structs import pack
from belfry_schemas.records import Configured, ExchangeRecord, decode_record
from belfry_sequencer.access import Credentials
from belfry_sequencer.filing import Filing
from belfry_sequencer.ports import Ports


def check_config(path: Path | None) -> str:
    """Everything that the four services would check as they start, without connecting to anything."""
    config = load_config(path)
    offline.start(config).play(pack(Clock()))
    tls_context(config.tls)
    Ports(config.ports, Credentials({}))
    client_options(config.kafka)
    for variable in ("BELFRY_OPERATOR_TOKEN", "BELFRY_ROUTER_TOKEN"):
        word_in(variable)
    if config.archive.location:
        open_store(locate(config.archive.location, config.archive))
    Logins(config.marketdata)
    check_addresses(config.marketdata, len(config.exchange.units) or config.exchange.partitions or DEFAULT_PARTITIONS)
    for name, center in config.router.centers.items():
        trusting(center.ca)
        password_for(name, center)
    counts = (
        f"{len(config.members)} members, {len(config.instruments)} instruments, {len(config.router.centers)} centers"
    )
    lines = [f"{path or 'The default configuration'} is sound: {counts}."]
    return "\n".join(lines + [f"  {variable} overrides it" for variable in overrides()])


async def setup(where: Where, partitions: int | None, clock: str | None, dsn: str | None) -> str:
    dsn = given_dsn(dsn)
    async with open_site(where) as site:
        exchange = site.config.exchange
        charter = await found_exchange(
            site.log, partitions or exchange.partitions, clock_ns_of(clock), exchange.edition, exchange.units
        )
        await create_topics(site.log, charter.partitions)
        going_back = await _reinstate(site.log, site.config.digest()) if where.config else False
    dsn = None if dsn == NO_POSTGRES else dsn
    if dsn is not None:
        try:
            async with connect(dsn) as connection:
                await migrate(connection)
        except OUTAGES as error:
            raise Fatal(f"Postgres does not answer: {error!r}") from None
    done = f"Exchange {charter.id} has {charter.partitions} partitions{', and Postgres is migrated' if dsn else ''}."
    return done + (f" It will go back to {where.config} as soon as a sequencer has that file." if going_back else "")


async def _reinstate(log: Log, file: str) -> bool:
    """Setup runs once for each deployment, so an earlier file here is a roll-back, and not an old pod's restart."""
    filing = Filing()
    async for _, record in log.read(EXCHANGE, 0, 0, await log.end(EXCHANGE, 0)):
        filing.on_entry(decode_record(record, ExchangeRecord).entry)
    if filing.is_superseded(file):
        await record_entry(log, Configured([], reinstated=file))
    return filing.is_superseded(file) or filing.reinstated == file


async def rebuild(where: Where, dsn: str | None) -> str:
    dsn = given_dsn(dsn)
    async with open_site(where, read_only=True) as site:
        charter = await read_charter(site.log)
        if charter is None:
            raise BadInput("there is no exchange in this log")
        await _read_archived_events(site, charter.partitions)
        await MarketData(site.shelf(charter), site.config.marketdata, dsn or await _embedded(site), "").rebuild()
    if dsn:
        return "Rebuilt Postgres from the log."
    return f"Rebuilt the embedded Postgres in {where.data}, and no other. `--postgres DSN` names another."


async def _read_archived_events(site: Site, partitions: int) -> None:
    """Before Postgres is emptied, since its rows may be the last copy of a day whose file is damaged."""
    log = site.log.whole()
    try:
        for partition in range(partitions):
            first, live = await log.start(EVENTS, partition), await log.live.start(EVENTS, partition)
            async for _ in log.read(EVENTS, partition, first, live):
                pass
    except Fatal as error:
        raise Fatal(f"Postgres was not changed, because the archive cannot be read: {error}") from None


async def _embedded(site: Site) -> str:
    if site.folder and site.folder.is_locked("postgres"):
        return site.folder.endpoint("postgres")
    if site.folder and site.folder.has_marketdata():
        raise BadInput(
            f"the exchange running in {site.folder.path} does not use the embedded Postgres, so nothing was rebuilt; "
            "give the same --postgres that it has"
        )
    return (await start_postgres(site)).dsn
