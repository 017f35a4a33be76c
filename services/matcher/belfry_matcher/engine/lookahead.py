"""Brings what the next few commands will need into the processor's cache. It changes nothing, and decides nothing.

A cancel follows a chain: its table slot, its order, that order's place in its queue, and the neighbours there. Each
link is a wait for memory, and together they took longer than all the rest. The processor can wait for many at once,
though, if they do not depend on each other. So each loop here follows one link, for a few dozen commands.
"""

from typing import Final, final

from librt.strings import read_u16_le
from librt.vecs import vec
from mypy_extensions import i64

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant, hash_of
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import AwayQuote, Cancel, NewOrder, Replace
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.readers import past_instructions
from belfry_schemas.packed.wire import (
    GROUP_HEADER_SIZE,
    HEADER_SIZE,
    is_ascii,
    stated_length,
    template_at,
    text_at,
    text_end,
)

_AHEAD: Final = 48
# With more listings than this, their books no longer stay in the cache by themselves.
_FEW_LISTINGS: Final = 8
_ORDER: Final[i64] = LAYOUTS[NewOrder].template
_CANCEL: Final[i64] = LAYOUTS[Cancel].template
_REPLACE: Final[i64] = LAYOUTS[Replace].template
_AWAY_QUOTE: Final[i64] = LAYOUTS[AwayQuote].template


@final
class Lookahead:
    def __init__(self) -> None:
        self._owner_hashes, self._id_hashes = vec[i64]([0] * _AHEAD), vec[i64]([0] * _AHEAD)
        self._count: i64 = 0
        self._listings: list[Listing] = []
        # All that is read is added up here, or the compiler would see no need to read it.
        self.sum: i64 = 0

    def warm(self, system: System, data: bytes, start: i64) -> i64:
        """Returns where the commands that it has looked at end."""
        many = len(system.listings) > _FEW_LISTINGS
        end = self._scan(system, data, start, many)
        owners = [system.directory.first_at(self._owner_hashes[place]) for place in range(self._count)]
        orders: list[Order] = []
        for place in range(self._count):
            owner = owners[place]
            order = None if owner is None else owner.first_at(self._id_hashes[place])
            if order is not None:
                orders.append(order)
        self._warm_orders(orders)
        if many:
            self._warm_books(self._listings + [owner.listing for owner in owners if owner is not None], owners)
            self._listings = []
        return end

    def _scan(self, system: System, data: bytes, start: i64, many: bool) -> i64:
        """The messages have not been checked, so it trusts nothing, and stops at any that is odd."""
        self._count = 0
        for _ in range(_AHEAD):
            if start > i64(len(data)) - HEADER_SIZE:
                break
            template, end = template_at(data, start), start + stated_length(data, start)
            at = start + HEADER_SIZE + i64(read_u16_le(data, start))
            if end > len(data) or at > end - GROUP_HEADER_SIZE:
                return max(end, start + 1)
            if template == _ORDER:
                at = past_instructions(data, at, end)
            member_at = text_end(data, at, end)
            if template in (_ORDER, _CANCEL, _REPLACE):
                id_at = text_end(data, member_at, end)
                id_end = text_end(data, id_at, end)
                if id_end <= end:
                    self._owner_hashes[self._count] = hash_of(data, at, id_at)
                    self._id_hashes[self._count] = hash_of(data, id_at, id_end)
                    self._count += 1
            elif many and template == _AWAY_QUOTE and member_at <= end and is_ascii(data, at, member_at):
                listing = system.listings.get(text_at(data, at))
                if listing is not None:
                    self._listings.append(listing)
            start = end
        return start

    def _warm_orders(self, orders: list[Order]) -> None:
        total: i64 = 0
        for order in orders:
            total += order.leaves + order.stamp + order.wait_ends_ns + len(order.packed_id)
            if order.front is not None:
                total += order.front.qty
            if order.same_slot is not None:
                total += order.same_slot.id_hash
        for order in orders:
            front = order.front
            if front is not None:
                total += front.queue.rank
                if front.before is not None:
                    total += front.before.qty
                if front.after is not None:
                    total += front.after.qty
        self.sum = total

    def _warm_books(self, listings: list[Listing], owners: list[Participant | None]) -> None:
        total: i64 = 0
        for owner in owners:
            if owner is not None:
                total += len(owner.symbol_and_member) + len(owner.packed_member)
        for listing in listings:
            total += listing.round_lot + listing.buyers.away + listing.sellers.away + len(listing.packed_symbol)
        sides: list[Side] = []
        for listing in listings:
            sides += listing.buyers.sides
            sides += listing.sellers.sides
        for side in sides:
            total += side.ranked_up_to + side.ladder.best + i64(side.book.venue)
        self.sum += total
