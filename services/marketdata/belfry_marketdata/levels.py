"""What the market may know about one symbol: displayed size by venue and price, its sales and its state."""

from bisect import bisect_left, insort
from typing import Final, final

DEPTH: Final = 5
# What the time of day lets a symbol do, as Trading Status codes.
SUSPENDED: Final = "S"
OPEN: Final = "T"
# Enough of a day's trades to find the last sale again after breaks.
_SALES_KEPT: Final = 1000


@final
class Levels:
    """One side of one venue. Offers' prices are negated, so the best is always last."""

    def __init__(self) -> None:
        self.prices: list[int] = []
        self.sizes: dict[int, int] = {}
        self.customer_sizes: dict[int, int] = {}

    def change(self, price: int, qty: int, customer: bool) -> None:
        before = self.sizes.get(price, 0)
        if before + qty:
            self.sizes[price] = before + qty
            if not before:
                insort(self.prices, price)
        else:
            del self.sizes[price]
            self.prices.pop(bisect_left(self.prices, price))
        if customer:
            self.customer_sizes[price] = self.customer_sizes.get(price, 0) + qty
            if not self.customer_sizes[price]:
                del self.customer_sizes[price]


@final
class Tape:
    """One venue's trading in a symbol today."""

    def __init__(self) -> None:
        self.volume = 0
        # Of the last trade.
        self.time_ns = 0
        self.price = 0
        self.qty = 0


@final
class SymbolBook:
    def __init__(self, symbol: str, is_option: bool, wire_name: str) -> None:
        self.symbol = symbol
        self.is_option = is_option
        # What the binary feeds call it. Empty if it is too long for them.
        self.wire_name = wire_name
        self.bids: dict[str, Levels] = {}
        self.asks: dict[str, Levels] = {}
        self.underlying = ""
        self.status = "trading"
        self.hours = OPEN
        self.short_sale_restricted = False
        self.closing_only = False
        self.retail_sides: dict[str, bool] = {}
        self.volume = 0
        self.consolidated_volume = 0
        # Execution id and price, oldest first.
        self.sales: list[tuple[int, int]] = []
        self.tapes: dict[str, Tape] = {}

    def tape(self, venue: str) -> Tape:
        tape = self.tapes.get(venue)
        if tape is None:
            tape = self.tapes[venue] = Tape()
        return tape

    def levels(self, venue: str, buying: bool) -> Levels:
        venues = self.bids if buying else self.asks
        levels = venues.get(venue)
        if levels is None:
            levels = venues[venue] = Levels()
        return levels

    def depth(self, buying: bool) -> list[tuple[int, dict[str, int]]]:
        """The five best prices over all venues, each with its size on every venue that has it."""
        venues = self.bids if buying else self.asks
        prices = sorted({price for levels in venues.values() for price in levels.prices[-DEPTH:]}, reverse=True)
        return [
            (abs(price), {venue: levels.sizes[price] for venue, levels in venues.items() if price in levels.sizes})
            for price in prices[:DEPTH]
        ]

    def best(self, buying: bool) -> tuple[int, int]:
        """Price and size over all venues, or zeros."""
        best = qty = 0
        for levels in (self.bids if buying else self.asks).values():
            if levels.prices and (not qty or levels.prices[-1] >= best):
                price = levels.prices[-1]
                best, qty = price, levels.sizes[price] + (qty if price == best else 0)
        return abs(best), qty

    def last_price(self) -> int:
        return self.sales[-1][1] if self.sales else 0

    def record_sale(self, exec_id: int, price: int, qty: int) -> None:
        self.volume += qty
        self.consolidated_volume += qty
        self.sales.append((exec_id, price))
        if len(self.sales) > 2 * _SALES_KEPT:
            del self.sales[:_SALES_KEPT]

    def strike_sale(self, exec_id: int, qty: int) -> None:
        self.volume -= qty
        self.consolidated_volume -= qty
        self.sales = [sale for sale in self.sales if sale[0] != exec_id]

    def restore_sale(self, exec_id: int, price: int, qty: int) -> None:
        self.volume += qty
        self.consolidated_volume += qty
        insort(self.sales, (exec_id, price))

    def retail_code(self) -> bytes:
        buying, selling = self.retail_sides.get("buy", False), self.retail_sides.get("sell", False)
        return b"A" if buying and selling else b"B" if buying else b"S" if selling else b"N"

    def status_code(self) -> bytes:
        return self.hours.encode() if self.status == "trading" else b"H" if self.status == "halted" else b"Q"
