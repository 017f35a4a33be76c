"""What is archived when, and how far the log is trimmed behind it."""

import asyncio
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from belfry.archive import commands
from belfry.archive.archivist import Archivist
from belfry_marketdata.service import MarketData
from belfry_router.journal import Told
from belfry_router.ledger import Ledger
from belfry_runtime.answers import Position
from belfry_runtime.archive import volumes
from belfry_runtime.archive.log import ArchivedLog
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.listening import listen
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import ACCOUNTS, COMMANDS, EVENTS, SESSIONS, Log, LogDamaged
from belfry_runtime.log.kafka import KafkaLog
from belfry_runtime.log.sqlite import SqliteLog
from belfry_runtime.snapshots.shelf import Place, pack
from belfry_schemas.commands import SelfHelp
from belfry_schemas.times import eastern_date
from tests.services.marketdata.storing import sizes, until


def names(folder):
    return [each.name[:10] for each in sorted(folder.iterdir())]


async def test_a_day_is_archived_once_it_has_closed_and_trimmed_after_it_has_been_kept(venue, capsys):
    venue.configure(keep_days=2)
    await venue.trade(1, 10, 11)
    await venue.archive()
    assert "Every closed day is archived" in capsys.readouterr().out
    assert not venue.archive_folder.exists()
    trimmed = []
    for day in (2, 3, 6):
        await venue.trade(day, 10 * day)
        await venue.archive()
        await venue.archive()
        trimmed.append((await venue.starts())[COMMANDS])
    assert names(venue.archive_folder) == ["2016-06-01", "2016-06-02", "2016-06-05"]
    assert trimmed == [0, 0, 4]
    assert await venue.history() == [10, 11, 20, 30, 60]


async def test_without_trim_it_only_archives(venue):
    venue.configure(trim=False)
    await venue.days(1, 2)
    assert (len(names(venue.archive_folder)), set((await venue.starts()).values())) == (2, {0})


async def test_the_services_start_without_the_archive_and_the_tools_need_no_settings(venue, monkeypatch):
    monkeypatch.setattr(volumes, "SEGMENT_BYTES", 100)
    await venue.days(1, 2)
    # Each day has two answers and the matcher's farewell, and the last answer stays.
    assert (await venue.starts())[EVENTS] == 4
    away = venue.archive_folder.rename(venue.folder / "away")
    await venue.trade(3, 30)
    with pytest.raises(LogDamaged, match=r"index.json is missing. Set `archive.location` if it has moved"):
        await venue.history()
    venue.configure(location="away")
    assert await venue.history() == [10, 11, 20, 21, 30]
    away.rename(venue.archive_folder)
    venue.configure(location=None)
    assert await venue.history() == [10, 11, 20, 21, 30]


async def test_a_service_with_no_snapshot_keeps_its_records_and_is_named(venue, capsys):
    await venue.trade(1, 10, 11, 12, with_books=False)
    await venue.archive(today=True)
    assert "More of commands, events can go once the marketdata service has moved on" in capsys.readouterr().out
    assert set((await venue.starts()).values()) == {0}


async def test_a_damaged_snapshot_is_no_reason_to_trim(venue):
    await venue.trade(1, 10, 11)
    async with venue.open() as (site, _):
        first_of_the_second_day = await site.log.end("snapshots", 0)
    await venue.trade(2, 20, 21)
    with closing(sqlite3.connect(venue.where.data / "log.sqlite")) as log, log:
        log.execute("UPDATE records SET crc = 0 WHERE topic = 'snapshots' AND pos >= ?", (first_of_the_second_day,))
    await venue.archive(today=True)
    assert (await venue.starts())[COMMANDS] == 1
    shutil.rmtree(venue.archive_folder)
    await venue.trade(3, 30)


async def test_an_idle_service_s_snapshot_is_kept_and_does_not_keep_the_others(venue):
    async with venue.open() as (site, shelf):
        await site.log.append(SESSIONS, 0, b'{"v":1,"sequencer":"a","entry":null}')
        await shelf.put("sequencer", 0, (0, 0, 1), [Place(SESSIONS, 0, 0)], pack(b"its state"), 2)
    await venue.days(1, 2, 3, 6, 7)
    shutil.rmtree(venue.archive_folder)
    async with venue.open() as (site, shelf):
        kept = [each async for each in shelf.manifests()]
        assert await shelf.image(next(each for each in kept if each.service == "sequencer")) == b"its state"
    assert min(eastern_date(each.at_ns).day for each in kept if each.service != "sequencer") >= 3


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize("name", ["events-*", "index.json"])
@pytest.mark.parametrize("harm", [flip, os.unlink, lambda file: os.truncate(file, 20)])
async def test_nothing_is_trimmed_that_the_archive_has_lost_and_it_can_be_archived_again(venue, harm, name, capsys):
    venue.configure(trim=False)
    await venue.days(1)
    harm(file := next(venue.archive_folder.glob(f"*/{name}")))
    for place in (None, str(venue.archive_folder)):
        with pytest.raises(Fatal, match="1 of 1 volumes failed"):
            await commands.verify(venue.where, place)
        assert file.name in capsys.readouterr().out
    venue.configure()
    with pytest.raises(LogDamaged, match=f"{file.name}.*belfry archive --again"):
        await venue.archive()
    assert (await venue.starts())[EVENTS] == 0
    await venue.archive(again=True)
    assert ((await venue.starts())[EVENTS], await venue.history()) == (1, [10, 11])


