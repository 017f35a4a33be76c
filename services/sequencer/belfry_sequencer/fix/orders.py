"""FIX requests as commands. One that cannot be expressed becomes a refusal, so each has exactly one command."""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final, cast

import msgspec

from belfry_protocols.fix.codec import Message, whole_number
from belfry_protocols.fix.instruments import SIDES, eastern_time, symbol_in
from belfry_runtime.accounts.tickets import FIX_ORIGIN
from belfry_schemas.commands import BaseCommand, Cancel, NewOrder, Refused, Replace
from belfry_schemas.fields import Marking, Venue

Terms = dict[str, Any]

_KINDS: Final = {"1": "market", "2": "limit", "3": "stop", "4": "stop_limit"}
_PEGS: Final[dict[str, Terms]] = {
    "P": {"kind": "market_peg"},
    "R": {"kind": "primary_peg", "hidden": True},
    "Q": {"kind": "market_maker_peg"},
    "d": {"kind": "midpoint_discretionary"},
    "U": {"kind": "supplemental_peg"},
    "M": {"kind": "mid_peg"},
    "m": {"kind": "mid_peg", "idle_when_locked": True},
    "L": {"kind": "alt_mid_peg"},
}
_TIFS: Final = {
    "": "day", "0": "day", "1": "gtc", "2": "open", "3": "ioc", "4": "fok", "5": "gtx", "6": "gtd", "7": "close",
    "R": "rho", "E": "pre", "X": "ptx", "T": "ptd", "W": "wait",
}  # fmt: skip
_ROUTING: Final[dict[str, Terms]] = {
    "B": {"handling": "book_only"},
    "P": {"handling": "post_only"},
    "Q": {"handling": "partial_post_only"},
    "R": {"handling": "route"},
    "X": {"handling": "route", "reroute": "aggressive"},
    "S": {"handling": "route", "reroute": "super_aggressive"},
    "K": {"handling": "route", "reroute": "super_aggressive", "reroute_odd_lot_only": True},
    "A": {"handling": "route"},
}
_DISPLAY: Final[dict[str, Terms]] = {
    "L": {"slide": "lock_only"},
    "M": {"slide": "display_multi"},
    "P": {"slide": "adjust"},
    "m": {"slide": "adjust_multi"},
    "R": {"slide": "cancel"},
    "r": {"slide": "cancel", "hidden": True},
    "I": {"hidden": True},
    "v": {"hidden": False},
    "N": {"unfilled": "cancel"},
}
_RETAIL: Final[dict[str, Terms]] = {"R": {"retail": 2}, "P": {"retail": 1}, "T": {"kind": "rpi", "hidden": False}}
_MTP: Final = {"N": "mcn", "O": "mco", "B": "mcb", "S": "mcs", "D": "mdc", "d": "mdc"}
_CAPACITIES: Final = {
    "A": "agency", "P": "principal", "R": "riskless", "C": "customer", "U": "professional", "F": "firm",
    "B": "broker_dealer", "M": "market_maker", "N": "broker_dealer", "J": "broker_dealer",
}  # fmt: skip
_DESTINATIONS: Final = {
    "A": "AMEX", "B": "BX", "C": "NSX", "I": "IEX", "J": "EDGA", "K": "EDGX", "M": "CHX", "N": "NYSE", "P": "ARCA",
    "Q": "NASDAQ", "X": "PSX", "Y": "BYX", "Z": "BZX",
}  # fmt: skip


def _size(text: str) -> int:
    if (plain := whole_number(text)) >= 0:
        return plain
    number = Decimal(text)
    if number != int(number):
        raise ValueError(f"{text} is not a whole number of shares")
    return int(number)


@lru_cache(4096)
def _price(text: str) -> str:
    return format(Decimal(text), "f")


_VALUES: Final[dict[int, tuple[str, Callable[[str], Any]]]] = {
    38: ("qty", _size),
    44: ("price", _price),
    54: ("side", SIDES.get),
    99: ("stop_price", _price),
    111: ("max_floor", _size),
}
_ORDER_VALUES: Final[dict[int, tuple[str, Callable[[str], Any]]]] = _VALUES | {
    1: ("account", str),
    47: ("capacity", _CAPACITIES.get),
    77: ("position", {"O": "open", "C": "close"}.get),
    110: ("min_qty", _size),
    126: ("expire_at", eastern_time),
    211: ("peg_offset", _price),
    439: ("clearing_member", str),
    7692: ("risk_reset", "S".__eq__),
    8020: ("display_range", _size),
    9350: ("route_to_fill", "RTF".__eq__),
    9400: ("strategy", str),
    9618: ("max_remove_pct", _size),
    9622: ("discretion", _price),
    9732: ("attributed", "N".__ne__),
}


