"""What Bats' values mean: the one mapping from an order's tags to its terms, for FIX and for BOE."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, Final, TypeVar
from urllib.parse import parse_qsl, urlencode

import msgspec

from belfry_protocols.boe.fields import FIELDS
from belfry_protocols.fix.bats import DICTIONARY, UNNAMED_TAGS, name_of
from belfry_protocols.fix.codec import whole_number
from belfry_protocols.fix.instruments import SIDES, eastern_time
from belfry_schemas.commands import NewOrder
from belfry_schemas.fields import RETAIL_ATTRIBUTION
from belfry_sequencer.entry.seat import Seat

Value = TypeVar("Value")
Terms = dict[str, Any]

KINDS: Final = {"1": "market", "2": "limit", "3": "stop", "4": "stop_limit"}
PEGS: Final[dict[str, Terms]] = {
    "P": {"kind": "market_peg"},
    "R": {"kind": "primary_peg", "hidden": True},
    "Q": {"kind": "market_maker_peg"},
    "d": {"kind": "midpoint_discretionary"},
    "U": {"kind": "supplemental_peg"},
    "M": {"kind": "mid_peg"},
    "m": {"kind": "mid_peg", "idle_when_locked": True},
    "L": {"kind": "alt_mid_peg"},
}
TIFS: Final = {
    "0": "day", "1": "gtc", "2": "open", "3": "ioc", "4": "fok", "5": "gtx", "6": "gtd", "7": "close",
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
    "V": {},
    "S": {},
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
_RETAIL: Final[dict[str, Terms]] = {
    "N": {},
    "R": {"retail": 2},
    "P": {"retail": 1},
    "T": {"kind": "rpi", "hidden": False},
}
MTP: Final = {"N": "mcn", "O": "mco", "B": "mcb", "S": "mcs", "D": "mdc", "d": "mdc"}
CAPACITIES: Final = {
    "A": "agency", "P": "principal", "R": "riskless", "C": "customer", "U": "professional", "F": "firm",
    "B": "broker_dealer", "M": "market_maker", "N": "broker_dealer", "J": "broker_dealer",
}  # fmt: skip
_DESTINATIONS: Final = {
    "A": "AMEX", "B": "BX", "C": "NSX", "I": "IEX", "J": "EDGA", "K": "EDGX", "M": "CHX", "N": "NYSE", "P": "ARCA",
    "Q": "NASDAQ", "X": "PSX", "Y": "BYX", "Z": "BZX",
}  # fmt: skip
_OPTIONS_DESTINATIONS: Final = {
    "A": "ARCA", "U": "AMEX", "E": "ISE", "g": "GEMX", "m": "MRX", "N": "NASDAQ", "S": "BX", "X": "PHLX", "F": "MIAX",
    "P": "PEARL", "D": "EMERALD", "K": "BOX", "W": "CBOE", "H": "C2", "Z": "BZXO", "G": "EDGXO",
}  # fmt: skip
POSITIONS: Final = {"O": "open", "C": "close", "N": None}
_ATTRIBUTIONS: Final = {"N": False, "Y": True, "R": True}
_BOE_NAMES: Final = {field.tag: name for name, field in FIELDS.items() if field.tag}

# IDSource, for a series that was named by its feed symbol.
BY_FEED: Final = {22: "8"}
# These would change the order in a way that Belfry does not offer, unless they have one of the values given.
_UNSUPPORTED: Final[dict[int, tuple[str, ...]]] = {
    15: ("USD",), 63: ("0",), 64: (), 78: ("0",), 152: (), 168: (), 210: (), 336: (), 386: ("0",), 388: (), 389: (),
    423: ("2",), 432: (), 9370: ("0",), 22006: ("N",), 22017: ("R", "A"), 22100: (), 22303: ("E",),
} | dict.fromkeys(UNNAMED_TAGS, ("0", "N"))  # fmt: skip
_LARGEST_SIZE: Final = 10**18
_OTHER_SECURITIES: Final = ("MLEG", "FUT")
# These change nothing, and are only kept with the order.
LABELS: Final = frozenset([22, 58, 65, 109, 116, 440, 5700, 7933, 9324, 9465, 21097, 22003])


class Unreadable(ValueError):
    """The text names the tag."""


def tag_name(tag: int, seat: Seat) -> str:
    return _BOE_NAMES[tag] if seat.is_boe and tag in _BOE_NAMES else name_of(tag)


def chosen(table: dict[str, Value], tags: dict[int, str], tag: int, seat: Seat) -> Value:
    if tags.get(tag, "") not in table:
        raise Unreadable(f"{tag_name(tag, seat)} {'has a value that is not supported' if tag in tags else 'is needed'}")
    return table[tags[tag]]


def size_in(text: str) -> int:
    if (plain := whole_number(text)) >= 0:
        return plain
    number = Decimal(text)
    if abs(number) >= _LARGEST_SIZE:
        raise Unreadable("the size must be from 1 to 999,999")
    if number != int(number):
        raise Unreadable(f"{text} is not a whole number of shares")
    return int(number)


def amount_in(text: str) -> str | None:
    """Engines often send a zero for a price that does not apply."""
    return format(Decimal(text), "f") if Decimal(text) else None


_VALUES: Final[dict[int, tuple[str, Callable[[str], Any]]]] = {
    1: ("account", str),
    99: ("stop_price", amount_in),
    110: ("min_qty", size_in),
    111: ("max_floor", size_in),
    126: ("expire_at", eastern_time),
    211: ("peg_offset", amount_in),
    1462: ("directed_to", str),
    7699: ("group", int),
    8020: ("display_range", size_in),
    9618: ("max_remove_pct", size_in),
    9622: ("discretion", amount_in),
}
_CODED: Final = (18, 40, 47, 54, 59, 77, 100, 114, 115, 167, 439, 7692, 7928, 9303, 9350, 9400, 9416, 9479, 9619, 9732)
# Every FIX tag that can bear on an order, other than its ids, symbol, size and price.
INSTRUCTION_TAGS: Final = frozenset([*_VALUES, *_CODED, *_UNSUPPORTED, *LABELS]) - {22, 58, 65}


def spelled(tags: dict[int, str]) -> str | None:
    """For a command's `tags`."""
    return urlencode([(str(tag), tags[tag]) for tag in sorted(tags) if tag not in (54, 7692, 9619)]) or None


