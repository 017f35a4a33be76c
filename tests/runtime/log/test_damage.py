"""One bit changed on the disk, under each log."""

import asyncio
import gzip
import random
import sqlite3
from contextlib import closing
from secrets import token_hex

import pytest

from belfry_runtime.charter import found_exchange
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS, LogDamaged, RecordDamaged
from belfry_runtime.log.kafka_batches import decode_batches, encode_batch
from belfry_runtime.snapshots.shelf import Shelf, pack
from tests.support import ROOT, belfry


class Disk:
    def __init__(self, hosts, folder):
        self.hosts, self.folder, self.name = hosts, folder, f"test-{token_hex(4)}"

    async def open(self):
        self.log = await open_log(self.hosts, self.folder, self.name)

    async def flip(self, mark, distance=0):
        """A bit of the byte at this distance from where these bytes are stored."""
        await self.log.close()
        files = self.folder.glob(f"log/{self.name}.*/*.log" if self.hosts else "log.sqlite")
        [path] = [each for each in files if mark in each.read_bytes()]
        stored = path.read_bytes()
        at = stored.index(mark) + distance
        with path.open("r+b") as file:
            file.seek(at)
            file.write(bytes([stored[at] ^ 1]))
        await self.open()


@pytest.fixture(params=["sqlite", "kafka"])
async def disk(request, tmp_path):
    disk = Disk(*request.getfixturevalue("own_broker")) if request.param == "kafka" else Disk(None, tmp_path)
    await disk.open()
    yield disk
    await disk.log.close()


async def fill(log, second):
    await log.create("topic", 2)
    for record in (b"first", second, b"third"):
        await log.append("topic", 1, record)


@pytest.mark.parametrize("padding", [0, 300_000])
async def test_a_reader_gets_what_comes_before_a_damaged_record_and_then_stops(disk, padding):
    await fill(disk.log, b"x" * padding + b"second" + b"x" * padding)
    await disk.flip(b"second")
    records = disk.log.read("topic", 1, 0, 3)
    assert await anext(records) == (0, b"first")
    with pytest.raises(RecordDamaged, match=r"offset 1 of \S*topic partition 1 is damaged"):
        await anext(records)
    assert [each async for each in disk.log.salvage("topic", 1, 0, 3)] == [(0, b"first"), (1, b""), (2, b"third")]


@pytest.mark.parametrize("disk", ["kafka"], indirect=True)
@pytest.mark.parametrize("byte", [0, 7, 8, 9, 11, 16], ids=["offset", "offset", "size", "size", "size", "version"])
async def test_damage_to_what_a_batchs_crc_does_not_cover_stops_the_reader_too(disk, byte, monkeypatch):
    monkeypatch.setattr("belfry_runtime.log.kafka._EMPTY_HANDED_POLLS", 2)
    await fill(disk.log, b"second")
    await disk.flip(b"second", byte - encode_batch(b"second", 0, False).index(b"second"))
    with pytest.raises(RecordDamaged, match="offset 1 of"):
        await disk.log.record("topic", 1, 1)


def test_no_changed_bit_of_a_batch_is_believed():
    batch = encode_batch(b"record", 1, False)
    leaders_epoch = range(12, 16)
    for bit in range(8 * len(batch)):
        changed = bytearray(batch)
        changed[bit // 8] ^= 1 << bit % 8
        assert decode_batches(bytes(changed), 0) == ([(0, b"record")] if bit // 8 in leaders_epoch else None)


async def test_a_service_stops_and_names_the_record(disk, tmp_path):
    await found_exchange(disk.log, 1, None)
    await disk.log.append(COMMANDS, 0, b"a command")
    await disk.flip(b"a command")
    (tmp_path / "belfry.toml").write_text(f'[exchange]\nname = "{disk.name}"\n')
    where = ["--kafka", disk.hosts] if disk.hosts else ["--data", disk.folder]
    done = belfry("matcher", *where, "--config", tmp_path / "belfry.toml", check=False)
    assert done.returncode == 1
    assert f"offset 0 of {f'{disk.name}.' if disk.hosts else ''}commands partition 0 is damaged" in done.stderr.decode()


@pytest.mark.parametrize("mark", [b"newer image", b"newer service"])
async def test_a_damaged_snapshot_or_manifest_is_only_passed_over(disk, mark):
    charter = await found_exchange(disk.log, 1, None)
    for age in ("older", "newer"):
        image = pack(f"{age} image".encode())
        await Shelf(disk.log, charter, SnapshotConfig()).put(f"{age} service", 0, (0, 0, 0), [], image)
    await disk.flip(mark)
    shelf = Shelf(disk.log, charter, SnapshotConfig())
    images = [await shelf.image(each) async for each in shelf.manifests()]
    assert list(filter(None, images)) == [b"older image"]


@pytest.mark.parametrize("disk", ["sqlite"], indirect=True)
async def test_a_broken_chain_of_pages_is_put_down_to_its_own_record(disk):
    # It does not compress, so it takes many pages.
    noise = random.Random(1).randbytes
    await fill(disk.log, noise(100_000) + b"second" + noise(100_000))
    await disk.log.close()
    path = disk.folder / "log.sqlite"
    page_bytes = int.from_bytes(path.read_bytes()[16:18])
    await disk.flip(b"second", -(path.read_bytes().index(b"second") % page_bytes))
    assert await disk.log.record("topic", 1, 0) == b"first"
    with pytest.raises(RecordDamaged, match="offset 1 of topic partition 1"):
        await disk.log.record("topic", 1, 1)


@pytest.mark.parametrize("disk", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "change",
    [
        *[f"full_size = {size}" for size in ("full_size + 1", "full_size - 1", "NULL", 0, -1, 2**62, "'text'")],
        *[f"record = {record}" for record in ("substr(record, 1, 20)", "x''", "'text'")],
    ],
)
async def test_damage_to_any_part_of_a_compressed_record_is_put_down_to_it(disk, change):
    await fill(disk.log, b"second" * 10_000)
    with closing(sqlite3.connect(disk.folder / "log.sqlite")) as database, database:
        assert database.execute(f"UPDATE records SET {change} WHERE full_size").rowcount == 1
    assert [each async for each in disk.log.salvage("topic", 1, 0, 3)] == [(0, b"first"), (1, b""), (2, b"third")]


@pytest.mark.parametrize("stored", sorted((ROOT / "tests/stored").glob("*/log.sqlite.gz")), ids=lambda p: p.parent.name)
async def test_a_log_from_before_the_checksums_opens_whole_and_gains_them(stored, tmp_path):
    path, original = tmp_path / "log.sqlite", gzip.decompress(stored.read_bytes())
    path.write_bytes(original)
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT topic, part, pos, record FROM records").fetchall()
    for read_only in (True, False, True):
        log = await open_log(None, tmp_path, "belfry", read_only)
        assert await asyncio.gather(*[log.record(*row[:3]) for row in rows]) == [row[3] for row in rows]
        await log.close()
        if read_only and original:
            assert path.read_bytes() == original
            original = None
    disk = Disk(None, tmp_path)
    await disk.open()
    offset = await disk.log.append(COMMANDS, 0, b"a new record")
    await disk.flip(b"a new record")
    with pytest.raises(RecordDamaged):
        await disk.log.record(COMMANDS, 0, offset)
    await disk.log.close()


async def test_a_later_releases_log_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "log.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(LogDamaged, match="later release"):
        await open_log(None, tmp_path, "belfry")
