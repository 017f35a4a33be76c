"""What binary PITCH and Bats One share: little-endian messages in blocks under a Sequenced Unit Header."""

import struct
from collections.abc import Iterator
from typing import Final, NamedTuple

from belfry_schemas.prices import CENT, price_text

# One unit of a long price, and of a PITCH short price.
FINE: Final = CENT // 100
COARSE: Final = CENT
# Fits an Ethernet frame with the IP and UDP headers.
MAX_BLOCK_BYTES: Final = 1400
LAST_SEQUENCE: Final = 4_294_967_295

_HEADER: Final = struct.Struct("<HBBI")
_INTEGERS: Final = {"1": "B", "2": "H", "4": "I", "8": "Q"}

Fields = dict[str, int | str | bytes]


class Layout:
    """A message type. In `spec`, `qty:4` is an integer, `symbol:8s` text, and `price:8p` or `price:2c` a price."""

    def __init__(self, code: int, name: str, spec: str = "") -> None:
        self.code = code
        self.name = name
        self.kinds = dict(field.split(":") for field in spec.split())
        formats = [kind if kind.endswith("s") else _INTEGERS[kind[0]] for kind in self.kinds.values()]
        self._struct = struct.Struct("<BB" + "".join(formats))
        self.size = self._struct.size

    def pack(self, *values: int | bytes, tail: bytes = b"") -> bytes:
        """Text must already be padded to its width."""
        return self._struct.pack(self.size + len(tail), self.code, *values) + tail

    def unpack(self, message: bytes) -> Fields:
        """As on the wire. Later versions of a feed add fields at the end, which come out as `tail`."""
        fields: Fields = dict(zip(self.kinds, self._struct.unpack_from(message)[2:], strict=True))
        return fields | {"tail": message[self.size :]} if len(message) > self.size else fields

    def read(self, message: bytes) -> Fields | None:
        """None unless the message is of this type, and whole."""
        return self.unpack(message) if len(message) >= self.size and message[1] == self.code else None

    def readable(self, message: bytes) -> Fields:
        fields: Fields = {"type": self.name}
        for name, value in self.unpack(message).items():
            if name == "tail" or name.startswith("_"):
                continue
            unit = {"p": FINE, "c": COARSE}.get(self.kinds[name][-1], 0)
            if isinstance(value, bytes):
                fields[name] = value.decode("latin-1").rstrip(" \0")
            else:
                fields[name] = price_text(int(value) * unit) if unit else value
        return fields


def by_code(namespace: dict[str, object]) -> dict[int, Layout]:
    return {each.code: each for each in namespace.values() if isinstance(each, Layout)}


def text(value: str, width: int) -> bytes:
    return value.encode("ascii", "replace")[:width].ljust(width)


def wrapped(number: int) -> int:
    """A message's number as it is on the wire, where the last is followed by 1. Zero stays zero."""
    return (number - 1) % LAST_SEQUENCE + 1 if number else 0


def unwrapped(sequence: int, near: int) -> int:
    """The number closest to `near` that has this sequence on the wire."""
    laps = (near - sequence + LAST_SEQUENCE // 2) // LAST_SEQUENCE
    return sequence + max(0, laps) * LAST_SEQUENCE if sequence else 0


def blocks(unit: int, sequence: int, messages: list[bytes], most_bytes: int = MAX_BLOCK_BYTES) -> list[bytes]:
    """A sequence of zero leaves them unsequenced. With no messages, this is one heartbeat."""
    sequence = wrapped(sequence)
    room = LAST_SEQUENCE + 1 - sequence
    if len(messages) > room:
        return blocks(unit, sequence, messages[:room], most_bytes) + blocks(unit, 1, messages[room:], most_bytes)
    framed = []
    start = size = 0
    for index, message in enumerate(messages):
        if size + len(message) > most_bytes - _HEADER.size or index - start == 255:
            framed.append(_block(unit, sequence and sequence + start, messages[start:index], size))
            start, size = index, 0
        size += len(message)
    return [*framed, _block(unit, sequence and sequence + start, messages[start:], size)]


def _block(unit: int, sequence: int, messages: list[bytes], size: int) -> bytes:
    return _HEADER.pack(_HEADER.size + size, len(messages), unit, sequence) + b"".join(messages)


class Block(NamedTuple):
    unit: int
    sequence: int
    messages: list[bytes]
    data: bytes


class BlockReader:
    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> Iterator[Block]:
        """Raises ValueError if the lengths do not add up."""
        buffer, start = self._buffer + data, 0
        found = []
        while len(buffer) - start >= _HEADER.size:
            length, count, unit, sequence = _HEADER.unpack_from(buffer, start)
            if length > len(buffer) - start:
                break
            messages, position = [], start + _HEADER.size
            while position < start + length and buffer[position] >= 2:
                messages.append(buffer[position : position + buffer[position]])
                position += buffer[position]
            if position != start + length or len(messages) != count:
                raise ValueError("a block's messages do not fit its header")
            found.append(Block(unit, sequence, messages, buffer[start:position]))
            start = position
        self._buffer = buffer[start:]
        return iter(found)


# The session messages that both feeds have.
LOGIN_RESPONSE: Final = Layout(0x02, "login_response", "status:1s")
