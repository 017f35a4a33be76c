"""The router's own log. A decision is here before it is acted on, so credit and open routes survive a crash."""

from msgspec import Struct

from belfry_runtime.answers import Position
from belfry_schemas.events import Route
from belfry_schemas.records import Versioned


class Sent(Struct, tag="sent"):
    route: Route


class Refused(Struct, tag="refused"):
    route: Route
    reason: str


class Settled(Struct, tag="settled"):
    """A route is over. Each fill is a price and a size."""

    route: Route
    fills: list[tuple[str, int]]
    reason: str


Entry = Sent | Refused | Settled


class JournalRecord(Versioned):
    # Of two records with one number, the first stands: the second is a retry, or from a router that lost its place.
    number: int
    writer: str
    # Every event up to here has been dealt with, and so have this many of the next answer's.
    position: Position
    entries: list[Entry]
    events_done: int = 0
