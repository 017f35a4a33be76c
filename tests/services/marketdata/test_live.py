"""The feeds and Postgres of a running exchange."""

import json
import os
import re
import signal
import socket
import struct
import subprocess
from decimal import Decimal

import asyncpg
import msgspec
import pytest
from websockets.sync.client import connect

from belfry_matcher.engine.core import Engine
from belfry_protocols import pcap
from belfry_schemas.commands import Clock
from belfry_schemas.records import encoder
from belfry_schemas.times import time_text
from tests.services.marketdata.handlers import (
    OneBook,
    PitchBook,
    Subscriber,
    block,
    number,
    one_login,
    pitch_login,
    split_blocks,
)
from tests.services.matcher.engine.flows import Flow
from tests.support import BELFRY, CLOCK, ROOT, belfry, eventually, order, query

TABLES = [
    "trades",
    "bars",
    "official_prices",
    "auctions",
    "bats_one_quotes",
    "bats_one_depth",
    "bats_one_summary",
    "order_audit",
]


def cross(exchange, symbol, price, qty=100):
    return exchange.post([order(side, side, qty, price, symbol=symbol) for side in ("buy", "sell")]).json()[-1]


def test_bats_one_replays_the_days_trades_then_an_image_then_goes_live(exchange):
    with Subscriber(exchange.endpoints["feed"], one_login()) as first:
        assert first.until(0x02)[0][2] == b"\x03\x02A"
        first.until(0xA1)
        cross(exchange, "ONE", "10.00")
        seen = first.until(0xA9)[-1][1]
        missed = cross(exchange, "ONE", "10.01")
        exchange.post(order("bid", "buy", 300, "9.99", symbol="ONE", venue="BYX"))
        first.until(0xA5)
    with Subscriber(exchange.endpoints["feed"], one_login(b"DPTH", 1)) as whole_day:
        assert sum(m[1] == 0xA9 and m[10:13] == b"ONE" for _, _, m in whole_day.until(0xA1)) == 2
    with Subscriber(exchange.endpoints["feed"], one_login(next_sequence=seen + 1)) as second:
        _, repeat, trade, *image = second.until(0xA1)
        assert repeat[1] == seen < trade[1]
        assert (number(trade[2], 19, 8), {at for _, at, _ in image}) == (missed["exec_id"], {0})
        book = OneBook()
        for message in [m for _, _, m in image if m[10:13] == b"ONE"]:
            book.apply(message)
        assert (book.best["B"], book.volume, book.depth) == ((99_900, 300), 200, {})
        cross(exchange, "ONE", "10.02")
        assert second.until(0xA9)[0][1] == number(image[-1][2], 2, 4) + 1
    with Subscriber(exchange.endpoints["feed"], one_login(next_sequence=2**32 - 1)) as ahead:
        assert sum(m[1] == 0xA9 and m[10:13] == b"ONE" for _, _, m in ahead.until(0xA1)) == 3


def test_json_feeds_and_rest(exchange):
    url = exchange.endpoints["http"].replace("http", "ws") + "/v1/market/stream?symbol=json&feed="
    with connect(url + "pitch", proxy=None) as by_order, connect(url + "bats_one", proxy=None) as summary:
        assert (json.loads(by_order.recv(60)), json.loads(summary.recv(60))[0]["type"]) == ([], "market_status")
        exchange.post([order("other", "buy", 1, "1", symbol="ELSE"), order("a", "buy", 300, "10.00", symbol="JSON")])
        add = json.loads(by_order.recv(60))[-1]
        assert (add["type"], add["symbol"], add["price"], add["qty"]) == ("add", "JSON", "10.00", 300)
        assert json.loads(summary.recv(60))[-1]["levels"] == [["Z", "B", "10.00", 300]]
    exchange.post(order("b", "sell", 100, "10.00", symbol="JSON"))

    def get(path):
        return exchange.request("GET", f"/v1/market/{path}/JSON").json()

    assert [(bar["close"], bar["volume"]) for bar in eventually(lambda: get("bars"))] == [("10.00", 100)]
    assert (get("quotes")["bid_qty"], get("depth")["bids"][0]["venues"], get("trades")[0]["qty"]) == (
        200,
        {"BZX": 200},
        100,
    )


