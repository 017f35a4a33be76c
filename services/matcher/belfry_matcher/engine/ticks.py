"""Minimum price variations (Rule 11.11), on signed prices."""

from typing import Final

from belfry_schemas.prices import CENT, ONE_DOLLAR

# An absent price is worse than any other, and no limit is better than any. Each is the other, negated.
NO_PRICE: Final = -(1 << 58)
NO_LIMIT: Final = 1 << 58
MAX_PRICE: Final = 1_000_000 * ONE_DOLLAR


class Ticks:
    """One step below a threshold price and another from it upward."""

    def __init__(self, small: int, threshold: int, large: int) -> None:
        self.small = small
        self.threshold = threshold
        self.large = large

    def size(self, price: int) -> int:
        return self.small if -self.threshold < price < self.threshold else self.large

    def floor(self, price: int) -> int:
        """The most aggressive valid price that is no more aggressive than this one."""
        return price - price % self.size(price)

    def ceil(self, price: int) -> int:
        return -self.floor(-price)

    def behind(self, price: int) -> int:
        """The next valid price on the passive side: 0.9999 for a bid of 1.00."""
        return self.floor(price - 1)

    def ahead(self, price: int) -> int:
        return self.ceil(price + 1)


STOCK_TICKS: Final = Ticks(CENT // 100, ONE_DOLLAR, CENT)
