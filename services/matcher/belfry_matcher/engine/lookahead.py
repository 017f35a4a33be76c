"""Brings what the next few commands will need into the processor's cache. It changes nothing, and decides nothing.

A cancel follows a chain: its member's table, its order, that order's place in its queue, and the neighbours there. Each
link is a wait for memory, and together they take longer than all the rest. The processor can wait for many at once,
though, if they do not depend on each other. So each loop here follows one link, for a few dozen commands.
"""

from typing import Final, final

from librt.strings import read_u16_le
from librt.vecs import vec
from mypy_extensions import i64, u8

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.national import NationalSide
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import AwayQuote, Cancel, NewOrder, Replace
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.prefetch import prefetch, prefetch_each, prefetch_end
from belfry_schemas.packed.readers import past_instructions
from belfry_schemas.packed.spans import hash_of
from belfry_schemas.packed.wire import GROUP_HEADER_SIZE, HEADER_SIZE, stated_length, template_at, text_end
from belfry_schemas.packed.words import Marking, Venue

_AHEAD: Final = 32
# With more listings than this, their books no longer stay in the cache by themselves.
_FEW_LISTINGS: Final = 8
_VENUES: Final = len(Venue.WORDS)


@final
class _Command:
    """As much as is known of one so far."""

    def __init__(self) -> None:
        self.template: i64 = 0
        self.venue: u8 = 0
        self.side: u8 = 0
        self.names_hash: i64 = 0
        self.id_hash: i64 = 0
        self.owner: Participant | None = None


