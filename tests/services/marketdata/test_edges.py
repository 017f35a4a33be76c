"""Two replicas on one data folder, whose channels' servers speak TLS."""

import json
import os
import socket
import ssl
import struct
from contextlib import closing

import httpx
import pytest
import trustme

from belfry.feeds.handler import FeedHandler
from belfry.feeds.links import split
from belfry.feeds.table import read_table
from tests.services.marketdata.handlers import Subscriber, block, number, pitch_login
from tests.services.marketdata.test_channels import Text
from tests.support import BELFRY, CLOCK, Exchange, Process, eventually, free_port, order

NET = f"239.{128 + os.getpid() // 256 % 128}.{os.getpid() % 256}"
CONFIG = f"""
[exchange]
partitions = 1
[tls]
certificate = "FOLDER/server.pem"
key = "FOLDER/server.pem"
[marketdata]
lines = "A"
top = {{ BZX = 0 }}
ascii_pitch = {{ BZX = 0 }}
auction_feed = {{ BZX = 0 }}
[marketdata.pitch.BZX]
group = "{NET}.21"
gap_group = "{NET}.22"
b_group = "{NET}.23"
b_gap_group = "{NET}.24"
"""


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    folder, authority, health = tmp_path_factory.mktemp("edges"), trustme.CA(), free_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    (folder / "belfry.toml").write_text(CONFIG.replace("FOLDER", str(folder)))
    flags = ["--config", folder / "belfry.toml", "--postgres", "none"]
    running = Exchange(folder, "--clock", CLOCK, "--health-port", health, *flags)
    running.flags, running.ca, running.health = flags, str(folder / "ca.pem"), health
    running.tls = ssl.create_default_context(cafile=running.ca)
    try:
        running.post(order("a", "buy", 300, "12.34"), verify=running.tls).raise_for_status()
        yield running
    finally:
        running.stop()
    assert "connection_failed" not in running.said()


def row(exchange, service):
    return next(each for each in exchange.endpoints["channels"] if each["service"] == service)


def test_each_server_speaks_tls_and_nothing_else(exchange):
    pitch, tls = row(exchange, "pitch"), exchange.tls
    with Subscriber(pitch["spin"], pitch_login(), tls) as spin:
        latest = number(spin.until(0x80)[-1][2], 2, 4)
        spin.socket.sendall(block(0, struct.pack("<BBI", 6, 0x81, latest)))
        assert [number(m, 15, 2) for _, _, m in spin.until(0x83) if m[1] == 0x22] == [300]
    with Subscriber(pitch["proxy"], pitch_login(), tls) as proxy:
        proxy.socket.sendall(block(0, struct.pack("<BBBIH", 9, 3, 1, 1, 1)))
        assert proxy.until(0x04)[-1][2][-1:] == b"A"
    with closing(Text(row(exchange, "top")["address"], f"L{'USER':<16}Y", tls)) as top:
        assert "0000123400000300" in top.until("ZVZZT")[-1]
    soup_login = f"L{'USER':<26}{1:>10}"
    with closing(Text(row(exchange, "ascii_pitch")["address"], soup_login, tls)) as soup:
        assert soup.until("B000300")[-1].endswith("B000300ZVZZT 0000123400Y")
    with closing(Text(row(exchange, "auction_feed")["address"], soup_login, tls)) as auctions:
        assert auctions.until("A")[0][0] == "A"

    texts = [row(exchange, service)["address"] for service in ("top", "ascii_pitch", "auction_feed")]
    for address in [pitch["spin"], pitch["proxy"], *texts]:
        with socket.create_connection(split(address), 60) as plain:
            plain.sendall(f"{soup_login}\n".encode())
            # Nothing, or a TLS alert.
            assert plain.recv(99)[:1] in (b"", b"\x15")

    def said():
        return httpx.get(f"http://127.0.0.1:{exchange.health}/metrics", trust_env=False, verify=False).text

    wanted = ['gap_requests_total{status="A"} 1', "spins_total ", 'connections{listener="pitch.BZX.spin"} 0']
    wanted.append('feed_sequence{unit="1",venue="BZX"} ')
    eventually(lambda: all(f"belfry_{each}" in said() for each in wanted), said)


def test_the_handler_spins_over_tls(exchange):
    feed = FeedHandler(exchange.data, ca=exchange.ca)
    with closing(iter(feed)) as updates:
        assert next(each.qty for each in updates if each.qty) == 300


def test_the_folder_has_the_channels_of_every_live_replica(exchange, tmp_path, monkeypatch):
    def lines():
        return [each.line for each in read_table(exchange.data) if each.service == "pitch"]

    monkeypatch.setenv("BELFRY_MARKETDATA__LINES", "B")
    ports = ["--http-port", 0, "--feed-port", 0, "--pitch-port", 0]
    second = Process(tmp_path / "log.txt", BELFRY, "marketdata", "--data", exchange.data, *exchange.flags, *ports)
    try:
        second.wait_until(lambda: lines() == ["A", "B"])
        second.kill()
        before = read_table(exchange.data)
        second.start()
        second.wait_until(lambda: read_table(exchange.data) != before)
        assert lines() == ["A", "B"]
        assert second.stop() == 0
    finally:
        second.kill()
    assert lines() == ["A"]
    assert json.loads((exchange.data / "endpoints.json").read_text())["feed"] == exchange.endpoints["feed"]
