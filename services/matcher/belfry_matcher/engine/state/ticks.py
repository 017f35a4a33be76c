"""Minimum price variations (Rule 11.11), on signed prices."""

from typing import Final, final

from mypy_extensions import i64

from belfry_schemas.prices import CENT, ONE_DOLLAR

# An absent price is worse than any other, and no limit is better than any. Each is the other, negated.
NO_PRICE: Final[i64] = -(1 << 58)
NO_LIMIT: Final[i64] = 1 << 58
MAX_PRICE: Final[i64] = 1_000_000 * ONE_DOLLAR
# Beyond any time, price or count.
NEVER: Final[i64] = (1 << 62) - 1
RPI_STEP: Final[i64] = ONE_DOLLAR // 1000


@final
class Ticks:
    """One step below a threshold price and another from it upward."""

    def __init__(self, small: i64, threshold: i64, large: i64) -> None:
        self.small = small
        self.threshold = threshold
        self.large = large

    def size(self, price: i64) -> i64:
        return self.small if -self.threshold < price < self.threshold else self.large

    def floor(self, price: i64) -> i64:
        """The most aggressive valid price that is no more aggressive than this one."""
        return price - price % self.size(price)

    def ceil(self, price: i64) -> i64:
        return -self.floor(-price)

    def behind(self, price: i64) -> i64:
        """The next valid price on the passive side: 0.9999 for a bid of 1.00."""
        return self.floor(price - 1)

    def ahead(self, price: i64) -> i64:
        return self.ceil(price + 1)


STOCK_TICKS: Final = Ticks(CENT // 100, ONE_DOLLAR, CENT)
SUB_PENNY: Final = Ticks(CENT // 100, ONE_DOLLAR, CENT // 100)


def by_price_tier(price: int, up_to_25: int, up_to_50: int, above: int) -> int:
    return up_to_25 if price <= 25 * ONE_DOLLAR else up_to_50 if price <= 50 * ONE_DOLLAR else above
