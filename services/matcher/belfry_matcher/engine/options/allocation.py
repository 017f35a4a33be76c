"""Sharing an incoming order among the orders at one price on EDGX Options: EDGX Rule 21.8.

One contract may meet a queue of thousands, so nothing here lists the whole queue.
"""

from collections.abc import Iterator
from heapq import heappush, heapreplace
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.state.ladder import Part, Queue
from belfry_matcher.engine.state.order import Order, by_time
from belfry_matcher.engine.state.survey import Summary, Wanted
from belfry_matcher.engine.state.terms import DISPLAYED
from belfry_schemas.packed.words import Capacity

_SMALL_ORDER: Final = 5

Share = tuple[Part, int, str]


@final
class Pool:
    """The parts of one queue that are older than `newest`, less those that have been set apart."""

    def __init__(self, queue: Queue, newest: i64) -> None:
        self.queue = queue
        self._newest = newest
        self._apart: dict[Part, None] = {}
        ladder, too_new = queue.ladder, queue.ladder.first_since(queue, newest)
        through, before = ladder.summary(queue.rank, too_new), ladder.summary(queue.rank + 1, None)
        # Of those that are not Customers'.
        self.count: int = through.sharers - before.sharers
        self.qty: int = through.sharers_qty - before.sharers_qty

    def holds(self, part: Part) -> bool:
        return part.queue is self.queue and part.order.stamp < self._newest and part not in self._apart

    def after(self, part: Part | None, wanted: Wanted) -> Part | None:
        """The next that is wanted, or with None the first."""
        queue = self.queue
        part = queue.ladder.seek(queue.first if part is None else part.after, queue.rank, wanted)
        while part is not None and part in self._apart:
            part = queue.ladder.seek(part.after, queue.rank, wanted)
        return part if part is not None and part.order.stamp < self._newest else None

    def all(self, wanted: Wanted) -> Iterator[Part]:
        part = self.after(None, wanted)
        while part is not None:
            yield part
            part = self.after(part, wanted)

    def set_apart(self, part: Part) -> None:
        self._apart[part] = None
        if part.order.terms.capacity != Capacity.CUSTOMER:
            self.count, self.qty = self.count - 1, self.qty - part.qty


@final
@mypyc_attr(acyclic=True)
class _Larger(Wanted):
    def may_be_in(self, summary: Summary) -> bool:
        return summary.largest_sharer > self.qty


def entitlement(order: Order, pool: Pool, qty: int) -> tuple[list[Part], list[Share]]:
    """The quotes of the market maker that has one, and their shares of the `qty` that the Customers have left."""
    qty = min(qty, pool.qty)
    if not qty:
        return [], []
    quoting, rule = _entitled(order, pool)
    if not quoting:
        return [], []
    quoted = sum([int(part.qty) for part in quoting])
    small = rule == "EDGX 21.8(g)" and order.qty <= _SMALL_ORDER
    percent = 100 if small else 60 if pool.count - len(quoting) == 1 else 40
    # Never less than its pro-rata share, nor than what the others cannot take; never more than it quotes.
    due = min(quoted, max(qty * percent // 100, qty * quoted // pool.qty, qty - (pool.qty - quoted)))
    return quoting, _by_time(quoting, due, rule)


def _by_time(parts: list[Part], qty: int, rule: str) -> list[Share]:
    shares: list[Share] = []
    for part in parts:
        if not qty:
            break
        shares.append((part, min(int(part.qty), qty), rule))
        qty -= shares[-1][1]
    return shares


def _entitled(order: Order, pool: Pool) -> tuple[list[Part], str]:
    """The quotes of the one market maker with an entitlement, if it is at the NBBO: Directed first, then Primary."""
    queue, contra = pool.queue, order.side.contra()
    contract = contra.listing.contract
    if contract is None or queue.priority_class != DISPLAYED or queue.price < contra.national.best():
        return [], ""
    by_receipt = contra.listing.edition.entitlement_needs_registration
    directs = order.terms.capacity == Capacity.CUSTOMER and (order.is_directed or not by_receipt)
    directed = order.terms.directed_to if directs else ""
    for member, rule in ((directed, "EDGX 21.8(f)"), (contract.primary_market_maker, "EDGX 21.8(g)")):
        owner = contra.listing.participants.get(member)
        fronts = [each.front for each in sorted(owner.unsorted_orders() if owner else [], key=by_time)]
        vouched_for = by_receipt and rule == "EDGX 21.8(f)"
        quoting = [part for part in fronts if part is not None and pool.holds(part) and _is_a_quote(part, vouched_for)]
        if quoting:
            return quoting, rule
    return [], ""


def _is_a_quote(part: Part, known_to_be_registered: bool) -> bool:
    order = part.order
    return order.terms.capacity == Capacity.MARKET_MAKER if known_to_be_registered else order.is_market_maker


def pro_rata(pool: Pool, qty: int) -> list[Share]:
    """Whole contracts first; those left over go one each to the largest orders, the earliest of equals first."""
    qty = min(qty, pool.qty)
    if not qty:
        return []
    largest = _largest(pool, qty)
    sizes = [qty * int(part.qty) // pool.qty for part in largest]
    for place in range(qty - sum(sizes)):
        sizes[place] += 1
    in_time = sorted([(int(part.order.stamp), part, size) for part, size in zip(largest, sizes, strict=True) if size])
    return [(part, size, "EDGX 21.8(e)") for _, part, size in in_time]


def _largest(pool: Pool, count: int) -> list[Part]:
    """Largest first. No other can get a contract, since each that does gets at least one."""
    heap: list[tuple[int, int, Part]] = []
    wanted = _Larger(0, 0)
    for part in pool.all(wanted):
        entry = (int(part.qty), -int(part.order.stamp), part)
        if len(heap) < count:
            heappush(heap, entry)
        else:
            heapreplace(heap, entry)
        if len(heap) == count:
            wanted.qty = heap[0][0]
    return [part for _, _, part in sorted(heap, reverse=True)]
