"""Rows in the binary format of Postgres's COPY. A value is its size in four bytes and then its bytes, big-endian."""

from typing import Final, final

from librt.strings import BytesWriter, write_i16_be, write_i32_be, write_i64_be
from mypy_extensions import i16, i32, i64

from belfry_schemas.packed.spans import copy_bytes
from belfry_schemas.packed.wire import TEXT_HEADER_SIZE, text_at, text_size
from belfry_schemas.prices import ONE_DOLLAR

# The signature, no flags, and no header extension.
_OPENING: Final = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_CLOSING: Final = b"\xff\xff"
_NULL_SIZE: Final = -1
_PIECE_BYTES: Final = 100_000
# Postgres counts microseconds from the start of 2000.
_EPOCH_US: Final[i64] = 946_684_800 * 1_000_000
# A numeric's digits are in base 10,000. Three before the point and two after it hold any price.
_BASE: Final = 10_000
_WHOLE_DIGITS: Final = 3
_DIGITS: Final = 5
_NEGATIVE: Final = 0x4000


@final
class Copy:
    """One table's rows, in order within each symbol.

    Postgres indexes a run of one symbol's rows faster than a mixture. The rows are kept in pieces, since one large
    buffer would be paged in afresh as it grew.
    """

    def __init__(self) -> None:
        self._by_symbol: dict[str, BytesWriter] = {}
        self._pieces: list[bytes] = []

    def start_row(self, symbol: str, columns: i16) -> BytesWriter:
        """Where to write the row's values."""
        out = self._by_symbol.get(symbol)
        if out is None:
            out = self._by_symbol[symbol] = BytesWriter()
        elif len(out) >= _PIECE_BYTES:
            self._pieces.append(out.getvalue())
            out.truncate(0)
        write_i16_be(out, columns)
        return out

    def pieces(self) -> list[bytes]:
        """Empty if there are no rows."""
        if not self._by_symbol:
            return []
        pieces, waiting, size = self._pieces.copy(), list[bytes](), 0
        for out in self._by_symbol.values():
            if size >= _PIECE_BYTES:
                pieces.append(b"".join(waiting))
                waiting, size = [], 0
            waiting.append(out.getvalue())
            size += len(waiting[-1])
        pieces.append(b"".join([*waiting, _CLOSING]))
        pieces[0] = _OPENING + pieces[0]
        return pieces


def write_null(out: BytesWriter) -> None:
    write_i32_be(out, _NULL_SIZE)


def write_boolean(out: BytesWriter, value: bool) -> None:
    write_i32_be(out, 1)
    out.append(1 if value else 0)


def write_integer(out: BytesWriter, value: i64) -> None:
    write_i32_be(out, 4)
    write_i32_be(out, i32(value))


def write_bigint(out: BytesWriter, value: i64) -> None:
    write_i32_be(out, 8)
    write_i64_be(out, value)


def write_timestamp(out: BytesWriter, at_ns: i64) -> None:
    write_bigint(out, at_ns // 1000 - _EPOCH_US)


def write_price(out: BytesWriter, price: i64) -> None:
    """With as many decimals as `price_text` gives it, since a numeric keeps its scale."""
    size = -price if price < 0 else price
    whole, fraction = size // ONE_DOLLAR, size % ONE_DOLLAR
    places: i16 = 6
    rest = fraction
    while places > 2 and rest % 10 == 0:
        rest //= 10
        places -= 1
    write_i32_be(out, 8 + 2 * _DIGITS)
    write_i16_be(out, _DIGITS)
    write_i16_be(out, _WHOLE_DIGITS - 1)
    write_i16_be(out, _NEGATIVE if price < 0 else 0)
    write_i16_be(out, places)
    write_i16_be(out, i16(whole // _BASE // _BASE))
    write_i16_be(out, i16(whole // _BASE % _BASE))
    write_i16_be(out, i16(whole % _BASE))
    write_i16_be(out, i16(fraction // 100))
    write_i16_be(out, i16(fraction % 100 * 100))


def write_bytes(out: BytesWriter, data: bytes, start: i64, end: i64) -> None:
    write_i32_be(out, i32(end - start))
    copy_bytes(out, data, start, end)


def write_word(out: BytesWriter, word: bytes) -> None:
    write_i32_be(out, i32(len(word)))
    out.write(word)


def write_string(out: BytesWriter, text: str | None) -> None:
    """A rejected command is echoed as it came, and Postgres cannot hold a NUL."""
    if text is None:
        write_null(out)
    else:
        write_word(out, text.replace("\0", "\N{REPLACEMENT CHARACTER}").encode())


def write_packed_text(out: BytesWriter, data: bytes, at: i64) -> None:
    start = at + TEXT_HEADER_SIZE
    end = start + text_size(data, at)
    for place in range(start, end):
        if data[place] == 0:
            write_string(out, text_at(data, at))
            return
    write_bytes(out, data, start, end)
