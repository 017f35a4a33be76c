"""What a session is told, before a protocol has spelled it out."""

from __future__ import annotations

from typing import Any, Final, final

from mypy_extensions import i64, u8

from belfry_runtime.accounts.tickets import Ticket, ticket_for
from belfry_schemas.events import Accepted
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import ABSENT, packed_text_at
from belfry_schemas.times import DEFAULT_START_NS, time_text

ACKNOWLEDGED: Final = 0
FILLED: Final = 1
CANCELLED: Final = 2
MODIFIED: Final = 3
RESTATED: Final = 4
CANCEL_PENDING: Final = 5
REPLACE_PENDING: Final = 6
CORRECTED: Final = 7
ORDER_REJECTED: Final = 8
CANCEL_REJECTED: Final = 9
REPLACE_REJECTED: Final = 10
QUOTES_ANSWERED: Final = 11
QUOTES_REJECTED: Final = 12


@final
class Report:
    """One of these serves for every report in turn, so each kind sets all that its writers read."""

    def __init__(self) -> None:
        self.kind: u8 = ACKNOWLEDGED
        self.at_ns: i64 = 0
        # These two tell it from every other report.
        self.partition: i64 = 0
        self.mark = 0
        # The order as the event left it, and as it was accepted. For one that is not known, a stand-in.
        self.ticket = Ticket(b"", 0, 0, 0)
        self.first: Final = AcceptedReader()
        # The id of the cancel or replace that it answers, and the id that the order had.
        self.request_id = ""
        self.previous_id = ""
        self.reason = ""
        self.rule = ""
        # Of a restatement: `L` refilled, `P` re-priced, `R` back from routing, or `W` cut by MTP.
        self.restatement = ""
        # Where it rests, if it does.
        self.working_price: i64 = ABSENT
        self.shown_price: i64 = ABSENT
        # Of a fill, or of its correction. The fee is absent for one that was made at another center.
        self.exec_id: i64 = 0
        self.last_qty: i64 = 0
        self.last_price: i64 = 0
        self.liquidity = ""
        self.fee: i64 = ABSENT
        self.fee_text = ""
        self.center = ""
        self.is_buying = False
        # For the rare kinds.
        self.event: Any = None

    def about(self, kind: u8, at_ns: i64, ticket: Ticket) -> None:
        self.kind, self.at_ns, self.ticket = kind, at_ns, ticket
        self.request_id = self.previous_id = ""
        self.working_price = self.shown_price = ABSENT
        ticket.entered(self.first)

    def packed_tags(self) -> bytes:
        return self.ticket.new_tags or packed_text_at(self.ticket.accepted, self.first.tags_at)


class Writer:
    def write(self, report: Report) -> None:
        raise NotImplementedError

    def write_as_it_is(self, kind: str, body: str) -> None:
        """A FIX report that release 0.1.0 had already spelled out."""

    def waiting_bytes(self) -> int:
        raise NotImplementedError


def stand_in(venue: str, symbol: str, id: str, side: str, qty: int, price: str | None, **more: Any) -> Ticket:
    """For an order that was never accepted, or has been forgotten."""
    about = (0, time_text(DEFAULT_START_NS), venue, symbol, "-", id, more.pop("order_id", 0), "-")
    accepted, reader = pack(Accepted(*about, side, qty, price, **more)), AcceptedReader()
    reader.read(accepted, 0, len(accepted))
    ticket = ticket_for(reader, accepted)
    ticket.leaves = 0
    return ticket
