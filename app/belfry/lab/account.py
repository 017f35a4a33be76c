"""What a strategy has bought, sold and paid. Amounts are millionths of a dollar."""

from functools import lru_cache

from belfry_schemas.osi import CONTRACT_SIZE, parse_osi


@lru_cache(maxsize=4096)
def multiplier(symbol: str) -> int:
    return CONTRACT_SIZE if parse_osi(symbol) else 1


class Account:
    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self.cash = 0
        self.fees = 0

    def trade(self, symbol: str, bought: int, price: int, fee: int) -> None:
        """A sale is a negative purchase."""
        self.positions[symbol] = self.positions.get(symbol, 0) + bought
        self.cash -= bought * price * multiplier(symbol) + fee
        self.fees += fee
