"""The WebSocket, the queries, the Python clients, limits and TLS."""

import asyncio
import json
import socket
import ssl
from contextlib import contextmanager

import pytest
import trustme
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from belfry import BelfryError, Client, Exchange
from belfry.events import Accepted, Trade
from tests.services.sequencer.fix.peer import log_on
from tests.support import CLOCK, belfry, free_port, order


@contextmanager
def stream(exchange, token, query=""):
    with connect(exchange.endpoints["http"].replace("http", "ws") + "/v1/stream" + query, proxy=None) as socket:
        socket.send(json.dumps({"token": token}))
        yield socket


def until(socket, key):
    while not (message := json.loads(socket.recv(60))).get(key):
        pass
    return message


def test_a_stream_enters_orders_shows_only_its_member_and_resumes(exchange):
    with stream(exchange, exchange.token("AAAA")) as socket:
        cursor = until(socket, "cursor")["cursor"]
        socket.send(json.dumps({"number": 1, "commands": order("x", "buy", 100, "10", symbol="WS", member="BBBB")}))
        assert until(socket, "detail")["status_code"] == 403
        socket.send("junk")
        assert until(socket, "detail")["status_code"] == 400
        socket.send(json.dumps({"number": 2, "commands": [order("a", "buy", 100, "10", symbol="WS")]}))
        assert until(socket, "answer")["answer"][0]["type"] == "accepted"
    exchange.post(order("theirs", "sell", 300, "10", symbol="WS", member="BBBB"))
    with stream(exchange, exchange.token("AAAA"), f"?cursor={cursor}") as socket:
        events = []
        while len(events) < 2:
            events += until(socket, "events")["events"]
    assert [event["type"] for event in events] == ["accepted", "trade"]
    assert not {"BBBB", "theirs"} & {value for event in events for value in event.values()}


@pytest.mark.parametrize(("who", "query", "code"), [(None, "", 4401), ("AAAA", "?cursor=9999.1", 4400)])
def test_a_stream_is_refused_with_a_reason(exchange, who, query, code):
    with (
        stream(exchange, exchange.token(who) if who else "wrong", query) as socket,
        pytest.raises(ConnectionClosed) as closed,
    ):
        socket.recv(60)
    assert closed.value.rcvd.code == code


def test_queries_are_for_ones_own_account(exchange):
    exchange.post(
        [order("a", "buy", 300, "10", symbol="ASK"), order("b", "sell", 100, "10", symbol="ASK", member="BBBB")]
    )
    [open_order] = exchange.request("GET", "/v1/orders?symbol=ask", "AAAA").json()
    assert (open_order["id"], open_order["filled"], open_order["leaves"]) == ("a", 100, 200)
    [fill] = exchange.request("GET", "/v1/fills?symbol=ASK&member=BBBB").json()
    assert (fill["id"], fill["liquidity"], fill["fee"]) == ("b", "R", "0.30")
    assert [exchange.request("GET", f"/v1/{path}?member=BBBB", "AAAA").status_code for path in ("orders", "fills")] == [
        403
    ] * 2


def test_an_idempotency_key_belongs_to_one_member_and_one_request(exchange):
    def post(member, qty):
        return exchange.post(
            order("k", "buy", qty, "1", symbol="KEY", member=member), member, headers={"Idempotency-Key": "one"}
        )

    first = post("AAAA", 100).json()
    assert (post("AAAA", 100).json(), post("AAAA", 200).status_code) == (first, 422)
    assert post("BBBB", 100).json()[0]["member"] == "BBBB"


def test_a_feed_sends_market_data_and_sees_no_orders(exchange):
    token = exchange.request("POST", "/v1/credentials", json={"name": "SIP", "role": "feed"}).json()["token"]
    exchange.post(order("peg", "buy", 100, None, symbol="FEED", kind="primary_peg"))
    quote = {"type": "away_quote", "symbol": "FEED", "center": "NYSE", "bid": "10.00"}
    assert exchange.post(quote, token=token).json() == []
    assert exchange.post(quote | {"bid": "10.001"}, token=token).json()[0]["type"] == "rejected"
    assert exchange.post(order("x", "buy", 1, "1", member="SIP"), token=token).status_code == 403
    assert exchange.request("GET", "/v1/orders", token=token).status_code == 403


def test_silent_clients_are_cut_off_and_delay_nobody(exchange):
    addresses = [exchange.endpoints[name].removeprefix("http://").split(":") for name in ("http", "fix")]
    silent = [socket.create_connection((host, int(port)), 100) for host, port in addresses]
    silent[0].sendall(b"POST /v1/commands HTTP/1.1\r\n")
    assert exchange.post(order("a", "buy", 100, "10", symbol="QUIET")).status_code == 200
    for each in silent:
        with each, pytest.raises((ConnectionResetError, IndexError)):
            each.recv(1)[0]


def test_the_engine_in_process_names_a_bad_field():
    with pytest.raises(BelfryError, match="field `price`"):
        Exchange().send(order("a", "buy", 100, "ten"))


async def test_the_client_goes_on_through_kill_9(start, postgres):
    exchange = start("--clock", CLOCK, "--postgres", postgres, "--http-port", free_port())
    async with Client(exchange.endpoints["http"], exchange.token("AAAA")) as client:
        events = client.events("start")
        await client.send(order("a", "buy", 100, "10"))
        seen = [await anext(events)]
        exchange.kill()
        await asyncio.gather(client.send(order("b", "sell", 40, "10")), asyncio.to_thread(exchange.start))
        seen += [await anext(events), await anext(events)]
        await events.aclose()
        assert [type(event) for event in seen] == [Accepted, Accepted, Trade]
        assert ([each.leaves for each in await client.open_orders()], len(await client.fills())) == ([60], 2)


def test_limits_and_tls(start, postgres, tmp_path):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    trust = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    (tmp_path / "belfry.toml").write_text(
        '[tls]\ncertificate = "server.pem"\nkey = "server.pem"\n'
        "[access]\nmax_qty = 500\n[access.members.AAAA]\nmax_open_orders = 1\n"
        "[access.members.BBBB]\ncommands_per_second = 1\n"
    )
    exchange = start("--clock", CLOCK, "--postgres", postgres, "--config", tmp_path / "belfry.toml")
    orders = [order("big", "buy", 501, "10"), order("a", "buy", 100, "10"), order("b", "buy", 100, "10")]
    assert [event["type"] for event in exchange.post(orders, "AAAA", verify=trust).json()] == [
        "rejected",
        "accepted",
        "rejected",
    ]
    quote = {"symbol": "ZVZZT 160617C00010000", "bid": "1", "bid_qty": 1, "ask": "2", "ask_qty": 501}
    quotes = {"type": "quotes", "symbol": "ZVZZT", "member": "AAAA", "quotes": [quote]}
    assert exchange.post(quotes, "AAAA", verify=trust).json()[0]["reason"].endswith("limit of 500")
    with log_on(exchange.endpoints, "BBBB", tls=trust) as peer:
        peer.socket.sendall(b"".join(peer.encode("D", f"11={n}|55=RATE|54=1|38=100|40=2|44=10") for n in range(20)))
        reports = [peer.receive() for _ in range(20)]
    assert (reports[0][150], reports[-1][58][:2]) == ("0", "K:")
    assert b"bids" in belfry("send", "-", "--data", exchange.data, stdin=b'{"type":"book","symbol":"Z"}').stdout
    untrusting = belfry(
        "send", "-", "--url", exchange.endpoints["http"], "--token", "x", stdin=b'{"type":"clock"}', check=False
    )
    assert b"not trusted" in untrusting.stderr
