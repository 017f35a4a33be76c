"""Two matchers on the same partition."""

import asyncio
import signal
import sqlite3
from contextlib import AsyncExitStack, aclosing, closing

import pytest

from belfry_matcher.worker import Matcher
from belfry_runtime.answers import follow_answers
from belfry_runtime.charter import found_exchange
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log.interface import COMMANDS
from belfry_runtime.log.sqlite import SqliteLog
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.packed.structs import pack
from belfry_schemas.reading import read_fields
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.matcher.test_exactly_once import bid, record
from tests.support import BELFRY, CLOCK, Process, belfry, json_lines, order
from tests.system.replicas import Replicas


@pytest.mark.parametrize("on_kafka", [True, False], ids=["kafka", "embedded"])
def test_trading_goes_on_when_the_publisher_is_paused_or_killed(tmp_path, kafka, on_kafka):
    answered = []
    with Replicas(tmp_path, kafka if on_kafka else None) as exchange:

        def trade():
            for side in ("buy", "sell") * 5:
                answered.extend(exchange.post(order(f"o{len(answered)}", side, 100, "10.00")))

        for fault in (signal.SIGSTOP, signal.SIGKILL, signal.SIGSTOP):
            trade()
            publisher = exchange.publisher()
            exchange.signal(publisher, fault)
            trade()
            exchange.revive(publisher, fault)
        trade()
        assert sum(event["type"] == "trade" for event in answered) == 35
        assert json_lines(belfry("replay", *exchange.log, "--verify").stdout) == answered
        assert [matcher.popen.poll() for matcher in exchange.matchers] == [None, None]


async def test_a_standby_does_not_wait_for_a_publisher_that_has_stopped(tmp_path, monkeypatch):
    log = SqliteLog(tmp_path / "log.sqlite")
    shelf = Shelf(log, await found_exchange(log, 1, DEFAULT_START_NS), SnapshotConfig())

    async def answered(number):
        await log.append(COMMANDS, 0, record([bid(number)], number))
        async with aclosing(follow_answers(log, 0, 0, 0)) as arrivals:
            async for answers in arrivals:
                if answers[-1].answer.number == number:
                    return

    async with AsyncExitStack() as stack, asyncio.timeout(60):
        stack.push_async_callback(log.close)
        first = asyncio.create_task(Matcher(shelf, [0]).run())
        await answered(1)
        monkeypatch.setattr("belfry_matcher.publisher._PATIENCE_S", (3600, 3600))
        standby = asyncio.create_task(Matcher(shelf, [0]).run())
        await answered(2)
        first.cancel()
        await asyncio.wait([first])
        await answered(3)
        standby.cancel()
        await asyncio.wait([standby])


def test_a_replica_that_disagrees_stops_and_names_the_offset(start, tmp_path):
    exchange = start("--clock", CLOCK, "--partitions", 1)
    exchange.post(order("a", "buy", 100, "10.00"))
    exchange.stop()
    with closing(sqlite3.connect(exchange.data / "log.sqlite")) as database, database:
        rows = database.execute("SELECT pos, record FROM records WHERE topic = 'commands'").fetchall()
        sent, other = (pack(read_fields(order("a", "buy", 100, price))) for price in ("10.00", "10.01"))
        [(offset, value)] = [row for row in rows if sent in row[1]]
        changed = value.replace(sent, other)
        database.execute(
            "UPDATE records SET record = ?, crc = NULL WHERE topic = 'commands' AND pos = ?", (changed, offset)
        )
        # A snapshot would spare the matcher that command.
        database.execute("DELETE FROM records WHERE topic = 'manifests'")
    matcher = Process(tmp_path / "matcher.log", BELFRY, "matcher", "--data", exchange.data)
    try:
        assert matcher.popen.wait(60) == 1
    finally:
        matcher.kill()
    assert "does not replay to its published events, by command offset" in matcher.said()
