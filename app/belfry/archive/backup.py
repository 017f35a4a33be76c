"""Backing a log up while it is in use, and making a new log from a backup or an archive."""

import asyncio
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from secrets import token_hex

from belfry.archive.cut import cut_of
from belfry.serving.data_folder import DataFolder
from belfry_runtime.archive.catalog import Catalog
from belfry_runtime.archive.log import ArchivedLog
from belfry_runtime.archive.stores import Store
from belfry_runtime.archive.volumes import INDEX, Index, Volume, VolumeDamaged
from belfry_runtime.charter import create_topics, parts_of
from belfry_runtime.config import ArchiveConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import ACCOUNTS, COMMANDS, EXCHANGE, Log
from belfry_schemas.records import FORMAT_VERSION, Charter, ClockMoved, ExchangeRecord, decode_record
from belfry_schemas.times import time_text


async def back_up(log: ArchivedLog, charter: Charter, store: Store) -> Volume:
    """Records that are trimmed meanwhile come from the archive."""
    offset_ns = charter.clock_offset_ns
    async for _, record in log.read(EXCHANGE, 0, 0, await log.end(EXCHANGE, 0)):
        if isinstance(entry := decode_record(record, ExchangeRecord).entry, ClockMoved):
            offset_ns = max(offset_ns, entry.clock_offset_ns)
    stretches, real_ns = await cut_of(log.recent(), charter.partitions), time.time_ns()
    at_ns = real_ns + offset_ns
    index = Index(FORMAT_VERSION, "backup", charter.id, charter.partitions, at_ns, real_ns, 1, None, stretches)
    return await Volume.write(store, f"{time_text(at_ns)[:19].replace(':', '')}-{token_hex(4)}", index, log)


async def newest(store: Store) -> Volume:
    names = await asyncio.to_thread(store.volumes)
    volumes = [volume for name in names if (volume := await Volume.open(store, name))]
    if not volumes:
        raise BadInput(f"{store.location} holds no backup or archive that was finished")
    if len({each.index.exchange for each in volumes}) > 1:
        raise BadInput(f"{store.location} holds several exchanges: name one volume, from `belfry verify`")
    return max(volumes, key=lambda each: each.index.real_ns)


async def previous_of(volume: Volume) -> Volume | None:
    if (link := volume.index.previous) is None:
        return None
    if (found := await Volume.open(volume.store, link.name, link.sha256)) is None:
        raise VolumeDamaged(
            volume.store, link.name, INDEX, "is missing. If old days were deleted, set `archive.first_day`"
        )
    return found


async def chain_to(last: Volume) -> list[Volume]:
    """Oldest first, the volumes that hold what the log held when this one was cut."""
    chain = [last]
    while any(each.first > last.stretches[part].live_start for part, each in chain[0].stretches.items()):
        if (previous := await previous_of(chain[0])) is None:
            break
        chain.insert(0, previous)
    return chain


async def restore(chain: list[Volume], log: Log) -> int:
    """Returns how many records the log then has."""
    last, records = chain[-1], 0
    for topic, partition in parts_of(last.index.partitions):
        if partition < await log.partitions(topic) and await log.end(topic, partition):
            raise BadInput(
                f"the topic {topic} already has records, and a restore never overwrites any. "
                "Delete the exchange's topics, or choose another `exchange.name`"
            )
    await create_topics(log, last.index.partitions)
    if (found := await log.known_partitions(COMMANDS)) != last.index.partitions:
        raise BadInput(f"the topics have {found} partitions, but this exchange has {last.index.partitions}")
    # Commands go first and the charter last, so no service will start on a restore that was cut short.
    for part in sorted(last.stretches, key=lambda each: (each[0] == EXCHANGE, each[0] != COMMANDS)):
        start, end = last.stretches[part].live_start, last.stretches[part].end
        if start == end and part[0] != ACCOUNTS:
            await log.fill(*part, start, [])
        for volume in [each for each in chain if part in each.stretches]:
            for segment in volume.segments(part, start, end):
                kept = (await volume.read(part, segment))[max(0, start - segment.first) :]
                await log.fill(*part, kept[0][0], kept)
                records += len(kept)
    if last.index.kind == "archive":
        # It was cut before the log could list it.
        await Catalog(log, ArchiveConfig()).add(last)
    return records


@asynccontextmanager
async def new_embedded_log(folder: DataFolder) -> AsyncIterator[Log]:
    """It takes its place in the folder only once it is whole."""
    with folder.locked("exchange"):
        if found := sorted(folder.path.glob("log.sqlite*")):
            raise BadInput(f"{found[0]} exists, and a restore never overwrites a log. Give --data a new folder")
        draft = folder.path / "restoring"
        shutil.rmtree(draft, ignore_errors=True)
        try:
            log = await open_log(None, draft, "")
            try:
                yield log
            finally:
                await log.close()
            if (draft / "log.sqlite-wal").exists():
                raise BadInput(f"the restored log could not be written out in full: is there room in {folder.path}?")
            (draft / "log.sqlite").rename(folder.path / "log.sqlite")
        finally:
            shutil.rmtree(draft, ignore_errors=True)
