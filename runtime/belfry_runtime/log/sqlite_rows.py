"""How the embedded log keeps a record in a row: with a checksum, and compressed if it is large."""

from typing import Final, NamedTuple

import google_crc32c
from cramjam import DecompressionError, lz4

from belfry_runtime.log.interface import MAX_RECORD_BYTES

# SQLite writes every byte twice, and a checkpoint stops all writers while it syncs. LZ4 leaves about a quarter of the
# bytes for less time than that saves; Zstandard leaves a sixth, for more. A record that fits one page gains nothing.
_COMPRESSED_FROM_BYTES: Final = 16_384


class Placed(NamedTuple):
    topic: str
    partition: int
    offset: int
    record: bytes


class Row(NamedTuple):
    topic: str
    partition: int
    offset: int
    stored: bytes | memoryview
    # Of the record as it was appended. Release 0.1.0 wrote none.
    crc: int | None = None
    # The record's length, if what is stored is an LZ4 block.
    full_size: int | None = None


def _checksum(topic: str, partition: int, offset: int, record: bytes) -> int:
    """Of its place too, since a damaged index could lead to another record that is whole."""
    return int(google_crc32c.extend(google_crc32c.value(f"{topic} {partition} {offset}".encode()), record))


def row_of(placed: Placed) -> Row:
    topic, partition, offset, record = placed
    if len(record) >= _COMPRESSED_FROM_BYTES:
        block = memoryview(lz4.compress_block(record, store_size=False))
        if len(block) < len(record):
            return Row(topic, partition, offset, block, _checksum(*placed), len(record))
    return Row(topic, partition, offset, record, _checksum(*placed))


def moved(row: Row, placed: Placed) -> Row:
    """The same record's row at another offset."""
    return row._replace(offset=placed.offset, crc=_checksum(*placed))


def record_in(row: Row) -> bytes | None:
    """None if the row is damaged, which may have left a value of any type in any column."""
    record, size = row.stored, row.full_size
    if not isinstance(record, bytes):
        return None
    if size is not None:
        if not isinstance(size, int) or not 0 < size <= MAX_RECORD_BYTES:
            return None
        try:
            record = bytes(lz4.decompress_block(record, output_len=size))
        except DecompressionError:
            return None
    return record if row.crc in (None, _checksum(row.topic, row.partition, row.offset, record)) else None
