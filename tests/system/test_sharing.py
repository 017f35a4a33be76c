"""Sequencers share out members: any member may arrive at any of them, with its state, in JSON or packed."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
from websockets.sync.client import connect

import belfry
from belfry.commands import Cancel, NewOrder
from belfry.events import Accepted, Cancelled
from belfry_runtime.gateway import SBE
from belfry_schemas.envelopes import StreamAnswer, StreamEvents, StreamRequest
from belfry_schemas.packed.structs import pack, pack_all, unpack_all
from tests.services.sequencer.fix.peer import pick
from tests.support import CLOCK, order
from tests.system.separate import SYMBOLS, Separate, leave, owed

MOST_OPEN = 6000


@pytest.fixture
def doors(tmp_path):
    with Separate(tmp_path, f"[access]\nmax_open_orders = {MOST_OPEN}\n") as site:
        site.matcher()
        first = site.sequencer().ready()
        yield first, site.sequencer().ready()


def stream(endpoints, token, query=""):
    url = f"ws{endpoints['http'].removeprefix('http')}/v1/stream{query}"
    return connect(url, additional_headers={"Authorization": f"Bearer {token}"}, proxy=None, max_size=None)


def events_from(socket, count):
    events = []
    while len(events) < count:
        events += json.loads(socket.recv(60))["events"]
    return events


def bids(names):
    return [order(str(name), "buy", 100, "10", symbol=SYMBOLS[place % 2]) for place, name in enumerate(names)]


def test_a_members_orders_fills_and_limits_follow_it(doors):
    first, second = doors
    first.post(bids(range(MOST_OPEN)), "AAAA")
    first.post(order("s", "sell", 150, "10", symbol=SYMBOLS[0], member="BBBB"), "BBBB")
    assert [each["type"] for each in second.post(bids(["last", "one too many"]), "AAAA")].count("rejected") == 1
    # The first sequencer hears of that order only from the log, and a round trip puts it past that point.
    first.post([{"type": "cancel", "member": "AAAA", "symbol": each, "id": "none"} for each in SYMBOLS], "AAAA")
    assert len(second.get("orders")) == MOST_OPEN
    assert [each["qty"] for each in second.get("fills")] == [100, 50]
    assert [second.get(what) for what in ("orders", "fills")] == [first.get(what) for what in ("orders", "fills")]


def test_requests_that_overlap_share_the_limit_on_open_orders(doors):
    requests = [bids(f"{batch}-{n}" for n in range(MOST_OPEN // 2)) for batch in range(8)]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda request: doors[0].post(request, "AAAA"), requests))
    assert sum(event["type"] == "accepted" for answer in answers for event in answer) == MOST_OPEN


def test_a_fix_session_is_owed_what_happened_while_no_sequencer_served_it(doors):
    first, second = doors
    session = first.log_on()
    session.ask("D", f"11=b|55={SYMBOLS[1]}|54=1|38=300|40=2|44=10")
    leave(session)
    first.kill()
    second.post(order("s", "sell", 100, "10", symbol=SYMBOLS[1], member="BBBB"), "BBBB")
    with second.log_on(session) as session:
        assert [pick(each, 11, 14, 151) for each in owed(session, 1)] == [("b", "100", "200")]


def test_a_stream_resumes_at_another_sequencer_and_then_goes_live(doors):
    first, second = doors
    with stream(first.endpoints, first.token("AAAA")) as socket:
        cursor = json.loads(socket.recv(60))["cursor"]
    sent = first.post(bids(range(3000)), "AAAA")
    with stream(second.endpoints, second.token("AAAA"), f"?cursor={cursor}") as socket:
        sent += first.post(bids("ab"), "AAAA")
        heard = events_from(socket, len(sent))
        sent += first.post(bids("cd"), "AAAA")
        heard += events_from(socket, 2)
    for symbol in SYMBOLS:
        assert [each for each in heard if each["symbol"] == symbol] == [e for e in sent if e["symbol"] == symbol]


def test_streams_open_no_connections_to_kafka(start, kafka, postgres, tmp_path):
    (tmp_path / "belfry.toml").write_text('[exchange]\nname = "streams"\npartitions = 8\n')
    exchange = start("--kafka", kafka, "--postgres", postgres, "--clock", CLOCK, "--config", tmp_path / "belfry.toml")
    port = int(kafka.rpartition(":")[2])

    def connections():
        return sum(each.raddr[1:] == (port,) for each in psutil.Process(exchange.popen.pid).net_connections())

    exchange.post(order("before", "buy", 100, "10"), "AAAA")
    before = connections()
    with ExitStack() as stack:
        sockets = [stack.enter_context(stream(exchange.endpoints, exchange.token("AAAA"))) for _ in range(16)]
        for socket in sockets:
            socket.recv(60)
        exchange.post(order("after", "buy", 100, "10"), "AAAA")
        assert {events_from(socket, 1)[-1]["id"] for socket in sockets} <= {"before", "after"}
        # A reader for each stream and partition would be 128. The pool may grow by a few for appends.
        assert connections() - before < 32


def test_packed_requests_and_answers_say_what_json_says(exchange):
    def post(body, **headers):
        return exchange.request("POST", "/v1/commands", "AAAA", content=body, headers={"Content-Type": SBE} | headers)

    body, key = pack(NewOrder("PACK", "AAAA", "b", "buy", 100, "10.00")), {"Idempotency-Key": "once"}
    packed = post(body, Accept=SBE, **key)
    assert packed.headers["content-type"] == SBE
    [event] = unpack_all(packed.content)
    assert [(each["id"], each["order_id"]) for each in post(body, **key).json()] == [(event.id, event.order_id)]

    cut = post(body + body[:-3])
    assert (cut.status_code, cut.json()["detail"][:9]) == (400, "command 2")
    assert post(packed.content).status_code == 400
    assert post(pack(NewOrder("PACK", "BBBB", "b", "buy", 100, "10.00"))).status_code == 403
    assert SBE in post(body, **{"Content-Type": "application/json"}).json()["detail"]


def test_a_packed_stream_takes_commands_and_gives_only_its_members_side(exchange):
    exchange.post(order("theirs", "sell", 100, "10.00", symbol="SOCK", member="BBBB"))
    with stream(exchange.endpoints, exchange.token("AAAA"), "?format=sbe") as socket:
        socket.recv(60)
        socket.send(pack_all([StreamRequest("s", 7), NewOrder("SOCK", "AAAA", "ours", "buy", 100, "10.00")]))
        heard = {type(head): events for head, *events in (unpack_all(socket.recv(60)) for _ in range(2))}
    assert heard[StreamAnswer] == heard[StreamEvents]
    assert [(each.buy_id, each.sell_id, each.sell_member) for each in heard[StreamAnswer][1:]] == [("ours", None, None)]


async def test_the_client_can_talk_packed(exchange):
    async with belfry.Client(exchange.endpoints["http"], exchange.token("AAAA"), packed=True) as client:
        events = await client.send(NewOrder("CLNT", "AAAA", "b", "buy", 100, "10.00"), Cancel("CLNT", "AAAA", "b"))
    assert [type(each) for each in events] == [Accepted, Cancelled]