@final
class Lookahead:
    def __init__(self) -> None:
        self._commands: Final = vec[_Command]([_Command() for _ in range(_AHEAD)])
        self._count: i64 = 0
        self._order: Final[i64] = LAYOUTS[NewOrder].template
        self._cancel: Final[i64] = LAYOUTS[Cancel].template
        self._replace: Final[i64] = LAYOUTS[Replace].template
        self._quote: Final[i64] = LAYOUTS[AwayQuote].template
        places = {field.name: HEADER_SIZE + field.offset for field in LAYOUTS[NewOrder].block}
        self._venue_at: Final[i64] = places["venue"]
        self._side_at: Final[i64] = places["side"]
        # The orders that the cancels and replaces seem to name. They are overwritten, so that nothing is allocated.
        self._found: i64 = 0
        self._id_hashes: Final = vec[i64]([0] * _AHEAD)
        self._orders: Final = vec[Order | None]([None] * _AHEAD)
        self._sides: Final = vec[Side | None]([None] * _AHEAD)

    def warm(self, system: System, data: bytes, start: i64) -> i64:
        """Returns where the commands that it has looked at end."""
        end = self._scan(data, start)
        commands, count, has_many = self._commands, self._count, len(system.listings) > _FEW_LISTINGS
        for place in range(count if has_many else 0):
            command = commands[place]
            (system.centers if command.template == self._quote else system.directory).prefetch(command.names_hash)
        for place in range(count):
            command = commands[place]
            directory = system.centers if command.template == self._quote else system.directory
            owner = command.owner = directory.likeliest(command.names_hash)
            if owner is not None:
                owner.prefetch(command.id_hash)
        self._warm_orders()
        if has_many:
            self._warm_listings()
        return end

    def _warm_orders(self) -> None:
        commands, orders = self._commands, self._orders
        found: i64 = 0
        for place in range(self._count):
            command = commands[place]
            order = None if command.owner is None else command.owner.first_at(command.id_hash)
            if order is not None:
                prefetch(order, 4)
                if command.template != self._order:
                    orders[found], self._id_hashes[found] = order, command.id_hash
                    found += 1
        for place in range(found):
            order = orders[place]
            if order is not None and order.id_hash != self._id_hashes[place]:
                order = orders[place] = order.same_slot
                prefetch(order, 4)
            elif order is not None:
                prefetch(order.packed_id, 1)
                prefetch(order.front, 2)
        for place in range(found):
            order = orders[place]
            if order is not None and (front := order.front) is not None:
                prefetch(front.queue, 2)
                prefetch(front.before, 2)
                prefetch(front.after, 2)
        self._found = found

    def _scan(self, data: bytes, start: i64) -> i64:
        """The messages have not been checked, so it trusts nothing, and stops at any that is odd."""
        self._count = 0
        for _step in range(_AHEAD):
            if start > i64(len(data)) - HEADER_SIZE:
                break
            template, end = template_at(data, start), start + stated_length(data, start)
            at = start + HEADER_SIZE + i64(read_u16_le(data, start))
            if end > len(data) or at > end - GROUP_HEADER_SIZE:
                return max(end, start + 1)
            command = self._commands[self._count]
            if template == self._order and start + max(self._venue_at, self._side_at) < end:
                command.venue, command.side = data[start + self._venue_at], data[start + self._side_at]
                at = past_instructions(data, at, end)
            id_at = text_end(data, text_end(data, at, end), end)
            id_end = text_end(data, id_at, end)
            if id_end <= end and (self._order <= template <= self._replace or template == self._quote):
                command.template = template
                command.names_hash = hash_of(data, at, id_at)
                command.id_hash = hash_of(data, id_at, id_end)
                self._count += 1
            start = end
        return start

    def _warm_listings(self) -> None:
        commands, count = self._commands, self._count
        for place in range(count):
            owner = commands[place].owner
            if owner is not None:
                prefetch(owner.symbol_and_member, 1)
                prefetch(owner.member_and_symbol, 1)
                prefetch(owner.listing, 3)
        for place in range(count):
            command = commands[place]
            owner = command.owner
            if owner is not None:
                prefetch(owner.listing.buyers, 3)
                prefetch(owner.listing.sellers, 3)
                if command.template == self._order and i64(command.venue) < _VENUES:
                    owner.listing.prefetch_book(command.venue)
        self._warm_nationals()
        self._warm_sides(self._find_sides())

    def _warm_nationals(self) -> None:
        for link in range(i64(3)):
            for place in range(self._count):
                command = self._commands[place]
                owner = command.owner
                if owner is not None and command.template == self._quote:
                    _warm_national(owner.listing.buyers, link)
                    _warm_national(owner.listing.sellers, link)

    def _find_sides(self) -> i64:
        """Those that orders will join or leave. Returns how many."""
        found: i64 = 0
        for place in range(self._found):
            order = self._orders[place]
            if order is not None:
                prefetch(order.watches, 2)
                prefetch(order.side, 3)
                self._sides[found] = order.side
                found += 1
        for place in range(self._count):
            command = self._commands[place]
            owner = command.owner
            if owner is not None and command.template == self._order and i64(command.venue) < _VENUES:
                book = owner.listing.book_on(command.venue)
                if book is not None:
                    prefetch(book.bids, 3)
                    prefetch(book.asks, 3)
                    self._sides[found] = book.bids if command.side == Marking.BUY else book.asks
                    found += 1
        return found

    def _warm_sides(self, count: i64) -> None:
        for place in range(count):
            side = self._sides[place]
            if side is not None:
                prefetch(side.book, 2)
                prefetch(side.ladder, 2)
                prefetch(side.counted, 2)
        for place in range(count):
            side = self._sides[place]
            if side is not None:
                side.ladder.prefetch()
                if (quotation := side.counted) is not None:
                    quotation.prefetch()
                if place >= self._found:
                    prefetch(side.contra().ladder, 1)
        for place in range(count):
            side = self._sides[place]
            if side is not None:
                prefetch_end(side.ladder.queues)


def _warm_national(national: NationalSide, link: i64) -> None:
    if link == 0:
        prefetch(national.quotes, 1)
        prefetch(national.sides, 1)
        prefetch(national.wires, 1)
    elif link == 1:
        prefetch_end(national.quotes)
        prefetch_end(national.sides)
        prefetch_end(national.wires)
    else:
        prefetch_each(national.quotes, 1)
        prefetch_each(national.sides, 3)
        prefetch_each(national.wires, 1)
