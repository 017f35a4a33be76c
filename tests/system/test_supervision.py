"""The Risk Monitor, positions, appeals and option roots, through a running exchange of four partitions."""

import asyncio
import json
import os
import subprocess
import sys

import pytest

from belfry import Client
from belfry_schemas.records import partition_of
from scripts import release
from tests.services.sequencer.fix.peer import log_on, pick
from tests.support import CLOCK, Exchange, belfry, eventually, json_lines, order

CONFIG = """
[[risk_monitor]]
member = "AAAA"
symbol = "RISK"
count = 1

[[position_limits]]
symbol = "HELD"
member = "AAAA"
account = "BIG"
limit = 50

[[position_limits]]
symbol = "HELD"
limit = 25
refuse = true
"""
# Sends an order, and then reads the stream from its start up to that order's cancellation.
RELEASED_CLIENT = """
import asyncio, json, sys, belfry
async def main(url, token, order):
    async with belfry.Client(url, token) as client:
        print(*[type(each).__name__ for each in await client.send(json.loads(order))])
        async for event in client.events("start"):
            if getattr(event, "rule", "") == "21.16" and event.id == "old":
                return print(type(event).__name__)
asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exchange")
    (folder / "belfry.toml").write_text(CONFIG)
    running = Exchange(folder, "--clock", CLOCK, "--config", folder / "belfry.toml", "--partitions", 4)
    yield running
    running.stop()


def series(root):
    return f"{root:6}160617C00010000"


def option(root, id, side, qty, **fields):
    return order(id, side, qty, "2.00", symbol=series(root), venue="BZXO", capacity="firm") | fields


def types(response):
    assert response.is_success, response.text
    return [event["type"] for event in response.json()]


async def streamed_until(exchange, member, is_last):
    async with Client(exchange.endpoints["http"], exchange.token(member)) as client, asyncio.timeout(60):
        async for event in client.events("start"):
            if is_last(event):
                return event
    return None


def test_a_released_client_hears_of_a_trip_in_the_types_that_it_knows_and_fix_can_reset_it(exchange):
    exchange.post(option("RISK", "s", "sell", 1, member="BBBB"))
    arguments = [exchange.endpoints["http"], exchange.token("AAAA"), json.dumps(option("RISK", "old", "buy", 2))]
    done = subprocess.run(
        [sys.executable, "-c", RELEASED_CLIENT, *arguments],
        env=os.environ | release.environment(), cwd=exchange.data, capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    assert done.stdout.splitlines() == ["Accepted Trade Cancelled", "Cancelled"], done.stderr
    notice = asyncio.run(streamed_until(exchange, "AAAA", lambda event: getattr(event, "status", "") == "tripped"))
    assert (notice.symbol, notice.measure) == ("RISK", "count")
    assert exchange.post([], params={"events": "some"}).status_code == 400
    with log_on(exchange.endpoints, venue="BZXO") as peer:
        terms = "55=RISK|200=201606|205=17|201=1|202=10|54=1|38=1|40=2|44=1|47=F|9303=B"
        assert peer.ask("D", f"11=a|{terms}")[58].startswith("s: the root's risk limit has tripped")
        assert peer.ask("D", f"11=b|{terms}|7692=S")[150] == "0"
    assert "the Risk Monitor allows" in " ".join(
        belfry("explain", "old", "--data", exchange.data).stdout.decode().split()
    )


def test_a_firm_wide_trip_reaches_the_other_partitions_and_only_the_operator_resets_it(exchange):
    assert partition_of("NEAR", 4) != partition_of("AFAR", 4)
    firm = {"member": "BBBB", "venue": "EDGXO"}
    assert types(exchange.post({"type": "risk_monitor", "volume": 1} | firm, "BBBB")) == ["risk_monitor"]
    exchange.post([option("NEAR", "n", "sell", 2, **firm), option("AFAR", "f", "sell", 2, **firm)], "BBBB")
    exchange.post(option("NEAR", "x", "buy", 1, venue="EDGXO"), "AAAA")
    eventually(lambda: exchange.request("GET", "/v1/orders", "BBBB").json() == [])
    assert types(exchange.post(option("AFAR", "g", "sell", 1, **firm), "BBBB")) == ["rejected"]
    assert exchange.post({"type": "risk_reset"} | firm, "BBBB").status_code == 403
    assert exchange.post({"type": "risk_trip"} | firm, "AAAA").status_code == 403
    exchange.post({"type": "risk_reset"} | firm)
    assert types(exchange.post(option("AFAR", "g", "sell", 1, **firm), "BBBB")) == ["accepted"]


def test_positions_come_from_a_file_and_a_member_sees_its_own(exchange):
    rows = f"Member;Account;Symbol;Qty\nAAAA;BIG;{series('HELD')};40\nBBBB;1.000;{series('HELD')};-1.000\n"
    sent = json_lines(belfry("send", "-", "--data", exchange.data, stdin=rows.encode()).stdout)
    assert [(each["type"], each["account"], each["qty"]) for each in sent[1:]] == [
        ("position", "BIG", 40), ("position", "1.000", -1000), ("position_limit", "1.000", 1000),
    ]  # fmt: skip
    assert exchange.post(option("HELD", "a", "buy", 11, account="BIG"), "AAAA").json()[0]["rule"] == "18.7"
    held = {"symbol": series("HELD"), "member": "AAAA", "account": "BIG"}
    assert exchange.post({"type": "exercise", "qty": 5} | held, "AAAA").json()[0]["shares"] == 500
    assert exchange.post({"type": "exercise_advice", "qty": 0} | held, "AAAA").json()[0]["status"] == "advised"
    assert [each["qty"] for each in exchange.post({"type": "positions"} | held, "AAAA").json()] == [35]
    for forbidden in ({"type": "positions"}, {"type": "positions"} | held, {"type": "position", "qty": 1} | held):
        assert exchange.post(forbidden, "BBBB").status_code == 403


def test_a_reinstated_trade_reaches_fix_fills_and_postgres(exchange):
    def stored():
        return exchange.sql(
            "SELECT broken, (SELECT sum(volume) FROM bars WHERE symbol = 'BACK'), volume, last_price "
            "FROM trades JOIN bats_one_summary USING (symbol) WHERE symbol = 'BACK'"
        )

    def is_broken():
        return [each["broken"] for each in exchange.request("GET", "/v1/fills?symbol=BACK", "BBBB").json()]

    exchange.post(order("s", "sell", 100, "11.00", symbol="BACK", member="BBBB"))
    with log_on(exchange.endpoints) as peer:
        peer.ask("D", "11=b|55=BACK|54=1|38=100|40=2|44=11|9303=B")
        fill = peer.receive()[17]
        trade = {"symbol": "BACK", "exec_id": int(fill[:-1], 36)}
        exchange.post({"type": "erroneous_ruling", "decision": "break", "reference_price": "10"} | trade)
        assert pick(peer.receive(), 35, 20) == ("UCC", "1")
        eventually(lambda: stored() == [(True, None, 0, None)] and is_broken() == [True])
        assert types(exchange.post({"type": "erroneous_appeal", "member": "BBBB"} | trade, "BBBB")) == ["appeal"]
        ruling = {"type": "appeal_ruling", "decision": "stand"} | trade
        assert exchange.post(ruling, "BBBB").status_code == 403
        exchange.post(ruling)
        wanted = ("UCC", "2", fill, "11.00", "Reinstated under Rule 11.17(e)(2)")
        assert pick(peer.receive(), 35, 20, 19, 9620, 58) == wanted
    eventually(lambda: stored() == [(False, 100, 100, 11)] and is_broken() == [False])
    seen = asyncio.run(streamed_until(exchange, "BBBB", lambda event: getattr(event, "reinstated", False)))
    assert (seen.sell_id, seen.buy_id) == ("s", None)
    story = json_lines(belfry("explain", "s", "--symbol", "BACK", "--data", exchange.data, "--json").stdout)
    assert ["broken" in story[-2]["text"], "reinstated at 11.00" in story[-1]["text"]] == [True, True]


def test_a_configured_root_is_bound_at_the_first_start(start, tmp_path):
    limit = '[[risk_monitor]]\nmember = "AAAA"\nsymbol = "SPXW"\nvolume = 10'
    (tmp_path / "roots.toml").write_text(f'[instruments."{series("SPXW")}"]\nunderlying = "SPX"\n{limit}')
    exchange = start("--clock", CLOCK, "--config", tmp_path / "roots.toml", "--partitions", 4)
    assert partition_of("SPXW", 4) != partition_of("SPX", 4)
    assert types(exchange.post(option("SPXW", "w", "buy", 1))) == ["accepted"]
    story = json_lines(belfry("explain", "w", "--symbol", series("SPXW"), "--data", exchange.data, "--json").stdout)
    assert [line["rule"] for line in story[1:]] == ["21.8(a)", "21.8(a)"]


def test_a_root_joins_an_underlying_in_another_partition_unless_it_is_in_use(exchange):
    assert partition_of("ASIDE", 4) not in (partition_of("UNDR1", 4), partition_of("USED", 4))
    exchange.post(option("USED", "u", "sell", 1))
    [refused] = exchange.post({"type": "instrument", "symbol": series("USED"), "underlying": "ASIDE"}).json()
    assert refused["reason"] == "the root is already in use as its own underlying"
    listing = {"type": "instrument", "symbol": series("UNDR1"), "underlying": "ASIDE"}
    assert types(exchange.post([listing, option("UNDR1", "r1", "sell", 1)])) == ["series_listed", "accepted"]
    exchange.kill()
    exchange.start()
    assert types(exchange.post(option("UNDR1", "r2", "sell", 1), "AAAA")) == ["accepted"]
    eventually(lambda: exchange.request("GET", f"/v1/market/quotes/{series('UNDR1')}").json().get("ask_qty") == 2)
    halted = exchange.post({"type": "halt", "symbol": "ASIDE"}).json()
    assert [each["id"] for each in halted if each["type"] == "cancelled"] == ["r1", "r2"]
    assert b"20.3(b)" in belfry("explain", "r2", "--symbol", series("UNDR1"), "--data", exchange.data).stdout
    assert belfry("replay", "--data", exchange.data, "--verify").returncode == 0
