"""One order's life, told from a replay: what happened to it and why, and what passed it by."""

from typing import Final

from msgspec import Struct

from belfry.debugging.sentences import cause, phrase
from belfry.debugging.stepper import Observer, Step
from belfry.debugging.views import Nbbo, ahead_of, nbbo_of
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.pricing.protection import obstacle
from belfry_matcher.engine.state.citations import counterpart
from belfry_matcher.engine.state.order import AWAY, IDLE, QUEUED, RESTING, STOPPED, Order
from belfry_matcher.engine.state.report import text
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas import events as ev
from belfry_schemas.commands import AwayQuote, BaseCommand, RouteResult
from belfry_schemas.prices import parse_price, price_text

MAX_LINES: Final = 2000
_NAMED: Final = 3
_MISSES_TOLD: Final = 5
_WAITING: Final = {
    IDLE: "it is idle, with no price to peg to",
    QUEUED: "it is waiting, off the book, for a session or an auction",
    STOPPED: "no sale has reached its stop price",
    AWAY: "it is away at another market",
}


class Subject(Struct, frozen=True):
    partition: int
    # Of the command that entered it.
    seq: int
    symbol: str
    member: str
    id: str
    # Zero for an order that was rejected.
    order_id: int


class Line(Struct):
    at: str
    seq: int
    text: str
    rule: str
    nbbo: Nbbo


class Narrator(Observer):
    def __init__(self, subject: Subject, until_seq: int = 0) -> None:
        """It goes on at least to `until_seq`, even if the order has ended by then."""
        self.subject, self._until_seq = subject, until_seq
        self.lines: list[Line] = []
        self._id = subject.id
        self._nbbo: Nbbo = (None, None)
        # The order as the command found it, if it was resting: its price, and its time priority.
        self._ranked, self._stamp = NO_PRICE, 0
        self._missed_trades = self._missed_shares = 0
        self._has_ended = False

    def _order(self, engine: Engine) -> Order | None:
        listing = engine.system.find_listing(self.subject.symbol)
        orders = listing.find(self.subject.member, self._id) if listing else []
        return next((order for order in orders if order.order_id == self.subject.order_id), None)

    def before(self, engine: Engine, command: BaseCommand, at_ns: int) -> BaseCommand:
        order, self._nbbo = self._order(engine), nbbo_of(engine, self.subject.symbol)
        self._ranked, self._stamp = (order.ranked, order.stamp) if order and order.state == RESTING else (NO_PRICE, 0)
        return command

    def after(self, engine: Engine, step: Step) -> None:
        subject, command = self.subject, step.command
        own = (getattr(command, "member", None), getattr(command, "id", None)) == (subject.member, self._id)
        # Once it has ended, its id may be another order's.
        own = own and not isinstance(command, RouteResult) and not self._has_ended
        told = len(self.lines)
        for event in [each for each in step.events if getattr(each, "symbol", None) == subject.symbol]:
            if self._is_about_it(event, own):
                self._id = event.id if isinstance(event, ev.Replaced) else self._id
                words = f"It {phrase(event, getattr(event, 'buy_order_id', 0) == subject.order_id)}."
                # A move that the market caused is explained by the market as it then became.
                moved = not own and (isinstance(event, ev.Repriced) or isinstance(command, AwayQuote))
                if moved and len(self.lines) == told and event.at == engine.system.report.at:
                    words = f"{cause(command)}. {words}"
                self._tell(event, words, nbbo_of(engine, subject.symbol) if moved else self._nbbo)
            elif isinstance(event, ev.Trade) and (order := self._order(engine)):
                self._note_miss(order, event)
        order = self._order(engine)
        if order and order.state == RESTING and len(self.lines) > told and order.stamp != self._stamp:
            lost = "It has a new time, and so a new place. " if self._stamp else ""
            self._tell(self.lines[-1], lost + _queue(order), nbbo_of(engine, subject.symbol), _cited(order, "11.12(a)"))
        self._has_ended = order is None
        self.finished = (order is None and step.seq >= self._until_seq) or len(self.lines) >= MAX_LINES

    def _is_about_it(self, event: ev.BaseEvent, own_command: bool) -> bool:
        if isinstance(event, ev.Rejected):
            return own_command
        ids = [getattr(event, name, None) for name in ("order_id", "buy_order_id", "sell_order_id")]
        return self.subject.order_id in ids

    def _tell(self, event: ev.BaseEvent | Line, words: str, nbbo: Nbbo, rule: str = "") -> None:
        self.lines.append(Line(event.at, event.seq, words, rule or getattr(event, "rule", ""), nbbo))

    def _note_miss(self, order: Order, trade: ev.Trade) -> None:
        """Another order on its side traded, at a price that it would have taken."""
        side = order.side
        price = side.sign * parse_price(trade.price)
        if trade.venue != side.book.rules.name or trade.remover == side.name or price > self._ranked:
            return
        self._missed_trades, self._missed_shares = self._missed_trades + 1, self._missed_shares + trade.qty
        if self._missed_trades <= _MISSES_TOLD:
            other = f"{trade.buy_member} {trade.buy_id}" if side.sign > 0 else f"{trade.sell_member} {trade.sell_id}"
            why = "which had priority" if price == self._ranked else "since its own terms kept it from that trade"
            why = f"since its minimum is {order.terms.min_qty:,}" if trade.qty < order.terms.min_qty else why
            self._tell(
                trade, f"{trade.qty:,} traded at {trade.price} without it: they went to {other}, {why}.", self._nbbo
            )

    def conclude(self, engine: Engine) -> list[Line]:
        """The lines, and for an order that is still live, why it has not traded."""
        order, report = self._order(engine), engine.system.report
        if order is None:
            return self.lines
        why, rule = _why_it_waits(order)
        words = f"It still has {order.leaves:,} open: {why}."
        words += f" {_queue(order)}" if order.state == RESTING else ""
        if self._missed_trades > _MISSES_TOLD:
            words += f" In all, {self._missed_shares:,} have traded at its price without it."
        words += f" The story stops here, at {MAX_LINES:,} lines." if len(self.lines) >= MAX_LINES else ""
        return [
            *self.lines,
            Line(report.at, report.seq, words, _cited(order, rule), nbbo_of(engine, self.subject.symbol)),
        ]


