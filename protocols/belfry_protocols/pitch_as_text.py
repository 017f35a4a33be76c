"""One unit's binary PITCH, told again as ASCII PITCH 1.x."""

from decimal import Decimal
from typing import Final

from belfry_protocols import pitch
from belfry_protocols.text_fields import digits
from belfry_protocols.unit_book import Change, Order, UnitBook
from belfry_schemas.feed_ids import base36

# What the Auction Feed needs.
AUCTION_TYPES: Final = (pitch.TIME.code, pitch.AUCTION_UPDATE.code, pitch.AUCTION_SUMMARY.code)
_MIDNIGHT: Final = "00000000"


class Translator:
    def __init__(self) -> None:
        self._book = UnitBook()
        self._stamp = _MIDNIGHT

    def translate(self, message: bytes) -> list[str]:
        cleared = list(self._book.statuses) if message[1] == pitch.UNIT_CLEAR.code else []
        change = self._book.apply(message)
        if change is None:
            return []
        self._stamp = digits(change.time_ns // 1_000_000, 8)
        bodies = [f"s{symbol:<8}" for symbol in cleared] or self._bodies(change, message)
        return [self._stamp + body for body in bodies]

    def image(self) -> list[str]:
        """Each symbol is cleared first, so this can follow anything."""
        bodies = []
        for symbol in self._book.statuses:
            bodies += [f"s{symbol:<8}", self._status(symbol), *map(_add, self._book.queues.get(symbol, {}).values())]
        return [self._stamp + body for body in bodies]

    def overnight(self) -> list[str]:
        """For a new day's session, ahead of Unit Clear: only the orders, which later messages may still name."""
        return [_MIDNIGHT + _add(order) for queue in self._book.queues.values() for order in queue.values()]

    def _status(self, symbol: str) -> str:
        return f"H{symbol:<8}{''.join(self._book.statuses[symbol])}  "

    def _bodies(self, change: Change, message: bytes) -> list[str]:
        kind, order = change.type, change.order
        if order is not None:
            return _of_order(change, order)
        if kind == "trade":
            return [_trade(change, int(pitch.LAYOUTS[message[1]].unpack(message)["order_id"]))]
        if kind == "trade_break":
            return [f"B{_id(change.exec_id)}"]
        if kind == "trading_status":
            return [self._status(change.symbol)]
        if letter := {"auction_update": "I", "auction_summary": "J", "rpi": "R"}.get(kind):
            # These have the same fields in the same order, and every number is ten digits.
            _, *values = pitch.LAYOUTS[message[1]].unpack(message).values()
            return [letter + "".join([v.decode() if isinstance(v, bytes) else digits(int(v), 10) for v in values])]
        return []


def _of_order(change: Change, order: Order) -> list[str]:
    if change.type == "add":
        return [_add(order)]
    if change.type == "executed":
        return [f"E{_id(order.id)}{digits(change.qty, 6)}{_id(change.exec_id)}"]
    cancel = f"X{_id(order.id)}{digits(change.qty, 6)}"
    if change.type == "executed_at":
        # An execution here is always at the order's own price.
        return [cancel, _trade(change, order.id)]
    return [cancel, _add(order)] if change.type == "modify" else [cancel]


def _add(order: Order) -> str:
    terms = f"{_id(order.id)}{order.side}{digits(order.qty, 6)}"
    if len(order.symbol) > 6 or order.mpid:
        return f"d{terms}{order.symbol:<8}{_price(order.price)}Y{order.mpid:<4}"
    return f"A{terms}{order.symbol:<6}{_price(order.price)}Y"


def _trade(change: Change, order_id: int) -> str:
    kind, width = ("r", 8) if len(change.symbol) > 6 else ("P", 6)
    terms = f"{digits(change.qty, 6)}{change.symbol:<{width}}{_price(change.price)}"
    return f"{kind}{_id(order_id)}B{terms}{_id(change.exec_id)}"


def _id(number: int) -> str:
    return base36(number).zfill(12)


def _price(price: Decimal | None) -> str:
    return digits(int((price or 0) * 10_000), 10)
