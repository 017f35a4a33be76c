"""Each member's side of the day's trades and corrections, and their totals."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final

from belfry.end_of_day.files import Table
from belfry_schemas.events import BaseEvent, Correction, RouteBust, RouteFill, Trade, TradeAdjusted
from belfry_schemas.osi import CONTRACT_SIZE, parse_osi

SIDES: Final = ("buy", "sell")
_NOTHING: Final = Decimal("0.00")


@dataclass
class _Bill:
    trades: int = 0
    qty: int = 0
    value: Decimal = _NOTHING
    fees: Decimal = _NOTHING
    rebates: Decimal = _NOTHING
    corrections: Decimal = _NOTHING


@dataclass
class _Position:
    bought: int = 0
    sold: int = 0
    cash: Decimal = _NOTHING


def party(event: Trade | Correction, side: str) -> dict[str, Any]:
    own = {name: getattr(event, f"{side}_{name}") for name in ("member", "id", "order_id")}
    return own | {"side": side} | {name: getattr(event, name) for name in ("at", "venue", "symbol", "exec_id")}


def _routed(event: RouteFill | RouteBust) -> dict[str, Any]:
    own = {name: getattr(event, name) for name in ("at", "member", "venue", "symbol", "id", "order_id", "exec_id")}
    return own | {"side": "buy" if event.side == "buy" else "sell"}


def _value(symbol: str, qty: int, price: str) -> Decimal:
    return Decimal(price) * qty * (CONTRACT_SIZE if parse_osi(symbol) else 1)


class Clearing:
    def __init__(self, tables: dict[str, Table]) -> None:
        self._tables = tables
        self._bills: dict[tuple[str, str], _Bill] = defaultdict(_Bill)
        self._positions: dict[tuple[str, str], _Position] = defaultdict(_Position)

    def add(self, event: BaseEvent) -> None:
        if isinstance(event, Trade):
            for side in SIDES:
                fee, liquidity = getattr(event, f"{side}_fee"), getattr(event, f"{side}_liquidity")
                self._trade(party(event, side) | {"liquidity": liquidity, "center": event.venue}, event, fee)
        elif isinstance(event, RouteFill):
            self._trade(_routed(event) | {"liquidity": "X", "center": event.center}, event, None)
        elif isinstance(event, RouteBust):
            self._correct(_routed(event), event, "busted", -event.qty, None, None)

    def correct(self, event: Correction, trade: Trade) -> None:
        """A break gives back the trade's fee, a reinstatement charges it again, and a new price leaves it."""
        kind, sign, new_price = "broken", -1, None
        if isinstance(event, TradeAdjusted):
            kind, sign, new_price = "reinstated" if event.reinstated else "adjusted", event.reinstated, event.new_price
        for side in SIDES:
            fee = _NOTHING + sign * Decimal(getattr(trade, f"{side}_fee") or 0)
            self._correct(party(event, side), event, kind, sign * event.qty, new_price, fee)

    def write_totals(self) -> None:
        for (member, venue), bill in sorted(self._bills.items()):
            net = bill.fees - bill.rebates + bill.corrections
            self._tables["fees"].add(member=member, venue=venue, **vars(bill), net=net)
        for (member, symbol), each in sorted(self._positions.items()):
            self._tables["positions"].add(member=member, symbol=symbol, **vars(each), net=each.bought - each.sold)

    def _trade(self, whose: dict[str, Any], event: Trade | RouteFill, fee: str | None) -> None:
        value, amount = _value(event.symbol, event.qty, event.price), Decimal(fee or 0)
        self._tables["trades"].add(**whose, qty=event.qty, price=event.price, value=value, fee=fee)
        bill = self._count(whose, event.qty, value)
        bill.trades += 1
        bill.fees += max(amount, _NOTHING)
        bill.rebates -= min(amount, _NOTHING)

    def _correct(
        self,
        whose: dict[str, Any],
        event: Correction | RouteBust,
        kind: str,
        qty: int,
        new_price: str | None,
        fee: Decimal | None,
    ) -> None:
        """`qty`, the value and `fee` are changes, so that they add to the trades' own."""
        was = "0" if kind == "reinstated" else event.price
        value = _value(event.symbol, event.qty, new_price or "0") - _value(event.symbol, event.qty, was)
        terms = {"traded_at": event.traded_at, "price": event.price, "new_price": new_price, "rule": event.rule}
        self._tables["corrections"].add(**whose, **terms, kind=kind, qty=qty, value=value, fee=fee)
        self._count(whose, qty, value).corrections += fee or 0

    def _count(self, whose: dict[str, Any], qty: int, value: Decimal) -> _Bill:
        bill, position = self._bills[whose["member"], whose["venue"]], self._positions[whose["member"], whose["symbol"]]
        bill.qty, bill.value = bill.qty + qty, bill.value + value
        if whose["side"] == "buy":
            position.bought, position.cash = position.bought + qty, position.cash - value
        else:
            position.sold, position.cash = position.sold + qty, position.cash + value
        return bill