def _cited(order: Order, rule: str) -> str:
    return rule if order.side.listing.contract is None else counterpart(rule)


def _queue(order: Order) -> str:
    ahead, better = ahead_of(order)
    names = [f"{other.member} {other.id} ({qty:,})" for other, qty in ahead[:_NAMED]]
    names += [f"{len(ahead) - _NAMED:,} more ({sum(qty for _, qty in ahead[_NAMED:]):,})"] * (len(ahead) > _NAMED)
    place = (
        f"Ahead of it at {text(order.ranked)}: {', '.join(names)}" if ahead else f"It is first at {text(order.ranked)}"
    )
    return f"{place}{f'; {better:,} more are at better prices' if better else ''}."


def _why_it_waits(order: Order) -> tuple[str, str]:
    book, best = order.side.book, -order.side.contra().ladder.best
    if order.state != RESTING:
        return _WAITING[order.state], ""
    if book.listing.halted:
        return "trading is halted", "11.18"
    contra = "offer" if order.side.sign > 0 else "bid"
    if best == -NO_PRICE:
        return f"there is no {contra} on {book.rules.name}", "11.13(a)(4)"
    reason, rule = obstacle(order, min(order.limit, best))
    if reason:
        return f"there is interest at {text(best)}, but {reason}", rule
    if best > order.ranked:
        return (
            f"the best {contra} on {book.rules.name} is {text(best)}, {price_text(best - order.ranked)} away",
            "11.13(a)(4)",
        )
    return f"the interest at {text(best)} cannot meet it, by the terms of one or the other", "11.13(a)(4)"