def read_tags(text: str) -> dict[int, str]:
    """Any command may have given them, so those that FIX could not carry are left out."""
    tags = {whole_number(tag): value for tag, value in parse_qsl(text)}
    known = {tag: value for tag, value in tags.items() if tag in DICTIONARY.types or tag in BY_FEED}
    return {tag: value for tag, value in known.items() if tag in BY_FEED or DICTIONARY.can_carry(tag, value)}


def with_defaults(given: dict[int, str], seat: Seat) -> dict[int, str]:
    if seat.port is None:
        return given
    tags = seat.defaults | given
    # A stock's MPID and clearing account may each come in the header or in the body. An option's 439 is a CMTA number.
    tags[115] = given.get(115) or (None if seat.for_options else given.get(439)) or tags[115]
    if 116 in tags:
        tags.setdefault(440, tags[116])
    if tags[9479] == "V":
        tags[9479] = seat.defaults[9479]
    if seat.for_options and tags[40] == "1" and tags[59] == "0":
        tags[59] = "3"
    return tags


def mpid_in(tags: dict[int, str], seat: Seat) -> str | None:
    if seat.port is not None and seat.port.mpids and tags[115] not in seat.port.mpids:
        raise Unreadable(f"{tag_name(115, seat)} is not one of the port's MPIDs")
    return None if seat.port is None or tags[115] == seat.member else tags[115]


def mtp_in(tags: dict[int, str], seat: Seat) -> Terms:
    mtp = tags.get(7928, "")
    if not mtp:
        return {}
    if mtp[0] not in MTP or mtp[1:2] not in ("", "F", "M") or len(mtp) > 3:
        raise Unreadable(f"{tag_name(7928, seat)} is one of N O B S D d, then F or M, then a group")
    scope = "firm" if mtp[1:2] == "F" else "member"
    return {"mtp": MTP[mtp[0]], "mtp_scope": scope, "mtp_group": mtp[2:] or None, "mtp_keeps_qty": mtp[0] == "d"}


def checked(terms: Terms, kind: type[Value]) -> Value:
    try:
        return msgspec.convert(terms, kind)
    except msgspec.ValidationError as error:
        field = str(error).rpartition("`$.")[2].rstrip("`")
        tag = next((tag for tag, (name, _) in _VALUES.items() if name == field), None)
        raise Unreadable(f"{name_of(tag) if tag else field} is too long, or out of range") from None


