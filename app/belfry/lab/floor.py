"""The strategies in a market, and the wires to them.

The floor knows no exchange. Whoever runs it passes in market data and events, and each reaches a strategy one latency
later. A strategy's commands come out, one latency after it sends them. So one floor serves virtual and real time.
"""

from collections.abc import Callable, Iterable
from typing import Any, Final

from belfry.lab import notices
from belfry.lab.agenda import Agenda
from belfry.lab.seat import Seat
from belfry.lab.strategy import HOOKS, Strategy
from belfry_schemas import events as ev
from belfry_schemas.commands import AwayQuote
from belfry_schemas.osi import canonical
from belfry_schemas.prices import parse_price
from belfry_schemas.visibility import members_of, own_side

_QUOTES_KEPT: Final = 256


class Floor:
    def __init__(self, agenda: Agenda, exchange: Callable[[bytes], object], seed: object) -> None:
        """`exchange` takes packed commands."""
        self.agenda, self.seed, self._exchange = agenda, seed, exchange
        # In millionths of a dollar, if it is wider than the rulebook's.
        self.tick = 0
        # Whether the market is one venue's recorded data, played on BZX.
        self.is_recorded = False
        self.seats: dict[str, Seat] = {}
        self.listeners: dict[str, list[Seat]] = {hook: [] for hook in HOOKS}
        # By symbol: those that may not have reached everyone, and the one before.
        self.quotes: dict[str, list[notices.Quote]] = {}
        self._slowest_ns = 0

    def seat(self, strategy: Strategy, member: str, latency_ns: int, id_prefix: str = "") -> Seat:
        seat = self.seats[member] = Seat(self, strategy, member, latency_ns, id_prefix or f"{member}-")
        for hook in seat.hooks:
            self.listeners[hook].append(seat)
        self._slowest_ns = max(self._slowest_ns, latency_ns)
        return seat

    def start(self) -> None:
        for seat in self.listeners["on_start"]:
            seat.hooks["on_start"]()

    def drain(self, with_orders: bool) -> None:
        """Deliver the reports that are on their way, and forget the timers and the market data."""
        for at_ns, _, action, argument in self.agenda.clear():
            if getattr(action, "__func__", None) is Seat.hear or (with_orders and action == self.arrive):
                self.agenda.now_ns = max(at_ns, self.agenda.now_ns)
                action(argument)

    def finish(self) -> None:
        """Each account is whole by the time that its strategy is told."""
        self.drain(with_orders=False)
        for seat in self.listeners["on_stop"]:
            seat.hooks["on_stop"]()

    def arrive(self, batch: list[bytes]) -> None:
        commands = b"".join(batch)
        # Its seat must not add to it now.
        batch.clear()
        self._exchange(commands)

    def tell(self, hook: str, notice: Any) -> None:
        agenda = self.agenda
        for seat in self.listeners[hook]:
            if not seat.symbols or notice.symbol in seat.symbols:
                agenda.plan(agenda.now_ns + seat.latency_ns, seat.hooks[hook], notice)

    def show_quote(self, symbol: str, bid: int, bid_qty: int, ask: int, ask_qty: int) -> None:
        now_ns = self.agenda.now_ns
        quote = notices.Quote(symbol, notices.PRICES[bid], bid_qty, notices.PRICES[ask], ask_qty, now_ns)
        recent = self.quotes.get(symbol) or self.quotes.setdefault(symbol, [])
        recent.append(quote)
        if len(recent) > 2 * _QUOTES_KEPT and recent[_QUOTES_KEPT].at_ns <= now_ns - self._slowest_ns:
            del recent[:_QUOTES_KEPT]
        self.tell("on_quote", quote)

    def show_away_quote(self, quote: AwayQuote) -> None:
        if self.listeners["on_away_quote"]:
            sides = (*_away_side(quote.bid, quote.bid_qty), *_away_side(quote.ask, quote.ask_qty))
            notice = notices.AwayQuote(canonical(quote.symbol), *sides, self.agenda.now_ns, quote.center)
            self.tell("on_away_quote", notice)

    def deal(self, events: Iterable[ev.BaseEvent]) -> None:
        """Each to its own member alone, who sees only its own side of a trade."""
        seats, plan, now_ns = self.seats, self.agenda.plan, self.agenda.now_ns
        for event in events:
            if isinstance(event, ev.OrderEvent):
                if (seat := seats.get(event.member)) is not None:
                    plan(now_ns + seat.latency_ns, seat.hear, event)
                continue
            for member in members_of(event):
                if (seat := seats.get(member)) is not None:
                    # Without that hook, a strategy never sees the event itself.
                    seen = own_side(event, member) if "on_report" in seat.hooks else event
                    plan(now_ns + seat.latency_ns, seat.hear, seen)


def _away_side(price: str | None, qty: int | None) -> tuple[Any, int]:
    """An absent size is a round lot."""
    if price is None or qty == 0:
        return None, 0
    return notices.PRICES[parse_price(price)], qty or 100