def test_a_broken_trade_corrects_volume_last_sale_and_bars(exchange):
    cross(exchange, "FIX", "10.00")
    bad = cross(exchange, "FIX", "12.00", 300)
    summary = "SELECT last_price, s.volume, max(high) FROM bats_one_summary s JOIN bars USING (symbol)"
    summary += " WHERE symbol = 'FIX' GROUP BY 1, 2"
    eventually(lambda: exchange.sql(summary) == [(12, 400, 12)])
    exchange.post({"type": "erroneous_ruling", "symbol": "FIX", "exec_id": bad["exec_id"], "decision": "break"})
    eventually(lambda: exchange.sql(summary) == [(10, 100, 10)])


def test_the_reader_cannot_see_the_audit_trail_and_no_text_poisons_it(exchange):
    nasty = ["x'); DROP TABLE trades; --", "nul\0", "\\u0000"]
    exchange.post([order(id, "buy", 100, "1.00", symbol="TEXT") for id in nasty])
    ids = "SELECT event ->> 'id' FROM order_audit WHERE symbol = 'TEXT' ORDER BY line"
    assert eventually(lambda: exchange.sql(ids)) == [(id.replace("\0", "\ufffd"),) for id in nasty]
    reader = exchange.endpoints["postgres_reader"]
    assert query(reader, "SELECT bid_qty FROM bats_one_quotes WHERE symbol = 'TEXT'") == [(200,)]
    for private in ("order_audit", "order_audit_20160601", "route_audit", "matched_trades"):
        with pytest.raises(asyncpg.InsufficientPrivilegeError):
            query(reader, f"SELECT FROM {private}")


def test_the_documented_queries(exchange):
    cross(exchange, "ZVZZT", "10.00")
    cross(exchange, "ZVZZT", "10.04", 300)
    exchange.post(
        [order("b1", "buy", 100, "9.00"), {"type": "cancel", "symbol": "ZVZZT", "member": "AAAA", "id": "b1"}]
    )
    vwap, by_venue, bars, life = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/market-data.md").read_text(), re.DOTALL)
    eventually(lambda: [row[1] for row in exchange.sql(life)] == ["accepted", "cancelled"])
    assert ("ZVZZT", Decimal("10.03"), 400) in exchange.sql(vwap)
    assert exchange.sql(by_venue)[0][0] == "BZX"
    assert sum(row[-1] for row in exchange.sql(bars)) == 400


def test_belfry_feed_prints_and_records(exchange, tmp_path):
    exchange.post(order("a", "sell", 100, "55.55", symbol="SHOW", venue="EDGA"))
    eventually(lambda: exchange.request("GET", "/v1/market/quotes/SHOW").is_success)
    # The login's answer, and for each of four units a spin of three messages; one also has a status and an order.
    printed = belfry(
        "feed", "--data", exchange.data, "--pitch", "EDGA", "--count", 15, "--pcap", tmp_path / "feed.pcap"
    ).stdout
    assert b"side=S qty=100 symbol=SHOW price=55.55" in printed
    assert any(b"SHOW" in payload for payload in pcap.udp_payloads((tmp_path / "feed.pcap").read_bytes()))
    assert b"market_status" in belfry("feed", "--data", exchange.data, "--count", 2).stdout


