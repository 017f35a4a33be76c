"""An account's orders and fills, as a member is told of them."""

from belfry_runtime.accounts.account import BROKEN, Notice, Ticket
from belfry_schemas.events import RouteFill
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT
from belfry_schemas.packed.words import Kind, Marking, TimeInForce, Venue
from belfry_schemas.prices import price_text
from belfry_schemas.queries import Fill, OpenOrder
from belfry_schemas.times import time_text


def open_orders(tickets: list[Ticket]) -> list[OpenOrder]:
    reader, orders = AcceptedReader(), []
    at_ns, at = 0, ""
    for ticket in tickets:
        first = ticket.entered(reader)
        if first.at != at_ns:
            at_ns, at = first.at, time_text(first.at)
        order = OpenOrder(
            Venue.WORDS[ticket.venue], first.symbol, ticket.id, ticket.order_id, Marking.WORDS[ticket.side],
            Kind.WORDS[first.kind], TimeInForce.WORDS[first.tif],
            None if ticket.price == ABSENT else price_text(ticket.price), ticket.qty, ticket.filled, ticket.leaves, at,
        )  # fmt: skip
        orders.append(order)
    return orders


def fills(notices: list[Notice]) -> list[Fill]:
    return [_fill(notice, notice.ticket) for notice in notices if notice.ticket is not None]


def _fill(notice: Notice, ticket: Ticket) -> Fill:
    event = unpack(notice.event)
    if isinstance(event, RouteFill):
        liquidity, fee, center = "X", None, event.center
    elif notice.is_selling():
        liquidity, fee, center = event.sell_liquidity, event.sell_fee, event.venue
    else:
        liquidity, fee, center = event.buy_liquidity, event.buy_fee, event.venue
    price = price_text(notice.correction) if notice.correction > 0 else event.price
    return Fill(
        event.exec_id, event.at, event.venue, event.symbol, ticket.id, ticket.order_id, Marking.WORDS[ticket.side],
        price, event.qty, liquidity, fee, center, notice.correction == BROKEN,
    )  # fmt: skip
