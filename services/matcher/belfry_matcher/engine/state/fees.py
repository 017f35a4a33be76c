"""A venue's fee schedule. Rates are millionths of a dollar a share; a negative one is paid out."""

from typing import Final, final

from mypy_extensions import i64, u8

from belfry_matcher.engine.state.terms import number_of
from belfry_schemas.commands import Fee
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Capacity, Liquidity, TimeInForce

# By the paragraph that a trade cites.
_AUCTIONS: Final = {
    "11.23(b)(2)(B)": "open",
    "11.24(b)": "open",
    "11.23(c)(2)(B)": "close",
    "11.23(e)(2)(B)": "close",
    "11.23(d)(2)(C)": "halt",
    "11.24(e)(1)": "halt",
}


@final
class FeeRow:
    """It applies to a side of a trade that has all that it names."""

    def __init__(self, given: Fee) -> None:
        self.given: Final = given
        self.rate: Final[i64] = price_number(given.rate)
        self._auction: Final = given.auction
        self._penny: Final = given.penny
        self._capacity: Final = number_of(given.capacity, Capacity.WORDS)
        self._tif: Final = number_of(given.tif, TimeInForce.WORDS)
        self._liquidity: Final = number_of("C" if given.auction else given.liquidity, Liquidity.WORDS)

    def may_be_for(self, liquidity: u8) -> bool:
        """Auctions are charged only by the rows that name them."""
        return self._liquidity == liquidity or (self._liquidity == NO_WORD and liquidity != Liquidity.C)

    def is_for(self, liquidity: u8, capacity: u8, tif: u8, penny: bool, rule: str) -> bool:
        return (
            self.may_be_for(liquidity)
            and self._capacity in (NO_WORD, capacity)
            and self._tif in (NO_WORD, tif)
            and (self._penny is None or self._penny == penny)
            and (self._auction is None or self._auction == _AUCTIONS.get(rule))
        )

    def is_for_all(self) -> bool:
        return self._capacity == NO_WORD and self._tif == NO_WORD and self._penny is None


def possible_rates(rows: list[FeeRow], liquidity: u8, otherwise: i64) -> list[int]:
    rates: list[int] = []
    for row in rows:
        if row.may_be_for(liquidity):
            rates.append(row.rate)
            if row.is_for_all():
                return rates
    return [*rates, otherwise]
