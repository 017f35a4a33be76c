"""The Bats One feed. `time` is nanoseconds since midnight, Eastern."""

import struct
from typing import Final

from belfry_protocols.binary import FINE, LOGIN_RESPONSE, Layout, by_code
from belfry_schemas.prices import price_text

CENTERS: Final = {"BZX": b"Z", "BYX": b"Y", "EDGA": b"A", "EDGX": b"X"}
CLEAR_FIRST: Final = 1
MORE_TO_COME: Final = 2
LONG_BLOCKS: Final = 4
LAST_SALE_ELIGIBLE: Final = 2

LOGIN: Final = Layout(0xA0, "login", "sub_id:4s user:4s _filler:2s password:10s next_sequence:4")
REPLAY_COMPLETE: Final = Layout(0xA1, "replay_complete", "sequence:4")

_ABOUT: Final = "time:8 symbol:8s"
CLEAR_QUOTE: Final = Layout(0xA2, "clear_quote", f"{_ABOUT} center:1s")
LONG_SUMMARY: Final = Layout(
    0xA3, "summary", f"{_ABOUT} volume:8 bid:8p bid_qty:8 ask:8p ask_qty:8 consolidated_volume:8 flags:1"
)
SHORT_SUMMARY: Final = Layout(
    0xA4, "summary", f"{_ABOUT} volume:4 bid:4p bid_qty:4 ask:4p ask_qty:4 consolidated_volume:4 flags:1"
)
BEST_QUOTE: Final = Layout(0xA5, "best_quote", f"{_ABOUT} side:1s price:8p qty:8")
MARKET_STATUS: Final = Layout(0xA6, "market_status", "time:8 center:1s status:1s session:1s")
DEPTH: Final = Layout(0xA7, "depth", f"{_ABOUT} flags:1 _spare:1 count:1 block_size:1")
RPI: Final = Layout(0xA8, "rpi", f"{_ABOUT} center:1s sides:1s")
TRADE: Final = Layout(
    0xA9, "trade", f"{_ABOUT} center:1s exec_id:8 price:8p qty:8 volume:8 consolidated_volume:8 flags:1"
)
TRADE_BREAK: Final = Layout(0xAA, "trade_break", f"{_ABOUT} center:1s exec_id:8 volume:8 consolidated_volume:8 flags:1")
TRADING_STATUS: Final = Layout(0xAB, "trading_status", f"{_ABOUT} center:1s status:1s reg_sho:1s")
OPEN_CLOSE: Final = Layout(0xB0, "open_close", f"{_ABOUT} center:1s kind:1s price:8p")

LAYOUTS: Final = by_code(globals()) | {LOGIN_RESPONSE.code: LOGIN_RESPONSE}

_SHORT_BLOCK: Final = struct.Struct("<ccII")
_LONG_BLOCK: Final = struct.Struct("<ccQQ")
# A center, a side, a price and a size. A size of zero removes the level.
Level = tuple[bytes, bytes, int, int]


def depth_messages(time: int, symbol: bytes, levels: list[Level], clear_first: bool) -> list[bytes]:
    """A message's length is one byte, so many levels take several."""
    long = any(max(price, qty) >= 1 << 32 for _, _, price, qty in levels)
    block = _LONG_BLOCK if long else _SHORT_BLOCK
    room = (255 - DEPTH.size) // block.size
    messages = []
    for start in range(0, len(levels), room):
        some = levels[start : start + room]
        flags = (
            LONG_BLOCKS * long + CLEAR_FIRST * (clear_first and not start) + MORE_TO_COME * (start + room < len(levels))
        )
        messages.append(
            DEPTH.pack(
                time, symbol, flags, 0, len(some), block.size, tail=b"".join([block.pack(*each) for each in some])
            )
        )
    return messages


def depth_levels(message: bytes) -> list[tuple[str, str, str, int]]:
    block = _LONG_BLOCK if message[18] & LONG_BLOCKS else _SHORT_BLOCK
    rows = [block.unpack_from(message, DEPTH.size + index * message[21]) for index in range(message[20])]
    return [(center.decode(), side.decode(), price_text(price * FINE), qty) for center, side, price, qty in rows]
