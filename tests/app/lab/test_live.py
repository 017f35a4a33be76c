"""The same strategy file against `belfry up`, which the pytest plugin's sandbox starts."""

import re
import subprocess
import sys

import httpx
import pytest

from belfry.lab.sandbox import Sandbox
from tests.support import BELFRY, ROOT, Process, belfry, order

QUOTER = ROOT / "docs/examples/quoter.py"
WATCHER = """
import belfry

class Watcher(belfry.Strategy):
    symbols = ["WATCH"]

    def on_start(self):
        self.after(0.01, lambda: print("timer", self.now.date(), flush=True))

    def on_depth(self, depth):
        print("depth", [(str(each.price), each.venues) for each in depth.bids], flush=True)

    def on_trade(self, trade):
        print("trade", trade.venue, trade.price, trade.qty, flush=True)

    def on_status(self, status):
        self.buy("OTHER", 100, "1.00")
        raise LookupError(status.status)
"""


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("sandbox")) as running:
        yield running


@pytest.fixture
def trade(sandbox, tmp_path):
    started = []

    def start(file):
        started.append(Process(tmp_path / "said", BELFRY, "trade", file, "--data", sandbox.data))
        return started[-1]

    yield start
    for each in started:
        each.kill()


def open_orders(sandbox):
    headers = {"Authorization": f"Bearer {sandbox.token('AAAA')}"}
    found = httpx.get(f"{sandbox.url}/v1/orders", headers=headers, trust_env=False, timeout=60).json()
    return sorted((each["side"], each["price"], each["leaves"]) for each in found)


def test_the_example_trades_live_and_takes_its_orders_with_it(sandbox, trade):
    assert len(QUOTER.read_text().splitlines()) <= 30
    sandbox.send(order("b", "buy", 100, "10.00", member="BBBB"), order("a", "sell", 100, "10.04", member="BBBB"))
    quoter = trade(QUOTER)
    quoter.wait_until(lambda: open_orders(sandbox) == [("buy", "10.00", 100), ("sell", "10.04", 100)])
    sandbox.send(order("s", "sell", 160, "10.00", member="CCCC"))
    quoter.wait_until(lambda: open_orders(sandbox) == [("buy", "10.00", 40), ("sell", "10.04", 100)])
    assert quoter.stop() == 0
    assert open_orders(sandbox) == []
    assert re.search(r"position at the end +60\n +fees, \$ +-0.19\n +profit after fees, \$ +1.39", quoter.said())


def test_depth_trades_timers_and_a_failure(sandbox, trade, tmp_path):
    (tmp_path / "watcher.py").write_text(WATCHER)
    mine = {"symbol": "WATCH", "member": "BBBB"}
    sandbox.send(order("w1", "buy", 100, "5.00", **mine), order("w2", "buy", 200, "5.01", venue="EDGX", **mine))
    watcher = trade(tmp_path / "watcher.py")
    watcher.wait_until(lambda: "depth [('5.01', {'EDGX': 200}), ('5.00', {'BZX': 100})]" in watcher.said())
    sandbox.send(order("w3", "sell", 200, "5.01", venue="EDGX", **mine))
    lines = {"timer 2016-06-01", "trade EDGX 5.01 200", "depth [('5.00', {'BZX': 100})]"}
    watcher.wait_until(lambda: lines <= set(watcher.said().splitlines()))
    sandbox.send({"type": "halt", "symbol": "WATCH"})
    assert watcher.popen.wait(120) == 1
    assert re.search(r"(?s)failed at 2016-06-01 10:.*watcher.py.*LookupError: halted", watcher.said())
    assert open_orders(sandbox) == []


def test_a_wrong_token_is_refused(sandbox):
    flags = ("--url", sandbox.url, "--token", "wrong", "--feed", sandbox.endpoints["feed"])
    assert b"401" in belfry("trade", QUOTER, *flags, check=False).stderr


def test_the_plugin_loads_nothing_of_the_exchange():
    code = "import sys, belfry.lab.pytest_plugin; print(*sorted(m for m in sys.modules if m.startswith('belfry')))"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"belfry belfry.lab belfry.lab.pytest_plugin\n"
