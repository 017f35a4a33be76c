import json
import sqlite3
from contextlib import closing

import asyncpg
import psutil
import pytest

from tests.support import CLOCK, belfry, eventually, json_lines, order, query

CROSS = [order("a", "sell", 300, "10.00"), order("b", "buy", 100, "10.00")]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_starts_again_after_kill_9_and_ctrl_c_stops_everything(start):
    exchange = start("--clock", CLOCK)
    exchange.post(CROSS)
    before = exchange.endpoints
    exchange.kill()
    exchange.start()
    assert exchange.endpoints["members"] == before["members"]
    trade = exchange.post(order("c", "buy", 200, "10.00"), "AAAA").json()[-1]
    assert (trade["type"], trade["qty"], trade["at"][:13]) == ("trade", 200, "2016-06-01T10")
    eventually(lambda: exchange.sql("SELECT qty FROM trades ORDER BY exec_id") == [(100,), (200,)])

    assert "already running" in belfry("up", "--data", exchange.data, check=False).stderr.decode()
    assert [(exchange.data / name).stat().st_mode & 0o077 for name in ("", "endpoints.json", "secrets.json")] == [0] * 3
    with pytest.raises(asyncpg.InvalidPasswordError):
        query(exchange.endpoints["postgres"].replace("belfry:", "belfry:x"), "SELECT 1")

    children = psutil.Process(exchange.popen.pid).children(recursive=True)
    assert children
    assert exchange.stop() == 0
    assert all(map(is_gone, children))
    assert "Traceback" not in exchange.said()


def test_send_prints_a_table_if_asked(start, postgres):
    exchange = start("--clock", CLOCK, "--postgres", postgres)
    orders = "\n".join(map(json.dumps, CROSS)).encode()
    _, *rows = belfry("send", "-", "--data", exchange.data, "--output", "table", stdin=orders).stdout.splitlines()
    assert [row.split()[2] for row in rows] == [b"accepted", b"accepted", b"trade"]


def test_verify_finds_a_changed_event_and_a_matcher_will_not_build_on_a_changed_command(start, postgres):
    exchange = start("--clock", CLOCK, "--postgres", postgres, "--partitions", 1)
    sent = belfry("send", "-", "--data", exchange.data, stdin="\n".join(map(json.dumps, CROSS)).encode()).stdout
    exchange.stop()
    assert belfry("replay", "--data", exchange.data, "--verify").stdout == sent
    assert belfry("replay", "--data", exchange.data, "--to-offset", 0).stdout == b""
    with closing(sqlite3.connect(exchange.data / "log.sqlite")) as log, log:
        log.create_function("changed", 1, lambda record: record.replace(*[n.to_bytes(8, "little") for n in (300, 400)]))
        log.execute("UPDATE records SET record = changed(record), crc = NULL WHERE topic = 'commands'")
        # A snapshot would spare the matcher that command.
        log.execute("DELETE FROM records WHERE topic = 'manifests'")
    done = belfry("replay", "--data", exchange.data, "--verify", check=False)
    assert (done.returncode, b"partition 0 differs at command offset" in done.stderr) == (1, True)
    assert b"does not replay" in belfry("matcher", "--data", exchange.data, check=False).stderr


def test_timers_fire_by_themselves_and_the_operator_can_move_a_simulated_clock(start, postgres):
    exchange = start("--clock", CLOCK, "--postgres", postgres)
    exchange.post([{"type": "clock", "at": "12:00:00"}, order("day", "buy", 100, "9.00")])
    exchange.post(
        [order("gtd", "buy", 100, "10.00", tif="gtd", expire_at="13:00:00"), {"type": "clock", "at": "12:59:59.5"}]
    )
    eventually(lambda: exchange.sql("SELECT bid FROM bats_one_quotes") == [(9,)])
    exchange.stop()
    exchange.start()
    events = exchange.post([order("late", "buy", 1, "9.00"), {"type": "clock", "at": "16:00:00"}]).json()
    assert events[0]["at"].startswith("2016-06-01T13:")
    assert [event["id"] for event in events if event["type"] == "cancelled"] == ["day", "late"]


def test_a_newcomer_on_a_sunday_is_told_how_to_open_the_market(start, postgres):
    exchange = start("--clock", "2016-06-05T10:00:00", "--postgres", postgres)
    exchange.wait_until(lambda: "The market is closed" in exchange.said() and "--around-the-clock" in exchange.said())
    assert "closed" in exchange.post(CROSS).json()[0]["reason"]
    exchange.stop()
    assert start("--around-the-clock", "--postgres", postgres).post(CROSS).json()[-1]["type"] == "trade"


def test_the_demo_trades_at_any_hour_and_real_time_cannot_be_moved(start, postgres):
    exchange = start("--demo", "--postgres", postgres)
    exchange.wait_until(lambda: " trade " in exchange.said() and exchange.sql("SELECT FROM trades"))
    exchange.wait_until(lambda: exchange.sql("SELECT FROM matched_trades"))
    assert exchange.post({"type": "clock", "at": "2099-01-01T00:00:00"}).status_code == 409
    exchange.stop()
    assert json_lines(belfry("replay", "--data", exchange.data, "--verify").stdout)
