import json
import sys
from decimal import Decimal

import pytest

from belfry.tables import Tables, read_tables
from belfry_runtime.errors import BadInput
from tests.support import CLOCK, belfry, json_lines, order

ORDERS = [
    order("b1", "buy", 50, "10.01"),
    order("b2", "buy", 500, "10.01", max_floor=100),
    order("deep", "buy", 100, "9.00"),
    order("dark", "sell", 100, "10.05", hidden=True),
    order("s1", "sell", 100, "10.07", venue="EDGX"),
    order("s2", "sell", 70, "10.00", member="BBBB"),
]


def lines(commands):
    return "\n".join(map(json.dumps, commands)).encode()


def rows(frame, columns):
    return list(frame[columns.split()].itertuples(index=False, name=None))


def test_run_writes_trades_and_each_change_of_quote(tmp_path):
    (tmp_path / "fills.parquet").write_text("from an earlier run")
    belfry("run", "-", "--tables", tmp_path, stdin=lines(ORDERS))
    assert belfry("run", tmp_path / "mistyped", "--tables", tmp_path, check=False).returncode == 2
    trades, quotes, fills = read_tables(tmp_path, exact=True)
    price = Decimal("10.01")
    assert rows(trades, "price qty remover buy_id sell_member buy_fee sell_fee") == [
        (price, 50, "sell", "b1", "BBBB", Decimal("-0.16"), Decimal("0.15")),
        (price, 20, "sell", "b2", "BBBB", Decimal("-0.064"), Decimal("0.06")),
    ]
    assert rows(quotes, "seq venue bid bid_qty ask ask_qty") == [
        (1, "BZX", price, 50, None, 0),
        (2, "BZX", price, 150, None, 0),
        (5, "EDGX", None, 0, Decimal("10.07"), 100),
        (6, "BZX", price, 100, None, 0),
    ]
    assert (trades["at"][0].isoformat(), len(fills)) == ("2016-06-01T10:00:00-04:00", 0)
    assert list(read_tables(tmp_path).trades.price) == [10.01, 10.01]


def test_fills_keep_their_nanoseconds(tmp_path):
    with Tables(tmp_path / "new") as tables:
        tables.add_fill(1_464_789_600_000_000_007, "ZVZZT", "b1", "buy", 10_005_000, 3, -9600)
    fills = read_tables(tmp_path / "new").fills
    assert (fills["at"][0].nanosecond, rows(fills, "id side price qty fee")) == (7, [("b1", "buy", 10.005, 3, -0.0096)])


def test_what_is_missing_is_named(tmp_path, monkeypatch):
    with pytest.raises(BadInput, match=r"has no trades\.parquet"):
        read_tables(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(BadInput, match="it is a file, not a folder"):
        Tables(tmp_path / "file")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(BadInput, match=r"belfry\[research\]"):
        Tables(tmp_path)


def test_a_member_trades_against_a_paced_file_and_the_log_gives_tables_from_its_middle(start, postgres, tmp_path):
    exchange = start("--clock", CLOCK, "--postgres", postgres, "--partitions", 1)
    exchange.post([order("mine", "buy", 100, "10.00"), order("stays", "sell", 30, "11.00")], "AAAA")
    day = b"34200,1,1,100,100000,1\n34201,4,1,100,100000,1\n"
    sent = json_lines(belfry("send", "-", "--data", exchange.data, "--speed", 10, stdin=day).stdout)
    assert [(each["type"], each.get("id") or each["buy_id"]) for each in sent] == [
        ("accepted", "1"),
        ("accepted", "x1"),
        ("trade", "mine"),
        ("cancelled", "1"),
    ]
    exchange.stop()
    belfry("replay", "--data", exchange.data, "--from-time", sent[0]["at"], "--tables", tmp_path / "tables")
    trades, quotes, _ = read_tables(tmp_path / "tables")
    assert rows(trades, "buy_member sell_member qty") == [("AAAA", "TAKE", 100)]
    assert rows(quotes, "bid_qty ask_qty") == [(100, 30), (200, 30), (100, 30), (0, 30)]
