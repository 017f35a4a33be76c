"""The kinds of value that commands and events are made of. Each has a bounded size.

A word is packed as its place in its `Literal`, so a new word goes at the end.
"""

from enum import Enum
from typing import Annotated, Final, Literal, get_args

from msgspec import Meta


class Packed(Enum):
    """Marks text that is a number on the log. JSON takes no notice of it."""

    PRICE = "millionths of a dollar"
    SPELLED_PRICE = "the same, and the text too if the number would not give it back"
    TIME = "nanoseconds since the Unix epoch"
    WHEN = "the same, or since midnight for a time of day"


Price = Annotated[
    str,
    Meta(pattern=r"^-?[0-9]{1,12}(\.[0-9]{1,24})?$", description="Dollars, as decimal text", examples=["10.01"]),
    Packed.SPELLED_PRICE,
]
Time = Annotated[
    str,
    Meta(
        pattern=r"^([0-9]{4}-[0-9]{2}-[0-9]{2}T)?([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?"
        r"(Z|[+-][0-9]{2}:[0-9]{2})?$",
        description="An Eastern time of day, or an ISO date and time",
        examples=["15:30:00"],
    ),
]
When = Annotated[Time, Packed.WHEN]
Name = Annotated[str, Meta(min_length=1, max_length=64)]
Note = Annotated[str, Meta(max_length=200)]
# FIX tags, as `40=2&59=0`. The engine only hands them back, so that an event has all that its report needs.
Tags = Annotated[str, Meta(min_length=1, max_length=2000)]
Group = Annotated[int, Meta(ge=0, le=65_535)]
Limit = Annotated[int, Meta(ge=0, le=10**12)]
Count = Annotated[int, Meta(ge=-(10**18), le=10**18)]

Venue = Literal["BZX", "BYX", "EDGA", "EDGX", "BZXO", "EDGXO"]
STOCK_VENUES: Final = ("BZX", "BYX", "EDGA", "EDGX")
OPTIONS_VENUES: Final = ("BZXO", "EDGXO")
SISTER_VENUES: Final = frozenset(get_args(Venue))
# Bats Trading, the routing broker, is a member of each venue like any other: Rule 2.12.
# Each partition numbers its orders, executions and routes within its own range.
IDS_PER_PARTITION: Final = 10**12
ROUTER_MEMBER: Final = "BTRD"
# What the feeds show in place of a member that asks for a retail attribution.
RETAIL_ATTRIBUTION: Final = "RTAL"
# An `origin` that starts with this is a port, which has order ids of its own.
PORT: Final = "port:"

Marking = Literal["buy", "sell", "short", "short_exempt"]
Kind = Literal[
    "limit",
    "market",
    "stop",
    "stop_limit",
    "primary_peg",
    "market_peg",
    "mid_peg",
    "alt_mid_peg",
    "market_maker_peg",
    "supplemental_peg",
    "rpi",
    "price_improving",
    "midpoint_discretionary",
]
TimeInForce = Literal[
    "day",
    "gtc",
    "gtd",
    "gtx",
    "ioc",
    "fok",
    "rho",
    "pre",
    "ptx",
    "ptd",
    "open",
    "close",
    "late_open",
    "late_close",
    "wait",
]
Handling = Literal["book_only", "post_only", "partial_post_only", "route"]
Slide = Literal["display", "display_multi", "lock_only", "adjust", "adjust_multi", "cancel"]
Mtp = Literal["mcn", "mco", "mdc", "mcb", "mcs"]
Reroute = Literal["aggressive", "super_aggressive"]
Unfilled = Literal["repeat", "cancel", "post", "once_at_limit"]
Capacity = Literal[
    "principal", "agency", "riskless", "customer", "professional", "firm", "broker_dealer", "market_maker"
]
OpenOrClose = Literal["open", "close"]
MtpScope = Literal["member", "firm"]
Direction = Literal["buy", "sell"]
NewKind = Literal["limit", "market", "stop", "stop_limit", "pegged"]
AuctionClass = Literal["open", "close", "halt"]
ProfileName = Literal["bats-2016"]
Liquidity = Literal["A", "AH", "Am", "AE", "R", "C"]
PurgeCause = Literal["requested", "acknowledged_once", "disconnected"]
PURGE_REASONS: Final = {
    "requested": "mass cancel",
    "acknowledged_once": "mass cancel, acknowledged once",
    "disconnected": "disconnected",
}
# The reason of a decrement that leaves the order's `qty` as it was.
LEAVES_ONLY: Final = "match trade prevention, of leaves only"
QuoteOutcome = Literal[
    "refused",
    "new",
    "new_and_traded",
    "changed",
    "changed_and_traded",
    "reduced",
    "unchanged",
    "withdrawn",
    "cannot_post",
    "bad_price",
    "closing_only",
    "risk",
]

# What events are made of. A client reads them all as plain text, so that a new word does not stop an old client.
Dollars = Annotated[str, Packed.PRICE]
Amount = Annotated[str, Packed.SPELLED_PRICE]
Moment = Annotated[str, Packed.TIME]
VenueWord = Annotated[str, Venue]
MarkingWord = Annotated[str, Marking]
KindWord = Annotated[str, Kind]
TimeInForceWord = Annotated[str, TimeInForce]
CapacityWord = Annotated[str, Capacity]
PositionWord = Annotated[str, OpenOrClose]
LiquidityWord = Annotated[str, Liquidity]
QuoteOutcomeWord = Annotated[str, QuoteOutcome]


def port_of(origin: str | None) -> str:
    """Empty text for any other origin."""
    return origin if origin is not None and origin.startswith(PORT) else ""
