"""Real processes that are replaced, or that lose their log."""

import signal
import socket
import sys
from contextlib import ExitStack, suppress

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from belfry_protocols.boe.codec import decode
from tests.servers import paused
from tests.services.marketdata.handlers import Subscriber, pitch_login
from tests.services.sequencer.fix.peer import Peer, stamp
from tests.services.sequencer.ports.peers import Boe, boe_port, make_port
from tests.support import BELFRY, Process, eventually, free_port, order
from tests.system.separate import SYMBOLS, Separate

SYMBOL = SYMBOLS[0]


def ask(where, path):
    url = f"http://127.0.0.1:{where}" if isinstance(where, int) else where
    with suppress(httpx.TransportError):
        return httpx.get(url + path, trust_env=False, verify=False)
    return httpx.Response(599)


def stream(door):
    headers = {"Authorization": f"Bearer {door.token('AAAA')}"}
    return connect(f"ws{door.endpoints['http'][4:]}/v1/stream", additional_headers=headers, proxy=None)


def close_code(websocket):
    with pytest.raises(ConnectionClosed) as closed:
        list(iter(lambda: websocket.recv(60), None))
    return closed.value.rcvd.code


def fix_order(id):
    return f"11={id}|21=1|55={SYMBOL}|54=1|60={stamp()}|38=100|40=2|44=9.00"


def resting(door):
    return sorted(each["id"] for each in door.get("orders"))


def test_a_replaced_process_serves_through_its_drain_and_then_says_goodbye(tmp_path):
    with Separate(tmp_path, "[shutdown]\ndrain_s = 600\nlimit_s = 700\n") as site, ExitStack() as stack:
        health = free_port()
        old, new, matcher = site.sequencer("--health-port", health), site.sequencer(), site.matcher()
        market = site.marketdata()
        old.ready(), new.ready()
        web = site.published("market_http")
        eventually(lambda: ask(health, "/readyz").is_success and ask(web, "/readyz").is_success)
        port = make_port(old, protocol="boe", cancel_on_disconnect="none")
        quotes = stack.enter_context(connect(f"ws{web[4:]}/v1/market/stream?symbol={SYMBOL}", proxy=None))
        events = stack.enter_context(stream(old))

        for process in (old, market):
            process.popen.send_signal(signal.SIGTERM)
        for where in (health, old.endpoints["http"], web):
            eventually(lambda where=where: ask(where, "/readyz").status_code == 503)
            assert ask(where, "/healthz").is_success
        answer = old.request("POST", "/v1/commands", "AAAA", json=order("http", "buy", 100, "9.00", symbol=SYMBOL))
        assert (answer.status_code, answer.headers["connection"]) == (200, "close")
        fix, boe = stack.enter_context(old.log_on()), stack.enter_context(boe_port(old, port))
        assert fix.ask("D", fix_order("fix"))[150] == "0"
        assert boe.order("boe", "1", 100, 90_000, SYMBOL)["type"] == "OrderAcknowledgment"
        feed = stack.enter_context(Subscriber(site.published("pitch"), pitch_login()))
        feed.until(0x02)
        wanted = [
            'sessions{protocol="boe"} 1.0',
            'connections{listener="fix"} 1.0',
            f'port_up{{port="{port["name"]}"}} 1.0',
        ]
        eventually(lambda: all(f"belfry_{each}" in ask(health, "/metrics").text for each in wanted))

        # A second signal ends the drain.
        for process in (old, market):
            process.popen.send_signal(signal.SIGTERM)
        goodbye = fix.receive()
        assert (goodbye[35], goodbye[58]) == ("5", "this sequencer is stopping")
        assert boe.receive()["type"] == "Logout"
        assert close_code(events) == close_code(quotes) == 1012
        while feed.socket.recv(65536):
            pass
        assert old.popen.wait(60) == market.popen.wait(60) == 0
        with new.log_on(fix), boe_port(new, port):
            assert resting(new) == ["boe", "fix", "http"]
        assert "session_orphaned" not in new.said()

        # It has no clients to wait for.
        matcher.popen.send_signal(signal.SIGTERM)
        assert matcher.popen.wait(60) == 0


def heartbeat(boe):
    return any(decode(each)["type"] == "ServerHeartbeat" for each in boe.framer.feed(boe.socket.recv(65536)))


