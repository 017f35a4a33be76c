import json
from decimal import Decimal

import httpx
import pytest

from tests.support import belfry, eventually, json_lines, order


def test_a_member_sees_only_its_own_side(exchange):
    exchange.post(order("secret-id", "sell", 100, "10.00", symbol="OWN", member="BBBB"), "BBBB")
    response = exchange.post(order("mine", "buy", 300, 10.00, symbol="OWN"), "AAAA")
    assert [event["type"] for event in response.json()] == ["accepted", "trade", "posted"]
    assert {name: value for name, value in response.json()[1].items() if name.startswith("sell")} == {"sell_id": None}
    assert "BBBB" not in response.text


@pytest.mark.parametrize(
    "command",
    [
        order("x", "buy", 100, "10.00", symbol="DENY", member="BBBB"),
        {"type": "cancel", "symbol": "DENY", "member": "BBBB", "id": "x"},
        {"type": "mass_cancel", "member": "BBBB"},
        {"type": "kill_switch", "member": "AAAA", "on": False},
        {"type": "member", "member": "AAAA", "market_maker": True},
        {"type": "route_result", "symbol": "DENY", "member": "AAAA", "id": "x", "center": "NYSE", "qty": 0},
        {"type": "book", "symbol": "DENY"},
        {"type": "halt", "symbol": "DENY"},
        {"type": "clock", "at": "16:00:00"},
    ],
    ids=lambda command: command["type"],
)
def test_a_member_acts_only_as_itself_and_a_refused_request_does_nothing(exchange, command):
    assert exchange.post([order("fine", "buy", 100, "10.00", symbol="DENY"), command], "AAAA").status_code == 403
    assert exchange.post({"type": "book", "symbol": "DENY"}).json()[0]["bids"] == []


def test_tokens_are_issued_rotated_and_revoked(exchange):
    def status(token):
        return exchange.post(order("x", "buy", 0, "1", member="CCCC"), token=token).status_code

    def issue():
        return exchange.request("POST", "/v1/credentials", json={"name": "CCCC"}).json()["token"]

    assert exchange.request("POST", "/v1/credentials", "AAAA", json={"name": "CCCC"}).status_code == 403
    first, second = issue(), issue()
    assert [status("wrong"), status(first), status(second)] == [401, 401, 200]
    exchange.request("DELETE", "/v1/credentials/CCCC")
    assert status(second) == 401
    written = exchange.said().encode() + b"".join(path.read_bytes() for path in exchange.data.glob("log.sqlite*"))
    assert not [each for each in (first, second, exchange.token("operator")) if each.encode() in written]


@pytest.mark.parametrize(
    ("body", "status", "detail"),
    [
        (b"", 400, "not JSON"),
        (b"\xff", 400, "not JSON"),
        (b'[{"type":"clock"},{"type":"cancel"}]', 400, "command 2: field `symbol` is missing"),
        (json.dumps([{"type": "clock"}] * 50_001).encode(), 413, "50,000"),
    ],
    ids=range(4),
)
def test_a_bad_request_is_explained(exchange, body, status, detail):
    response = exchange.request("POST", "/v1/commands", content=body)
    assert response.status_code == status
    assert detail in response.json()["detail"]


@pytest.mark.parametrize(("method", "path", "status"), [("GET", "/orders", 404), ("POST", "/v1/orders", 405)])
def test_a_wrong_route_is_told_where_the_routes_are(exchange, method, path, status):
    response = exchange.request(method, path)
    assert response.status_code == status
    assert "/openapi.json" in response.json()["detail"]


def test_a_retry_gets_the_first_answer_and_enters_nothing(exchange):
    commands = [order(f"r{n}", "buy", 100, "10.00", symbol=f"RETRY{n % 5}", tif="ioc") for n in range(10)]

    def post(number):
        return exchange.post(commands, "AAAA", headers={"Belfry-Session": "s", "Belfry-Number": str(number)})

    first = post(7).json()
    assert [event["id"] for event in first[::2]] == [command["id"] for command in commands]
    assert post(7).json() == first
    assert post(6).status_code == 409
    assert post(8).json() != first


def test_an_order_routes_to_a_sister_venue_and_the_trade_reaches_postgres(exchange):
    exchange.post(order("s", "sell", 100, "10.00", symbol="SIS", member="BBBB", venue="EDGX"))
    exchange.post(order("b", "buy", 300, "10.00", symbol="SIS", handling="route"), "AAAA")
    quote = "SELECT bid, bid_qty, ask, ask_qty FROM bats_one_quotes WHERE symbol = 'SIS'"
    eventually(lambda: exchange.sql(quote) == [(Decimal("10.00"), 200, None, 0)])
    assert exchange.sql("SELECT venue, price, qty, broken FROM trades WHERE symbol = 'SIS'") == [
        ("EDGX", 10, 100, False)
    ]
    events = json_lines(belfry("replay", "--data", exchange.data, "--verify").stdout)
    story = [event["type"] for event in events if event.get("symbol") == "SIS" and event.get("id") == "b"]
    assert story == ["accepted", "route", "route_fill", "posted"]


def test_a_broken_trade_is_marked_in_postgres(exchange):
    sale = {"type": "last_sale", "symbol": "BUST", "center": "NYSE", "price": "5.00", "qty": 100}
    trade = exchange.post([sale, *[order(side, side, 100, "10.00", symbol="BUST") for side in ("buy", "sell")]]).json()[
        -1
    ]
    exchange.post({"type": "erroneous_ruling", "symbol": "BUST", "exec_id": trade["exec_id"], "decision": "break"})
    assert eventually(lambda: exchange.sql("SELECT exec_id FROM trades WHERE broken")) == [(trade["exec_id"],)]


def test_the_open_routes_need_no_token(exchange):
    paths = ["/healthz", "/readyz", "/metrics", "/openapi.json"]
    responses = [httpx.get(exchange.endpoints["http"] + path, trust_env=False) for path in paths]
    assert [response.status_code for response in responses] == [200] * 4
    assert "/v1/commands" in responses[-1].json()["paths"]
