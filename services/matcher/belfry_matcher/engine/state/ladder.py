"""Price, class and time priority: Rule 11.12(a)(1) and (2).

Each pair of price and priority class has its own queue, a linked list in time order. A ladder keeps its
queues sorted with the best last, where a list is cheapest to change.
"""

from __future__ import annotations

from typing import Final, final

from librt.vecs import pop, vec
from mypy_extensions import i64, mypyc_attr, u8

from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.survey import Summary, Survey, Wanted
from belfry_matcher.engine.state.ticks import NEVER, NO_PRICE
from belfry_schemas.packed.ascending import inserted, place_of

# A rank is a price with room under it for eight classes.
_CLASS_BITS: Final = 3
# How many parts a search passes before it turns to a survey.
PATIENCE: Final = 32
# A survey is dropped once keeping it up has cost as much as building it, and this many changes more.
_SPARE_CHANGES: Final = 1000
# A deeper ladder than this keeps its recent queues to hand, which saves most searches.
_SHALLOW: Final = 16
_SLOTS_PER_QUEUE: Final = 4


def lowest_rank(price: i64) -> i64:
    return ((price - 1) << _CLASS_BITS) + 1


@final
@mypyc_attr(acyclic=True)
class Part:
    """The shares of an order that stand in one queue."""

    def __init__(self, order: Order, qty: i64, queue: Queue) -> None:
        self.order: Final = order
        self.qty = qty
        self.queue: Final = queue
        self.before: Part | None = None
        self.after: Part | None = None

    def next_in_priority(self) -> Part | None:
        return self.queue.first_behind() if self.after is None else self.after


@final
@mypyc_attr(acyclic=True)
class Queue:
    def __init__(self, ladder: Ladder, price: i64, priority_class: u8, rank: i64) -> None:
        self.rank = rank
        self.price = price
        self.priority_class = priority_class
        self.first: Part | None = None
        self.last: Part | None = None
        # No part has a later time. Keeping it here saves a visit to the last order.
        self.newest: i64 = -NEVER
        self.ladder: Final = ladder
        self.worse: Queue | None = None

    def first_behind(self) -> Part | None:
        return None if self.worse is None else self.worse.first

    def parts(self) -> list[Part]:
        parts = []
        part = self.first
        while part is not None:
            parts.append(part)
            part = part.after
        return parts


