"""What each journal entry has the router do: commands for the exchange, and FIX messages for other centers."""

from decimal import Decimal
from typing import Final, cast

from belfry_protocols.fix.codec import Message, timestamp
from belfry_protocols.fix.instruments import SIDE_CODES, SIDES, symbol_fields, symbol_in
from belfry_protocols.fix.session import Fields
from belfry_router.desk import Report
from belfry_router.journal import Ended, Entry, Filled, Noted, Recalled, Refused, Sent, Told
from belfry_runtime.fix_link import real_time_ms
from belfry_schemas.commands import BaseCommand, Cancel, NewOrder, RouteResult
from belfry_schemas.events import Route
from belfry_schemas.fields import ROUTER_MEMBER, SISTER_VENUES, Capacity, Kind, Marking, TimeInForce, Venue
from belfry_schemas.prices import parse_price, price_text

_TIFS: Final = {"day": "0", "open": "2", "ioc": "3", "close": "7"}
_CAPACITIES: Final = {"customer": "C", "professional": "U", "firm": "F", "broker_dealer": "B", "market_maker": "N"}
_ENDINGS: Final = {"2": "filled", "3": "done for the day", "4": "cancelled", "8": "rejected", "C": "expired"}


def commands_for(entry: Entry) -> list[BaseCommand]:
    if isinstance(entry, Noted | Told):
        return [entry.command] if isinstance(entry, Told) else []
    route = entry.route
    if isinstance(entry, Sent | Recalled):
        return [_for_sister(route, isinstance(entry, Sent))] if route.center in SISTER_VENUES else []
    result = RouteResult(route.symbol, route.member, route.id, route.center, 0, venue=cast(Venue, route.venue))
    result.route_id = route.route_id
    if isinstance(entry, Filled):
        result.qty, result.price, result.more, result.side = entry.qty, entry.price, True, cast(Marking, route.side)
    else:
        result.reason = entry.reason[:200]
        result.inaccessible = isinstance(entry, Refused) and entry.inaccessible
    # The fill that completes a route ends it too.
    return [] if isinstance(entry, Ended) and not entry.returned else [result]


def _for_sister(route: Route, sending: bool) -> BaseCommand:
    venue, id = cast(Venue, route.center), str(route.route_id)
    if not sending:
        return Cancel(route.symbol, ROUTER_MEMBER, id, venue)
    kind: Kind = "mid_peg" if route.midpoint else "limit"
    terms = (cast(Marking, route.side), route.qty, route.price, venue, cast(TimeInForce, route.tif), kind)
    return NewOrder(
        route.symbol, ROUTER_MEMBER, id, *terms, capacity=cast(Capacity | None, route.capacity), iso=route.iso
    )


def identity(route: Route) -> Fields:
    return [*symbol_fields(route.symbol), (54, SIDE_CODES[route.side])]


def new_order(route: Route) -> Fields:
    how = [(40, "P"), (18, "M")] if route.midpoint else [(40, "2"), (18, "f" if route.iso else "")]
    terms = [
        (38, str(route.qty)),
        (44, route.price),
        (59, _TIFS[route.tif]),
        (47, _CAPACITIES.get(route.capacity or "", "A")),
    ]
    return [(11, str(route.route_id)), (21, "1"), *identity(route), *how, *terms, (60, timestamp(real_time_ms()))]


def cancel_request(route: Route) -> Fields:
    ids = [(11, f"C{route.route_id}"), (41, str(route.route_id))]
    return [*ids, *identity(route), (38, str(route.qty)), (60, timestamp(real_time_ms()))]


def report_in(message: Message) -> Report:
    """From an Execution Report or a Trade Cancel. Raises ValueError if its numbers make no sense."""
    filled, last_qty = (int(Decimal(message.get(tag) or 0)) for tag in (14, 32))
    average, last = (parse_price(format(Decimal(message.get(tag) or 0), "f")) for tag in (6, 31))
    if not (0 <= filled < 10**9 and 0 <= last_qty < 10**9 and 0 <= min(average, last) <= max(average, last) < 10**15):
        raise ValueError("a size or price is out of range")
    if (last_qty and not last) or (filled and not (average or last)):
        raise ValueError("a fill has no price")
    # A rejected cancel or status request says "rejected" too, and an order that the center has never seen is over.
    end = _ENDINGS.get(message.get(39), "")
    return Report(
        message.get(41) or message.get(11), message.get(17)[:64], symbol_in(message)[:64] or "NONE",
        cast(Marking, SIDES.get(message.get(54), "buy")), filled, price_text(average or last),
        0 if message.get(20) == "3" else last_qty, price_text(last),
        f"{end}: {message.get(58)}" if end and message.get(58) else end, message.get(20) == "1",
    )  # fmt: skip
