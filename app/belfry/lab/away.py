"""Another trading center, without I/O. It has no book: an order trades with its quote, or with a later one."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from msgspec.structs import replace

from belfry_schemas.commands import AwayQuote, BaseCommand, LastSale
from belfry_schemas.osi import canonical
from belfry_schemas.prices import parse_price


@dataclass
class AwayOrder:
    id: str
    symbol: str
    side: str
    qty: int
    limit: int
    filled: int = 0
    value: int = 0
    cancelled: bool = False

    def average_price(self) -> int:
        return self.value // max(1, self.filled)


class Center:
    def __init__(self, name: str, chance: Random, fade_pct: int, report: Callable[[AwayOrder, int, str], None]) -> None:
        """`report` is told of each change to an order, with the shares and the price if it is a fill."""
        self.name = name
        self._chance, self._fade_pct, self._report = chance, fade_pct, report
        self._quotes: dict[str, AwayQuote] = {}
        self._resting: dict[str, AwayOrder] = {}
        self._news: list[BaseCommand] = []

    def show(self, quote: AwayQuote) -> AwayQuote:
        """Returns what is left of the quote once the resting orders have had their turn."""
        symbol = canonical(quote.symbol)
        self._quotes[symbol] = quote
        for order in [order for order in self._resting.values() if order.symbol == symbol]:
            self._trade(order)
        return self._quotes[symbol]

    def take_news(self) -> list[BaseCommand]:
        """Its trades, and the quotes that they changed, since this was last called."""
        news, self._news = self._news, []
        # A quote may have changed again since.
        return [self._quotes[canonical(each.symbol)] if isinstance(each, AwayQuote) else each for each in news]

    def enter(self, order: AwayOrder, at_midpoint: bool, may_rest: bool) -> None:
        self._resting[order.id] = order
        self._report(order, 0, "")
        if not at_midpoint:
            self._trade(order, self._chance.randrange(100) < self._fade_pct)
        if not may_rest:
            self.cancel(order.id)

    def cancel(self, id: str) -> bool:
        """False if the order was not resting, and so there is no report."""
        order = self._resting.pop(id, None)
        if order is not None:
            order.cancelled = True
            self._report(order, 0, "")
        return order is not None

    def _trade(self, order: AwayOrder, fades: bool = False) -> None:
        quote, (side, sign) = self._quotes.get(order.symbol), ("ask", 1) if order.side == "buy" else ("bid", -1)
        price, shown = getattr(quote, side, None), getattr(quote, f"{side}_qty", 0)
        shown = 100 if shown is None else shown
        if quote is None or price is None or shown <= 0 or sign * (order.limit - parse_price(price)) < 0:
            return
        qty = 0 if fades else min(shown, order.qty - order.filled)
        self._quotes[order.symbol] = replace(quote, at=None, **{f"{side}_qty": 0 if fades else shown - qty})
        self._news.append(quote)
        if qty:
            order.filled += qty
            order.value += qty * parse_price(price)
            if order.filled == order.qty:
                del self._resting[order.id]
            self._news.append(LastSale(order.symbol, self.name, price, qty))
            self._report(order, qty, price)
