"""The rows of a binary COPY, for a stand-in for Postgres."""

import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from io import BytesIO


def whole(data):
    return int.from_bytes(data, signed=True)


def moment(data):
    return datetime(2000, 1, 1, tzinfo=UTC) + timedelta(microseconds=whole(data))


def numeric(data):
    _, weight, sign, scale, *digits = struct.unpack(f">{len(data) // 2}h", data)
    size = sum(digit * Decimal(10_000) ** (weight - place) for place, digit in enumerate(digits))
    return round(-size if sign else size, scale)


text = bytes.decode
COLUMNS = {
    "trades": (whole, text, text, numeric, whole, moment, any),
    "order_audit": (moment, whole, whole, text, text, text, text, text, whole, text, text),
}


def rows_of(table, stream):
    read, rows = BytesIO(stream).read, []
    assert read(19) == b"PGCOPY\n\xff\r\n\0" + bytes(8)
    while whole(read(2)) == len(COLUMNS[table]):
        rows.append(tuple(None if (size := whole(read(4))) < 0 else kind(read(size)) for kind in COLUMNS[table]))
    assert not read()
    return rows
