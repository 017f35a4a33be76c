"""A partition's latest trades, kept for review under Rules 11.17 and 20.6."""

from __future__ import annotations

from bisect import bisect_left
from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.packed.wire import NO_TEXT

# How many can be reviewed.
REVIEWABLE_TRADES: Final = 250_000


@final
@mypyc_attr(acyclic=True)
class Execution:
    def __init__(self, exec_id: i64, at_ns: i64, venue: u8, symbol: str, price: i64, qty: i64) -> None:
        self.exec_id = exec_id
        self.at_ns = at_ns
        self.symbol = symbol
        self.price = price
        self.qty = qty
        # Each side's member, packed id and order id.
        self.buyer: tuple[str, bytes, i64] = ("", NO_TEXT, 0)
        self.seller: tuple[str, bytes, i64] = ("", NO_TEXT, 0)
        # The consolidated last sale that it is measured from, and the one just before it if that may be another.
        # If that one was made here, `sale_before` is its execution id, negated, since it may yet be broken.
        self.reference: i64 = 0
        self.sale_before: i64 = 0
        self.stocks: i64 = 1
        # For an option: the NBBO before it, and each side's limit if that side is a Customer.
        self.nbbo: tuple[i64, i64] = (NO_PRICE, NO_PRICE)
        self.customer_limits: tuple[i64, i64] = (NO_PRICE, NO_PRICE)
        self.venue = venue
        self.regular_hours = False
        self.catastrophic = False

    @property
    def buy_member(self) -> str:
        return self.buyer[0]

    @property
    def sell_member(self) -> str:
        return self.seller[0]


@final
class Executions:
    def __init__(self) -> None:
        # By execution id. A list, since adding to a dict of this size costs as much as the trade.
        self.latest: list[Execution] = []
        self.filed: dict[int, Execution] = {}

    def add(self, execution: Execution) -> None:
        self.latest.append(execution)
        if len(self.latest) > REVIEWABLE_TRADES + REVIEWABLE_TRADES // 10:
            del self.latest[:-REVIEWABLE_TRADES]

    def find(self, exec_id: i64) -> Execution | None:
        index = self._index(exec_id)
        return self.filed.get(exec_id) if index < 0 else self.latest[index]

    def remove(self, exec_id: i64) -> None:
        self.filed.pop(exec_id, None)
        index = self._index(exec_id)
        if index >= 0:
            del self.latest[index]

    def _index(self, exec_id: int) -> int:
        index = bisect_left(self.latest, exec_id, key=_by_id)
        return index if index < len(self.latest) and self.latest[index].exec_id == exec_id else -1


def _by_id(execution: Execution) -> int:
    return execution.exec_id
