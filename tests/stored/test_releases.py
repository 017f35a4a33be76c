"""What each released format version stored must open whole. The folders beside this file never change.

Each holds a configuration, the embedded log of an exchange that ran with it, and a `pg_dump --inserts` of its
Postgres. That exchange took stock and options orders, a route, an auction, a broken trade and a FIX session. Where a
folder has snapshots, the records before them have expired, and its exports hold between them every class of the engine.
"""

import gzip
import re
from pathlib import Path

import pytest

from tests.services.sequencer.fix.peer import log_on, pick
from tests.support import belfry, eventually, json_lines, order, script

VERSIONS = sorted(Path(__file__).parent.glob("v[0-9]*"))


@pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_exchange_carries_on(stored, tmp_path, start, postgres):
    (tmp_path / "data").mkdir(0o700)
    (tmp_path / "data/log.sqlite").write_bytes(gzip.decompress((stored / "log.sqlite.gz").read_bytes()))
    script(postgres, gzip.decompress((stored / "postgres.sql.gz").read_bytes()).decode())
    history = json_lines(belfry("replay", "--data", tmp_path / "data", "--verify").stdout)
    trades = sorted((event["exec_id"],) for event in history if event["type"] == "trade")
    assert len(trades) > 100

    exchange = start("--config", stored / "belfry.toml", "--postgres", postgres)
    if "snapshots" in stored.name:
        eventually(lambda: len(set(re.findall(r'"service": "(\w+)".*snapshot_restored', exchange.said()))) == 4)
    assert exchange.sql("SELECT exec_id FROM trades ORDER BY 1") == trades
    # Its simulated clock has run on since, so only this venue is sure to be open.
    events = exchange.post([order(side, side, 100, "10.00", symbol="NEW", venue="EDGA") for side in ("buy", "sell")])
    assert eventually(lambda: exchange.sql("SELECT exec_id FROM trades WHERE symbol = 'NEW'")) == [
        (events.json()[-1]["exec_id"],)
    ]
    assert len(exchange.sql("SELECT FROM trades")) == len(trades) + 1
    issued = exchange.request("POST", "/v1/credentials", json={"name": "AAAA"}).json()
    with log_on(exchange.endpoints | {"members": {"AAAA": issued}}, more="", seq=3) as peer:
        assert pick(peer.logon, 34) == ("4",)


@pytest.mark.parametrize(
    "export", sorted(Path(__file__).parent.glob("v*/export-*.jsonl.gz")), ids=lambda file: file.name
)
def test_a_stored_engine_goes_on_as_it_did(export):
    events = export.with_name(export.name.replace("jsonl", "events"))
    assert belfry("run", export).stdout == gzip.decompress(events.read_bytes())
