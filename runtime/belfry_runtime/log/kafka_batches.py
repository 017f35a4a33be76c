"""Kafka's record batches, version 2: the bytes that a broker stores, and their checksum.

aiokafka's own builder and check take a CRC from tables, ten times slower than the processor's instruction, and its
check does not say which offset failed.
"""

import struct
from collections.abc import Sequence
from typing import Final

import google_crc32c
from aiokafka.codec import zstd_encode
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.util import encode_varint

from belfry_runtime.log.interface import Records

# Offset, length, leader's epoch, version, and the CRC of all that follows.
_FRAME: Final = struct.Struct(">qiibI")
_LENGTH_ENDS: Final = 12
_VERSION: Final = 2
# Codec, last offset's delta, first and last times, three fields of the idempotent producer, and the record count.
_HEADER: Final = struct.Struct(">hiqqqhii")
_PLAIN: Final = 0
_ZSTD: Final = 4
# A smaller record saves too few bytes to be worth the broker's time in unpacking it.
_WORTH_COMPRESSING_BYTES: Final = 4096


def encode_batch(record: bytes, at_ms: int, compress: bool) -> bytes:
    """A batch of one record, with no key and no headers."""
    # No attributes, no deltas of time or offset, and a key of length -1.
    opening, length = bytearray(b"\0\0\0\1"), bytearray()
    encode_varint(len(record), opening.append)
    encode_varint(len(opening) + len(record) + 1, length.append)
    codec, parts = _PLAIN, [bytes(length + opening), record, b"\0"]
    if compress and len(record) >= _WORTH_COMPRESSING_BYTES:
        smaller = zstd_encode(b"".join(parts), 1)
        if len(smaller) < len(record):
            codec, parts = _ZSTD, [smaller]
    parts.insert(0, _HEADER.pack(codec, 0, at_ms, at_ms, -1, -1, -1, 1))
    crc = 0
    for part in parts:
        crc = google_crc32c.extend(crc, part)
    size = _FRAME.size - _LENGTH_ENDS + sum(map(len, parts))
    return b"".join([_FRAME.pack(0, size, -1, _VERSION, crc), *parts])


def encode_many(records: Sequence[bytes], at_ms: int) -> bytes:
    """One batch of several records, for a restore."""
    body = bytearray()
    for delta, record in enumerate(records):
        opening = bytearray(b"\0\0")
        for number in (delta, -1, len(record)):
            encode_varint(number, opening.append)
        encode_varint(len(opening) + len(record) + 1, body.append)
        body += opening + record + b"\0"
    checked = _HEADER.pack(_PLAIN, len(records) - 1, at_ms, at_ms, -1, -1, -1, len(records)) + body
    size = _FRAME.size - _LENGTH_ENDS + len(checked)
    return _FRAME.pack(0, size, -1, _VERSION, google_crc32c.value(checked)) + checked


def decode_batches(data: bytes, offset: int) -> Records | None:
    """The records from `offset` on, up to a damaged batch or one that the fetch cut short.

    None if there are none for that reason: a broker always sends the first batch whole.
    """
    records: Records = []
    start = 0
    while start + _FRAME.size <= len(data):
        _, size, _, version, crc = _FRAME.unpack_from(data, start)
        end = start + _LENGTH_ENDS + size
        if version != _VERSION or not start + _FRAME.size + _HEADER.size <= end <= len(data):
            break
        if google_crc32c.value(data[start + _FRAME.size : end]) != crc:
            break
        batch = DefaultRecordBatch(data[start:end])
        # The CRC does not cover the offset, so it is checked against the one before.
        if batch.base_offset != offset + len(records) and not (start == 0 and batch.base_offset <= offset):
            break
        if not batch.is_control_batch:
            records += [(each.offset, each.value or b"") for each in batch if each.offset >= offset]
        start = end
    return records if records and records[-1][0] == offset + len(records) - 1 else None
