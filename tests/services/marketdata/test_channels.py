"""Each channel of a running exchange, on loopback, read from the specifications' offsets."""

import asyncio
import os
import random
import socket
import struct
from contextlib import ExitStack, closing, suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from belfry.admin.upkeep import check_config
from belfry.feeds.handler import FeedHandler
from belfry.feeds.links import join, split
from belfry_marketdata import soup_server
from belfry_marketdata.hub import Hub
from belfry_marketdata.logins import CONNECTIONS_PER_ADDRESS, Logins
from belfry_matcher.engine.core import Engine
from belfry_protocols import soup, top
from belfry_protocols.binary import BlockReader
from belfry_protocols.text_fields import LineReader
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.listening import listen, serve_tcp
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.reading import read_fields
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.marketdata.handlers import PitchBook, Subscriber, block, number, one_login, split_blocks
from tests.support import CLOCK, Exchange, belfry, order, query

PASSWORD = "for-a-test"
# Another run on this machine has other groups.
NET = f"239.{128 + os.getpid() // 256 % 128}.{os.getpid() % 256}"
USERS = ["GAPS", "SPIN", "FUZZ", "FEED", "CLI", "ONE"]
CONFIG = f"""
[exchange]
units = ["A", "M"]
[marketdata]
top = {{ BZX = 0 }}
ascii_pitch = {{ BZX = 0 }}
auction_feed = {{ BZX = 0 }}
logins = [{", ".join(f'{{ sub_id = "0001", user = "{user}", password_variable = "TEST_FEED" }}' for user in USERS)}]
[marketdata.pitch.BZX]
group = "{NET}.1"
gap_group = "{NET}.2"
b_group = "{NET}.3"
b_gap_group = "{NET}.4"
[marketdata.bats_one.premium]
group = "{NET}.5"
gap_group = "{NET}.6"
"""


@pytest.fixture(scope="module")
def exchange(tmp_path_factory, postgres_server):
    folder = tmp_path_factory.mktemp("channels")
    (folder / "belfry.toml").write_text(CONFIG)
    query(postgres_server, "CREATE DATABASE channels")
    dsn = f"{postgres_server.rpartition('/')[0]}/channels"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEST_FEED", PASSWORD)
        running = Exchange(folder, "--clock", CLOCK, "--config", folder / "belfry.toml", "--postgres", dsn)
    yield running
    running.stop()
    assert "connection_failed" not in running.said()


def channel(exchange, service, **terms):
    wanted = terms | {"service": service}
    return next(row for row in exchange.endpoints["channels"] if wanted.items() <= row.items())


def login(user, sub_id="0001", password=PASSWORD):
    return b"\x16\x01" + f"{sub_id}{user:<4}  {password:<10}".encode()


class Group(Subscriber):
    def __init__(self, address):
        self.socket, self.buffer, self.waiting = join(address, "127.0.0.1"), b"", []
        self.socket.settimeout(60)


class Text:
    def __init__(self, address, first_line, tls=None):
        self.socket = socket.create_connection(split(address), 60)
        self.socket = tls.wrap_socket(self.socket, server_hostname=split(address)[0]) if tls else self.socket
        self.socket.sendall(f"{first_line}\n".encode())
        self.file = self.socket.makefile()

    def close(self):
        self.file.close()
        self.socket.close()

    def until(self, text):
        self.socket.sendall(b"R\n")
        lines = []
        while not lines or text not in lines[-1]:
            lines.append(self.file.readline().removesuffix("\n"))
            assert lines[-1], lines
            if lines[-1] == "H":
                self.socket.sendall(b"R\n")
                lines.pop()
        return lines


