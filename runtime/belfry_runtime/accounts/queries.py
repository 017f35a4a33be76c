"""An account's orders and fills, as a member is told of them."""

from belfry_runtime.accounts.fills import BROKEN, Row
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.wire import ABSENT, NO_WORD
from belfry_schemas.packed.words import Kind, Liquidity, Marking, TimeInForce, Venue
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


def fills(rows: list[Row], corrections: dict[tuple[int, int], int]) -> list[Fill]:
    return [_fill(row, corrections.get((row.exec_id, row.order_id), 0)) for row in rows]


def _fill(row: Row, correction: int) -> Fill:
    venue, is_away = Venue.WORDS[row.venue], row.liquidity == NO_WORD
    liquidity = "X" if is_away else Liquidity.WORDS[row.liquidity]
    return Fill(
        row.exec_id, time_text(row.at_ns), venue, row.symbol, row.id, row.order_id, Marking.WORDS[row.side],
        price_text(correction if correction > 0 else row.price), row.qty, liquidity,
        None if is_away else row.fee_text or price_text(row.fee), row.center or venue, correction == BROKEN,
    )  # fmt: skip
