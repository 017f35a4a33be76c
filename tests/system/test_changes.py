"""The audit trail, a cut that a stalled matcher does not hold up, a faulted symbol, and stores of another history."""

import asyncio
import signal
import sqlite3
from contextlib import closing

import pytest

import belfry as library
from belfry_matcher.engine.state.ticks import STOCK_TICKS, Ticks
from belfry_matcher.worker import Matcher
from belfry_runtime.charter import await_charter
from belfry_runtime.config_file import load_config
from belfry_runtime.log import open_log
from belfry_runtime.snapshots.shelf import Shelf
from tests.support import BELFRY, CLOCK, Process, belfry, json_lines, order
from tests.system.separate import SYMBOLS, Separate
from tests.system.test_clients import stream, until


def admin(door, *args):
    return belfry("admin", *args, "--data", door.file.parent, check=False)


def types(events):
    return [each["type"] for each in events]


def test_a_suspension_stops_routing_while_partition_0_is_stalled_and_every_change_is_on_record(tmp_path, monkeypatch):
    monkeypatch.setenv("BELFRY_USER", "ann")
    with Separate(tmp_path, "[venues.BZX]\nremove_fee = 0.001\n") as site:
        door = site.sequencer()
        stalled, _ = [site.matcher("--index", index, "--count", 2) for index in range(2)]
        door.ready()
        router = Process(tmp_path / "router.log", BELFRY, "router", "--data", door.file.parent, "--config", site.config)
        site.started.append(router)
        router.wait_until(lambda: "router_started" in router.said())
        fee = {"type": "venue", "venue": "BZX", "remove_fee": "0.002"}
        # As the released client sends it, and then as only a later one can.
        assert door.post(fee) == []
        assert types(door.post(fee | {"partial": True})) == ["setting_changed"]
        stalled.popen.send_signal(signal.SIGSTOP)
        suspended = admin(door, "set-limits", "--member", "AAAA", "--suspended", "yes", "--note", "drill", "--yes")
        assert (suspended.returncode, b"still to apply this" in suspended.stderr) == (0, True)
        assert json_lines(admin(door, "limits", "--member", "AAAA", "--json").stdout)[0]["suspended"]
        door.post(order("there", "sell", 100, "10", symbol=SYMBOLS[1], member="BBBB", venue="BYX"))
        assert "route" in types(door.post(order("a", "buy", 100, "10", symbol=SYMBOLS[1], handling="route")))
        router.wait_until(lambda: "the member is suspended" in router.said())
        stalled.popen.send_signal(signal.SIGCONT)
        door.ready().request("DELETE", "/v1/credentials/BBBB").raise_for_status()
        rows = json_lines(admin(door, "changes", "--json").stdout)
        assert '"setting_changed"' in door.said()
    assert all(row["at"].startswith(CLOCK[:10]) for row in rows)
    assert [
        tuple(row[name] for name in ("by", "subject", "before", "after", "note"))
        for row in rows
        if row["field"] in ("remove_fee", "suspended") or row["subject"] == "credential BBBB"
    ] == [
        (f"the file {site.config}", "venue BZX", "0.003", "0.001", None),
        ("operator", "credential BBBB", None, "issued", None),
        ("operator", "venue BZX", "0.001", "0.002", None),
        ("operator (ann)", "risk_limits AAAA", None, "true", "drill"),
        ("operator", "credential BBBB", "issued", "revoked", None),
    ]


async def test_a_faulted_symbol_is_reopened(tmp_path):
    def operate():
        door.ready().post(order("a", "buy", 100, "10", symbol=SYMBOLS[0]))
        listing = matcher.workers[0].partition.engine.system.listings[SYMBOLS[0]]
        listing.ticks = Ticks(0, 0, 0)
        assert types(door.post(order("b", "buy", 100, "10", symbol=SYMBOLS[0]))) == ["rejected", "trading_status"]
        listing.ticks = STOCK_TICKS
        assert b"belfry admin reopen" in admin(door, "resume", SYMBOLS[0], "--yes").stderr
        said = admin(door, "reopen", SYMBOLS[0], "--yes").stdout
        assert b"1 order cancelled" in said
        assert b"taking quotes only" in said
        assert door.get("orders") == []
        pair = [order(side, side, 100, "10", symbol=SYMBOLS[0]) for side in ("buy", "sell")]
        assert "trade" in types(door.post([{"type": "clock", "at": "11:00:00"}, *pair]))

    with Separate(tmp_path) as site:
        door, config = site.sequencer(), load_config(site.config)
        log = await open_log(None, site.data, config.exchange.name)
        matcher = Matcher(Shelf(log, await await_charter(log), config.snapshots), [0, 1])
        running = asyncio.ensure_future(matcher.run())
        try:
            await asyncio.to_thread(operate)
        finally:
            running.cancel()
            await asyncio.wait([running])
            await log.close()


async def first_event(exchange, cursor):
    async with library.Client(exchange.endpoints["http"], exchange.token("AAAA")) as client:
        events = client.events(cursor)
        try:
            return await anext(events)
        finally:
            await events.aclose()


def cursor_now(exchange):
    with stream(exchange, exchange.token("AAAA")) as socket:
        return until(socket, "cursor")["cursor"]


def test_a_cursor_and_a_days_files_refuse_a_restored_log(tmp_path, start):
    exchange = start("--clock", CLOCK, "--partitions", 1, "--postgres", "none")
    log, backup = exchange.data / "log.sqlite", tmp_path / "backup.sqlite"
    early = cursor_now(exchange)
    with closing(sqlite3.connect(log)) as source, closing(sqlite3.connect(backup)) as copy:
        source.backup(copy)
    exchange.post(order("lost", "buy", 100, "10"))
    late, report = cursor_now(exchange), ("admin", "end-of-day", tmp_path / "reports", "--data", exchange.data)
    belfry(*report)
    exchange.stop()
    for file in exchange.data.glob("log.sqlite*"):
        file.unlink()
    backup.rename(log)
    exchange.start()
    # Until the log is longer than it was.
    for number in range(10):
        exchange.post(order(f"new{number}", "buy", 100, "10"))
    assert asyncio.run(first_event(exchange, early)).id == "new0"
    with pytest.raises(library.BelfryError, match=r"another exchange or history.*read your orders and fills again"):
        asyncio.run(first_event(exchange, late))
    assert b"another history" in belfry(*report, check=False).stderr
    assert "lost" in (tmp_path / "reports" / CLOCK[:10] / "audit.csv").read_text()
