"""Which order a request means. The accounts know what has been answered, and this remembers what has not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.tickets import Ticket, is_in
from belfry_schemas.feed_ids import Disguise, from_base36
from belfry_schemas.fields import port_of
from belfry_schemas.osi import MAX_STOCK_SYMBOL
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, packed_text, packed_text_at
from belfry_schemas.packed.words import Venue
from belfry_sequencer.entry.requests import CANCEL, NO_ID, OrderRequest
from belfry_sequencer.entry.seat import Seat

# In place of a symbol that is not known. Any partition can refuse it.
NO_SYMBOL: Final = "NONE"
UNKNOWN: Final = "the member has no such live order on this venue"
AMBIGUOUS: Final = "live orders in several symbols have this id; give the symbol or the OrderID"
_AT_ODDS: Final = "the member has no such live order: the ids and the symbol do not name the same one"
# Nearly every new order's id is new, and so makes no list. It is never changed.
_NO_TICKETS: Final[list[Ticket]] = []


class InDoubt(Exception):
    """It depends on an answer or an account that has not come yet."""


@final
@mypyc_attr(acyclic=True)
class Target:
    """An order, as it will be if all that has been asked of it is granted."""

    def __init__(self, symbol: str, id: str) -> None:
        self.symbol = symbol
        self.id = id
        self.problem = ""
        # If the session knows the order, it has either or both.
        self.ticket: Ticket | None = None
        self.packed_tags = NO_TEXT
        self.has_price = True
        # A replace may be refused, or have to wait, so until it is answered nobody knows what its id names.
        self.is_renamed = False
        # Another with its id, in another symbol.
        self.namesake: Target | None = None


@final
class Finder:
    def __init__(self, seat: Seat, disguise: Disguise, partition_of: Callable[[str], int]) -> None:
        self._door, self._port, self._is_drop = seat.door, port_of(seat.origin), seat.purpose == "drop"
        self._for_options, self._venue = seat.for_options, Venue.WORDS.index(seat.venue)
        self._disguise, self._partition_of = disguise, partition_of
        self._reader = AcceptedReader()
        self._accounts: list[Account] = []
        self._missing: list[int] = []
        # By id, the orders that unanswered requests are about; and those requests' other ids.
        self._unanswered: dict[str, Target] = {}
        self._asked: dict[str, None] = {}
        self._is_renaming = False

    def refresh(self, accounts: list[Account], missing: list[int], all_answered: bool, now_ns: i64) -> None:
        """`missing` are the partitions whose accounts are on their way."""
        self._accounts, self._missing = accounts, missing
        for account in accounts:
            account.door(self._door).keep_to(now_ns)
        if all_answered:
            self._unanswered, self._asked, self._is_renaming = {}, {}, False

    def expect(self, target: Target) -> None:
        other = self._unanswered.get(target.id)
        if other is not target:
            target.namesake = other.namesake if other is not None and other.symbol == target.symbol else other
            self._unanswered[target.id] = target

    def expect_renaming(self, target: Target) -> None:
        self._is_renaming = target.is_renamed = True
        self.expect(target)

    def awaits(self, id: str) -> bool:
        return id in self._unanswered

    def note(self, id: str) -> None:
        self._asked[id] = None

    def was_used(self, request: OrderRequest) -> bool:
        """Whether the session has sent anything with this id today."""
        packed = packed_text(request.id)
        if request.id in self._unanswered or request.id in self._asked:
            return True
        if any(packed in account.door(self._door).named for account in self._accounts):
            return True
        self._require_accounts(request.symbol)
        return False

    def is_taken(self, id: str, symbol: str) -> bool:
        """On a port, an id must differ from every live order's. False if that can be left to the symbol's engine."""
        expected, live = self._unanswered.get(id), self._live(self._named(id, ""), id)
        if expected is None:
            return len(live) > 0
        if (
            expected.is_renamed
            or expected.namesake
            or expected.symbol != symbol
            or not all(is_in(t, symbol) for t in live)
        ):
            raise InDoubt
        return False

    def target_of(self, request: OrderRequest) -> Target:
        """For a cancel or a replace."""
        id, symbol = request.target, request.symbol
        ticket = self._by_order_id(request.order_id) if request.order_id else None
        if ticket is not None:
            return self._confirmed(ticket, id, symbol)
        is_exact, expected = self._is_exact(symbol), self._unanswered.get(id)
        if expected is not None:
            found = self._expected(expected, symbol)
            if found is not None and not found.is_renamed:
                return found
            if found is not None or not is_exact:
                raise InDoubt
        named = self._named(id, symbol)
        live = self._live(named, id)
        if len(live) == 1:
            return self._of(live[0])
        if len(live) > 1:
            return _refused(NO_SYMBOL, id, AMBIGUOUS)
        if is_exact and id and request.kind == CANCEL:
            return Target(symbol, id)
        self._require_accounts(symbol)
        if named:
            return _refused(named[-1].entered(self._reader).symbol, id, UNKNOWN)
        # With its symbol, it may be an order that came by HTTP.
        return Target(symbol, id) if symbol and id else _refused(symbol or NO_SYMBOL, id, UNKNOWN)

    def subjects_of(self, request: OrderRequest) -> list[Ticket]:
        """For a status request, which may give any id that the order or a request about it has had."""
        if self._unanswered:
            raise InDoubt
        ticket = self._by_order_id(request.order_id) if request.order_id else None
        if ticket is not None:
            return [ticket] if not request.symbol or is_in(ticket, request.symbol) else []
        named = self._named(request.id, request.symbol)
        if not named:
            self._require_accounts(request.symbol)
        return self._live(named, request.id) or [each for each in named if each.leaves][-1:] or named[-1:]

    def _is_exact(self, symbol: str) -> bool:
        """An option may be given by its root alone, which may also look like a feed symbol."""
        return len(symbol) > MAX_STOCK_SYMBOL + 2 if self._for_options else len(symbol) > 0

    def _require_accounts(self, symbol: str) -> None:
        if self._missing and (not self._is_exact(symbol) or self._partition_of(symbol) in self._missing):
            raise InDoubt

    def _named(self, id: str, symbol: str) -> list[Ticket]:
        packed, found = packed_text(id), _NO_TICKETS
        for account in self._accounts:
            if packed in account.door(self._door).named:
                found = found + account.named(self._door, packed)
        if symbol and found:
            found = [each for each in found if is_in(each, symbol)]
        return sorted(found, key=_when_entered) if len(found) > 1 else found

    def _live(self, named: list[Ticket], id: str) -> list[Ticket]:
        return [each for each in named if each.leaves and id in (each.id, each.pending_id)] if named else named

    def _expected(self, expected: Target, symbol: str) -> Target | None:
        if not symbol:
            is_alone = all(
                is_in(each, expected.symbol) for each in self._live(self._named(expected.id, ""), expected.id)
            )
            return expected if is_alone and expected.namesake is None else None
        found: Target | None = expected
        while found is not None and found.symbol != symbol:
            found = found.namesake
        return found

    def _by_order_id(self, text: str) -> Ticket | None:
        """Engines fill this tag with all sorts before they know the id, so one that names no order is passed over."""
        number = from_base36(text)
        order_id = int(self._disguise.order_id(number)) or number if number > 0 else 0
        for account in self._accounts if order_id > 0 else ():
            ticket = account.ticket(order_id)
            if ticket is not None and ticket.venue == self._venue:
                # Each order has one id, so a session can learn nothing by trying the other kind.
                is_its_id = (order_id != number) == (ticket.port != "")
                return ticket if is_its_id and (self._is_drop or ticket.port == self._port) else None
        return None

    def _confirmed(self, ticket: Ticket, id: str, symbol: str) -> Target:
        target = self._of(ticket)
        if symbol and not is_in(ticket, symbol):
            return _refused(symbol, id or target.id, _AT_ODDS)
        if self._is_renaming and target.id != id:
            raise InDoubt
        if id and id not in (target.id, ticket.pending_id):
            return _refused(target.symbol, id, _AT_ODDS)
        # The engine goes by the id alone, which another order may have by now.
        return target if ticket.leaves else _refused(target.symbol, target.id, UNKNOWN)

    def _of(self, ticket: Ticket) -> Target:
        first = ticket.entered(self._reader)
        target = Target(first.symbol, ticket.id)
        target.ticket, target.has_price = ticket, ticket.price != ABSENT
        target.packed_tags = ticket.new_tags or packed_text_at(ticket.accepted, first.tags_at)
        return target


def _refused(symbol: str, id: str, problem: str) -> Target:
    target = Target(symbol, id or NO_ID)
    target.problem = problem
    return target


def _when_entered(ticket: Ticket) -> int:
    return ticket.entered_at()
