"""Finding a member's order from the bytes of a command, without making an object of any name.

These are hash tables of our own, since a `dict` needs its key as an object, and making one costs as much as matching.
Their order differs in each process, and no event may depend on it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from librt.vecs import vec
from mypy_extensions import i64

from belfry_matcher.engine.state.order import Order
from belfry_schemas.packed.spans import hash_of, is_at
from belfry_schemas.packed.wire import TEXT_HEADER_SIZE, packed_text, text_size

if TYPE_CHECKING:
    from belfry_matcher.engine.state.listing import Listing

_FEWEST_SLOTS: Final = 4


@final
class Participant:
    """One member in one listing, and its live orders there by id."""

    def __init__(self, listing: Listing, member: str) -> None:
        self.listing: Final = listing
        self.member: Final = member
        self.packed_member: Final = packed_text(member)
        # As the two stand in a command, and in an event.
        self.symbol_and_member: Final = listing.packed_symbol + self.packed_member
        self.member_and_symbol: Final = self.packed_member + listing.packed_symbol
        self.names_hash = hash_of(self.symbol_and_member, 0, len(self.symbol_and_member))
        self.same_slot: Participant | None = None
        self.is_enrolled = False
        self.count: i64 = 0
        self._slots = vec[Order | None]([None] * _FEWEST_SLOTS)

    def find(self, data: bytes, at: i64) -> Order | None:
        """By the id that is packed at `at`."""
        end = at + TEXT_HEADER_SIZE + text_size(data, at)
        id_hash = hash_of(data, at, end)
        order = self._slots[id_hash & len(self._slots) - 1]
        while order is not None and not (order.id_hash == id_hash and is_at(order.packed_id, data, at, end)):
            order = order.same_slot
        return order

    def namesakes(self, data: bytes, at: i64) -> list[Order]:
        """Each port has ids of its own, so `find` may give any of several."""
        first = order = self.find(data, at)
        found = []
        while first is not None and order is not None:
            if order.packed_id == first.packed_id:
                found.append(order)
            order = order.same_slot
        return found

    def find_on(self, data: bytes, at: i64, port: str) -> Order | None:
        """With no port, among the orders that came by none."""
        for order in self.namesakes(data, at):
            if order.terms.port == port:
                return order
        return None

    def add(self, order: Order) -> None:
        self.count += 1
        if 3 * self.count > len(self._slots):
            self._resize(2 * len(self._slots))
        order.id_hash = hash_of(order.packed_id, 0, len(order.packed_id))
        self._link(order)

    def _link(self, order: Order) -> None:
        slot = order.id_hash & len(self._slots) - 1
        order.same_slot = self._slots[slot]
        self._slots[slot] = order

    def remove(self, order: Order) -> None:
        slot = order.id_hash & len(self._slots) - 1
        before = self._slots[slot]
        if before is order:
            self._slots[slot] = order.same_slot
        else:
            while before is not None and before.same_slot is not order:
                before = before.same_slot
            if before is None:
                raise KeyError(order.id)
            before.same_slot = order.same_slot
        order.same_slot = None
        self.count -= 1
        # So that listing a member's orders costs what it has, and not what it once had.
        if 32 * (self.count + _FEWEST_SLOTS) < len(self._slots):
            self._resize(len(self._slots) // 4)

    def _resize(self, size: i64) -> None:
        orders = self.unsorted_orders()
        self._slots = vec[Order | None]([None] * size)
        for order in orders:
            self._link(order)

    def unsorted_orders(self) -> list[Order]:
        orders = []
        for first in self._slots:
            order = first
            while order is not None:
                orders.append(order)
                order = order.same_slot
        return orders


@final
class Directory:
    """A partition's participants, by symbol and member."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self._slots = vec[Participant | None]([None] * _FEWEST_SLOTS)

    def find(self, data: bytes, at: i64, end: i64) -> Participant | None:
        names_hash = hash_of(data, at, end)
        found = self._slots[names_hash & len(self._slots) - 1]
        while found is not None and not (
            found.names_hash == names_hash and is_at(found.symbol_and_member, data, at, end)
        ):
            found = found.same_slot
        return found

    def enrol(self, participant: Participant) -> None:
        participant.is_enrolled = True
        participant.listing.participants[participant.member] = participant
        self.add(participant)

    def add(self, participant: Participant) -> None:
        self.count += 1
        if 4 * self.count > len(self._slots):
            self._refill(self._everyone(), 2 * len(self._slots))
        self._link(participant)

    def drop_those_who_have_left(self) -> None:
        staying = [each for each in self._everyone() if each.is_enrolled]
        self.count = len(staying)
        self._refill(staying, len(self._slots))

    def _everyone(self) -> list[Participant]:
        everyone = []
        for first in self._slots:
            each = first
            while each is not None:
                everyone.append(each)
                each = each.same_slot
        return everyone

    def _refill(self, everyone: list[Participant], size: i64) -> None:
        self._slots = vec[Participant | None]([None] * size)
        for each in everyone:
            self._link(each)

    def _link(self, participant: Participant) -> None:
        slot = participant.names_hash & len(self._slots) - 1
        participant.same_slot = self._slots[slot]
        self._slots[slot] = participant
