"""The displayed books, rebuilt from events. Only what the market may see ever enters them."""

from bisect import bisect_left, insort

from belfry_schemas.events import Accepted, BaseEvent, Cancelled, Posted, Replaced, Repriced, Route, Trade
from belfry_schemas.prices import parse_price


class Levels:
    """Displayed size by price on one side, over all venues. Offers' prices are negated, so the best is last."""

    def __init__(self) -> None:
        self.prices: list[int] = []
        self.sizes: dict[int, int] = {}

    def change(self, price: int, qty: int) -> None:
        before = self.sizes.get(price, 0)
        if before + qty:
            self.sizes[price] = before + qty
            if not before:
                insort(self.prices, price)
        else:
            del self.sizes[price]
            self.prices.pop(bisect_left(self.prices, price))

    def best(self) -> tuple[int, int]:
        """Price and size, or zeros."""
        return (abs(self.prices[-1]), self.sizes[self.prices[-1]]) if self.prices else (0, 0)


class SymbolBook:
    def __init__(self, symbol: str) -> None:
        self.symbol = symbol
        self.bids = Levels()
        self.asks = Levels()


class Shown:
    def __init__(self, book: SymbolBook, levels: Levels, price: int, qty: int) -> None:
        self.book = book
        self.levels = levels
        self.price = price
        self.qty = qty


class Books:
    def __init__(self) -> None:
        self.symbols: dict[str, SymbolBook] = {}
        self.orders: dict[int, Shown] = {}
        self.changed: dict[str, SymbolBook] = {}

    def apply_all(self, events: list[BaseEvent]) -> None:
        for event in events:
            if type(event) is Accepted:
                if event.shown_qty:
                    self._show(event)
            elif type(event) is Cancelled:
                self._cap(event.order_id, event.leaves)
            elif type(event) is Trade:
                self._take(event.buy_order_id, event.buy_shown)
                self._take(event.sell_order_id, event.sell_shown)
            elif type(event) is Replaced or type(event) is Posted or type(event) is Repriced:
                self._cap(event.order_id, 0)
                if event.shown_qty:
                    self._show(event)
            elif type(event) is Route:
                self._cap(event.order_id, 0)

    def _show(self, event: Accepted | Replaced | Posted | Repriced) -> None:
        symbol = event.symbol
        book = self.symbols.get(symbol)
        if book is None:
            book = self.symbols[symbol] = SymbolBook(symbol)
        price, qty = parse_price(event.shown_price or "0"), event.shown_qty
        shown = Shown(book, book.bids, price, qty) if event.side == "buy" else Shown(book, book.asks, -price, qty)
        self.orders[event.order_id] = shown
        shown.levels.change(shown.price, qty)
        self.changed[symbol] = book

    def _cap(self, order_id: int, most: int) -> None:
        shown = self.orders.get(order_id)
        if shown is not None and shown.qty > most:
            self._take(order_id, shown.qty - most)

    def _take(self, order_id: int | None, qty: int) -> None:
        if qty and order_id is not None:
            shown = self.orders[order_id]
            shown.qty -= qty
            shown.levels.change(shown.price, -qty)
            self.changed[shown.book.symbol] = shown.book
            if not shown.qty:
                del self.orders[order_id]
