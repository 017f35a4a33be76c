"""Who a session is: a port, or one of the two FIX sessions that every member has on each venue."""

from typing import Final

from belfry_protocols.boe.fields import FIELDS
from belfry_runtime.accounts.doors import DROP_DOORS, FIX_DOORS
from belfry_runtime.accounts.tickets import FIX_ORIGIN
from belfry_schemas.fields import OPTIONS_VENUES, PORT, Venue
from belfry_schemas.packed.words import Venue as VenueNumber
from belfry_schemas.ports import Port
from belfry_sequencer.entry.key import Key

# The fields that a port may have defaults for, by their names in lower case.
DEFAULTABLE: Final = {
    name.lower(): FIELDS[name].tag
    for name in (
        "AttributedQuote", "Capacity", "DisplayIndicator", "ExecInst", "ExtExecInst", "PreventMatch",
        "RouteDeliveryMethod", "RoutingInst", "RoutStrategy",
    )
}  # fmt: skip
_STOCK_DEFAULTS: Final = {40: "2", 59: "0", 9303: "R", 9350: "RTI", 9400: "ROUT", 9416: "N", 9479: "S", 9732: "N"}
_DEFAULTS: Final = {
    "BZXO": {40: "2", 59: "0", 9303: "RS", 9350: "RTI", 9400: "SWPA", 9479: "S"},
    "EDGXO": {40: "2", 59: "0", 9303: "RS", 9350: "RTI", 9400: "SWPA", 9479: "P"},
}


class Seat:
    def __init__(self, member: str, venue: Venue, drop_copy: bool, name: str = "", port: Port | None = None) -> None:
        self.member = member
        self.venue = venue
        self.name = name
        self.port = port
        self.key = Key(member, venue, drop_copy, name)
        self.purpose = port.purpose if port else "drop" if drop_copy else "orders"
        self.is_boe = port is not None and port.protocol == "boe"
        self.for_options = venue in OPTIONS_VENUES
        self.origin = PORT + name if name else FIX_ORIGIN
        number = VenueNumber.WORDS.index(venue)
        if drop_copy:
            self.door = f"{DROP_DOORS[number]}/{name}" if name else DROP_DOORS[number]
        else:
            self.door = self.origin if name else FIX_DOORS[number]
        # For the tags that an order leaves out.
        self.defaults: dict[int, str] = {}
        if port is not None:
            own = {DEFAULTABLE[plain_name(field)]: value for field, value in port.defaults.items()}
            self.defaults = _DEFAULTS.get(venue, _STOCK_DEFAULTS) | own | {115: (*port.mpids, member)[0]}

    def cancels_on_disconnect(self) -> str:
        """A port's setting: `all`, `continuous`, `day` or `none`."""
        if self.port is None or self.purpose in ("drop", "purge") or self.port.cancel_on_disconnect is False:
            return "none"
        chosen = self.port.cancel_on_disconnect
        return chosen if isinstance(chosen, str) else "all" if self.for_options else "continuous"


def plain_name(field: str) -> str:
    return field.replace("_", "").lower()


def seat_of(name: str, port: Port) -> Seat:
    return Seat(port.member, port.venue, port.purpose == "drop", name, port)