def test_both_lines_carry_a_unit_and_the_proxy_answers_on_the_gap_groups(exchange):
    a, b = (channel(exchange, "pitch", unit=2, line=line) for line in "AB")
    with ExitStack() as stack:
        live_a, live_b, gap_a, gap_b = (stack.enter_context(Group(r[k])) for k in ("address", "gap") for r in (a, b))
        exchange.post([order(str(n), side, 100, "10.00", symbol="MINE") for n, side in enumerate(["buy", "sell"])])
        heard = live_a.until(0x23)
        assert (heard[-1][0], live_b.until(0x23)) == (2, heard)
        last = heard[-1][1]
        proxy = stack.enter_context(Subscriber(a["proxy"], login("GAPS")))
        assert proxy.until(0x02) == [(0, 0, b"\x03\x02A")]
        for *asked, status in [(3, 1, 1, b"I"), (2, 1, 101, b"C"), (2, last + 999, 1, b"O"), (2, 1, last, b"A")]:
            request = struct.pack("<BIH", *asked)
            proxy.socket.sendall(block(0, b"\x09\x03" + request))
            assert proxy.until(0x04) == [(0, 0, b"\x0a\x04" + request + status)]
        again = gap_a.until(0x23)
        assert (again[0], again[-len(heard) :], gap_b.until(0x23)) == ((2, 1, b"\x06\x97\0\0\0\0"), heard, again)
        assert split_blocks(gap_a.socket.recv(2000))[0] == [(2, 0, [])]
        assert split_blocks(live_a.socket.recv(2000))[0] == [(2, last + 1, [])]
        proxy.socket.sendall(block(0))
        for refused, status in [
            (login("GAPS"), b"B"),
            (login("GAPS", "0002"), b"S"),
            (login("GAPS", password=""), b"N"),
        ]:
            with Subscriber(a["proxy"], refused) as other:
                assert (other.until(0x02)[0][2][2:], other.socket.recv(99)) == (status, b"")


def test_a_spin_is_of_the_number_that_was_advertised(exchange):
    row = channel(exchange, "pitch", unit=1)
    with Group(row["address"]) as live:
        exchange.post([order(id, "buy", qty, "7.00", symbol="ASPIN") for id, qty in (("a", 111), ("b", 222))])
        first = live.until(0x22)[-1][1]
    with Subscriber(row["spin"], login("SPIN")) as server:
        old = number(server.until(0x80)[-1][2], 2, 4)
        assert old == first + 1
        exchange.post(order("s", "sell", 200, "7.00", symbol="ASPIN"))
        new = old
        while new == old:
            server.socket.sendall(block(0))
            new = number(server.until(0x80)[-1][2], 2, 4)

        def spin(*sequences):
            server.socket.sendall(block(0, *[struct.pack("<BBI", 6, 0x81, each) for each in sequences]))
            return struct.unpack("<IIc", server.until(0x82)[-1][2][2:])

        def image(asked):
            *messages, finished = [m for _, _, m in server.until(0x83) if m[1] != 0x80]
            assert (number(finished, 2, 4), {m[1] for m in messages}) == (asked, {0x20, 0x31, 0x22})
            book = PitchBook()
            for message in messages:
                book.apply(message)
            return [qty for _, _, qty in book.orders.values()]

        assert (spin(old), image(old)) == ((old, 2, b"A"), [111, 222])
        assert (spin(old + 1), image(old + 1)) == ((new, 1, b"A"), [133])
        assert spin(new + 99, 1)[2] == b"S"
        assert server.until(0x82)[-1][2][10:] == b"O"


def test_bats_one_by_multicast_is_numbered_as_over_tcp(exchange):
    row = channel(exchange, "bats_one_premium")
    premium = one_login(b"DPTH", password=PASSWORD.encode())
    with Group(row["address"]) as live, Group(row["gap"]) as gap, Subscriber(row["spin"], premium) as tcp:
        tcp.until(0xA1)
        exchange.post([order(side, side, 100, "10.00", symbol="BOTH") for side in ("buy", "sell")])
        unit, sequence, trade = live.until(0xA9)[-1]
        assert tcp.until(0xA9)[-1] == (unit, sequence, trade)
        with Subscriber(row["proxy"], login("ONE")) as proxy:
            proxy.socket.sendall(block(0, struct.pack("<BBBIH", 9, 3, 0, sequence, 1)))
            assert gap.until(0xA9) == [(0, sequence, trade)]


def test_top(exchange):
    address = channel(exchange, "top")["address"]
    with closing(Text(address, f"LFEED  {'wrong':<10}N")) as refused:
        assert refused.file.read() == "JA\n"
    with closing(Text(address, f"LFEED  {PASSWORD}N")) as live:
        assert [line[0] for line in live.until("M")] == ["C", "T", "M"]

        def said(*commands):
            exchange.post(list(commands))
            return live.until(commands[0]["symbol"])[-1]

        bids = [order(id, "buy", 100, "10.01", symbol="TOP") for id in "ab"]
        assert said(*bids, order("h", "buy", 900, "10.00", symbol="TOP", hidden=True)) == "bTOP 0100100200"
        assert said(order("s", "sell", 150, "10.01", symbol="TOP")) == "vTOP 01001001500000150"
        assert live.until("TOP")[-1] == "bTOP 0100100050"
        assert said(order("s", "sell", 7, "0.1234", symbol="TOPS")) == "ATOPS  0000001234000007"
        sides = [order(side, side, 1, price, symbol="TOPMOST") for side, price in (("buy", "1"), ("sell", "2"))]
        assert said(*sides) == "FTOPMOST 00000100000000010000020000000001"
        assert said({"type": "halt", "symbol": "TOP"}) == "tTOP     H0  "
    with closing(Text(address, f"LFEED  {PASSWORD}Y")) as late:
        [spin] = [line for line in late.until("TOPS") if line[9:17] == "TOP     "]
        assert late.until("D")[-1] == "D"
        assert (spin[17:49], spin[57:]) == ("0000100100000050" + "0" * 16, "0000100100000050000000150H0  ")


