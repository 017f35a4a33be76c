"""What is kept of a run for its measures and its report: each quote and each trade, as columns of numbers."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from typing import Final

from belfry.lab.feed import Best
from belfry.lab.simulation import Simulation
from belfry_schemas.packed.event_readers import EventTemplate, TradeReader
from belfry_schemas.packed.wire import message_end, template_at
from belfry_schemas.packed.words import Direction, Venue
from belfry_schemas.prices import ONE_DOLLAR
from belfry_schemas.times import SECOND

# One order that sweeps several prices or venues makes trades this close together.
_ONE_ORDER_NS: Final = SECOND // 1000


class Tape:
    """One symbol. Only quotes with both sides are kept."""

    def __init__(self) -> None:
        self.at_ns, self.bids, self.asks, self.sizes = (array("q") for _ in range(4))
        # Of each order that took: 1 for a buy, and -1 for a sale.
        self.signs = array("b")
        self.last_taken_ns = 0
        self.volumes: Counter[str] = Counter()

    def row_at(self, at_ns: int) -> int:
        """Before the first quote, the first."""
        return max(0, bisect_right(self.at_ns, at_ns) - 1)

    def mid_at(self, at_ns: int) -> float:
        row = self.row_at(at_ns)
        return (self.bids[row] + self.asks[row]) / 2 / ONE_DOLLAR


class Recording:
    def __init__(self, simulation: Simulation) -> None:
        self.tapes: defaultdict[str, Tape] = defaultdict(Tape)
        # By venue: the shares that it showed at the best bid and offer, summed over a look each second.
        self.queued: Counter[str] = Counter()
        self._simulation = simulation
        simulation.feed.watcher = self._on_quote
        simulation.readers.append(self._on_events)

    def busiest(self) -> str | None:
        quoted = [symbol for symbol, tape in self.tapes.items() if tape.at_ns]
        return max(quoted, key=lambda symbol: self.tapes[symbol].volumes.total(), default=None)

    def _on_quote(self, symbol: str, at_ns: int, best: Best) -> None:
        (bid, bid_qty), (ask, ask_qty) = best
        if bid and ask:
            tape = self.tapes[symbol]
            tape.at_ns.append(at_ns)
            tape.bids.append(bid)
            tape.asks.append(ask)
            tape.sizes.append(bid_qty + ask_qty)

    def _on_events(self, events: bytes) -> None:
        trade, end = TradeReader(), 0
        while end < len(events):
            start, end = end, message_end(events, end)
            if template_at(events, start) == EventTemplate.TRADE:
                trade.read(events, start, end)
                tape = self.tapes[trade.symbol]
                tape.volumes[Venue.WORDS[trade.venue]] += trade.qty
                if trade.remover in (Direction.BUY, Direction.SELL):
                    sign = 1 if trade.remover == Direction.BUY else -1
                    if trade.at - tape.last_taken_ns > _ONE_ORDER_NS or sign != tape.signs[-1]:
                        tape.signs.append(sign)
                    tape.last_taken_ns = trade.at

    def watch_queues(self, symbol: str) -> None:
        agenda = self._simulation.agenda
        if book := self._simulation.feed.books.symbols.get(symbol):
            for _, sizes in book.depth(True)[:1] + book.depth(False)[:1]:
                self.queued.update(sizes)
        agenda.plan(agenda.now_ns + SECOND, self.watch_queues, symbol)
