"""Ports on a running exchange, and bare clients for them."""

import socket
import struct
import threading
from contextlib import suppress
from itertools import count

from belfry_protocols.boe import messages
from belfry_protocols.boe.codec import Framer, decode, encode
from tests.services.sequencer.fix.peer import Peer
from tests.support import eventually

_numbers = count(1)


def make_port(exchange, member="AAAA", **settings):
    sub_id = f"{next(_numbers):04}"
    made = exchange.request("PUT", f"/v1/ports/p{sub_id}", json={"member": member, "sub_id": sub_id} | settings)
    assert made.is_success, made.text
    return made.json()


def fix_port(exchange, port, seq=1, more=None):
    def attempt():
        peer = Peer(exchange.endpoints["fix"], port["member"], port["venue"], seq, f"50={port['sub_id']}|57=TEST|")
        peer.logon = peer.ask("A", f"98=0|108=300|554={port['password']}|{more or ''}")
        if peer.logon is None:
            return peer.socket.close()
        assert (peer.logon[35], peer.receive()[35]) == ("A", "0"), peer.logon
        return peer

    return eventually(attempt)


def bits(layout, *names):
    """A return bitfields group."""
    value = sum(1 << place for place, bit in layout.bits.items() if bit.field.name in names)
    return struct.pack("<HBBB", 22, 0x81, layout.code, 17) + value.to_bytes(17, "little")


def units(last, flag=0):
    pairs = b"".join(struct.pack("<BI", *each) for each in last.items())
    return struct.pack("<HBBB", 5 + len(pairs), 0x80, flag, len(last)) + pairs


class Boe:
    def __init__(self, address, beating=True):
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), 60)
        self.framer, self.waiting, self.sequence, self.units = Framer(), [], 0, {}
        self.closed, self.sending = threading.Event(), threading.Lock()
        self.beater = threading.Thread(target=self.beat if beating else None, daemon=True)

    def beat(self):
        with suppress(OSError):
            while not self.closed.wait(1):
                self.write(encode(messages.CLIENT_HEARTBEAT, {}))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closed.set()
        self.socket.close()

    def write(self, data):
        with self.sending:
            self.socket.sendall(data)

    def encode(self, layout, **values):
        self.sequence += 1
        return encode(layout, {"sequence": self.sequence} | values)

    def send(self, layout, **values):
        self.write(self.encode(layout, **values))

    def receive(self):
        """The next message but for heartbeats, or None once the connection has closed."""
        while not self.waiting:
            try:
                data = self.socket.recv(65536)
            except ConnectionResetError:
                data = b""
            if not data:
                return None
            self.waiting = [each for each in map(decode, self.framer.feed(data)) if each["type"] != "ServerHeartbeat"]
        message = self.waiting.pop(0)
        if message["sequence"]:
            self.units[message["unit"]] = message["sequence"]
        return message

    def ask(self, layout, **values):
        self.send(layout, **values)
        return self.receive()

    def order(self, id, side, qty, price, symbol, **more):
        values = {"ClOrdID": id, "Side": side, "OrderQty": qty, "Price": price, "Symbol": symbol, "Capacity": "A"}
        return self.ask(messages.NEW_ORDER, **values | more)

    def log_in(self, port, *groups, then=b""):
        names = {"SessionSubID": port["sub_id"], "Username": port["user"], "Password": port["password"]}
        self.write(encode(messages.LOGIN_REQUEST, names | {"groups": bytes([len(groups)]) + b"".join(groups)}) + then)
        self.response = self.receive()
        if self.response["Status"] == "A":
            self.beater.start()
            self.sequence = self.response["LastReceived"]
            self.replayed = list(iter(lambda: (each := self.receive())["type"] != "ReplayComplete" and each, False))
        return self.response["Status"]


def boe_port(exchange, port, *groups, **options):
    """Tries until it is let in, since the session's last connection may only just have closed."""

    def attempt():
        peer = Boe(exchange.endpoints["boe"])
        status = peer.log_in(port, *groups, **options)
        assert status in "AB", peer.response
        return peer if status == "A" else peer.__exit__()

    return eventually(attempt)


def resting(exchange, symbol, venue="BZX"):
    [book] = exchange.post({"type": "book", "symbol": symbol, "venue": venue}).json()
    return [(each["id"], each["qty"], each["price"]) for each in book["bids"] + book["asks"]]