def soup_login(session="", sequence=0):
    return f"LFEED  {PASSWORD}{session:>10}{sequence:>10}"


def test_ascii_pitch_resumes_within_its_session(exchange):
    address = channel(exchange, "ascii_pitch")["address"]
    with closing(Text(address, soup_login())) as live:
        [accepted] = live.until("A")
        trade = exchange.post(
            [order("b", "buy", 300, "12.34", symbol="TEXT"), order("s", "sell", 100, "12", symbol="TEXT")]
        )
        status, add = (line[9:] for line in live.until("B000300"))
        assert (status, add[0], add[13:]) == ("HTEXT    T0  ", "A", "B000300TEXT  0000123400Y")
        [executed] = live.until("E")
        assert (executed[9:28], int(executed[28:], 36)) == (f"E{add[1:13]}000100", trade.json()[-1]["exec_id"])
        live.socket.sendall(b"O\n")
        assert set(live.file.read()) <= set("H\n")
    session, third = accepted[1:11], int(accepted[11:]) + 2
    with closing(Text(address, soup_login(session, third))) as resumed:
        assert resumed.until(executed) == [f"A{session}{third:>10}", executed]
    with closing(Text(address, soup_login("YESTERDAY", 1))) as stale:
        assert stale.file.read() == "JS\n"


async def test_an_image_stands_in_for_ascii_messages_that_are_gone(monkeypatch):
    monkeypatch.setattr(soup_server, "MESSAGES_KEPT", 8)
    hub, engine = Hub(1), Engine()
    server = soup_server.SoupServer(hub, "BZX", False, Logins(MarketDataConfig()))
    commands = [order("stays", "buy", 700, "9.00")]
    commands += [order(f"o{n}", ("buy", "sell")[n % 2], 100, "10.00") for n in range(20)]
    hub.apply(0, engine.run(pack_all(map(read_fields, commands)), DEFAULT_START_NS))
    with listen("127.0.0.1", 0, "") as listener:
        serving = asyncio.create_task(serve_tcp(server.serve, listener, None))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(f"{soup_login(sequence=1)}\n".encode())
        accepted, *image = [(await reader.readline()).decode() for _ in range(4)]
        writer.close()
        serving.cancel()
        await asyncio.wait([serving])
    # A status, 21 adds or executions, and so 23 comes next.
    assert (int(accepted[11:]), [line[9] for line in image], image[-1][22:29]) == (20, ["s", "H", "A"], "B000700")


def test_the_auction_feed_has_auctions_alone(exchange):
    about = {"symbol": "AUCT"}
    exchange.post(about | {"type": "instrument", "listing": "BZX", "prev_close": "20.00"})
    exchange.post([about | {"type": "halt"}, about | {"type": "resume"}])
    exchange.post([order(side, side, 100, "20.00") | about for side in ("buy", "sell")])
    exchange.post({"type": "clock", "at": "10:30:00"})
    with closing(Text(channel(exchange, "auction_feed")["address"], soup_login(sequence=1))) as feed:
        _, *updates, summary = feed.until("JAUCT")
    assert ({(line[9:19], len(line)) for line in updates}, summary[9:]) == (
        {("IAUCT    H", 69)},
        "JAUCT    H00002000000000000100",
    )


