"""Feed handlers as a subscriber would write them: from the layouts' offsets, with none of the product's code."""

import socket
import struct
from collections import Counter


def number(message, offset, length):
    return int.from_bytes(message[offset : offset + length], "little")


def split_blocks(data):
    """Each whole block as (unit, sequence, messages), and the bytes after them."""
    found = []
    while len(data) >= 8 and len(data) >= number(data, 0, 2):
        length, count, unit, sequence = struct.unpack_from("<HBBI", data)
        messages, position = [], 8
        for _ in range(count):
            messages.append(data[position : position + data[position]])
            position += data[position]
        assert position == length <= 1472
        found.append((unit, sequence, messages))
        data = data[length:]
    return found, data


def block(unit, *messages):
    return struct.pack("<HBBI", 8 + sum(map(len, messages)), len(messages), unit, 0) + b"".join(messages)


class PitchBook:
    """Prices are in ten-thousandths."""

    LENGTHS = {
        0x20: 6, 0x21: 34, 0x22: 26, 0x2F: 41, 0x23: 26, 0x24: 38, 0x25: 18, 0x26: 16, 0x27: 27, 0x28: 19, 0x29: 14,
        0x2A: 41, 0x2B: 33, 0x30: 43, 0x2C: 14, 0x31: 18, 0x95: 47, 0x96: 27, 0x98: 15, 0x2E: 30,
        0x97: 6, 0x2D: 6,
    }  # fmt: skip
    OPTIONS_ADD = {0x23: 1, 0x24: 1, 0x2A: 1, 0x2B: 1, 0x30: 1, 0x2E: 8, 0x2F: 4}

    def __init__(self, options=False):
        self.orders = {}
        self.volume = 0
        self.options = options

    def apply(self, m):
        kind, id = m[1], number(m, 6, 8)
        assert len(m) == self.LENGTHS[kind] + self.options * self.OPTIONS_ADD.get(kind, 0)
        if kind == 0x97:
            self.orders = {}
        elif kind in (0x21, 0x22, 0x2F):
            assert id not in self.orders
            price = {0x21: number(m, 25, 8), 0x22: number(m, 23, 2) * 100, 0x2F: number(m, 27, 8)}[kind]
            self.orders[id] = [chr(m[14]), price, number(m, 15, 2 if kind == 0x22 else 4)]
        elif kind in (0x23, 0x24, 0x25, 0x26):
            self.orders[id][2] -= number(m, 14, 2 if kind == 0x26 else 4)
            self.volume += number(m, 14, 4) if kind in (0x23, 0x24) else 0
            assert kind != 0x24 or self.orders[id][2] == number(m, 18, 4)
            if not self.orders[id][2]:
                del self.orders[id]
        elif kind in (0x27, 0x28):
            self.orders[id][1:] = (
                (number(m, 18, 8), number(m, 14, 4)) if kind == 0x27 else (number(m, 16, 2) * 100, number(m, 14, 2))
            )
        elif kind == 0x29:
            del self.orders[id]
        elif kind in (0x2A, 0x2B, 0x30):
            assert m[14:15] == b"B"
            self.volume += number(m, 15, 2 if kind == 0x2B else 4)

    def contents(self):
        return Counter(map(tuple, self.orders.values()))


class OneBook:
    LENGTHS = {0xA3: 67, 0xA4: 43, 0xA5: 35, 0xA6: 13, 0xA8: 20, 0xA9: 60, 0xAA: 44, 0xAB: 21, 0xB0: 28, 0xA1: 6}

    def __init__(self):
        self.best = {"B": (0, 0), "S": (0, 0)}
        self.depth = {}
        self.volume = 0

    def apply(self, m):
        kind = m[1]
        assert len(m) == (22 + m[20] * m[21] if kind == 0xA7 else self.LENGTHS[kind])
        if kind in (0xA3, 0xA4):
            size = 8 if kind == 0xA3 else 4
            self.volume, *quote = (number(m, 18 + size * place, size) for place in range(5))
            self.best = {"B": tuple(quote[:2]), "S": tuple(quote[2:])}
        elif kind == 0xA5:
            self.best[chr(m[18])] = (number(m, 19, 8), number(m, 27, 8))
        elif kind in (0xA9, 0xAA):
            self.volume = number(m, 43 if kind == 0xA9 else 27, 8)
        elif kind == 0xA7:
            self.depth = {} if m[18] & 1 else self.depth
            size = 8 if m[18] & 4 else 4
            for at in range(22, len(m), m[21]):
                self.depth[chr(m[at]), chr(m[at + 1]), number(m, at + 2, size)] = number(m, at + 2 + size, size)
            self.depth = {key: qty for key, qty in self.depth.items() if qty}


class Subscriber:
    def __init__(self, address, login, tls=None):
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), 60)
        self.socket = tls.wrap_socket(self.socket, server_hostname=host) if tls else self.socket
        self.socket.sendall(block(0, login))
        self.buffer, self.waiting = b"", []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def until(self, kind):
        """Each (unit, sequence, message) up to and including the first of this type."""
        seen = []
        while not seen or seen[-1][2][1] != kind:
            while not self.waiting:
                data = self.socket.recv(65536)
                assert data, "the feed closed"
                found, self.buffer = split_blocks(self.buffer + data)
                self.waiting = [
                    (unit, at and at + n, m) for unit, at, messages in found for n, m in enumerate(messages)
                ]
            seen.append(self.waiting.pop(0))
        return seen


def one_login(sub_id=b"SUMM", next_sequence=0, password=b""):
    return b"\x1a\xa0" + sub_id + b"USER  " + password.ljust(10) + next_sequence.to_bytes(4, "little")


def pitch_login(venue=b"BZX", user=b"USER"):
    return b"\x16\x01" + venue.ljust(4) + user.ljust(4) + b" " * 12
