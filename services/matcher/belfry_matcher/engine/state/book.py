"""One venue's book for one symbol. It holds orders in priority, and decides nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, u8

from belfry_matcher.engine.state.ladder import PATIENCE, Ladder, Part, Queue, lowest_rank
from belfry_matcher.engine.state.order import IDLE, INCOMING, QUEUED, RESTING, Order
from belfry_matcher.engine.state.quotation import Quotation
from belfry_matcher.engine.state.terms import DISCRETION, DISPLAYED, RESERVE, SUPPLEMENTAL
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.tripwire import Tripwire, disarm
from belfry_matcher.engine.state.venues import VenueRules

if TYPE_CHECKING:
    from belfry_matcher.engine.state.duty import Duty
    from belfry_matcher.engine.state.listing import Listing
    from belfry_matcher.engine.state.national import NationalSide

# Stands in for each ladder that a side has not needed yet, and is never added to.
_UNUSED: Final = Ladder()


@final
class Side:
    """The bids or the offers."""

    def __init__(self, book: Book, listing: Listing, national: NationalSide) -> None:
        self.book: Final = book
        self.listing: Final = listing
        self.national: Final = national
        self.sign = national.sign
        self.ladder: Final = Ladder()
        # Interest that only some incoming orders may meet is kept out of the others' way.
        self.discretion = _UNUSED
        self.supplemental = _UNUSED
        self.retail = _UNUSED
        # Its `quotation`, once that has been asked for.
        self.counted: Quotation | None = None
        # The locking price when `settle` last looked.
        self.last_external: i64 = NO_PRICE
        # The best price at which anything has changed since the book was last found to be in a stalemate.
        self.stirred: i64 = NO_LIMIT
        # No order here is ranked better than this. It is a bound, which saves looking at the ladders.
        self.ranked_up_to: i64 = NO_PRICE
        # For the orders that watch the locking price: see `signals.py`.
        self.wires: list[Tripwire] | None = None
        self.duties: dict[str, Duty] | None = None
        self.idle: dict[int, Order] = {}
        self.retail_liquidity = False
        # Whether it has ever had a MidPoint Discretionary Order.
        self.reaches_the_midpoint = False

    @property
    def name(self) -> str:
        return "buy" if self.sign > 0 else "sell"

    def signed(self, price: i64) -> i64:
        return self.sign * price

    def contra(self) -> Side:
        return self.book.asks if self.sign > 0 else self.book.bids

    def quotation(self) -> Quotation:
        """Counted from the first time it is asked for, which a lone book of limit orders never does."""
        quotation = self.counted
        if quotation is None:
            quotation = self.counted = Quotation(self.listing.round_lot)
            for queue in self.ladder.queues:
                for part in queue.parts() if queue.priority_class == DISPLAYED else []:
                    quotation.change(part.order.shown, part.qty, part.order.terms.pegged)
        return quotation

    def forget_quotation(self) -> None:
        self.counted = None
        self.national.stale = True

    def external(self) -> i64:
        """The price at which an order here would lock another market's Protected Quotation."""
        return -self.national.contra().best_outside(self.book)

    def rest(self, order: Order, ranked: i64, shown: i64, front_qty: i64) -> None:
        terms, listing = order.terms, self.listing
        order.state = RESTING
        order.ranked = ranked
        order.shown = shown
        ladder = self.ladder if terms.priority_class < SUPPLEMENTAL else self._ladder_for(terms.priority_class)
        order.front = ladder.add(order, front_qty, ranked, terms.priority_class)
        if front_qty < order.leaves:
            order.reserve = ladder.add(order, order.leaves - front_qty, ranked, RESERVE)
        if terms.discretion:
            order.reach = self._ladder_for(DISCRETION).add(order, 0, order.limit + terms.discretion, DISCRETION)
        self.ranked_up_to = max(self.ranked_up_to, ranked)
        self._stir(order)
        if shown != NO_PRICE:
            self._show(order, front_qty)
            if self.duties is not None:
                self.offer_for_duty(order)
        if ranked > self.last_external:
            listing.market_moved = True
        if terms.discretion or ranked >= -self.contra().furthest_reach():
            listing.may_be_crossed = True

    def extend(self, order: Order, price: i64) -> None:
        """Give a resting order discretion to this price, or none if it is ranked there already."""
        reach = order.reach
        if reach is not None and reach.queue.price == price:
            return
        self._stir(order)
        if reach is not None:
            self.discretion.remove(reach)
            order.reach = None
        if price > order.ranked:
            order.reach = self._ladder_for(DISCRETION).add(order, 0, price, DISCRETION)
            self._stir(order)
            self.listing.may_be_crossed = self.reaches_the_midpoint = True

    def _ladder_for(self, priority_class: u8) -> Ladder:
        if priority_class == DISCRETION:
            self.discretion = Ladder() if self.discretion is _UNUSED else self.discretion
            return self.discretion
        if priority_class == SUPPLEMENTAL:
            self.supplemental = Ladder() if self.supplemental is _UNUSED else self.supplemental
            return self.supplemental
        self.listing.has_had_rpi = True
        self.retail = Ladder() if self.retail is _UNUSED else self.retail
        return self.retail

    def offer_for_duty(self, order: Order) -> None:
        duty = None if self.duties is None else self.duties.get(order.member)
        if duty is not None:
            duty.note(order)

    def _show(self, order: Order, qty: i64) -> None:
        quotation = self.counted
        if quotation is None:
            return
        best, best_unpegged = quotation.best, quotation.best_unpegged
        if quotation.change(order.shown, qty, order.terms.pegged):
            if quotation.best != best or quotation.best_unpegged != best_unpegged:
                self.national.stale = True
            # Behind the away quote, a price is no part of the NBBO, and matters only if it is crossed.
            if order.shown > min(self.national.away, self.last_external):
                self.listing.market_moved = True

    def _stir(self, order: Order) -> None:
        self.stirred = max(self.stirred, order.ranked)
        reach = order.reach
        if reach is not None:
            self.stirred = max(self.stirred, reach.queue.price)
            self.discretion.touch(reach)

    def touch(self, order: Order) -> None:
        """An order has changed, where it stands, in a way that may let it trade."""
        self._stir(order)
        if order.front is not None:
            order.front.queue.ladder.touch(order.front)

    def lift(self, order: Order) -> None:
        """Take an order off the book, with all its shares."""
        if order.front is not None:
            self.shrink(order.front, order.front.qty)
        if order.reserve is not None:
            self.shrink(order.reserve, order.reserve.qty)
        if order.reach is not None:
            self.discretion.remove(order.reach)
            order.reach = None
        if order.state == IDLE:
            del self.idle[order.order_id]
        elif order.state == QUEUED:
            del self.book.queued[order.order_id]
        disarm(order)
        order.state = INCOMING

    def shrink(self, part: Part, qty: i64) -> None:
        order, queue = part.order, part.queue
        part.qty -= qty
        self._stir(order)
        if queue.priority_class == DISPLAYED:
            self._show(order, -qty)
        if part.qty:
            queue.ladder.touch(part)
            return
        queue.ladder.remove(part)
        if part is order.front:
            order.front = None
        else:
            order.reserve = None

    def reduce(self, order: Order, qty: i64) -> None:
        """Take shares off an order without moving it. Its reserve goes first."""
        order.leaves -= qty
        if order.reserve is not None:
            from_reserve = min(qty, order.reserve.qty)
            self.shrink(order.reserve, from_reserve)
            qty -= from_reserve
        if qty and order.front is not None:
            self.shrink(order.front, qty)

    def best_shown(self, floor: i64, ahead_of: Order | None) -> i64:
        """The best displayed price, odd lots included, if it is at `floor` or better.

        With a displayed order that rests here, only those before it in priority count.
        """
        if self.ladder.best < floor:
            return NO_PRICE
        own = None if ahead_of is None or ahead_of.terms.hidden else ahead_of.front
        part = self.ladder.first()
        best: i64 = NO_PRICE
        # Nothing is shown above its ranked price, so the search ends with the first order that is not slid.
        for _step in range(PATIENCE):
            if part is None or part is own or part.queue.price <= max(best, floor - 1):
                break
            if part.queue.priority_class == DISPLAYED:
                best = max(best, part.order.shown)
                part = part.next_in_priority()
            else:
                part = part.queue.first_behind()
        else:
            best = self.ladder.summary(lowest_rank(floor), own).shown
        return best if best >= floor else NO_PRICE

    def best_ranked(self) -> i64:
        return max(self.ladder.best, max(self.supplemental.best, self.retail.best))

    def furthest_reach(self) -> i64:
        """The best price at which an ordinary order could trade here, counting discretion."""
        return max(self.ladder.best, self.discretion.best)

    def queues_down_to(self, price: i64) -> list[Queue]:
        if self.supplemental.best < price and self.retail.best < price:
            return self.ladder.down_to(price)
        queues = self.ladder.down_to(price) + self.supplemental.down_to(price) + self.retail.down_to(price)
        return sorted(queues, key=_by_rank)

    def orders_down_to(self, price: i64) -> list[Order]:
        """Each order once, by its highest-ranked part."""
        return [
            part.order for queue in self.queues_down_to(price) for part in queue.parts() if part is part.order.front
        ]

    def orders(self) -> list[Order]:
        return self.orders_down_to(NO_PRICE) + list(self.idle.values())


def _by_rank(queue: Queue) -> int:
    return -queue.rank


@final
class Book:
    def __init__(self, listing: Listing, rules: VenueRules) -> None:
        self.listing: Final = listing
        self.rules = rules
        self.venue = rules.venue
        # Orders waiting for a session, an opening or an auction, oldest first.
        self.queued: Final[dict[int, Order]] = {}
        self.stalemate: Stalemate | None = None
        self.bids: Final = Side(self, listing, listing.buyers)
        self.asks: Final = Side(self, listing, listing.sellers)
        self.sides: Final = [self.bids, self.asks]


@final
class Stalemate:
    """A book that is locked or crossed, and in which nothing could trade: each side's reach, and its limits."""

    def __init__(self, bids_reach: i64, asks_reach: i64, limits: tuple[i64, i64, i64]) -> None:
        self.bids_reach = bids_reach
        self.asks_reach = asks_reach
        self.limits = limits