# Every tag that can bear on an order's side, time in force or instructions.
INSTRUCTION_TAGS: Final = frozenset([*_ORDER_VALUES, 18, 40, 59, 100, 114, 7928, 9303, 9416, 9479]) - {38, 44}


def _values(message: Message, table: dict[int, tuple[str, Callable[[str], Any]]]) -> Terms:
    return {table[tag][0]: table[tag][1](value) for tag, value in message.fields.items() if tag in table}


def _order_terms(message: Message) -> Terms:
    terms = _values(message, _ORDER_VALUES)
    instructions, routing, mtp = message.get(18).split(), message.get(9303) or "R", message.get(7928)
    pegs = [_PEGS[each] for each in instructions if each in _PEGS]
    if len(pegs) != (message.get(40) == "P"):
        raise ValueError("OrdType P and one pegging ExecInst go together")
    if routing[0] not in _ROUTING or routing[1:] not in ("", "D", "L"):
        raise ValueError("RoutingInst is one of B P Q R S X K A, and then perhaps D or L")
    if message.get(114) == "Y" and terms["side"] in ("short", "short_exempt"):
        raise ValueError("the exchange does not locate shares for a short sale")
    terms |= (pegs[0] if pegs else {"kind": _KINDS[message.get(40)]}) | _ROUTING[routing[0]]
    terms |= _DISPLAY.get(message.get(9479), {}) | _RETAIL.get(message.get(9416), {})
    terms |= {"tif": _TIFS[message.get(59)], "iso": "f" in instructions, "lit_only": routing[1:] == "L"}
    if "r" in instructions:
        terms["tif"] = f"late_{terms['tif']}"
    if {"o", "c", "a"}.intersection(instructions):
        terms["strategy"] = "ROOC"
    if routing[0] == "A":
        terms["post_away"] = _DESTINATIONS.get(message.get(100), message.get(100))
    elif terms.get("strategy", "").upper() == "DIRC":
        terms["route_to"] = _DESTINATIONS.get(message.get(100), message.get(100)) or None
    if mtp:
        if mtp[0] not in _MTP or mtp[1:2] not in ("", "F", "M") or len(mtp) > 3:
            raise ValueError("PreventMemberMatch is one of N O B S D d, then F or M, then a group")
        terms |= {
            "mtp": _MTP[mtp[0]],
            "mtp_scope": "firm" if mtp[1:2] == "F" else "member",
            "mtp_group": mtp[2:] or None,
        }
    # Engines often send a zero for a price that does not apply.
    for name in ("discretion", "stop_price", *(() if terms["kind"] in ("limit", "stop_limit") else ("price",))):
        if name in terms and not Decimal(terms[name]):
            del terms[name]
    if terms["kind"] != "rpi" and "peg_offset" in terms and not Decimal(terms["peg_offset"]):
        del terms["peg_offset"]
    return terms


def command_for(message: Message, member: str, venue: str, symbol_of: Callable[[str], str]) -> BaseCommand:
    """For a New Order, Cancel or Cancel/Replace. The last two may leave out the symbol; `symbol_of` finds it."""
    entering = message.type == "D"
    id = message.get(11 if entering else 41)
    symbol = symbol_in(message) or symbol_of(id)
    terms: Terms = {"symbol": symbol, "member": member, "id": id, "venue": venue, "origin": FIX_ORIGIN}
    try:
        if entering:
            return msgspec.convert(terms | _order_terms(message), NewOrder)
        if message.type == "F":
            return msgspec.convert(terms | {"request_id": message.get(11)}, Cancel)
        terms |= _values(message, _VALUES) | {"new_id": message.get(11), "cancel_if_rejected": message.get(9619) == "Y"}
        return msgspec.convert(terms | ({"kind": "market"} if message.get(40) == "1" else {}), Replace)
    except ValueError as error:
        return refusal_for(message, member, venue, symbol, str(error).replace("`$.", "`"))


def refusal_for(message: Message, member: str, venue: str, symbol: str, reason: str) -> Refused:
    entering = message.type == "D"
    return Refused(
        symbol[:64], member, message.get(11 if entering else 41)[:64],
        "order" if entering else "cancel" if message.type == "F" else "replace", reason[:200], "11.9",
        cast(Venue, venue), cast(Marking | None, SIDES.get(message.get(54))), None,
        None if entering else message.get(11)[:64], FIX_ORIGIN,
    )  # fmt: skip
