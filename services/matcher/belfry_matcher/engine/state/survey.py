"""Searching a crowded ladder without walking it.

Some orders rest where they cannot trade: behind a minimum, slid, or locked with a Post Only order. A search that had
to pass them one by one would let a book of them stall its partition. So once a search has passed a few dozen, the
ladder builds a survey: a tree over its parts, in priority, in which each node sums up all below it. A search then
skips whole branches. A survey only ever skips what could not be wanted, so it changes no outcome.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr, u64

from belfry_matcher.engine.state.terms import DISPLAYED
from belfry_matcher.engine.state.ticks import NEVER, NO_LIMIT, NO_PRICE
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Capacity, Kind, Marking

if TYPE_CHECKING:
    from belfry_matcher.engine.state.ladder import Part

# What a summary can say that some part is.
SLID: Final = 1
DISCRETIONARY: Final = 2
CUSTOMER: Final = 4
HAS_MTP: Final = 8
# A taker is the part by which a resting order could remove liquidity.
TAKER: Final = 16
HIDDEN_TAKER: Final = 32
MARKET_TAKER: Final = 64
TAKER_NOT_SHORT: Final = 128

_ALL_BITS: Final[u64] = 0xFFFFFFFFFFFFFFFF


@final
@mypyc_attr(acyclic=True)
class Summary:
    """Of any number of parts."""

    def __init__(self) -> None:
        self.marks: i64 = 0
        self.qty: i64 = 0
        self.shown: i64 = NO_PRICE
        self.oldest: i64 = NEVER
        # The fewest shares that would meet any of them.
        self.least_fill: i64 = NEVER
        # Of the takers alone. One that may take what came after it counts as the newest of all.
        self.newest_taker: i64 = -NEVER
        self.largest_taker: i64 = 0
        self.least_taken: i64 = NEVER
        # Of those that are not Customers', which share pro rata.
        self.sharers: i64 = 0
        self.sharers_qty: i64 = 0
        self.largest_sharer: i64 = 0

    def add_part(self, part: Part) -> Summary:
        order, queue = part.order, part.queue
        terms = order.terms
        self.qty += order.leaves if part is order.reach else part.qty
        self.oldest = min(self.oldest, order.stamp)
        self.least_fill = min(self.least_fill, order.least_fill())
        if queue.priority_class == DISPLAYED:
            self.shown = max(self.shown, order.shown)
            self.marks |= SLID if order.shown != queue.price else 0
        self.marks |= (DISCRETIONARY if terms.has_discretion else 0) | (HAS_MTP if terms.mtp != NO_WORD else 0)
        if terms.capacity == Capacity.CUSTOMER:
            self.marks |= CUSTOMER
        else:
            self.sharers += 1
            self.sharers_qty += part.qty
            self.largest_sharer = max(self.largest_sharer, part.qty)
        if part is not order.reserve and not terms.would_rather_post:
            self.marks |= TAKER | (HIDDEN_TAKER if terms.hidden else 0)
            self.marks |= MARKET_TAKER if order.kind == Kind.MARKET else 0
            self.marks |= TAKER_NOT_SHORT if order.marking != Marking.SHORT else 0
            self.newest_taker = NEVER if terms.min_qty or terms.has_discretion else max(self.newest_taker, order.stamp)
            self.largest_taker = max(self.largest_taker, order.leaves)
            self.least_taken = min(self.least_taken, order.least_fill())
        return self

    def add(self, other: Summary) -> None:
        self.marks |= other.marks
        self.qty += other.qty
        self.shown = max(self.shown, other.shown)
        self.oldest = min(self.oldest, other.oldest)
        self.least_fill = min(self.least_fill, other.least_fill)
        self.newest_taker = max(self.newest_taker, other.newest_taker)
        self.largest_taker = max(self.largest_taker, other.largest_taker)
        self.least_taken = min(self.least_taken, other.least_taken)
        self.sharers += other.sharers
        self.sharers_qty += other.sharers_qty
        self.largest_sharer = max(self.largest_sharer, other.largest_sharer)


@mypyc_attr(acyclic=True)
class Wanted:
    """What a search is for: here, parts that have all of these marks, and that this many shares would meet."""

    def __init__(self, marks: i64, qty: i64) -> None:
        self.marks = marks
        self.qty = qty

    def may_be_in(self, summary: Summary) -> bool:
        """It must be true of any summary that takes in a wanted part."""
        return summary.marks & self.marks == self.marks and summary.least_fill <= self.qty


@final
@mypyc_attr(acyclic=True)
class _Node:
    """Of a treap: in priority from `ahead` to `behind`, and a heap by `weight`, which keeps it shallow."""

    def __init__(self, part: Part, weight: u64) -> None:
        self.part = part
        self.rank = part.queue.rank
        self.stamp = part.order.stamp
        self.weight = weight
        self.ahead: _Node | None = None
        self.behind: _Node | None = None
        # Forgotten at each change, and worked out when it is asked for.
        self.known: Summary | None = None

    def is_ahead_of(self, rank: i64, stamp: i64) -> bool:
        return self.rank > rank or (self.rank == rank and self.stamp < stamp)

    def summary(self) -> Summary:
        summary = self.known
        if summary is None:
            summary = self.known = Summary().add_part(self.part)
            if self.ahead is not None:
                summary.add(self.ahead.summary())
            if self.behind is not None:
                summary.add(self.behind.summary())
        return summary


@final
class Survey:
    def __init__(self) -> None:
        # It holds the parts at this price or better, since no search has gone further.
        self.floor: i64 = NO_LIMIT
        self.size: i64 = 0
        self.changes_unused: i64 = 0
        self._root: _Node | None = None
        self._weight: u64 = 1

    def add(self, part: Part) -> None:
        self.size += 1
        self._weight = (self._weight * 6364136223846793005 + 1442695040888963407) & _ALL_BITS
        self._root = _with(self._root, _Node(part, self._weight))

    def remove(self, part: Part) -> None:
        self.size -= 1
        self._root = _without(self._root, part)

    def touch(self, part: Part) -> None:
        node = self._root
        while node is not None:
            node.known = None
            if node.part is part:
                return
            node = node.behind if node.is_ahead_of(part.queue.rank, part.order.stamp) else node.ahead

    def last_ahead_of(self, rank: i64, stamp: i64) -> Part | None:
        node, found = self._root, None
        while node is not None:
            if node.is_ahead_of(rank, stamp):
                found, node = node.part, node.behind
            else:
                node = node.ahead
        return found

    def summary_ahead_of(self, rank: i64, stamp: i64) -> Summary:
        node, summary = self._root, Summary()
        while node is not None:
            if node.is_ahead_of(rank, stamp):
                summary.add_part(node.part)
                if node.ahead is not None:
                    summary.add(node.ahead.summary())
                node = node.behind
            else:
                node = node.ahead
        return summary

    def seek(self, start: Part, last_rank: i64, wanted: Wanted) -> Part | None:
        return _seek(self._root, start.queue.rank, start.order.stamp, last_rank, wanted)


def _with(node: _Node | None, new: _Node) -> _Node:
    if node is None:
        return new
    node.known = None
    if node.is_ahead_of(new.rank, new.stamp):
        child = node.behind = _with(node.behind, new)
        if child.weight <= node.weight:
            return node
        node.behind, child.ahead = child.ahead, node
    else:
        child = node.ahead = _with(node.ahead, new)
        if child.weight <= node.weight:
            return node
        node.ahead, child.behind = child.behind, node
    return child


def _without(node: _Node | None, part: Part) -> _Node | None:
    if node is None:
        raise KeyError(part.order.id)
    if node.part is part:
        return _joined(node.ahead, node.behind)
    node.known = None
    if node.is_ahead_of(part.queue.rank, part.order.stamp):
        node.behind = _without(node.behind, part)
    else:
        node.ahead = _without(node.ahead, part)
    return node


def _joined(ahead: _Node | None, behind: _Node | None) -> _Node | None:
    if ahead is None or behind is None:
        return behind if ahead is None else ahead
    if ahead.weight > behind.weight:
        ahead.known, ahead.behind = None, _joined(ahead.behind, behind)
        return ahead
    behind.known, behind.ahead = None, _joined(ahead, behind.ahead)
    return behind


def _seek(node: _Node | None, rank: i64, stamp: i64, last_rank: i64, wanted: Wanted) -> Part | None:
    while node is not None and wanted.may_be_in(node.summary()):
        if node.rank < last_rank:
            node = node.ahead
            continue
        if not node.is_ahead_of(rank, stamp):
            found = _seek(node.ahead, rank, stamp, last_rank, wanted)
            if found is not None:
                return found
            if wanted.may_be_in(Summary().add_part(node.part)):
                return node.part
        node = node.behind
    return None
