"""An exchange that the release left in the middle of a day goes on under today's code, with one history.

`record_release.py` made the folder, and names the orders. Its log has the snapshots of a clean stop, and after them
a tail that ends at a kill -9. `books`, `history` and `export.events` are what the release itself printed.
"""

import gzip
import json
import re
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from secrets import token_hex
from types import SimpleNamespace

import pytest

from belfry_schemas.times import SECOND, parse_time
from tests.support import Exchange, belfry, json_lines, order, query, script

STORED = Path(__file__).with_name("release-0.1.0")
SERIES = "ZVZZT 160617C00010000"
TABLES = ("trades", "bars", "order_audit", "bats_one_quotes", "bats_one_depth", "bats_one_summary")


def stored(name):
    return gzip.decompress((STORED / f"{name}.gz").read_bytes())


def unpack_log(folder):
    """With its clock just past its last event. A simulated clock runs on, and would have expired every order."""
    folder.mkdir(0o700)
    (folder / "log.sqlite").write_bytes(stored("log.sqlite"))
    last_ns = max(parse_time(event["at"], 0) for event in json_lines(stored("history.events")))
    with closing(sqlite3.connect(folder / "log.sqlite")) as log, log:
        where = "WHERE topic = 'exchange' AND pos = 0"
        [charter] = log.execute(f"SELECT record FROM records {where}").fetchone()
        offset = b'"clock_offset_ns":%d' % (last_ns + 10 * SECOND - time.time_ns())
        log.execute(f"UPDATE records SET record = ? {where}", [re.sub(rb'"clock_offset_ns":-?\d+', offset, charter)])


def pick(events, kind, *names):
    return [tuple(event.get(name) for name in names) for event in events if event["type"] == kind]


def history_of(data, *flags):
    return json_lines(belfry("replay", "--data", data, *flags).stdout)


def without_time(events):
    return [{name: value for name, value in event.items() if name not in ("seq", "at")} for event in events]


def trades_in(dsn):
    return query(dsn, "SELECT exec_id FROM trades ORDER BY 1")


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory, postgres_server):
    """Starts today's code on the release's log and Postgres, trades, and stops. It holds the answers, by name."""
    folder, name = tmp_path_factory.mktemp("upgraded"), f"test_{token_hex(4)}"
    dsn = f"{postgres_server.rpartition('/')[0]}/{name}"
    query(postgres_server, f"CREATE DATABASE {name}")
    script(dsn, stored("postgres.sql").decode())
    unpack_log(folder / "data")
    books = json.loads(stored("books.json"))
    requests = {
        "books": [{"type": "book", "symbol": each["symbol"], "venue": each["venue"]} for each in books],
        "sweep": [order("sweep", "sell", 750, "9.80", member="DDDD", tif="ioc")],
        "option": [order("option", "buy", 10, "2.00", member="DDDD", symbol=SERIES, venue="EDGXO", capacity="firm")],
        "stop": [{"type": "last_sale", "symbol": "ZVZZT", "center": "NYSE", "price": "10.08", "qty": 100}],
        "slid": [{"type": "away_quote", "symbol": "SLID", "center": "NYSE", "bid": "4.90", "ask": "5.05"}],
        "barred": [order("a", "buy", 1, "7.00", symbol="HALT", tif="ioc"), order("b", "buy", 1, "9", member="KKKK")],
        "errors": [{"type": "error_account"}],
        "away": [
            order("lift", "buy", 100, "10.07", member="DDDD", venue="EDGX"),
            {"type": "cancel", "symbol": "ZVZZT", "member": "AAAA", "id": "recalled"},
        ],
        "mixed": [
            order(f"{side}-{venue}", side, 5000, price, member="DDDD", symbol="MIXED", venue=venue, tif="ioc", iso=True)
            for side, price in (("buy", "10.50"), ("sell", "9.50"))
            for venue in ("BZX", "BYX", "EDGA", "EDGX")
        ],
    }
    exchange = Exchange(folder, "--config", STORED / "belfry.toml", "--postgres", dsn)
    try:
        answers = {name: exchange.post(commands).raise_for_status().json() for name, commands in requests.items()}

        def has_settled():
            events = history_of(exchange.data)
            return (
                ("away", 0) in pick(events, "route_fill", "id", "leaves")
                and ("recalled",) in pick(events, "cancelled", "id")
                and trades_in(dsn) == sorted(pick(events, "trade", "exec_id"))
            )

        exchange.wait_until(has_settled)
    finally:
        assert exchange.stop() == 0, exchange.said()
    return SimpleNamespace(exchange=exchange, data=exchange.data, dsn=dsn, **answers)


