"""One PITCH unit's orders, as its messages leave them."""

from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from belfry_protocols import pitch
from belfry_protocols.binary import COARSE, FINE, Fields
from belfry_schemas.prices import price_text
from belfry_schemas.times import SECOND

_KEEPS_PRIORITY = 2


@dataclass(slots=True)
class Order:
    id: int
    symbol: str
    # B or S.
    side: str
    price: Decimal
    qty: int
    mpid: str = ""


class Change(NamedTuple):
    """What a message did. `qty` is the shares that it added, took off or traded; for a `modify`, the old size."""

    type: str
    # Since midnight, Eastern.
    time_ns: int
    symbol: str = ""
    order: Order | None = None
    qty: int = 0
    price: Decimal | None = None
    exec_id: int = 0


@lru_cache(4096)
def _dollars(price: int) -> Decimal:
    return Decimal(price_text(price))


def _word(fields: Fields, name: str) -> str:
    value = fields.get(name)
    return value.decode("latin-1").rstrip() if isinstance(value, bytes) else ""


class UnitBook:
    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}
        # By symbol and id, in time priority.
        self.queues: dict[str, dict[int, Order]] = {}
        # By symbol, the status letter and the Reg SHO digit. One that is absent is suspended.
        self.statuses: dict[str, tuple[str, str]] = {}
        self._second = 0

    def clear(self) -> None:
        self.orders, self.queues, self.statuses, self._second = {}, {}, {}, 0

    def apply(self, message: bytes) -> Change | None:
        """None for a type that a later version added."""
        layout = pitch.LAYOUTS.get(message[1])
        if layout is None or len(message) < layout.size:
            return None
        kind, fields = layout.name, layout.unpack(message)
        if kind == "time":
            self._second = int(fields["seconds"])
        elif kind == "unit_clear":
            self.clear()
        time_ns, symbol = self._second * SECOND + int(fields.get("offset", 0)), _word(fields, "symbol")
        qty, exec_id = int(fields.get("qty", 0)), int(fields.get("exec_id", 0))
        unit = COARSE if layout.kinds.get("price") == "2c" else FINE
        price = _dollars(int(fields["price"]) * unit) if "price" in fields else None
        if kind == "trading_status":
            self.statuses[symbol] = (_word(fields, "status"), _word(fields, "reg_sho"))
        elif kind == "add" and price is not None:
            added = Order(int(fields["order_id"]), symbol, _word(fields, "side"), price, qty, _word(fields, "mpid"))
            self.orders[added.id] = self.queues.setdefault(symbol, {})[added.id] = added
            return Change(kind, time_ns, symbol, added, qty, price)
        elif kind != "trade" and (order := self.orders.get(int(fields.get("order_id", 0)))):
            qty = self._change(order, kind, fields, price)
            return Change(kind, time_ns, order.symbol, order, qty, order.price if price is None else price, exec_id)
        return Change(kind, time_ns, symbol, None, qty, price, exec_id)

    def _change(self, order: Order, kind: str, fields: Fields, price: Decimal | None) -> int:
        before, queue = order.qty, self.queues[order.symbol]
        qty = int(fields.get("qty", before))
        if kind == "modify" and price is not None:
            order.qty, order.price = qty, price
            qty, goes_last = before, not int(fields["flags"]) & _KEEPS_PRIORITY
        else:
            order.qty = int(fields.get("remaining", before - qty))
            goes_last = order.qty != before - qty
        if order.qty <= 0:
            del self.orders[order.id], queue[order.id]
        elif goes_last:
            queue[order.id] = queue.pop(order.id)
        return qty
