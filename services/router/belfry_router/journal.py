"""The router's own log. Each decision is here before it is acted on, so nothing is forgotten or done twice."""

from msgspec import Struct

from belfry_runtime.answers import Position
from belfry_schemas.commands import BustRouteFill, SelfHelp, TakeErrorPosition
from belfry_schemas.events import KillSwitchNotice, PriceTest, RiskLimitsCopy, RiskLimitsSet, Route, TradingStatus
from belfry_schemas.records import Versioned


class Sent(Struct, tag="sent"):
    route: Route


class Refused(Struct, tag="refused"):
    route: Route
    reason: str
    inaccessible: bool = False


class Filled(Struct, tag="filled"):
    route: Route
    price: str
    qty: int


class Ended(Struct, tag="ended"):
    route: Route
    reason: str
    # The shares that never filled.
    returned: int


class Recalled(Struct, tag="recalled"):
    route: Route


class Noted(Struct, tag="noted"):
    """Something that later checks depend on."""

    event: TradingStatus | PriceTest | KillSwitchNotice | RiskLimitsSet | RiskLimitsCopy


class Told(Struct, tag="told"):
    """Something that the exchange must hear of, and that changes nothing here."""

    command: BustRouteFill | SelfHelp | TakeErrorPosition
    # What it is the router's answer to, if the same news could come twice.
    news: str = ""


Entry = Sent | Refused | Filled | Ended | Recalled | Noted | Told


class JournalRecord(Versioned):
    # Of two records with one number, the first stands: the second is a retry, or from a router that lost its place.
    number: int
    writer: str
    # Every event up to here has been dealt with, and so have this many of the next answer's.
    position: Position
    events_done: int
    entries: list[Entry]
    # The writer stopped cleanly, so a standby need not wait.
    last: bool = False