def test_pitch_over_udp_with_gaps_spins_and_the_same_numbers_after_a_restart(start, postgres, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(60)
        (tmp_path / "belfry.toml").write_text(f'[marketdata.udp]\nBZX = "127.0.0.1:{udp.getsockname()[1]}"')
        exchange = start(
            "--clock", CLOCK, "--postgres", postgres, "--partitions", 1, "--config", tmp_path / "belfry.toml"
        )
        for number_, side in enumerate(["buy", "buy", "sell"]):
            exchange.post(order(str(number_), side, 150 - 50 * number_, "10.00"))
        live = []
        while not live or live[-1][2][1] != 0x23:
            [(unit, at, messages)], _ = split_blocks(udp.recv(2000))
            live += [(unit, at + n, m) for n, m in enumerate(messages)]
    assert [at for _, at, _ in live] == list(range(1, len(live) + 1))
    exchange.kill()
    exchange.start()
    with Subscriber(exchange.endpoints["pitch"], pitch_login(user=b"GAP")) as repair:
        for unit, at, count, status in [(9, 1, 1, b"I"), (1, 1, 101, b"C"), (1, 99, 1, b"O"), (1, 1, len(live), b"A")]:
            repair.socket.sendall(block(0, struct.pack("<BBBIH", 9, 3, unit, at, count)))
            assert repair.until(0x04)[-1][2][9:] == status
        assert repair.until(0x23) == live
        repair.socket.sendall(block(1, struct.pack("<BBI", 6, 0x81, len(live))))
        assert repair.until(0x82)[-1][2][2:] == struct.pack("<II", len(live), 2) + b"A"
        book = PitchBook()
        for _, _, message in repair.until(0x83)[:-1]:
            book.apply(message)
        assert list(book.orders.values()) == [["B", 100_000, 100], ["B", 100_000, 100]]


def test_a_rebuild_equals_the_live_tables_after_both_were_killed(start, tmp_path):
    flow, engine, commands = Flow(1, whole_days=True), Engine(), []
    for _ in range(12_000):
        command = flow.command()
        commands.append(
            msgspec.structs.replace(command, at=time_text(flow.now)) if isinstance(command, Clock) else command
        )
        flow.observe(engine.apply_all([command], flow.now))
    (tmp_path / "flow.jsonl").write_bytes(
        encoder.encode_lines([each for each in commands if getattr(each, "year", None) is None])
    )
    exchange = start("--clock", "2016-06-01T05:50:00")
    sending = [BELFRY, "send", tmp_path / "flow.jsonl", "--data", exchange.data, "--patience", "300"]
    with subprocess.Popen(sending, stdout=subprocess.PIPE) as sender:
        sender.stdout.read(400_000)
        os.kill(int((exchange.data / "postgres/data/postmaster.pid").read_text().split()[0]), signal.SIGKILL)
        sender.stdout.read(400_000)
        exchange.kill()
        exchange.start()
        sender.stdout.read()
    assert sender.returncode == 0
    exchange.post({"type": "clock", "at": "2016-07-05T10:00:00"})
    with Subscriber(exchange.endpoints["feed"], one_login()) as feed:
        feed.until(0xA1)
        os.kill(int((exchange.data / "postgres/data/postmaster.pid").read_text().split()[0]), signal.SIGKILL)
        exchange.post(
            [
                {"type": "resume", "symbol": "ZVZZT", "at_once": True},
                order("a", "buy", 1, "1"),
                order("b", "sell", 1, "1"),
            ]
        )
        feed.until(0xA9)

    def tables():
        try:
            return {table: sorted(map(repr, exchange.sql(f"SELECT * FROM {table}"))) for table in TABLES}
        except (OSError, asyncpg.PostgresError, asyncpg.InterfaceError):
            return {"trades": []}

    eventually(lambda: "2016, 7, 5" in "".join(tables()["trades"]))
    eventually(lambda: exchange.sql("SELECT volume FROM bats_one_summary") == [(1,)])
    live = tables()
    exchange.stop()
    assert len(live["trades"]) > 500
    assert b"Rebuilt the embedded Postgres" in belfry("rebuild", "--data", exchange.data).stdout
    exchange.start()
    assert tables() == live
