"""A bare FIX client that shares no code with the product."""

import re
import socket
from datetime import UTC, datetime

from tests.support import eventually

MESSAGE = re.compile(rb"8=FIX\.4\.2\x019=(\d+)\x01(.*?\x01)10=(\d{3})\x01", re.DOTALL)


def stamp(moment=None):
    return (moment or datetime.now(UTC)).strftime("%Y%m%d-%H:%M:%S")


def complete(text):
    """Add the BodyLength and CheckSum that a message leaves out."""
    if text.startswith("8=") and "\x019=" not in text:
        begin, body = text.split("\x01", 1)
        text = f"{begin}\x019={len(body.split(chr(1) + '10=')[0].rstrip(chr(1))) + 1}\x01{body}"
    return (text if "\x0110=" in text else f"{text}10={sum(text.encode('latin-1')) % 256:03}\x01").encode("latin-1")


def take_message(buffer):
    """The first whole message as a dict, checked, and the bytes after it."""
    found = MESSAGE.match(buffer)
    if found is None:
        return None, buffer
    assert (int(found[1]), int(found[3])) == (len(found[2]), sum(buffer[: found.end(2)]) % 256)
    pairs = [field.split("=", 1) for field in found[2].decode("latin-1").split("\x01")[:-1]]
    return {int(tag): value for tag, value in pairs}, buffer[found.end() :]


class Peer:
    def __init__(self, address, member, venue="BZX", seq=1, header="", tls=None):
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), timeout=60)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self.ids = f"49={member}|56={venue}|{header}"
        self.seq = seq
        self.buffer = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def encode(self, kind, body, header=""):
        self.seq += 1
        text = f"8=FIX.4.2|35={kind}|34={self.seq - 1}|{self.ids}52={stamp()}|{header}{body}|".replace("||", "|")
        return complete(text.replace("|", "\x01"))

    def send(self, kind, body="", header=""):
        self.socket.sendall(self.encode(kind, body, header))

    def receive(self):
        """The next message, or None once the connection has closed."""
        while True:
            message, self.buffer = take_message(self.buffer)
            if message:
                return message
            try:
                data = self.socket.recv(65536)
            except ConnectionResetError:
                data = b""
            if not data:
                return None
            self.buffer += data

    def ask(self, kind, body=""):
        self.send(kind, body)
        return self.receive()


def log_on(endpoints, member="AAAA", more="141=Y", **options):
    """Tries until it is let in, since the session's last connection may only just have closed."""

    def attempt():
        peer = Peer(endpoints["fix"], member, **options)
        reply = peer.ask("A", f"98=0|108=300|554={endpoints['members'][member]['fix_password']}|{more}")
        if reply is None:
            peer.socket.close()
            return None
        assert reply[35] == "A", reply
        peer.logon = reply
        return peer

    return eventually(attempt)


def pick(message, *tags):
    return tuple(message.get(tag) for tag in tags)
