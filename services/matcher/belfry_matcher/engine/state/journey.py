"""The routing state of an order: Rule 11.13(b)."""

from typing import final

from mypy_extensions import i64, u8

from belfry_schemas.commands import Cancel, Replace
from belfry_schemas.packed.words import TimeInForce


@final
class Leg:
    """Shares of an order that are at one other trading center."""

    def __init__(self, center: str, price: i64, qty: i64) -> None:
        self.center = center
        self.price = price
        self.qty = qty
        # The price and size that drew it there.
        self.quote: tuple[int, int] = (price, qty)
        self.route_id: i64 = 0
        self.filled: i64 = 0
        self.tif: u8 = TimeInForce.IOC
        self.iso = False
        self.midpoint = False
        self.due_ns: i64 = 0


@final
class Journey:
    def __init__(self) -> None:
        self.legs: dict[str, Leg] = {}
        # The quotes, as price and size, that gave this order nothing.
        self.tried: dict[str, tuple[int, int]] = {}
        # The centers, with no quote to go by, that it has been to in each kind of stage.
        self.visited: list[tuple[int, str]] = []
        self.went_to_quotes = False
        self.reached_limit = False
        self.inaccessible = False
        self.last_auction = ""
        # 11.17(c)(1): what its trades are measured from, until it rests or waits. See `execution.market_before`.
        self.market_before: tuple[i64, i64, i64] | None = None
        # 11.13(b)(5): a cancel or replace waits until the shares are back.
        self.cancel_reason = ""
        self.cancel_rule = ""
        self.cancel: Cancel | None = None
        self.replace: Replace | None = None