@final
class Ladder:
    def __init__(self) -> None:
        self.best: i64 = NO_PRICE
        self._survey: Survey | None = None
        self.queues: Final[list[Queue]] = []
        # Their ranks again, side by side in memory, where a search does not miss the cache at each step.
        self._ranks = vec[i64]()
        self._to_hand = vec[Queue | None]()

    def add(self, order: Order, qty: i64, price: i64, priority_class: u8) -> Part:
        rank = (price << _CLASS_BITS) - i64(priority_class)
        queue = self._to_hand[self._slot(rank)] if len(self._to_hand) else None
        if queue is None or queue.rank != rank:
            queue = self._queue(price, priority_class, rank)
        part, before = Part(order, qty, queue), queue.last
        # Nearly always the back, but an order that keeps its time while it moves goes in further up.
        if before is not None and order.stamp < queue.newest:
            before = self._last_ahead_of(order.stamp, before)
            after = queue.first if before is None else before.after
        else:
            queue.newest, after = order.stamp, None
        part.before, part.after = before, after
        if before is None:
            queue.first = part
        else:
            before.after = part
        if after is None:
            queue.last = part
        else:
            after.before = part
        if self._survey is not None and self._is_surveyed(self._survey, part):
            self._survey.add(part)
        return part

    def remove(self, part: Part) -> None:
        if self._survey is not None and self._is_surveyed(self._survey, part):
            self._survey.remove(part)
        queue, before, after = part.queue, part.before, part.after
        if before is None:
            queue.first = after
        else:
            before.after = after
        if after is None:
            queue.last = before
        else:
            after.before = before
        part.before = part.after = None
        if before is None and after is None:
            self._close(queue)

    def touch(self, part: Part) -> None:
        """Something about a part or its order has changed, though not its place."""
        if self._survey is not None and self._is_surveyed(self._survey, part):
            self._survey.touch(part)

    def first(self) -> Part | None:
        return self.queues[-1].first if self.queues else None

    def first_from(self, price: i64) -> Part | None:
        """The first part at this price or worse."""
        index = place_of(self._ranks, lowest_rank(price + 1))
        return self.queues[index - 1].first if index else None

    def first_since(self, queue: Queue, stamp: i64) -> Part | None:
        """The first part of a queue whose time is this or later."""
        if queue.last is None or stamp > queue.newest:
            return None
        before = self._last_ahead_of(stamp, queue.last)
        return queue.first if before is None else before.after

    def down_to(self, price: i64) -> list[Queue]:
        """The queues at this price or better, best first."""
        queues = self.queues[place_of(self._ranks, lowest_rank(price)) :]
        queues.reverse()
        return queues

    def seek(self, start: Part | None, last_rank: i64, wanted: Wanted) -> Part | None:
        """The first part that may be wanted, from `start` to the end of the queue at `last_rank`."""
        part = start
        for _step in range(PATIENCE):
            if part is None or part.queue.rank < last_rank:
                return None
            if wanted.may_be_in(Summary().add_part(part)):
                return part
            part = part.next_in_priority()
        if part is None or part.queue.rank < last_rank:
            return None
        return self._surveyed(-(-last_rank >> _CLASS_BITS)).seek(part, last_rank, wanted)

    def summary(self, last_rank: i64, ahead_of: Part | None) -> Summary:
        """Of the parts to the end of the queue at `last_rank`, or as far as `ahead_of` if that is sooner."""
        part, summary = self.first(), Summary()
        for _step in range(PATIENCE):
            if part is None or part is ahead_of or part.queue.rank < last_rank:
                return summary
            summary.add_part(part)
            part = part.next_in_priority()
        survey = self._surveyed(-(-last_rank >> _CLASS_BITS))
        if ahead_of is not None and ahead_of.queue.rank >= last_rank:
            return survey.summary_ahead_of(ahead_of.queue.rank, ahead_of.order.stamp)
        return survey.summary_ahead_of(last_rank, NEVER)

    def _last_ahead_of(self, stamp: i64, last: Part) -> Part | None:
        queue = last.queue
        part: Part | None = last
        for _step in range(PATIENCE):
            if part is None or part.order.stamp < stamp:
                return part
            part = part.before
        part = self._surveyed(queue.price).last_ahead_of(queue.rank, stamp)
        return part if part is not None and part.queue is queue else None

    def _surveyed(self, price: i64) -> Survey:
        survey = self._survey = self._survey or Survey()
        survey.changes_unused = 0
        if price < survey.floor:
            part = self.first_from(survey.floor - 1)
            while part is not None and part.queue.price >= price:
                survey.add(part)
                part = part.next_in_priority()
            survey.floor = price
        return survey

    def _is_surveyed(self, survey: Survey, part: Part) -> bool:
        if part.queue.price < survey.floor:
            return False
        survey.changes_unused += 1
        if survey.changes_unused > survey.size + _SPARE_CHANGES:
            self._survey = None
        return self._survey is not None

    def _slot(self, rank: i64) -> i64:
        # A cent is 2^4 times an odd number, so neighbouring prices take different slots.
        return (rank >> _CLASS_BITS + 4 ^ rank) & len(self._to_hand) - 1

    def _queue(self, price: i64, priority_class: u8, rank: i64) -> Queue:
        queues, index = self.queues, place_of(self._ranks, rank)
        if index < len(self._ranks) and self._ranks[index] == rank:
            queue = queues[index]
        else:
            queue = Queue(self, price, priority_class, rank)
            queue.worse = queues[index - 1] if index else None
            if index < len(queues):
                queues[index].worse = queue
            queues.insert(index, queue)
            self._ranks = inserted(self._ranks, index, rank)
            self.best = max(self.best, price)
            if len(queues) > max(_SHALLOW, len(self._to_hand) // 2):
                self._to_hand = vec[Queue | None]([None] * max(_SHALLOW * _SLOTS_PER_QUEUE, 2 * len(self._to_hand)))
        if len(self._to_hand):
            self._to_hand[self._slot(rank)] = queue
        return queue

    def _close(self, queue: Queue) -> None:
        queues, index = self.queues, place_of(self._ranks, queue.rank)
        queues.pop(index)
        self._ranks = pop(self._ranks, index)[0]
        if index < len(queues):
            queues[index].worse = queue.worse
        else:
            self.best = NO_PRICE if queue.worse is None else queue.worse.price
        queue.worse = None
        if len(self._to_hand) and self._to_hand[self._slot(queue.rank)] is queue:
            self._to_hand[self._slot(queue.rank)] = None


@final
class OldestFirst:
    """The parts of several queues that may be wanted, merged by time."""

    def __init__(self, queues: list[Queue], wanted: Wanted) -> None:
        self._wanted = wanted
        self._heads = [part for queue in queues if (part := queue.ladder.seek(queue.first, queue.rank, wanted))]

    def next(self) -> Part | None:
        heads = self._heads
        if not heads:
            return None
        oldest = 0
        for place in range(1, len(heads)):
            if heads[place].order.stamp < heads[oldest].order.stamp:
                oldest = place
        part = heads[oldest]
        after = part.queue.ladder.seek(part.after, part.queue.rank, self._wanted)
        if after is None:
            heads.pop(oldest)
        else:
            heads[oldest] = after
        return part
