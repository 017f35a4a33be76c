"""While no matcher answers, new orders are refused, and none is lost or doubled."""

import signal
from contextlib import suppress

import httpx

from tests.services.sequencer.fix.peer import log_on, pick
from tests.support import eventually, order
from tests.system.replicas import Replicas


def test_orders_are_refused_while_the_matchers_are_silent(tmp_path):
    with Replicas(tmp_path, None) as exchange:
        issued = exchange.http.post("/v1/credentials", json={"name": "AAAA"}).json()
        with log_on(exchange.endpoints | {"members": {"AAAA": issued}}) as peer:
            for matcher in exchange.matchers:
                exchange.signal(matcher, signal.SIGSTOP)
            with suppress(httpx.ReadTimeout):
                exchange.http.post("/v1/commands", json=order("taken", "buy", 100, "10.00"), timeout=1)
            eventually(lambda: exchange.http.get("/readyz").status_code == 503)

            refusal = exchange.http.post("/v1/commands", json=order("web", "buy", 100, "10.00"))
            detail = "partition 0's matcher is not answering"
            assert (refusal.status_code, refusal.json()["detail"]) == (503, f"{detail}; nothing more was sequenced")
            entry = "55=ZVZZT|54=1|38=100|40=2|44=10.00"
            assert pick(peer.ask("D", f"11=fix|{entry}"), 11, 150, 58) == ("fix", "8", f"y: {detail}")

            exchange.matchers[0].popen.send_signal(signal.SIGCONT)
            exchange.await_ready()
            assert pick(peer.ask("D", f"11=later|{entry}"), 11, 150) == ("later", "0")
            [book] = exchange.post({"type": "book", "symbol": "ZVZZT"})
            assert [entry["id"] for entry in book["bids"]] == ["taken", "later"]
