"""The channels and the handler at awkward hours, and with settings and logins that are wrong."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

import msgspec
import pytest

from belfry.admin.upkeep import check_config
from belfry.feeds import cli, handler, watch
from belfry.feeds.handler import FeedHandler
from belfry.feeds.links import session
from belfry_marketdata.hub import Hub
from belfry_marketdata.logins import Logins
from belfry_marketdata.pacing import Turns
from belfry_marketdata.soup_server import SoupServer
from belfry_marketdata.spin_server import Mark
from belfry_marketdata.top_server import TopServer
from belfry_matcher.engine.core import Engine
from belfry_protocols import pitch
from belfry_protocols.binary import blocks
from belfry_protocols.channels import Channel
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.listening import address_of, listen, serve_tcp
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.reading import read_fields
from belfry_schemas.times import DEFAULT_START_NS, parse_time
from tests.services.marketdata.handlers import pitch_login, split_blocks
from tests.support import order

OPEN_TO_ALL = Logins(MarketDataConfig())
GROUPS = '[marketdata.pitch.BZX]\ngroup = "239.1.1.1"\ngap_group = "239.1.1.2"\n'


def row(server=""):
    return Channel("pitch", "127.0.0.1:0", "BZX", 1, "", "A", "127.0.0.2:0", server, server)


@asynccontextmanager
async def serving(handle):
    with listen("127.0.0.1", 0, "") as listener:
        task = asyncio.create_task(serve_tcp(handle, listener, None))
        try:
            yield address_of(listener)
        finally:
            task.cancel()
            await asyncio.wait([task])


async def idle(connection, _):
    await connection.serve(None)


async def lines_from(handle, login, count):
    async with serving(handle) as address:
        reader, writer = await asyncio.open_connection(*address.split(":"))
        writer.write(login)
        lines = [(await reader.readline()).decode().rstrip() for _ in range(count)]
        writer.close()
    return lines


def a_day():
    """A hub that has seen an order, and a way to take it to a time on the next day."""
    hub, engine = Hub(1, daily_cycle=True), Engine()

    def run(at_ns, command):
        hub.apply(0, engine.run(pack_all([read_fields(command)]), at_ns))
        hub.cycles[0].reach(at_ns)

    run(DEFAULT_START_NS, order("a", "buy", 100, "10.00"))
    return hub, lambda time: run(parse_time(f"2016-06-02T{time}", 0), {"type": "clock"})


async def test_a_handler_that_no_multicast_reaches_says_so(monkeypatch):
    monkeypatch.setattr(handler, "_LEAST_SILENCE_S", 0)
    async with serving(OPEN_TO_ALL.server(idle)) as address, asyncio.timeout(60):
        with pytest.raises(Fatal, match="not even a heartbeat"):
            await anext(aiter(FeedHandler([row(address)], from_start=True, patience_s=0.05)))


async def test_a_login_may_return_before_its_close_is_seen():
    async def slow_to_notice(connection, name):
        try:
            await idle(connection, name)
        finally:
            for _ in range(50):
                await asyncio.sleep(0)

    async with serving(OPEN_TO_ALL.server(slow_to_notice)) as address:
        for _ in range(2):
            async with session(address, pitch_login(), None):
                pass


@pytest.mark.parametrize(("time", "status"), [("01:00:00", "S"), ("06:30:00", "A")])
async def test_top_does_not_spin_a_closed_symbol_as_trading(time, status):
    hub, go_to = a_day()
    go_to(time)
    server = TopServer(hub, "BZX", OPEN_TO_ALL, Turns())
    *_, spin, after = await lines_from(server.serve, f"L{'':16}Y\n".encode(), 5)
    assert (spin[0], spin[-2:], after) == ("s", "H0", f"tZVZZT   {status}0")


async def test_a_new_soup_session_has_nothing_of_yesterday():
    hub, go_to = a_day()
    server = SoupServer(hub, "BZX", False, OPEN_TO_ALL)
    go_to("06:30:00")
    _, *lines = await lines_from(server.serve, f"L{1:>36}\n".encode(), 3)
    assert lines == ["S00000000sZVZZT", "S21600000HZVZZT   A0"]


def test_a_spin_leaves_out_suspended_symbols():
    hub, go_to = a_day()
    go_to("01:00:00")
    [unit] = hub.units("BZX")
    unit.begin_spins()
    mark = Mark(unit, None)
    list(mark.make())
    assert split_blocks(mark.blocks)[0] == [(1, 0, [pitch.TIME.pack(0)])]


def test_a_mapping_is_an_update_only_when_it_is_news():
    feed = FeedHandler([row()])
    ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
    with ours, theirs:
        ours.setblocking(False)
        for condition in (b"N", b"N", b"C", b"C"):
            theirs.send(blocks(1, 0, [pitch.SYMBOL_MAPPING.pack(b"A00001", b"ZVZZT 160617C00010000", condition)])[0])
        feed._receive(ours, "", False)
    assert [update.data[-1:] for update in feed._take()] == [b"N", b"C"]


def test_the_command_finds_the_channels_of_shards(tmp_path, monkeypatch):
    seen = SimpleNamespace(feed=None)

    async def watch_multicast(feed, *_):
        seen.feed = feed

    monkeypatch.setattr(watch, "watch_multicast", watch_multicast)
    monkeypatch.setattr("belfry_runtime.service.run", lambda work, **_: asyncio.run(work))
    (tmp_path / "endpoints.json").write_text(json.dumps({"marketdata-0": {"channels": [msgspec.to_builtins(row())]}}))
    cli.feed(pitch="BZX", data=tmp_path)
    assert isinstance(seen.feed, FeedHandler)
    with pytest.raises(BadInput, match="such as 0001:ACME"):
        cli.feed(pitch="BZX", data=tmp_path, login="ACME")


@pytest.mark.parametrize("login", [{"user": "ACMEX"}, {"sub_id": "é"}, {"password": "01234567890"}])
def test_a_login_is_not_cut_to_fit(login):
    with pytest.raises(BadInput, match="at most"):
        FeedHandler([row()], **login)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('logins = [{ sub_id = "1", user = "A", password_variable = "" }]', "must name a variable"),
        (f'udp = {{ BYX = "239.1.1.1:30002" }}\n{GROUPS}', "udp.BYX. and .* both send"),
        (f"top = {{ BZX = 9102 }}\n{GROUPS}spin_port = 9100", "both listen on port 9102"),
        (f'multicast_interface = "lo"\n{GROUPS}', "not 'lo'"),
    ],
)
def test_settings_that_would_fail_later_are_refused(text, said, tmp_path):
    (tmp_path / "belfry.toml").write_text(f"[marketdata]\n{text}")
    with pytest.raises(BadInput, match=said):
        check_config(tmp_path / "belfry.toml")