def test_while_kafka_is_down_members_are_told_so_and_stay_connected(tmp_path, kafka, monkeypatch):
    with Separate(tmp_path, kafka=kafka) as site, ExitStack() as stack:
        health = free_port()
        door, _ = site.sequencer("--health-port", health), site.matcher()
        monkeypatch.setenv("BELFRY_SHUTDOWN__LIMIT_S", "3")
        other = site.sequencer()
        door.ready()
        eventually(lambda: ask(health, "/readyz").is_success)
        port = make_port(door, protocol="boe")
        other.ready()
        leaver = site.sequencer().ready()
        stack.enter_context(leaver.log_on(header="57=DROP|"))
        fix, boe = stack.enter_context(door.log_on()), stack.enter_context(boe_port(door, port))
        events = stack.enter_context(stream(door))
        assert fix.ask("D", fix_order("before"))[150] == "0"
        assert fix.ask("D", fix_order("unwanted"))[150] == "0"

        def post(id):
            command, key = order(id, "buy", 100, "9.00", symbol=SYMBOL), {"Idempotency-Key": id}
            return door.request("POST", "/v1/commands", "AAAA", key, json=command)

        with paused(kafka):
            leaver.popen.send_signal(signal.SIGTERM)
            doubtful = post("doubtful")
            assert doubtful.status_code in (503, 504)
            assert "the log is not" in doubtful.json()["detail"]
            refused = post("refused")
            assert refused.status_code == 503
            assert "the log is not" in refused.json()["detail"]
            assert door.request("POST", "/v1/credentials", json={"name": "CCCC"}).status_code == 503

            fix.send("D", fix_order("stale"))
            fix.send("F", f"41=unwanted|11=cancel|55={SYMBOL}|54=1|60={stamp()}")
            rejection = boe.order("turned", "1", 100, 90_000, SYMBOL)
            assert (rejection["type"], rejection["Text"][:14]) == ("OrderRejected", "the log is not")
            with Boe(door.endpoints["boe"]) as late:
                assert (late.log_in(port), late.response["Text"]) == ("B", "the log is not answering")
            with Peer(door.endpoints["fix"], "BBBB") as late:
                assert late.ask("A", f"98=0|108=30|554={site.members['BBBB']['fix_password']}") is None

            def is_ready_and_says_why():
                answer = ask(health, "/readyz")
                assert answer.is_success, answer.text
                return "the log has not answered" in answer.text

            eventually(is_ready_and_says_why)
            assert 'belfry_ready{reader="sequencer"} 0.0' in ask(health, "/metrics").text
            assert 'belfry_log_answering{reader="sequencer"} 0.0' in ask(health, "/metrics").text
            eventually(lambda: heartbeat(boe))
            assert leaver.popen.wait(60) == 1
            # On a busy machine, the thread behind it may get there first.
            assert "stop_cut_short" in leaver.said() or "Timeout (0:00:03)" in leaver.said()

        stale = fix.receive()
        assert (stale[11], stale[150], stale[58]) == ("stale", "8", "y: the log is not answering")
        eventually(lambda: fix.receive()[150] == "4")
        eventually(lambda: post("doubtful").is_success)
        eventually(lambda: boe.order("after", "1", 100, 90_000, SYMBOL)["type"] == "OrderAcknowledgment")
        assert resting(door) == ["after", "before", "doubtful"]
        eventually(lambda: '"after"' in events.recv(60))
        # The other's session only, though all were silent for longer than a lease.
        eventually(lambda: "session_orphaned" in other.said() + door.said())
        assert fix.ask("1", "112=there")[112] == "there"


STUCK = """
import asyncio
from belfry_runtime import service
from belfry_runtime.stopping import STOP

async def main():
    STOP.limit_s = 1
    try:
        print("started", flush=True)
        await asyncio.Future()
    finally:
        sum(range(10**15))

service.run(main(), until_stopped=True)
"""


def test_the_limit_holds_when_the_interpreter_is_stuck(tmp_path):
    process = Process(tmp_path / "log.txt", sys.executable, "-c", STUCK)
    try:
        process.wait_until(lambda: "started" in process.said())
        process.popen.send_signal(signal.SIGTERM)
        assert process.popen.wait(60) == 1
        assert " in main" in process.said()
    finally:
        process.kill()


def test_a_service_that_is_still_waiting_for_kafka_stops(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(60)
        hosts = f"127.0.0.1:{mute.getsockname()[1]}"
        process = Process(tmp_path / "log.txt", BELFRY, "matcher", "--kafka", hosts)
        try:
            with mute.accept()[0]:
                process.popen.send_signal(signal.SIGTERM)
                assert process.popen.wait(60) == 0
        finally:
            process.kill()
