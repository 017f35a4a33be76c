"""What can be done with part of a message, where it lies.

Compiled, each of these has a twin in `compiling/primitives.h`, which makes no slice and works a word at a time.
"""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

# Python seeds this afresh in each process.
SECRET: Final[i64] = hash(b"belfry") >> 2 ^ 0x2545F4914F6CDD1D


def part_of(data: bytes, start: i64, end: i64) -> bytes:
    return data[start:end]


def is_ascii(data: bytes, start: i64, end: i64) -> bool:
    return data[start:end].isascii()


def is_printable_ascii(data: bytes, start: i64, end: i64) -> bool:
    return data[start:end].isascii() and data[start:end].decode().isprintable()


def is_at(name: bytes, data: bytes, start: i64, end: i64) -> bool:
    return data[start:end] == name


def hash_of(data: bytes, start: i64, end: i64) -> i64:
    """Members choose their ids, so it depends on a secret. It differs in each process, and no event may follow it."""
    return hash(data[start:end]) >> 2


def copy_bytes(out: BytesWriter, data: bytes, start: i64, end: i64) -> None:
    out.write(data[start:end])


def fill_in(out: BytesWriter, at: i64, value: i64) -> None:
    """Change a number of eight bytes that has been written."""
    for place in range(8):
        out[at + place] = int(value) >> 8 * place & 0xFF
