"""The tables of Rule 20.6, by a price. The opening uses them too."""

from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.prices import CENT, ONE_DOLLAR

# In cents: under $2, then up to $5, $10, $20, $50 and $100, and above.
OBVIOUS: Final = (25, 40, 50, 80, 100, 150, 200)
CATASTROPHIC: Final = (50, 100, 150, 200, 250, 300, 400)
WIDE: Final = (75, 125, 150, 250, 300, 450, 600)
_TOPS: Final = (5, 10, 20, 50, 100)


def amount(table: tuple[int, ...], price: i64) -> i64:
    row = 0 if price < 2 * ONE_DOLLAR else 1 + len([top for top in _TOPS if price > top * ONE_DOLLAR])
    return table[row] * CENT


def is_wide(nbbo: tuple[i64, i64]) -> bool:
    """Of a signed NBBO. With no bid, the quote is as wide as its offer."""
    bid, offer = max(nbbo[0], 0), nbbo[1]
    return offer == NO_PRICE or -offer - bid >= amount(WIDE, bid)