def test_the_releases_log_replays_as_it_did(tmp_path):
    unpack_log(tmp_path / "data")
    assert belfry("replay", "--data", tmp_path / "data", "--verify").stdout == stored("history.events")


def test_the_releases_export_runs_from_its_snapshot():
    assert json_lines(stored("export.jsonl"))[0]["pieces"]
    assert belfry("run", STORED / "export.jsonl.gz").stdout == stored("export.events")


@pytest.mark.integration
class TestAfterTheUpgrade:
    def test_every_service_starts_from_its_snapshot_and_the_books_are_as_they_were(self, upgraded):
        restored = set(re.findall(r'"service": "(\w+)".*snapshot_restored', upgraded.exchange.said()))
        assert restored == {"sequencer", "matcher", "router", "marketdata"}
        assert without_time(upgraded.books) == without_time(json.loads(stored("books.json")))

    def test_old_orders_trade_in_their_old_priority(self, upgraded):
        assert pick(upgraded.sweep, "trade", "buy_id", "qty", "price") == [
            ("renamed", 150, "10.00"),
            ("reserve", 100, "10.00"),
            ("tail", 100, "10.00"),
            ("hidden", 100, "10.00"),
            ("reserve", 200, "10.00"),
            ("peg", 100, "9.98"),
        ]
        assert pick(upgraded.option, "trade", "sell_id", "qty") == [("customer", 5), ("firm", 5)]
        assert len(pick(upgraded.mixed, "trade")) > 10

    def test_what_was_waiting_still_waits(self, upgraded):
        assert pick(upgraded.stop, "elected", "id") == [("stop",)]
        assert pick(upgraded.slid, "repriced", "id", "shown_price") == [("slid", "5.02")]
        assert sorted(pick(upgraded.barred, "rejected", "id", "rule")) == [("a", "11.24(e)(1)"), ("b", "11.3")]
        assert [each["name"] for each in upgraded.errors[0]["incidents"]] == ["late"]

    def test_one_history_verifies_and_goes_on_from_the_releases(self, upgraded):
        before, whole = json_lines(stored("history.events")), history_of(upgraded.data, "--verify")
        assert [event for event in whole if event in before] == before
        assert all(event in whole for event in upgraded.sweep + upgraded.mixed)
        assert pick([each for each in whole if each.get("id") == "away"], "route_fill", "qty") == [(100,), (100,)]
        for ids in (pick(whole, "trade", "exec_id"), pick(whole, "accepted", "order_id")):
            assert len(set(ids)) == len(ids)

    @pytest.mark.parametrize("name", ["plain", "renamed"])
    def test_explain_follows_an_order_across_it(self, upgraded, name):
        story = json_lines(belfry("explain", name, "--data", upgraded.data, "--json").stdout)
        events = history_of(upgraded.data, "--order", "plain")
        assert pick(events, "trade", "qty") == [(100,), (50,), (150,)]
        assert {line["seq"] for line in story} >= {event["seq"] for event in events}
        assert story[-1]["seq"] == upgraded.sweep[0]["seq"]

    @pytest.mark.parametrize("from_snapshot", [False, True])
    def test_an_export_across_it_runs_to_the_same_events(self, upgraded, tmp_path, from_snapshot):
        heading = json_lines(stored("export.jsonl"))[0]
        span = ("--partition", heading["partition"], "--from-offset", heading["from_offset"] if from_snapshot else 0)
        (tmp_path / "export.jsonl").write_bytes(belfry("export", "--data", upgraded.data, *span).stdout)
        events = json_lines(belfry("run", tmp_path / "export.jsonl").stdout)
        assert events == history_of(upgraded.data, *span)
        assert all(event in events for event in json_lines(stored("export.events")) + upgraded.mixed)

    def test_a_rebuild_gives_the_tables_that_the_two_wrote_between_them(self, upgraded, postgres):
        def tables(dsn):
            return {table: sorted(map(repr, query(dsn, f"SELECT * FROM {table}"))) for table in TABLES}

        def agree():
            belfry("rebuild", "--data", upgraded.data, "--postgres", postgres)
            return tables(postgres) == tables(upgraded.dsn)

        # The live tables may have been behind at the stop. This also opens what today's code stored.
        upgraded.exchange.start()
        try:
            upgraded.exchange.wait_until(agree)
        finally:
            upgraded.exchange.stop()
        history = history_of(upgraded.data, "--verify")
        known = pick(json_lines(stored("history.events")) + upgraded.sweep, "trade", "exec_id")
        assert set(known) < set(trades_in(postgres)) <= set(pick(history, "trade", "exec_id"))
