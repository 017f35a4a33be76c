"""A week of `belfry up` with an archive, and then a lost disk. It is on Kafka; tests/year has the embedded log."""

import asyncio
import shutil
from secrets import token_hex

import pytest

from belfry.archive import commands
from belfry.cli.flags import Where
from belfry_runtime.charter import parts_of
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from tests.support import CLOCK, Exchange, belfry, json_lines, order, query

DAYS = ["2016-06-01", "2016-06-02", "2016-06-03", "2016-06-06"]
TRIMMED = ["commands", "events", "routes", "snapshots", "manifests"]


class Venue:
    def __init__(self, folder, hosts, dsn):
        folder.mkdir()
        self.folder, self.hosts, self.dsn, self.name = folder, hosts, dsn, f"test-{token_hex(4)}"
        self.config = folder / "belfry.toml"
        self.config.write_text(
            f'[exchange]\nname = "{self.name}"\npartitions = 1\n'
            '[archive]\nlocation = "../archive"\nkeep_days = 0\nevery_s = 1\n'
        )
        self.where = ["--config", self.config, "--kafka", hosts]

    def start(self):
        return Exchange(self.folder, *self.where, "--clock", CLOCK, "--postgres", self.dsn)

    def run(self, *words):
        return belfry(*words, *self.where)

    def starts(self):
        async def ask():
            log = await open_log(self.hosts, None, self.name)
            try:
                return {topic: await log.start(topic, index) for topic, index in parts_of(1)}
            finally:
                await log.close()

        return asyncio.run(ask())


def trade(exchange, id):
    answer = exchange.post([order(f"s{id}", "sell", 100, "10.00", member="BBBB"), order(f"b{id}", "buy", 100, "10.00")])
    assert [each for each in answer.json() if each["type"] == "trade"], answer.text


def said(exchange, event):
    return [line for line in exchange.said().splitlines() if f'"{event}"' in line]


def stored_trades(dsn):
    return [str(day) for (day,) in query(dsn, "SELECT at::date FROM trades ORDER BY at")]


def test_history_stays_whole_through_trims_and_a_lost_disk(tmp_path, kafka, postgres):
    first = Venue(tmp_path / "first", kafka, postgres)
    exchange = first.start()
    try:
        for number, day in enumerate(DAYS):
            exchange.post({"type": "clock", "at": f"{day}T10:30:00"})
            exchange.wait_until(lambda number=number: len(said(exchange, "log_archived")) == number)
            trade(exchange, number)
        exchange.post(order("lasting", "buy", 100, "9.00"))

        def is_trimmed():
            # A service takes its day's snapshot when it next has something to do.
            exchange.post({"type": "clock"})
            starts = first.starts()
            return all(starts[topic] for topic in TRIMMED)

        exchange.wait_until(is_trimmed)
        first.run("backup", tmp_path / "backups")
        trade(exchange, "lost")
        exchange.wait_until(lambda: stored_trades(postgres) == [*DAYS, DAYS[-1]])
        assert not said(exchange, "archive_failed")
    finally:
        exchange.stop()
    shutil.rmtree(first.folder)

    second = Venue(tmp_path / "second", kafka, postgres)
    second.run("restore", tmp_path / "backups")
    assert all(second.starts()[topic] for topic in TRIMMED)
    with pytest.raises(BadInput, match="never overwrites"):
        asyncio.run(commands.restore(Where(None, kafka, second.config), str(tmp_path / "backups")))

    # It trades again with the archive out of reach, and the old history's Postgres is refused.
    (tmp_path / "archive").rename(tmp_path / "away")
    exchange = second.start()
    try:
        events = exchange.post(order("again", "sell", 100, "9.00", member="BBBB")).json()
        assert [each["buy_id"] for each in events if each["type"] == "trade"] == ["lasting"]
        exchange.wait_until(lambda: "another history" in exchange.said())
    finally:
        exchange.stop()
    refused = belfry("rebuild", "--postgres", postgres, *second.where, check=False)
    assert (refused.returncode, stored_trades(postgres)) == (1, [*DAYS, DAYS[-1]])
    assert b"Postgres was not changed" in refused.stderr
    (tmp_path / "away").rename(tmp_path / "archive")

    second.run("rebuild", "--postgres", postgres)
    assert stored_trades(postgres) == [*DAYS, DAYS[-1]]
    assert query(postgres, "SELECT count(*) FROM trades WHERE price = 9") == [(1,)]
    replayed = json_lines(second.run("replay").stdout)
    assert [each["buy_id"] for each in replayed if each["type"] == "trade"] == ["b0", "b1", "b2", "b3", "lasting"]
    story = second.run("explain", "b0").stdout.decode()
    assert "2016-06-01" in story
    assert second.run("verify").stdout.count(b"sound: archive") == len(DAYS) - 1
