"""What the market may know about one symbol: displayed size by venue and price, its sales and its state."""

from bisect import insort
from typing import Final, final

from librt.vecs import pop, vec
from mypy_extensions import i64

from belfry_schemas.packed.ascending import inserted, place_of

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
        # Side by side in two arrays, since a list or a dict of ints waits for memory at every comparison.
        self._prices = vec[i64]()
        self._sizes = vec[i64]()
        self.customer_sizes: dict[int, int] = {}

    def change(self, price: i64, qty: i64, customer: bool) -> None:
        place = place_of(self._prices, price)
        if place == len(self._prices) or self._prices[place] != price:
            self._prices, self._sizes = inserted(self._prices, place, price), inserted(self._sizes, place, qty)
        elif self._sizes[place] + qty:
            self._sizes[place] += qty
        else:
            self._prices, self._sizes = pop(self._prices, place)[0], pop(self._sizes, place)[0]
        if customer:
            self.customer_sizes[price] = self.customer_sizes.get(price, 0) + qty
            if not self.customer_sizes[price]:
                del self.customer_sizes[price]

    def best(self) -> tuple[int, int]:
        """Price and size, or zeros."""
        return (self._prices[-1], self._sizes[-1]) if len(self._prices) else (0, 0)

    def top(self, count: i64) -> dict[int, int]:
        """The size at each of the best prices."""
        end: i64 = len(self._prices)
        return {self._prices[place]: self._sizes[place] for place in range(max(end - count, 0), end)}

    @property
    def sizes(self) -> dict[int, int]:
        """As a snapshot has them."""
        return self.top(len(self._prices))

    @sizes.setter
    def sizes(self, sizes: dict[int, int]) -> None:
        prices = sorted(sizes)
        self._prices, self._sizes = vec[i64](prices), vec[i64]([sizes[price] for price in prices])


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
        sizes: dict[int, dict[str, int]] = {}
        for venue, levels in (self.bids if buying else self.asks).items():
            for price, qty in levels.top(DEPTH).items():
                sizes.setdefault(price, {})[venue] = qty
        return [(abs(price), sizes[price]) for price in sorted(sizes, reverse=True)[:DEPTH]]

    def best(self, buying: bool) -> tuple[int, int]:
        """Price and size over all venues, or zeros."""
        best = qty = 0
        for levels in (self.bids if buying else self.asks).values():
            price, size = levels.best()
            if size and (not qty or price >= best):
                best, qty = price, size + (qty if price == best else 0)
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
