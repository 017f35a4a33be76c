"""Faults that need root: hosts in network namespaces, and a small disk."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress

import httpx
import pytest

from tests.support import ROOT, belfry, json_lines, order, require, tool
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
def test_a_full_disk_loses_nothing_acknowledged(tmp_path, small_disk, killed):
    (small_disk / "ballast").write_bytes(bytes(4_000_000))
    acknowledged, refusal = [], None
    with Replicas(tmp_path, None, small_disk) as exchange:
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
