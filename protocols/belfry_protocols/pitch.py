"""Multicast PITCH 2.x. `offset` is nanoseconds since the last Time message."""

from typing import Final

from belfry_protocols.binary import LOGIN_RESPONSE, Layout, by_code

LOGIN: Final = Layout(0x01, "login", "sub_id:4s user:4s _filler:2s password:10s")
GAP_REQUEST: Final = Layout(0x03, "gap_request", "unit:1 sequence:4 count:2")
GAP_RESPONSE: Final = Layout(0x04, "gap_response", "unit:1 sequence:4 count:2 status:1s")
SPIN_AVAILABLE: Final = Layout(0x80, "spin_available", "sequence:4")
SPIN_REQUEST: Final = Layout(0x81, "spin_request", "sequence:4")
SPIN_RESPONSE: Final = Layout(0x82, "spin_response", "sequence:4 orders:4 status:1s")
SPIN_FINISHED: Final = Layout(0x83, "spin_finished", "sequence:4")

_ORDER: Final = "offset:4 order_id:8"
TIME: Final = Layout(0x20, "time", "seconds:4")
UNIT_CLEAR: Final = Layout(0x97, "unit_clear", "offset:4")
END_OF_SESSION: Final = Layout(0x2D, "end_of_session", "offset:4")
ADD_LONG: Final = Layout(0x21, "add", f"{_ORDER} side:1s qty:4 symbol:6s price:8p flags:1")
ADD_SHORT: Final = Layout(0x22, "add", f"{_ORDER} side:1s qty:2 symbol:6s price:2c flags:1")
ADD_EXPANDED: Final = Layout(0x2F, "add", f"{_ORDER} side:1s qty:4 symbol:8s price:8p flags:1 mpid:4s customer:1s")
EXECUTED: Final = Layout(0x23, "executed", f"{_ORDER} qty:4 exec_id:8")
EXECUTED_AT: Final = Layout(0x24, "executed_at", f"{_ORDER} qty:4 remaining:4 exec_id:8 price:8p")
REDUCE_LONG: Final = Layout(0x25, "reduce", f"{_ORDER} qty:4")
REDUCE_SHORT: Final = Layout(0x26, "reduce", f"{_ORDER} qty:2")
MODIFY_LONG: Final = Layout(0x27, "modify", f"{_ORDER} qty:4 price:8p flags:1")
MODIFY_SHORT: Final = Layout(0x28, "modify", f"{_ORDER} qty:2 price:2c flags:1")
DELETE: Final = Layout(0x29, "delete", _ORDER)
TRADE_LONG: Final = Layout(0x2A, "trade", f"{_ORDER} side:1s qty:4 symbol:6s price:8p exec_id:8")
TRADE_SHORT: Final = Layout(0x2B, "trade", f"{_ORDER} side:1s qty:2 symbol:6s price:2c exec_id:8")
TRADE_EXPANDED: Final = Layout(0x30, "trade", f"{_ORDER} side:1s qty:4 symbol:8s price:8p exec_id:8")
TRADE_BREAK: Final = Layout(0x2C, "trade_break", "offset:4 exec_id:8")
SYMBOL_MAPPING: Final = Layout(0x2E, "symbol_mapping", "symbol:6s osi_symbol:21s condition:1s")
TRADING_STATUS: Final = Layout(0x31, "trading_status", "offset:4 symbol:8s status:1s reg_sho:1s _reserved:2s")
AUCTION_UPDATE: Final = Layout(
    0x95,
    "auction_update",
    "offset:4 symbol:8s auction:1s reference:8p buy_qty:4 sell_qty:4 indicative:8p auction_only:8p",
)
AUCTION_SUMMARY: Final = Layout(0x96, "auction_summary", "offset:4 symbol:8s auction:1s price:8p qty:4")
RPI: Final = Layout(0x98, "rpi", "offset:4 symbol:8s sides:1s")

LAYOUTS: Final = by_code(globals()) | {LOGIN_RESPONSE.code: LOGIN_RESPONSE}
