"""Resting orders that can now trade with each other: within their discretion, or once what blocked them has gone.

A book may stay locked or crossed for hours, with nothing in it free to trade. So a search that finds nothing is not
made again until something that it depended on has changed, and then it visits only the orders that stand a chance.
"""

from typing import final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.matching import execution, plans
from belfry_matcher.engine.pricing.protection import ceiling, executable_limit
from belfry_matcher.engine.state.book import Book, Side, Stalemate
from belfry_matcher.engine.state.ladder import OldestFirst, lowest_rank
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.survey import HIDDEN_TAKER, MARKET_TAKER, TAKER, TAKER_NOT_SHORT, Summary, Wanted
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import DISPLAYED
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.timetable import AFTER_HOURS, EARLY


def uncross(system: System, listing: Listing) -> bool:
    """Let one resting order trade, if any can."""
    if not listing.may_be_crossed:
        return False
    listing.may_be_crossed = False
    for book in listing.books:
        if _reaches(book.bids) or _reaches(book.asks):
            listing.may_be_crossed = True
            if EARLY <= system.session(book) <= AFTER_HOURS and not _is_in_stalemate(book):
                if _take_one(system, book.bids) or _take_one(system, book.asks):
                    book.stalemate = None
                    return True
                book.stalemate = Stalemate(book.bids.furthest_reach(), book.asks.furthest_reach(), _limits(book))
                book.bids.stirred = book.asks.stirred = NO_PRICE
    return False


def _reaches(side: Side) -> bool:
    return side.furthest_reach() >= -side.contra().ladder.best


def _limits(book: Book) -> tuple[i64, i64, i64]:
    return ceiling(book.bids, False, False), ceiling(book.asks, False, False), ceiling(book.asks, True, False)


def _is_in_stalemate(book: Book) -> bool:
    last = book.stalemate
    if last is None or book.bids.stirred >= -last.asks_reach or book.asks.stirred >= -last.bids_reach:
        return False
    return last.limits == _limits(book)


@final
@mypyc_attr(acyclic=True)
class _MayTake(Wanted):
    """Takers that could meet something among the other side's parts, which `contra` sums up."""

    def __init__(self, side: Side, offered: i64) -> None:
        super().__init__(TAKER_NOT_SHORT if ceiling(side, side.sign < 0, False) < offered else TAKER, 0)
        self.offered = offered
        self.ceiling = ceiling(side, False, False)
        self.contra = Summary()
        self.reach: i64 = NO_LIMIT
        # The best displayed price so far in the search, and whether there is any that locks the other side.
        self.shown = offered - 1
        self.locking_display = side.best_shown(offered, None) != NO_PRICE

    def narrow(self, side: Side, price: i64) -> None:
        """No taker from here on is ranked above this price."""
        reach = min(self.ceiling, max(price, side.discretion.best))
        if reach < self.reach:
            self.reach, self.contra = reach, side.contra().ladder.summary(lowest_rank(-reach), None)

    def may_be_in(self, summary: Summary) -> bool:
        # A market order can also meet discretion, which `contra` leaves out.
        if summary.shown > self.shown or summary.marks & MARKET_TAKER:
            return True
        if not summary.marks & self.marks:
            return False
        if summary.largest_taker < self.contra.least_fill or summary.least_taken > self.contra.qty:
            return False
        # 11.13(a)(4)(D): half a tick past a displayed order, time does not matter.
        past_a_display = self.shown >= self.offered or (self.locking_display and summary.marks & HIDDEN_TAKER != 0)
        return past_a_display or summary.newest_taker > self.contra.oldest


def _take_one(system: System, side: Side) -> bool:
    """The first in priority that can trade, and failing that the oldest that can within its discretion."""
    if not _reaches(side):
        return False
    floor = -side.contra().ladder.best
    wanted = _MayTake(side, floor)
    wanted.narrow(side, side.ladder.best)
    part = side.ladder.seek(side.ladder.first(), lowest_rank(floor), wanted)
    while part is not None:
        if part is part.order.front and _takes(system, part.order):
            return True
        if part.queue.priority_class == DISPLAYED and part.order.shown > wanted.shown:
            # 11.13(a)(4)(C): from here on, an order can trade only at a better price than this one shows.
            wanted.shown = part.order.shown
            if wanted.ceiling <= wanted.shown:
                return False
            if side.discretion.best <= wanted.shown:
                floor = wanted.shown + 1
        wanted.narrow(side, part.queue.price)
        part = side.ladder.seek(part.next_in_priority(), lowest_rank(floor), wanted)
    discretionary = OldestFirst(side.discretion.down_to(wanted.shown + 1), wanted)
    while (part := discretionary.next()) is not None:
        if _takes(system, part.order):
            return True
    return False


def _takes(system: System, order: Order) -> bool:
    terms = order.terms
    if terms.would_rather_post:
        return False
    reach = order.ranked if order.reach is None else order.reach.queue.price
    plan = plans.plan(order, executable_limit(order, reach), order.least_fill())
    if not plan.is_worth_doing():
        return False
    execution.execute(system, plan, False)
    return True
