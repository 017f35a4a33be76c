"""What `archive`, `backup`, `restore` and `verify` do, and what they say."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from datetime import date
from functools import partial

from msgspec.structs import replace
from rich.filesize import decimal

from belfry.archive import backup as backups
from belfry.archive.archivist import Archivist
from belfry.cli.flags import Where
from belfry.serving.data_folder import DataFolder
from belfry.serving.services import Site, open_site
from belfry_runtime.archive.stores import Store, locate, open_store
from belfry_runtime.archive.volumes import INDEX, Volume
from belfry_runtime.charter import check_topics, read_charter
from belfry_runtime.config import ArchiveConfig
from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log import open_log
from belfry_runtime.service import run_in_stages
from belfry_schemas.records import Charter
from belfry_schemas.times import time_text


@asynccontextmanager
async def _open_exchange(where: Where, read_only: bool = True) -> AsyncIterator[tuple[Site, Charter]]:
    """Read-only at first, so that a mistyped folder does not become a new log."""
    async with open_site(where, read_only=True) as site:
        if (charter := await read_charter(site.log)) is None:
            raise BadInput("there is no exchange in this log")
        if read_only:
            yield site, charter
            return
    async with open_site(where) as site:
        yield site, charter


def _when(volume: Volume) -> str:
    return f"{time_text(volume.index.at_ns)[:19].replace('T', ' ')} Eastern"


def _size(volume: Volume) -> str:
    records, raw_bytes, stored_bytes = volume.size()
    return f"{records:,} records, {decimal(raw_bytes)} packed into {decimal(stored_bytes)}"


async def archive(where: Where, to: str | None, today: bool, again: bool, keep_days: int | None) -> None:
    if keep_days is not None and not 0 <= keep_days <= 36_500:
        raise BadInput("--keep-days must be from 0 to 36500")
    async with _open_exchange(where, read_only=False) as (site, charter):
        config = replace(site.config.archive, location=to or site.config.archive.location)
        config = config if keep_days is None else replace(config, keep_days=keep_days, trim=True)
        if config.location is None:
            raise BadInput("say where the archive is: --to FOLDER, --to s3://BUCKET/PREFIX, or `archive.location`")
        archivist = Archivist(site.log, charter, config)
        await run_in_stages(_archive_once(archivist, config, today or again, again), archivist.clock.follow())


async def _archive_once(archivist: Archivist, config: ArchiveConfig, today: bool, again: bool) -> None:
    await archivist.clock.catch_up()
    if volume := await archivist.archive(today, again):
        print(f"Archived up to {_when(volume)} in {volume.store.location}/{volume.link.name}: {_size(volume)}.")
    elif today:
        raise Fatal("another process archived the log at the same moment; try again")
    else:
        print("Every closed day is archived. To archive today so far, give --today.")
    if not config.trim:
        return
    records, held = await archivist.trim()
    kept = f", which keeps them for {config.keep_days} days after they are archived" if config.keep_days else ""
    print(f"Trimmed {records:,} records from the log{kept}.")
    topics = defaultdict(set)
    for (topic, _), service in held.items():
        topics[service].add(topic)
    for service, names in sorted(topics.items()):
        print(f"  More of {', '.join(sorted(names))} can go once the {service} service has moved on.")


async def backup(where: Where, to: str) -> None:
    async with _open_exchange(where) as (site, charter):
        volume = await backups.back_up(site.log, charter, open_store(locate(to, site.config.archive)))
        print(f"Backed up to {_when(volume)} in {volume.store.location}/{volume.link.name}: {_size(volume)}.")
        await site.log.catalog.refresh()
        if entries := site.log.catalog.entries:
            print(f"What has been trimmed is only in the archive, {entries[-1].location}.")


async def _find(place: str, config: ArchiveConfig) -> tuple[Store, str | None]:
    """The store, and if the place is one of its volumes, that one's name."""
    location = locate(place, config)
    around, _, name = location.url.rpartition("/")
    if around != "s3:/":
        store = open_store(replace(location, url=around or "/"))
        if await asyncio.to_thread(store.get, name, INDEX) is not None:
            return store, name
    return open_store(location), None


async def restore(where: Where, place: str) -> None:
    config = load_config(where.config)
    if not where.kafka and where.data is None:
        raise BadInput("say where the log is to go: --data DIR for the embedded log, or --kafka HOSTS")
    store, name = await _find(place, config.archive)
    last = await _opened(store, name) if name else await backups.newest(store)
    chain = await backups.chain_to(last)
    if where.data is not None and not where.kafka:
        async with backups.new_embedded_log(DataFolder(where.data)) as log:
            records = await backups.restore(chain, log)
    else:
        # Topics cannot be put in place at the end, as a file can, so damage must be found first.
        for volume in chain:
            await volume.check()
        log = await open_log(where.kafka, None, config.exchange.name, security=config.kafka)
        try:
            await check_topics(log)
            records = await backups.restore(chain, log)
        finally:
            await log.close()
    print(f"Restored exchange {last.index.exchange} as of {_when(last)} from {last.link.name}: {records:,} records.")
    print("It has nothing that happened after that. Tell the members.")
    print("If you kept Postgres, `belfry rebuild --postgres DSN` replaces its rows, and with them the lost trades.")


async def _opened(store: Store, name: str) -> Volume:
    if (volume := await Volume.open(store, name)) is None:
        raise Fatal(f"it has no {INDEX}: it is still being written, was never finished, or has lost it")
    return volume


async def _linked(store: Store, name: str, first_day: date | None) -> Volume:
    volume = await _opened(store, name)
    if volume.index.previous and not volume.index.previous.is_forgotten(first_day):
        await backups.previous_of(volume)
    return volume


async def verify(where: Where, place: str | None) -> None:
    if place is not None:
        config = load_config(where.config).archive
        store, name = await _find(place, config)
        names = [name] if name else await asyncio.to_thread(store.volumes)
        if not names:
            raise BadInput(f"{store.location} holds no backup or archive")
        await _verify({each: partial(_linked, store, each, config.first_day) for each in names})
        return
    if not where.kafka and where.data is None:
        raise BadInput("name a backup or an archive, or give --data DIR or --kafka HOSTS to check that log's archive")
    async with _open_exchange(where) as (site, _):
        catalog = site.log.catalog
        await catalog.refresh()
        if not catalog.kept():
            raise Fatal("nothing of this log has been archived")
        await _verify({entry.volume.name: partial(catalog.open, entry) for entry in catalog.kept()})


async def _verify(volumes: dict[str, Callable[[], Awaitable[Volume]]]) -> None:
    failures = 0
    for name, opening in volumes.items():
        try:
            volume = await opening()
            await volume.check()
        except Fatal as error:
            failures += 1
            print(f"{name}  FAILED: {error}", flush=True)
        else:
            print(f"{name}  sound: {volume.index.kind} of {volume.index.exchange}, {_size(volume)}", flush=True)
    if failures:
        raise Fatal(f"{failures} of {len(volumes)} volumes failed")
