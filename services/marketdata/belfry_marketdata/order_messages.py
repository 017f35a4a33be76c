"""The three PITCH messages that make up most of the feed, written without an object for each field.

Each gives the same bytes as its layout's `pack`, and takes the same fields in the same order.
"""

from typing import Final

from librt.strings import BytesWriter, write_i64_le, write_u16_le, write_u32_le
from mypy_extensions import i64, u16, u32

from belfry_protocols import pitch
from belfry_protocols.binary import Layout, text

_ADD_SHORT: Final = pitch.ADD_SHORT
_MODIFY_SHORT: Final = pitch.MODIFY_SHORT
_DELETE: Final = pitch.DELETE
_SYMBOL_WIDTH: Final = 6
_padded: Final[dict[str, bytes]] = {}
_out: Final = BytesWriter()


def _start(layout: Layout, offset: i64, order_id: i64) -> BytesWriter:
    out = _out
    out.truncate(0)
    out.append(layout.size)
    out.append(layout.code)
    write_u32_le(out, u32(offset))
    write_i64_le(out, order_id)
    return out


def add_short(offset: i64, order_id: i64, side: bytes, qty: i64, symbol: str, price: i64, flags: int) -> bytes:
    """It pads the symbol itself."""
    name = _padded.get(symbol)
    if name is None:
        name = _padded[symbol] = text(symbol, _SYMBOL_WIDTH)
    out = _start(_ADD_SHORT, offset, order_id)
    out.write(side)
    write_u16_le(out, u16(qty))
    out.write(name)
    write_u16_le(out, u16(price))
    out.append(flags)
    return out.getvalue()


def modify_short(offset: i64, order_id: i64, qty: i64, price: i64, flags: int) -> bytes:
    out = _start(_MODIFY_SHORT, offset, order_id)
    write_u16_le(out, u16(qty))
    write_u16_le(out, u16(price))
    out.append(flags)
    return out.getvalue()


def delete(offset: i64, order_id: i64) -> bytes:
    return _start(_DELETE, offset, order_id).getvalue()
