"""One strategy's place on the floor: its orders go out from here, and its reports come back."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from random import Random
from typing import TYPE_CHECKING, Any, Final

import msgspec
from librt.strings import BytesWriter

from belfry.lab.account import Account
from belfry.lab.notices import PRICES, Fill, Quote, dollars, moment_ns
from belfry.lab.strategy import HOOKS, Strategy
from belfry.lab.tickets import MARKET, Order, Price, checked, form_of, millionths, whole
from belfry_runtime.errors import BadInput
from belfry_schemas import commands
from belfry_schemas import events as ev
from belfry_schemas.commands import BaseCommand
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.osi import canonical
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, packed_text
from belfry_schemas.packed.writers import write_cancel, write_order
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.times import SECOND

if TYPE_CHECKING:
    from belfry.lab.floor import Floor

# What a sequencer takes from a member.
MEMBER_COMMANDS: Final = (
    "order", "cancel", "replace", "quotes", "mass_cancel", "kill_switch", "erroneous_filing", "erroneous_appeal",
    "risk_monitor", "risk_reset", "positions", "exercise", "exercise_advice", "purge", "unlock",
)  # fmt: skip
_LONGEST_WAIT_S: Final = 10**9


class Timer:
    __slots__ = ("action", "period_ns")

    def __init__(self, action: Callable[[], object] | None, period_ns: int) -> None:
        self.action, self.period_ns = action, period_ns

    def cancel(self) -> None:
        self.action = None


class Seat:
    def __init__(self, floor: "Floor", strategy: Strategy, member: str, latency_ns: int, id_prefix: str) -> None:
        self.floor, self.strategy, self.member, self.latency_ns = floor, strategy, member, latency_ns
        self.random = Random(f"{floor.seed} {member}")
        self.account = Account()
        self.open: dict[Order, None] = {}
        self.orders_sent = self.shares_sent = 0
        self.rejections: dict[str, int] = {}
        # If it is a list, every fill is added to it.
        self.fills: list[Fill] | None = None
        given = strategy.symbols
        self.symbols = {canonical(each) for each in ([given] if isinstance(given, str) else given)}
        self.hooks: dict[str, Callable[..., object]] = {
            name: getattr(strategy, name)
            for name in HOOKS
            if getattr(getattr(strategy, name), "__func__", None) is not getattr(Strategy, name)
        }
        self._packed_member, self._id_prefix = packed_text(member), id_prefix
        # An id may be used again before its last order's answer has come.
        self._unanswered: dict[str, list[Order]] = {}
        self._accepted: dict[int, Order] = {}
        self._has_quoted = False
        self._batch: list[bytes] = []
        self._batch_ns = 0
        strategy._belfry_seat = self

    def _post(self, command: bytes) -> None:
        """What is sent at one moment travels together."""
        agenda = self.floor.agenda
        if self._batch and self._batch_ns == agenda.now_ns:
            self._batch.append(command)
        else:
            self._batch, self._batch_ns = [command], agenda.now_ns
            agenda.plan(agenda.now_ns + self.latency_ns, self.floor.arrive, self._batch)

    def enter(self, symbol: str, side: object, qty: int, price: Price | None, fields: dict[str, object]) -> Order:
        if price is MARKET:
            price = None
            fields.setdefault("kind", "market")
        given_id = fields.pop("id", None)
        form = form_of(symbol, side, fields)
        limit = ABSENT if price is None else millionths(price)
        if type(qty) is not int or not 0 < qty < 10**9:
            qty = whole(qty)
        id = f"{self._id_prefix}{self.orders_sent + 1}" if given_id is None else str(given_id).strip()
        if not 0 < len(id) <= 64:
            raise ValueError("field `id`: an id has 1 to 64 characters")
        order = Order(form, id, qty, None if price is None else PRICES[limit])
        self.orders_sent += 1
        self.shares_sent += max(0, qty)
        self.open[order] = None
        self._unanswered.setdefault(id, []).append(order)
        if self.floor.is_recorded and form.venue != "BZX" and form.venue in STOCK_VENUES:
            # It would be a Protected Quotation, and the file's orders would slide away from it.
            self._refuse(order, "order", "a recorded market is on BZX alone", "11.2")
        elif not (self.floor.tick and price is not None and self._refuses_tick(order, "order", limit)):
            out = BytesWriter()
            write_order(
                out, form.packed_symbol, self._packed_member, packed_text(id), form.side_number, qty, limit, NO_TEXT,
                form.venue_number, form.tif_number, ABSENT, NO_TEXT, form.instructions,
            )  # fmt: skip
            self._post(out.getvalue())
        return order

    def _refuses_tick(self, order: Order, command: str, limit: int) -> bool:
        """The engine knows only Rule 11.11's tick, so a wider one is enforced at the door, as a sequencer would."""
        if limit % self.floor.tick == 0 or order.venue in OPTIONS_VENUES:
            return False
        reason = f"the price is not a multiple of this market's tick, {price_text(self.floor.tick)}"
        self._refuse(order, command, reason, "11.11")
        return True

    def _refuse(self, order: Order, command: str, reason: str, rule: str) -> None:
        about = {"symbol": order.symbol, "member": self.member, "id": order.id, "venue": order.venue}
        self._post(pack(checked(about, type="refused", command=command, reason=reason, rule=rule)))

    def _find(self, order: Order | str) -> Order | None:
        if isinstance(order, Order):
            return order if order in self.open else None
        if not isinstance(order, str):
            raise TypeError(f"give an order that `buy` or `sell` returned, or its id, and not {order!r:.60}")
        return next((each for each in reversed(self.open) if each.id == order), None)

    def cancel(self, given: Order | str) -> None:
        order = self._find(given)
        if order is not None and not order.cancelling:
            order.cancelling = True
            out, form = BytesWriter(), order.form
            names = (form.packed_symbol, self._packed_member, packed_text(order.id))
            write_cancel(out, *names, form.venue_number, NO_TEXT, NO_TEXT, ABSENT, NO_TEXT)
            self._post(out.getvalue())

    def cancel_all(self, symbol: str | None) -> None:
        for order in list(self.open):
            if not symbol or symbol == order.symbol:
                self.cancel(order)

    def replace(self, given: Order | str, fields: dict[str, object]) -> None:
        order = self._find(given)
        if order is None:
            return
        command = checked(
            fields, type="replace", symbol=order.symbol, member=self.member, id=order.id, venue=order.venue
        )
        price = getattr(command, "price", None)
        if not (self.floor.tick and price and self._refuses_tick(order, "replace", parse_price(price))):
            self._post(pack(command))

    def send(self, given: BaseCommand | Mapping[str, object]) -> None:
        fields = given if isinstance(given, Mapping) else msgspec.to_builtins(given)
        if fields.get("type") not in MEMBER_COMMANDS:
            raise ValueError(f"a member may not send `{fields.get('type')}`, only {', '.join(MEMBER_COMMANDS)}")
        command = checked(fields, member=self.member)
        if (isinstance(command, commands.KillSwitch) and not command.on) or (
            isinstance(command, commands.RiskReset) and command.symbol is None
        ):
            raise ValueError("only the operator may turn a kill switch off, or reset a firm-wide risk limit")
        if isinstance(command, commands.NewOrder):
            fields = msgspec.to_builtins(command)
            terms = [fields.pop(name, None) for name in ("type", "member", "symbol", "side", "qty", "price")][2:]
            self.enter(terms[0], terms[1], terms[2], terms[3], fields)
            return
        self._has_quoted |= isinstance(command, commands.Quotes)
        self._post(pack(command))

    def timer(self, seconds: float | timedelta, action: Callable[[], object], repeats: bool) -> Timer:
        wait_s = seconds.total_seconds() if isinstance(seconds, timedelta) else seconds
        if not callable(action):
            raise TypeError("a timer takes a function, such as self.requote, without its brackets")
        if not 0 <= wait_s < _LONGEST_WAIT_S or (repeats and wait_s < 1e-6):
            raise ValueError(f"a timer cannot {'repeat every' if repeats else 'wait'} {wait_s} seconds")
        agenda, wait_ns = self.floor.agenda, round(wait_s * SECOND)
        timer = Timer(action, wait_ns if repeats else 0)
        agenda.plan(agenda.now_ns + wait_ns, self._ring, timer)
        return timer

    def _ring(self, timer: Timer) -> None:
        if timer.action is not None:
            if timer.period_ns:
                self.floor.agenda.plan(self.floor.agenda.now_ns + timer.period_ns, self._ring, timer)
            try:
                timer.action()
            except TypeError as error:
                # With no frame of the strategy's in it, the traceback would not say whose mistake this is.
                if error.__traceback__ is not None and error.__traceback__.tb_next is None:
                    raise BadInput(f"a timer's function cannot be called with no arguments: {error}") from None
                raise

    def quote(self, symbol: str) -> Quote:
        seen_ns, quotes = self.floor.agenda.now_ns - self.latency_ns, self.floor.quotes
        for quote in reversed(quotes.get(symbol) or quotes.get(canonical(symbol), [])):
            if quote.at_ns <= seen_ns:
                return quote
        return Quote(symbol, None, 0, None, 0, 0)

    def hear(self, event: Any) -> None:
        """One of its member's events."""
        handle = _HANDLERS.get(type(event))
        if handle is not None:
            handle(self, event)
        if "on_report" in self.hooks:
            self.hooks["on_report"](event)

    def _answered(self, id: str) -> Order | None:
        waiting = self._unanswered.get(id)
        if waiting is not None and len(waiting) == 1:
            del self._unanswered[id]
        return None if waiting is None else waiting.pop(0)

    def _leave(self, order: Order, leaves: int) -> None:
        order.leaves = leaves
        if not leaves:
            self.open.pop(order, None)
            self._accepted.pop(order.order_id, None)

    def _on_accepted(self, event: ev.Accepted) -> None:
        order = self._answered(event.id)
        if order is None and self._has_quoted and event.venue in OPTIONS_VENUES:
            form = form_of(event.symbol, event.side, {"venue": event.venue})
            order = Order(form, event.id, event.qty, PRICES[parse_price(event.price or "0")])
            self.open[order] = None
            self.orders_sent += 1
            self.shares_sent += event.qty
        if order is not None:
            order.order_id, order.queued_at = event.order_id, event.at
            self._accepted[event.order_id] = order

    def _on_rejected(self, event: ev.Rejected) -> None:
        if event.command != "cancel":
            self.rejections[event.reason] = self.rejections.get(event.reason, 0) + 1
        if event.command == "order" and (order := self._answered(event.id or "")):
            self._leave(order, 0)
        elif event.command == "cancel" and (order := self._find(event.id or "")):
            order.cancelling = False

    def _on_cancelled(self, event: ev.Cancelled) -> None:
        if order := self._accepted.get(event.order_id):
            self._leave(order, event.leaves)

    def _on_replaced(self, event: ev.Replaced) -> None:
        if order := self._accepted.get(event.order_id):
            self.shares_sent += max(0, event.qty - order.qty)
            order.id, order.qty, order.price = event.id, event.qty, PRICES[parse_price(event.price or "0")]
            order.queued_at = order.queued_at if event.kept_priority else event.at
            self._leave(order, event.leaves)

    def _on_repriced(self, event: ev.Repriced) -> None:
        if not event.kept_priority and (order := self._accepted.get(event.order_id)):
            order.queued_at = event.at

    def _on_trade(self, event: ev.Trade) -> None:
        if order := self._accepted.get(event.buy_order_id or 0):
            self._fill(order, event, event.venue, event.buy_leaves, event.buy_liquidity, event.buy_fee)
        if order := self._accepted.get(event.sell_order_id or 0):
            self._fill(order, event, event.venue, event.sell_leaves, event.sell_liquidity, event.sell_fee)

    def _on_route_fill(self, event: ev.RouteFill) -> None:
        if order := self._accepted.get(event.order_id):
            self._fill(order, event, event.center, event.leaves, "X", None)

    def _fill(
        self,
        order: Order,
        event: ev.Trade | ev.RouteFill,
        venue: str,
        leaves: int | None,
        liquidity: str | None,
        fee_text: str | None,
    ) -> None:
        price, fee, buying = parse_price(event.price), parse_price(fee_text or "0"), order.form.side == "buy"
        order.filled += event.qty
        self._leave(order, leaves or 0)
        self.account.trade(event.symbol, event.qty if buying else -event.qty, price, fee)
        if self.fills is None and "on_fill" not in self.hooks:
            return
        at_ns = moment_ns(event.at)
        what = (event.symbol, order.id, "buy" if buying else "sell", dollars(price), event.qty, dollars(fee))
        fill = Fill(*what, venue, liquidity or "", at_ns, at_ns - moment_ns(order.queued_at))
        if self.fills is not None:
            self.fills.append(fill)
        if "on_fill" in self.hooks:
            self.hooks["on_fill"](fill)

    def _on_correction(self, event: ev.TradeBreak | ev.TradeAdjusted) -> None:
        """The shares and their price are put right. No event says that a fee is returned, so none is."""
        for sign, member in ((1, event.buy_member), (-1, event.sell_member)):
            if member == self.member and event.symbol in self.account.positions:
                if not getattr(event, "reinstated", False):
                    self.account.trade(event.symbol, -sign * event.qty, parse_price(event.price), 0)
                if isinstance(event, ev.TradeAdjusted):
                    self.account.trade(event.symbol, sign * event.qty, parse_price(event.new_price), 0)

    def _on_route_bust(self, event: ev.RouteBust) -> None:
        if event.symbol in self.account.positions:
            sold_back = -event.qty if event.side == "buy" else event.qty
            self.account.trade(event.symbol, sold_back, parse_price(event.price), 0)


_HANDLERS: Final[dict[type, Callable[[Seat, Any], None]]] = {
    ev.Accepted: Seat._on_accepted,
    ev.Rejected: Seat._on_rejected,
    ev.Cancelled: Seat._on_cancelled,
    ev.Replaced: Seat._on_replaced,
    ev.Repriced: Seat._on_repriced,
    ev.Trade: Seat._on_trade,
    ev.RouteFill: Seat._on_route_fill,
    ev.RouteBust: Seat._on_route_bust,
    ev.TradeBreak: Seat._on_correction,
    ev.TradeAdjusted: Seat._on_correction,
}
