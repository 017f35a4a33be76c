"""Backups, and new logs made from them and from an archive, in folders and in an S3 store."""

import gzip
import shutil
import sqlite3
from contextlib import closing

import boto3
import pytest
from moto.server import ThreadedMotoServer

from belfry.archive import commands
from belfry.archive.cut import cut_of
from belfry.cli.flags import Where
from belfry_runtime.archive.stores import StoreUnavailable
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log.interface import COMMANDS, EVENTS, LogDamaged
from tests.archive.test_trimming import flip
from tests.support import ROOT


async def test_two_histories_share_an_archive_and_each_reads_its_own(venue, venue_in, tmp_path):
    await venue.days(1)
    await venue.trade(2, 20)
    await commands.backup(venue.where, str(tmp_path / "backups"))
    starts = await venue.starts()
    await venue.days(3, 6)
    restored = venue_in("second")
    await commands.restore(restored.where, str(tmp_path / "backups"))
    assert await restored.starts() == starts
    await restored.days(7, 8)
    assert await restored.history() == [10, 11, 20, 70, 71, 80, 81]
    assert await venue.history() == [10, 11, 20, 30, 31, 60, 61]
    # With no backup, the archive gives the history that was written to it last.
    third = venue_in("third")
    await commands.restore(third.where, str(venue.archive_folder))
    await third.days(9)
    assert await third.history() == [10, 11, 20, 70, 71, 80, 81, 90, 91]


async def test_the_newest_backup_is_restored_unless_one_is_named(venue, venue_in, tmp_path):
    backups = tmp_path / "my backups"
    for day in (1, 2):
        await venue.trade(day, 10 * day)
        await commands.backup(venue.where, str(backups))
    for name, place, expected in (("second", backups, [10, 20]), ("third", min(backups.iterdir()), [10])):
        await commands.restore((restored := venue_in(name)).where, f"{place}/")
        assert await restored.history() == expected
    await (other := venue_in("other")).trade(1, 5)
    await commands.backup(other.where, str(backups))
    with pytest.raises(BadInput, match="several exchanges"):
        await commands.restore(Where(tmp_path / "new"), str(backups))


async def test_a_restore_overwrites_nothing_and_leaves_nothing_of_a_damaged_backup(venue, tmp_path, capsys):
    backups, new = tmp_path / "backups", tmp_path / "new"
    await venue.trade(1, 10)
    await commands.backup(venue.where, str(backups))
    await venue.trade(1, 11)
    with pytest.raises(BadInput, match="never overwrites a log"):
        await commands.restore(venue.where, str(backups))
    assert await venue.history() == [10, 11]
    flip(file := next(backups.glob("*/events-*")))
    with pytest.raises(LogDamaged, match=f"{file.name} fails its checksum"):
        await commands.restore(Where(new), str(backups))
    assert [each.name for each in new.iterdir()] == ["exchange.lock"]
    with pytest.raises(Fatal, match="1 of 1"):
        await commands.verify(Where(), str(backups))


async def test_a_log_of_the_first_release_comes_back_record_for_record(tmp_path):
    def records(folder):
        with closing(sqlite3.connect(folder / "log.sqlite")) as log:
            return log.execute("SELECT topic, part, pos, record FROM records ORDER BY 1, 2, 3").fetchall()

    (old := tmp_path / "old").mkdir()
    (old / "log.sqlite").write_bytes(gzip.decompress((ROOT / "tests/stored/release-0.1.0/log.sqlite.gz").read_bytes()))
    await commands.backup(Where(old), str(tmp_path / "backups"))
    await commands.archive(Where(old), str(tmp_path / "archive"), True, False, 1)
    await commands.restore(Where(tmp_path / "new"), str(tmp_path / "backups"))
    assert records(tmp_path / "new") == [each for each in records(old) if each[0] != "archives"] != []


async def test_a_lost_volume_is_missed_by_the_next(venue, capsys):
    await venue.days(1, 2)
    shutil.rmtree(lost := min(venue.archive_folder.iterdir()))
    with pytest.raises(Fatal, match="1 of 1"):
        await commands.verify(Where(), str(venue.archive_folder))
    assert f"{lost}/index.json is missing" in capsys.readouterr().out


async def test_a_cut_with_events_but_not_their_commands_is_refused(venue, monkeypatch):
    async def by_clocks_that_disagree(parts):
        ends = await cut(parts)
        return ends | {(COMMANDS, 0): ends[COMMANDS, 0] - 1}

    await venue.trade(1, 10, 11)
    async with venue.open() as (site, _):
        cut = site.log.cut
        monkeypatch.setattr(site.log, "cut", by_clocks_that_disagree)
        with pytest.raises(Fatal, match="brokers' clocks"):
            await cut_of(site.log, 1)


async def test_a_wrong_place_is_named_and_nothing_is_made(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "empty").mkdir()
    for name, problem in (("nowhere", "No such file"), ("file", "Not a directory"), ("empty", "holds no backup")):
        for command in (commands.restore, commands.verify):
            with pytest.raises(Fatal, match=problem):
                await command(Where(tmp_path / "new"), str(tmp_path / name))
    with pytest.raises(BadInput, match="holds no embedded log"):
        await commands.archive(Where(tmp_path / "new"), str(tmp_path / "archive"), True, False, None)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["empty", "file"]


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """The address of a server on loopback. The client is given its keys, so it looks nowhere else."""
    settings = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "not-in-the-log", "EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"CONFIG_FILE": str(tmp_path / "none"), "DEFAULT_REGION": "us-east-1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


async def test_it_all_works_in_an_s3_store(venue, venue_in, s3, capsys):
    venue.configure(location="s3://belfry/old days/", endpoint=s3)
    with pytest.raises(StoreUnavailable, match=r"cannot use s3://belfry/old days: .*NoSuchBucket"):
        await venue.days(1)
    assert (await venue.starts())[EVENTS] == 0
    client = boto3.Session().client("s3", endpoint_url=s3)
    client.create_bucket(Bucket="belfry")
    await venue.days(2)
    await commands.backup(venue.where, "s3://belfry/backups")
    (restored := venue_in("second")).configure(location=None, endpoint=s3)
    await commands.restore(restored.where, "s3://belfry/backups")
    assert ((await restored.starts())[EVENTS], await restored.history()) == (4, [10, 11, 20, 21])
    assert b"not-in-the-log" not in (restored.where.data / "log.sqlite").read_bytes()
    await commands.verify(restored.where, "s3://belfry/old days")
    key = client.list_objects_v2(Bucket="belfry", Prefix="old days/")["Contents"][0]["Key"]
    client.delete_object(Bucket="belfry", Key=key)
    with pytest.raises(Fatal, match="1 of 1"):
        await commands.verify(restored.where, None)
    assert f"s3://belfry/{key} is missing" in capsys.readouterr().out