def order_for(tags: dict[int, str], seat: Seat) -> NewOrder:
    """With stand-ins for its symbol, id and size. `tags` has the port's defaults in it. Raises Unreadable."""
    for tag in tags.keys() & _UNSUPPORTED.keys():
        if tags[tag] not in _UNSUPPORTED[tag]:
            raise Unreadable(f"{tag_name(tag, seat)} is not supported")
    if tags.get(167) in _OTHER_SECURITIES:
        raise Unreadable(f"{tag_name(167, seat)} has a value that is not supported")
    terms = {_VALUES[tag][0]: _VALUES[tag][1](value) for tag, value in tags.items() if tag in _VALUES}
    terms |= {"symbol": "-", "member": seat.member, "id": "-", "qty": 0, "venue": seat.venue, "origin": seat.origin}
    terms |= {"side": chosen(SIDES, tags, 54, seat), "tags": spelled(tags)}
    terms |= _kind(tags, seat) | _routing(tags, seat) | mtp_in(tags, seat) | _parties(tags, seat)
    for tag, table in ((9479, _DISPLAY), (9416, _RETAIL)):
        terms |= chosen(table, tags, tag, seat) if tag in tags else {}
    if terms["kind"] == "rpi" and 211 in tags:
        terms["peg_offset"] = format(Decimal(tags[211]), "f")
    if tags.get(114, "N") != "N" and terms["side"] in ("short", "short_exempt"):
        raise Unreadable("the exchange does not locate shares for a short sale")
    if tags.get(7692, "").strip("SFCG"):
        raise Unreadable(f"{tag_name(7692, seat)} is made of S, F, C and G")
    terms["risk_reset"] = seat.for_options and "S" in tags.get(7692, "")
    if seat.port is not None and seat.port.cancel_on_halt is not None:
        cancels = seat.port.cancel_on_halt
        terms |= {"keep_on_halt": not cancels} if seat.for_options else {"cancel_on_halt": cancels}
    return checked(terms, NewOrder)


def _kind(tags: dict[int, str], seat: Seat) -> Terms:
    instructions = tags.get(18, "").split()
    pegs = [PEGS[each] for each in instructions if each in PEGS]
    if set(instructions) - {*PEGS, "f", "r", "o", "c", "a"}:
        raise Unreadable(f"{tag_name(18, seat)} has a value that is not supported")
    if len(pegs) != (tags.get(40) == "P"):
        raise Unreadable("OrdType P and one pegging ExecInst go together")
    tif = chosen(TIFS, {59: "0"} | tags, 59, seat)
    if "r" in instructions and tif not in ("open", "close"):
        raise Unreadable("ExecInst r needs TimeInForce 2 or 7")
    terms = {"tif": f"late_{tif}" if "r" in instructions else tif, "iso": "f" in instructions}
    return terms | (pegs[0] if pegs else {"kind": chosen(KINDS, tags, 40, seat)})


def _routing(tags: dict[int, str], seat: Seat) -> Terms:
    routing = tags.get(9303, "R")
    if routing[0] not in _ROUTING or routing[1:] not in ("", "D", "L", "S" if seat.for_options else ""):
        raise Unreadable(f"{tag_name(9303, seat)} has a value that is not supported")
    terms: Terms = _ROUTING[routing[0]] | {"lit_only": routing[1:] == "L"}
    # A port always has a strategy, from its defaults if need be, and it is for the orders that route.
    if seat.port is not None and terms["handling"] != "route":
        return terms
    terms["route_to_fill"] = 9350 in tags and chosen({"RTI": False, "RTF": True}, tags, 9350, seat)
    terms["strategy"] = "ROOC" if {"o", "c", "a"}.intersection(tags.get(18, "").split()) else tags.get(9400)
    destinations = _OPTIONS_DESTINATIONS if seat.for_options else _DESTINATIONS
    center = destinations.get(tags.get(100, ""), tags.get(100))
    if routing[0] == "A" or (terms["strategy"] or "").upper() == "DIRC":
        if center is None or len(center) == 1:
            raise Unreadable(f"{tag_name(100, seat)} must name a market")
        terms["post_away" if routing[0] == "A" else "route_to"] = center
    return terms


def _parties(tags: dict[int, str], seat: Seat) -> Terms:
    terms: Terms = {"mpid": mpid_in(tags, seat)}
    if 47 in tags or seat.port is not None:
        terms["capacity"] = chosen(CAPACITIES, tags, 47, seat)
    if 77 in tags:
        terms["position"] = chosen(POSITIONS, tags, 77, seat)
    if seat.port is None or seat.for_options:
        terms["clearing_member"] = tags.get(439)
    if 9732 in tags:
        terms["attributed"] = chosen(_ATTRIBUTIONS, tags, 9732, seat)
    # The feeds show an MPID only if the operator has listed it, so that no member can pass for another.
    is_listed = seat.port is not None and terms["mpid"] in seat.port.mpids
    terms["shown_as"] = RETAIL_ATTRIBUTION if tags.get(9732) == "R" else terms["mpid"] if is_listed else None
    return terms