async def test_of_two_that_archive_at_once_one_stands_and_the_other_clears_up(venue):
    await venue.trade(1, 10, 11)
    await venue.move_to(2)
    async with venue.open() as (one, shelf), venue.open() as (other, _):
        rivals = [Archivist(each.log, shelf.charter, each.config.archive) for each in (one, other)]
        clocks = [asyncio.create_task(each.clock.follow()) for each in rivals]
        await asyncio.gather(*[each.clock.catch_up() for each in rivals])
        written = await asyncio.gather(*[each.archive() for each in rivals])
        for task in clocks:
            task.cancel()
        await asyncio.wait(clocks)
    assert [each.name for each in venue.archive_folder.iterdir()] == [each.link.name for each in written if each]
    assert written.count(None) == 1


async def test_a_reader_that_a_trim_overtakes_misses_nothing_but_accounts(venue, monkeypatch):
    monkeypatch.setattr("belfry_runtime.log.sqlite_tables._READ_RECORDS", 1)
    await venue.trade(1, 10, 11, 12, 13)
    async with venue.open() as (site, _):
        for record in (b"a", b"b", b"c"):
            await site.log.append(ACCOUNTS, 0, record)
        expected = [each async for each in site.log.read(EVENTS, 0, 0, 4)]
        events, accounts = site.log.read(EVENTS, 0, 0, 4), site.log.read(ACCOUNTS, 0, 0, 3)
        assert (await anext(events), await anext(accounts)) == (expected[0], (0, b"a"))
        await venue.archive(today=True)
        assert await site.log.start(EVENTS, 0) == 3
        assert ([each async for each in events], [each async for each in accounts]) == (expected[1:], [(2, b"c")])


@pytest.mark.parametrize(("first_day", "expected"), [(None, [10, 11, 20, 21, 30]), ("2016-06-02", [20, 21, 30])])
async def test_a_new_postgres_gets_all_that_the_archive_still_has(venue, postgres, first_day, expected):
    await venue.days(1, 2)
    await venue.trade(3, 30)
    venue.configure(first_day=first_day)
    if first_day:
        shutil.rmtree(min(venue.archive_folder.iterdir()))
    async with venue.open() as (site, shelf):
        market = MarketData(shelf, site.config.marketdata, postgres, "")
        sockets = [site.stack.enter_context(listen("127.0.0.1", 0, "")) for _ in range(2)]
        running = asyncio.create_task(market.run(*sockets, None))
        await until(lambda: running.done() or market.projection.stored == [5])
        running.cancel()
        await asyncio.wait([running])
    assert (await sizes(postgres), await venue.history()) == (expected, expected)
    for place in (None, str(venue.archive_folder)):
        await commands.verify(venue.where, place)


async def test_the_file_gives_back_what_is_trimmed(tmp_path):
    log, file = await open_log(None, tmp_path, ""), tmp_path / "log.sqlite"
    await log.create("topic", 1)
    await log.fill("topic", 0, 0, [(offset, os.urandom(100_000)) for offset in range(100)])
    await log.trim("topic", 0, 1)
    assert file.stat().st_size > 9_900_000
    await log.trim("topic", 0, 90)
    assert file.stat().st_size < 1_200_000
    await log.close()


async def test_a_router_does_not_repeat_what_it_has_acted_on_since_the_answer_may_be_trimmed(venue):
    async def in_doubt():
        await (successor := Ledger(site.log, 0, lambda *_: None)).catch_up()
        return successor, successor.in_doubt.entries

    told = [Told(SelfHelp("NYSE"))]
    async with venue.open() as (site, _):
        ledger, _ = await in_doubt()
        await ledger.write(Position(), 0, told)
        await ledger.write_nothing(last=True)
        ledger, _ = await in_doubt()
        await ledger.write_nothing()
        assert (await in_doubt())[1] == told
        await ledger.write_nothing()
        assert (await in_doubt())[1] == []


def test_the_archived_log_passes_on_all_that_either_log_does_its_own_way():
    assert {name for name in vars(Log) if name in vars(SqliteLog) | vars(KafkaLog)} <= vars(ArchivedLog).keys()


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"location": None}, "say where the archive is"),
        ({"location": "https://example.org/archive"}, "goes in `endpoint`"),
        ({"location": "s3:///days"}, "names no bucket"),
        ({"keep_days": -1}, "keep_days"),
        ({"endpoint": "https://key:secret@example.org"}, "endpoint"),
    ],
)
async def test_bad_settings_are_named(venue, settings, problem):
    await venue.move_to(1)
    venue.configure(**settings)
    with pytest.raises(BadInput, match=problem):
        await venue.archive()
