"""The router against a real QuickFIX acceptor, stopped at each step of a route."""

import json
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import psutil
import pytest

from tests.support import BELFRY, CLOCK, ROOT, Process, belfry, eventually, free_port, json_lines, order

HERE = Path(__file__).parent


class Rig:
    def __init__(self, folder):
        self.folder, self.processes, port = folder, [], free_port()
        (folder / "venue.cfg").write_text(
            f"[DEFAULT]\nConnectionType=acceptor\nSocketAcceptPort={port}\nSocketAcceptAddress=127.0.0.1\n"
            "StartTime=00:00:00\nEndTime=00:00:00\nNonStopSession=Y\n"
            f"FileStorePath={folder}/store\nDataDictionary={ROOT}/docs/fix/belfry-fix42.xml\n"
            "[SESSION]\nBeginString=FIX.4.2\nSenderCompID=NYSE\nTargetCompID=BTRD\n"
        )
        with (folder / "venue.jsonl").open("wb") as output:
            command = [sys.executable, HERE / "quickfix_venue.py", folder / "venue.cfg"]
            self.venue = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output)
        (folder / "belfry.toml").write_text(
            f'[router]\ntimeout_s = 600\n[router.centers.NYSE]\naddress = "127.0.0.1:{port}"\n'
        )
        self.flags = ["--data", folder, "--config", folder / "belfry.toml"]
        self.start(BELFRY, "matcher")
        self.start(BELFRY, "sequencer", "--clock", CLOCK, "--http-port", 0, "--fix-port", 0)
        eventually((folder / "endpoints.json").exists)

    def start(self, *command):
        self.processes.append(Process(self.folder / f"{len(self.processes)}.log", *command, *self.flags))
        return self.processes[-1]

    def heard(self, kind):
        return [
            each
            for each in json_lines((self.folder / "venue.jsonl").read_bytes().rpartition(b"\n")[0])
            if each["type"] == kind
        ]

    def send(self, *commands):
        return json_lines(
            belfry("send", "-", "--data", self.folder, stdin="\n".join(map(json.dumps, commands)).encode()).stdout
        )

    def route(self):
        quote = {"type": "away_quote", "symbol": "ZVZZT", "center": "NYSE", "ask": "10.00", "ask_qty": 300}
        self.send(quote, order("a", "buy", 300, "10.00", handling="route", unfilled="cancel"))

    def fill(self, qty):
        self.venue.stdin.write(f"{eventually(lambda: self.heard('D'))[0]['id']} {qty}\n".encode())
        self.venue.stdin.flush()
        eventually(lambda: self.heard("fill"))

    def outcome(self):
        def finished():
            events = json_lines(belfry("replay", "--data", self.folder, "--verify").stdout)
            return any(event["type"] == "cancelled" for event in events) and events

        shares = Counter()
        for event in eventually(finished):
            shares[event["type"]] += event.get("qty", 0)
        assert self.heard("reject") == []
        return shares["route"], shares["route_fill"], shares["cancelled"], len(self.heard("D"))


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    for process in [*rig.processes, rig.venue]:
        process.kill()
    rig.venue.communicate()


@pytest.mark.parametrize("step", ["before-the-send", "after-the-send", "fill-heard", "fill-recorded"])
def test_the_venue_and_the_exchange_agree_to_the_share(rig, step):
    router = rig.start(sys.executable, HERE / "router_that_stops.py", step, "SIGKILL")
    eventually(lambda: "center_logged_on" in router.said())
    rig.route()
    if step == "after-the-send":
        eventually(lambda: rig.heard("D"))
        router.kill()
    if step != "before-the-send":
        rig.fill(120)
    assert router.popen.wait() == -signal.SIGKILL
    rig.start(BELFRY, "router")
    assert rig.outcome() == ((300, 0, 300, 0) if step == "before-the-send" else (300, 120, 180, 1))


def test_a_standby_takes_over_from_a_paused_router_which_then_sends_nothing(rig):
    paused = rig.start(sys.executable, HERE / "router_that_stops.py", "before-the-send", "SIGSTOP")
    eventually(lambda: "center_logged_on" in paused.said())
    rig.route()
    eventually(lambda: psutil.Process(paused.popen.pid).status() == psutil.STATUS_STOPPED)
    rig.start(BELFRY, "router")
    assert rig.outcome() == (300, 0, 300, 0)
    paused.popen.send_signal(signal.SIGCONT)
    paused.wait_until(lambda: "router_superseded" in paused.said())
    assert rig.outcome() == (300, 0, 300, 0)


def test_a_fill_after_the_exchange_gave_up_goes_to_the_error_account(rig):
    router = rig.start(BELFRY, "router")
    eventually(lambda: "center_logged_on" in router.said())
    rig.route()
    eventually(lambda: rig.heard("D"))
    rig.send({"type": "clock", "at": "11:00:00"})
    assert rig.outcome() == (300, 0, 300, 1)
    eventually(lambda: rig.heard("F"))
    rig.fill(120)
    [incident] = eventually(lambda: rig.send({"type": "error_account"})[0]["incidents"])
    assert [(each["qty"], each["affected_member"]) for each in incident["positions"]] == [(120, "AAAA")]
    [assigned] = rig.send({"type": "error_determination", "incident": incident["name"], "decision": "assign"})
    assert (assigned["member"], assigned["qty"]) == ("AAAA", 120)
    assert rig.send({"type": "error_account"})[0]["incidents"][0]["decision"] == "assign"


def test_the_simulated_market_fills_and_a_cut_limit_pulls_what_rests_there(start, postgres, tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("BELFRY_AWAY_PASSWORD", "for this test only")
    (tmp_path / "belfry.toml").write_text(
        f'[router.centers.NYSE]\naddress = "127.0.0.1:{port}"\npassword_variable = "BELFRY_AWAY_PASSWORD"\n'
    )
    exchange = start("--clock", CLOCK, "--postgres", postgres, "--config", tmp_path / "belfry.toml")
    market = Process(
        tmp_path / "market.log",
        BELFRY,
        "away-market",
        "NYSE",
        "--quote",
        "ZVZZT=10.00",
        "--port",
        port,
        "--data",
        exchange.data,
    )
    try:
        market.wait_until(lambda: "center_logged_on" in exchange.said())
        exchange.post(
            [
                order(id, "buy", 200, price, handling="route", strategy="RDOX")
                for id, price in (("a", "10.10"), ("b", "9.00"))
            ]
        )
        market.wait_until(
            lambda: sum(fill["qty"] for fill in exchange.request("GET", "/v1/fills", "AAAA").json()) == 200
        )
        exchange.post({"type": "risk_limits", "member": "AAAA", "credit_limit": 2500})
        market.wait_until(lambda: exchange.post({"type": "book", "symbol": "ZVZZT"}).json()[0]["bids"])
    finally:
        market.kill()
