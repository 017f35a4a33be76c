"""What the stand-in for the securities information processor knows of one stock today."""

from typing import Final, final

from mypy_extensions import i64

from belfry_schemas.times import SECOND

_WINDOW_S: Final = 300


@final
class ReferencePrice:
    def __init__(self) -> None:
        self.price: i64 = 0
        self.since_ns: i64 = 0
        # The day's first, which chooses the bands' width if there is no previous close.
        self.first: i64 = 0
        # Whether the next sale sets it outright, as an opening or re-opening price does.
        self.awaits_opening = True
        # For each of the last five minutes' seconds that had a sale: the second, the sum of the prices, and how many.
        self.sales: list[tuple[int, int, int]] = []
        self.total = 0
        self.count = 0
        self.due_ns: i64 = 0
        # The last that it gave. Bands from a command stand until these change.
        self.bands: tuple[int, int] | None = None

    def move_to(self, price: i64, now: i64) -> None:
        self.price, self.since_ns, self.first = price, now, self.first or price

    def add_sale(self, price: i64, now: i64) -> None:
        if self.awaits_opening:
            self.awaits_opening = False
            self.sales, self.total, self.count = [], 0, 0
            self.move_to(price, now)
        second, total, count = int(now // SECOND), 0, 0
        if self.sales and self.sales[-1][0] == second:
            second, total, count = self.sales.pop()
        self.sales.append((second, total + int(price), count + 1))
        self.total, self.count = self.total + int(price), self.count + 1

    def mean(self, now: i64) -> i64:
        """Of the last five minutes' sales, whatever their sizes. Zero if there were none."""
        while self.sales and self.sales[0][0] <= now // SECOND - _WINDOW_S:
            oldest = self.sales.pop(0)
            self.total, self.count = self.total - oldest[1], self.count - oldest[2]
        return self.total // self.count if self.count else 0
