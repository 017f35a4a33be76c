"""Faults that need root: hosts in network namespaces, and a small disk."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress

import httpx
import pytest

from belfry_protocols.boe import messages
from tests.services.sequencer.fix.peer import log_on, pick
from tests.services.sequencer.ports.peers import boe_port, resting
from tests.support import CLOCK, ROOT, Exchange, belfry, json_lines, order, require, tool
from tests.system.replicas import Replicas


@pytest.fixture(autouse=True)
def root():
    require(os.geteuid() == 0 and shutil.which("ip"), "this needs root and iproute2")


@pytest.mark.timeout(700)
def test_a_short_chaos_run_loses_nothing():
    tool("java"), tool("kafka")
    done = subprocess.run([sys.executable, "-m", "tests.faults.chaos"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-5000:]
    assert "6 faults" in done.stdout


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=6m", "tmpfs", disk], check=True)
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("killed", [False, True], ids=["carries on", "killed meanwhile"])
def test_a_full_disk_with_no_reserve_loses_nothing_acknowledged(tmp_path, small_disk, killed):
    (small_disk / "ballast").write_bytes(bytes(4_000_000))
    acknowledged, refusal = [], None
    with Replicas(tmp_path, None, small_disk, "[disk]\nreserve_mb = 0\n") as exchange:
        while refusal is None:
            orders = [order(f"o{len(acknowledged) + n}", "buy", 100, "10.00") for n in range(200)]
            with suppress(httpx.ReadTimeout):
                response = exchange.http.post("/v1/commands", json=orders, timeout=4)
                if response.is_success:
                    acknowledged += response.json()
                elif "disk is full" in "".join(each.said() for each in (exchange.sequencer, *exchange.matchers)):
                    refusal = response
        assert refusal.status_code == 503
        assert "nothing more was sequenced" in refusal.json()["detail"]
        victims = [exchange.sequencer, *exchange.matchers] if killed else []
        for process in victims:
            process.kill()
            (small_disk / "endpoints.json").unlink(missing_ok=True)
        (small_disk / "ballast").unlink()
        for process in victims:
            process.start()
        exchange.await_ready()
        [book] = exchange.post({"type": "book", "symbol": "ZVZZT"})
        accepted = [event for event in acknowledged if event["type"] == "accepted"]
        assert accepted
        assert {event["id"] for event in accepted} <= {entry["id"] for entry in book["bids"]}
        assert json_lines(belfry("replay", *exchange.log, "--verify").stdout)[: len(accepted)] == accepted


def fill_up(disk):
    """As another program would: to the last byte."""
    with suppress(OSError), (disk / "ballast").open("ab", 0) as ballast:
        while True:
            ballast.write(bytes(4096))


def test_a_full_disk_refuses_orders_takes_cancels_and_trades_on_when_there_is_room(tmp_path, small_disk):
    subprocess.run(["mount", "-o", "remount,size=24m", small_disk], check=True)
    (tmp_path / "belfry.toml").write_text("[disk]\nreserve_mb = 4\n")
    full = "the exchange's disk is full, so it takes only cancels"
    # Its standard error is on that disk too.
    exchange = Exchange(small_disk, "--clock", CLOCK, "--postgres", "none", "--config", tmp_path / "belfry.toml")
    try:
        port = exchange.endpoints["members"]["AAAA"]["boe"]
        with log_on(exchange.endpoints, "BBBB") as fix, boe_port(exchange, port) as boe:
            exchange.post([order(f"h{n}", "buy", 100, "10.00") for n in range(300)], "AAAA").raise_for_status()
            assert fix.ask("D", "11=f|55=ZVZZT|54=1|38=100|40=2|44=10")[150] == "0"
            assert boe.order("b", "1", 100, 100_000, "ZVZZT")["type"] == "OrderAcknowledgment"
            fill_up(small_disk)
            exchange.wait_until(
                lambda: 'belfry_disk_full{log="embedded"} 1' in exchange.request("GET", "/metrics").text
            )

            refusal = exchange.post(order("late", "buy", 100, "10.00"), "AAAA")
            assert (refusal.status_code, refusal.json()["detail"][: len(full)]) == (503, full)
            rejected = fix.ask("D", "11=late|55=ZVZZT|54=1|38=100|40=2|44=10")
            assert pick(rejected, 150, 58) == ("8", f"y: {full} (Rule 11.3)")
            rejected = boe.order("late", "1", 100, 100_000, "ZVZZT")
            assert (rejected["Reason"], rejected["Text"][: len(full)]) == ("y", full)
            assert fix.ask("F", "11=c|41=f|55=ZVZZT|54=1")[150] == "4"
            assert boe.ask(messages.CANCEL_ORDER, OrigClOrdID="b")["type"] == "OrderCancelled"
            # Far more than the reserve, were the write-ahead file to grow for each.
            for n in range(100):
                fill_up(small_disk)
                cancel = {"type": "cancel", "symbol": "ZVZZT", "member": "AAAA", "id": f"h{n}"}
                assert exchange.post(cancel, "AAAA").json()[0]["type"] == "cancelled"
            assert exchange.post({"type": "kill_switch", "member": "BBBB"}).json()[0]["type"] == "kill_switch"

        exchange.kill()
        fill_up(small_disk)
        exchange.start()
        assert [id for id, _, _ in resting(exchange, "ZVZZT")] == [f"h{n}" for n in range(100, 300)]
        assert exchange.request("GET", "/readyz").json()["detail"] == full
        (small_disk / "ballast").unlink()
        exchange.wait_until(lambda: exchange.post(order("again", "buy", 100, "9.00"), "AAAA").is_success)
        exchange.wait_until(lambda: (exchange.data / "log.reserve").stat().st_size == 4_000_000)
    finally:
        exchange.stop()
    belfry("replay", "--data", exchange.data, "--verify")
