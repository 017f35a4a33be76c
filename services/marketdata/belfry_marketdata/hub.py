"""The live market: every partition's books, and the subscribers to the feeds that they make."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import aclosing
from typing import Final

from belfry_marketdata.books import Books
from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.one import BatsOne
from belfry_marketdata.unit import Unit
from belfry_protocols import bats_one
from belfry_runtime.answers import find_answer, follow_answers
from belfry_runtime.log.interface import Log
from belfry_runtime.service import run_together
from belfry_schemas.events import BaseEvent
from belfry_schemas.records import decode_events, partition_of

# How many trades and breaks a subscriber that logs in can have again.
TRADES_KEPT: Final = 500_000
_REPLAYED: Final = (bats_one.TRADE.code, bats_one.TRADE_BREAK.code)

Messages = list[tuple[str, bytes]]


class Product:
    """Bats One with or without depth. Each numbers its own messages, so neither has gaps."""

    def __init__(self, with_depth: bool) -> None:
        self.with_depth = with_depth
        self.next_sequence = 1
        self.trades: deque[tuple[int, bytes]] = deque(maxlen=TRADES_KEPT)
        self.listeners: set[Callable[[int, Messages], None]] = set()

    def publish(self, messages: Messages) -> None:
        if not self.with_depth:
            messages = [each for each in messages if each[1][1] != bats_one.DEPTH.code]
        first, self.next_sequence = self.next_sequence, self.next_sequence + len(messages)
        self.trades.extend((at, message) for at, (_, message) in enumerate(messages, first) if message[1] in _REPLAYED)
        for listener in list(self.listeners) if messages else ():
            listener(first, messages)

    def renumber(self) -> None:
        """After a restart, number the day's trades from above anything that an earlier run can have used.

        Partitions interleave differently each time, so an old number means nothing now. This way a subscriber that
        gives one gets all of the day's trades again, and misses none.
        """
        first = max(1, int(time.time() % 86_400 * 20_000)) if self.trades else 1
        self.trades = deque(enumerate([message for _, message in self.trades], first), TRADES_KEPT)
        self.next_sequence = first + len(self.trades)


class Hub:
    def __init__(self, partitions: int) -> None:
        self.partitions = [Books(partition) for partition in range(partitions)]
        self.one = BatsOne()
        self.products = {with_depth: Product(with_depth) for with_depth in (False, True)}
        self.pitch_listeners: set[Callable[[Unit, int, Messages], None]] = set()
        self.book_listeners: set[Callable[[list[SymbolBook]], None]] = set()
        self.caught_up = asyncio.Event()
        # For the Postgres writer: each partition's last answer, and the symbols that it has yet to write.
        self.answers = [0] * partitions
        self.unwritten: list[dict[str, SymbolBook]] = [{} for _ in range(partitions)]
        self._day = ""

    def find(self, symbol: str) -> SymbolBook | None:
        return self.partitions[partition_of(symbol, len(self.partitions))].symbols.get(symbol)

    def units(self, venue: str) -> list[Unit]:
        return [books.units[venue] for books in self.partitions]

    def apply(self, partition: int, events: list[BaseEvent]) -> None:
        books = self.partitions[partition]
        books.apply_all(events)
        changed = list(books.changed.values())
        self.unwritten[partition] |= books.changed
        if books.at[:10] > self._day:
            self._day = books.at[:10]
            for product in self.products.values():
                product.trades.clear()
        messages = self.one.messages(books.news, changed, books.time_ns)
        books.changed, books.news = {}, []
        for product in self.products.values():
            product.publish(messages)
        for unit in books.units.values():
            for listener in list(self.pitch_listeners) if unit.fresh else ():
                listener(unit, unit.next_sequence - len(unit.fresh), unit.fresh)
            unit.fresh, unit.fresh_mappings = [], []
        for book_listener in list(self.book_listeners):
            book_listener(changed)

    async def follow(self, log: Log) -> None:
        latest = [await find_answer(log, books.partition, None) for books in self.partitions]
        targets = [each.answer.n if each else 0 for each in latest]

        def check() -> None:
            if not self.caught_up.is_set() and all(
                n >= target for n, target in zip(self.answers, targets, strict=True)
            ):
                for product in self.products.values():
                    product.renumber()
                self.caught_up.set()

        async def follow_one(partition: int) -> None:
            async with aclosing(follow_answers(log, partition, 0, 0)) as arrivals:
                async for answers in arrivals:
                    self.apply(partition, decode_events(b"".join(each.payload for each in answers)))
                    self.answers[partition] = answers[-1].answer.n
                    check()

        check()
        await run_together(*[follow_one(books.partition) for books in self.partitions])
