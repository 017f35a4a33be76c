"""What `belfry export` writes: a heading, the engine's state in pieces, and then commands as JSON Lines."""

import re
import zlib
from collections.abc import Iterator
from hashlib import sha256
from itertools import chain
from typing import Final

import msgspec

from belfry.importers import jsonl
from belfry.importers.blocks import Block, Lines, Start
from belfry_runtime.errors import BadInput

# That of the snapshot inside it.
_VERSION: Final = 2
_PIECE_BYTES: Final = 300_000
_MAX_IMAGE_BYTES: Final = 2 << 30


class _Heading(msgspec.Struct):
    belfry_export: int
    partition: int
    from_offset: int
    pieces: int
    checksum: str


class _Piece(msgspec.Struct):
    state: bytes


def is_heading(line: str) -> bool:
    return re.search(r'[{,]\s*"belfry_export"\s*:', line) is not None


def head(partition: int, offset: int, image: bytes) -> Iterator[bytes]:
    packed = zlib.compress(image) if image else b""
    pieces = [_Piece(packed[start : start + _PIECE_BYTES]) for start in range(0, len(packed), _PIECE_BYTES)]
    for each in [_Heading(_VERSION, partition, offset, len(pieces), sha256(packed).hexdigest()), *pieces]:
        yield msgspec.json.encode(each) + b"\n"


def read(source: Lines) -> Iterator[Block]:
    blocks, heading, pieces = iter(source), None, list[bytes]()
    for first, text in blocks:
        lines = text.split(b"\n")
        for used, line in enumerate(lines, 1):
            if not line.strip():
                continue
            try:
                if heading is None:
                    heading = msgspec.json.decode(line, type=_Heading)
                else:
                    pieces.append(msgspec.json.decode(line, type=_Piece).state)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                raise BadInput(f"line {first + used - 1}: not an export's heading or state: {error}") from None
            if len(pieces) >= heading.pieces:
                yield Block([], [], _start(heading, b"".join(pieces)))
                yield from jsonl.read(chain([(first + used, b"\n".join(lines[used:]))], blocks))
                return
    raise BadInput("the export stops in the middle of its state")


def _start(heading: _Heading, packed: bytes) -> Start:
    if heading.belfry_export > _VERSION:
        raise BadInput("a later release of Belfry wrote this export")
    try:
        if sha256(packed).hexdigest() == heading.checksum and 0 <= heading.partition < 255:
            return Start(heading.partition, zlib.decompressobj().decompress(packed, _MAX_IMAGE_BYTES))
    except zlib.error:
        pass
    raise BadInput("the export's state is damaged")