def test_the_handler_and_the_commands(exchange, tmp_path, monkeypatch):
    exchange.post([order(id, "sell", qty, "55.55", symbol="SHOW") for id, qty in (("a", 100), ("b", 200))])
    table = belfry("channels", "--data", exchange.data).stdout.decode().splitlines()
    assert table[-2].split()[:6] == ["pitch", "BZX", "2", "M", "B", f"{NET}.3:30002"]
    (tmp_path / "table.json").write_bytes(belfry("channels", "--url", exchange.endpoints["http"], "--json").stdout)
    with pytest.raises(Fatal, match="refused the login's user or password"):
        next(iter(FeedHandler(exchange.data, sub_id="0001", user="FEED", password="wrong")))
    monkeypatch.setenv("BELFRY_FEED_PASSWORD", PASSWORD)
    feed = FeedHandler(tmp_path / "table.json", sub_id="0001", user="FEED")
    with closing(iter(feed)) as updates:
        while len(feed.book("show")[1]) < 2:
            next(updates)
        exchange.post(order("c", "buy", 30, "56.00", symbol="SHOW"))
        trade = next(each for each in updates if each.is_trade and each.symbol == "SHOW")
    assert (trade.price, trade.qty, [each.qty for each in feed.book("SHOW")[1]]) == (Decimal("55.55"), 30, [70, 200])
    flags = ["--pitch", "BZX", "--login", "0001:CLI", "--replay", "--count", 1]
    assert b":1  unit_clear" in belfry("feed", "--data", exchange.data, *flags).stdout


def test_nonsense_and_crowds_cost_only_their_own_connections(exchange):
    chance, row = random.Random(0), channel(exchange, "pitch", unit=1)
    servers = [(row["proxy"], block(0, login("FUZZ"))), (row["spin"], block(0, login("FUZZ")))]
    servers += [
        (exchange.endpoints["feed"], block(0, one_login(password=PASSWORD.encode()))),
        (exchange.endpoints["pitch"], block(0, login(""))),
    ]
    servers += [(channel(exchange, "top")["address"], f"LFUZZ  {PASSWORD}Y\n".encode())]
    servers += [(channel(exchange, "ascii_pitch")["address"], f"{soup_login(sequence=1)}\n".encode())]
    for address, greeting in servers * 30:
        requests = [bytes([size, kind]) + chance.randbytes(size - 2) for size in (2, 6, 9, 30) for kind in (3, 0x81)]
        data = bytearray(greeting + block(chance.randrange(4), *chance.sample(requests, 4)))
        for _ in range(chance.randrange(3)):
            data[chance.randrange(len(data))] = chance.randrange(256)
        with socket.create_connection(split(address), 60) as client, suppress(ConnectionError):
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)
            while client.recv(65536):
                pass
    with ExitStack() as stack:
        crowd = [socket.create_connection(split(row["proxy"]), 60) for _ in range(CONNECTIONS_PER_ADDRESS)]
        for client in crowd:
            stack.enter_context(client)
        with Subscriber(row["proxy"], login("FUZZ")) as one_more, suppress(ConnectionResetError):
            assert one_more.socket.recv(99) == b""
        with Group(row["address"]) as live:
            exchange.post(order("a", "buy", 100, "1.00", symbol="ALIVE"))
            assert live.until(0x22)[-1][2][17:23] == b"ALIVE "
    assert "connection_failed" not in exchange.said()


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.lists(st.binary(max_size=40) | st.sampled_from([b"L", b"\n", b" " * 16, b"\xb2" * 10, b"\x0a\0\x01"])))
def test_a_parser_reads_any_bytes_the_same_however_they_are_cut(pieces):
    for kind in (BlockReader, LineReader):
        results = []
        for chunks in (pieces, [b"".join(pieces)]):
            reader = kind()
            try:
                results.append([each for chunk in chunks for each in reader.feed(chunk)])
            except ValueError:
                results.append(None)
        assert results[0] == results[1]
    line = "L" + b"".join(pieces).decode("latin-1").ljust(36)
    assert (soup.read_login(line[:37]) or soup.Login("", "", "", 0)).sequence >= 0
    assert (top.read_logon(line[:18]) is None) == (line[17] not in "YN")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[exchange]\nunits = ["M", "A"]', "alphabetical"),
        ("[marketdata]\ntop = { BZXO = 0 }", "not BZXO"),
        ('[marketdata.pitch.BZX]\ngroup = "239.1.1.1"\ngap_group = "239.1.1.1"', "must all differ"),
        ('[marketdata.pitch.BZX]\ngroup = "239.1.1"\ngap_group = "239.1.1.1"', "239.1.1"),
        (
            "".join(f'[marketdata.pitch.{v}]\ngroup = "239.1.1.1"\ngap_group = "239.1.1.2"\n' for v in ("BZX", "BYX")),
            "both send",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused(text, said, tmp_path):
    (tmp_path / "belfry.toml").write_text(text)
    with pytest.raises(BadInput, match=said):
        check_config(tmp_path / "belfry.toml")
