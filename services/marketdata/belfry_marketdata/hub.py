"""The live market: the books of a shard's partitions, and the subscribers to the feeds that they make."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from belfry_marketdata.books import Books
from belfry_marketdata.daily_cycle import DailyCycle
from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.news import News
from belfry_marketdata.one import BatsOne
from belfry_marketdata.pacing import Turns
from belfry_marketdata.scanning import time_of
from belfry_marketdata.shard import WHOLE, Shard
from belfry_marketdata.unit import Unit
from belfry_protocols import bats_one
from belfry_schemas.events import Session
from belfry_schemas.feed_ids import Disguise
from belfry_schemas.fields import STOCK_VENUES
from belfry_schemas.records import Roots, partition_of
from belfry_schemas.times import time_of_day_ns

# How many trades and breaks a subscriber that logs in can have again.
TRADES_KEPT: Final = 500_000
_REPLAYED: Final = (bats_one.TRADE.code, bats_one.TRADE_BREAK.code)
# Where a trade and a break have their symbol: after the length, the type and the time.
_SYMBOL: Final = slice(10, 18)
# No PITCH message, and no other piece of news, makes more Bats One messages than this.
_MOST_MESSAGES: Final = 4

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
        self.trades += [(at, message) for at, (_, message) in enumerate(messages, first) if message[1] in _REPLAYED]
        for listener in list(self.listeners) if messages else ():
            listener(first, messages)

    def adopt(self, trades: deque[tuple[int, bytes]], names: set[bytes]) -> None:
        """Keep these symbols' trades as well. Their numbers mean nothing until `renumber`."""
        self.trades.extend(each for each in trades if each[1][_SYMBOL] in names)

    def renumber(self, first: int) -> None:
        self.trades = deque(enumerate([message for _, message in self.trades], first), TRADES_KEPT)
        self.next_sequence = first + len(self.trades)


class Hub:
    def __init__(
        self,
        partitions: int,
        shard: Shard = WHOLE,
        exchange_id: str = "",
        daily_cycle: bool = False,
        prints_routed_fills: bool = False,
    ) -> None:
        self.shard = shard
        self.daily_cycle = daily_cycle
        # The option roots that are in their underlying's partition.
        self.roots = Roots()
        self.served = shard.partitions(partitions)
        # Another shard's stay empty.
        self.partitions = [Books(partition) for partition in range(partitions)]
        self._disguise = Disguise(exchange_id)
        self._prints_routed_fills = prints_routed_fills
        self.cycles = {partition: self._equip(partition) for partition in self.served}
        self.one = BatsOne()
        self.products = {with_depth: Product(with_depth) for with_depth in (False, True)}
        self.pitch_listeners: set[Callable[[Unit, int, list[bytes]], None]] = set()
        self.book_listeners: set[Callable[[list[SymbolBook]], None]] = set()
        self.news_listeners: set[Callable[[list[News], list[SymbolBook], str, int], None]] = set()
        self.caught_up = asyncio.Event()
        # Every subscriber's images share these.
        self.turns = Turns()
        # For the Postgres writer: each partition's last answer, and the symbols that it has yet to write.
        self.answers = [0] * partitions
        self.unwritten: list[dict[str, SymbolBook]] = [{} for _ in range(partitions)]
        self.day = ""

    def _equip(self, partition: int) -> DailyCycle:
        books = self.partitions[partition]
        books.disguise, books.prints_routed_fills = self._disguise, self._prints_routed_fills
        return DailyCycle(books, self.daily_cycle, partial(self._publish, partition))

    def find(self, symbol: str) -> SymbolBook | None:
        return self.partitions[partition_of(symbol, len(self.partitions), self.roots)].symbols.get(symbol)

    def elsewhere(self, symbol: str) -> Shard | None:
        """The shard that serves the symbol, unless this one does."""
        owner = self.shard.owner_of(partition_of(symbol, len(self.partitions), self.roots))
        return None if owner == self.shard else owner

    def units(self, venue: str) -> list[Unit]:
        return [self.partitions[partition].units[venue] for partition in self.served]

    def apply(self, partition: int, events: bytes) -> None:
        """`events` are packed."""
        books, start = self._heard(partition), 0
        while (start := books.apply(events, start)) < len(events):
            self.cycles[partition].reach(time_of(events, start))
        self._publish(partition)

    def end_answer(self, partition: int, due_ns: int, listed: list[str], at_ns: int) -> None:
        """Cboe's day needs what no event tells: the engine's next deadline, and the stocks listed at `at_ns`."""
        books = self._heard(partition)
        self.cycles[partition].learn_deadline(due_ns)
        if listed and at_ns > books.at_ns:
            self.cycles[partition].reach(at_ns)
            books.set_time(at_ns)
        for symbol in listed:
            books.list_stock(symbol)
        self._publish(partition)

    def _heard(self, partition: int) -> Books:
        books = self.partitions[partition]
        for unit in books.units.values():
            unit.is_heard = bool(self.pitch_listeners)
        return books

    def _publish(self, partition: int) -> None:
        books = self.partitions[partition]
        changed = list(books.changed.values())
        self.unwritten[partition] |= books.changed
        news, books.changed, books.news = books.news, {}, []
        self._publish_one(books.at[:10], news, changed, books.time_ns)
        for unit in books.units.values():
            for listener in list(self.pitch_listeners) if unit.fresh else ():
                listener(unit, unit.next_sequence - len(unit.fresh), unit.fresh)
            unit.fresh, unit.fresh_symbols, unit.fresh_mappings = [], [], []
        for book_listener in list(self.book_listeners):
            book_listener(changed)
        for news_listener in list(self.news_listeners):
            news_listener(news, changed, books.day, books.time_ns)

    def repeat_mappings(self, unit: Unit, mappings: list[bytes]) -> None:
        unit.fresh_mappings = mappings
        for listener in list(self.pitch_listeners):
            listener(unit, unit.next_sequence, [])
        unit.fresh_mappings = []

    def go_live(self) -> None:
        """Partitions interleave differently in each run, so Bats One's numbers cannot be as they were.

        So that they do not fall, they go on from the most that any run could have made of the same events.
        """
        made = sum(unit.next_sequence - 1 for venue in STOCK_VENUES for unit in self.units(venue))
        made += sum(books.news_count for books in self.partitions)
        for product in self.products.values():
            product.renumber(_MOST_MESSAGES * made + 1)
        self.caught_up.set()

    def apply_session(self, event: Session) -> None:
        """For a shard that does not serve the partition whose events say how the day goes."""
        day, time_ns = event.at[:10], time_of_day_ns(event.at)
        self._publish_one(day, [News(day, time_ns, None, event)], [], time_ns)

    def _publish_one(self, day: str, news: list[News], changed: list[SymbolBook], time_ns: int) -> None:
        if day > self.day:
            self._begin(day)
        messages = self.one.messages(news, changed, time_ns)
        for product in self.products.values():
            product.publish(messages)

    def _begin(self, day: str) -> None:
        self.day = day
        # Series have no rows to write, and with no Postgres nothing else would let go of them.
        self.unwritten = [{name: book for name, book in each.items() if not book.is_option} for each in self.unwritten]
        for product in self.products.values():
            product.trades.clear()
            if self.daily_cycle:
                product.next_sequence = 1

    def state(self) -> dict[str, Any]:
        trades = {with_depth: product.trades for with_depth, product in self.products.items()}
        return {"books": self.partitions, "one": self.one, "trades": trades, "day": self.day}

    def restore(self, state: dict[str, Any], partitions: list[int], with_session: bool) -> None:
        """Take these partitions from the state of a hub that served them."""
        for partition in partitions:
            self.partitions[partition] = state["books"][partition]
            self.cycles[partition] = self._equip(partition)
        symbols = {symbol for partition in partitions for symbol in self.partitions[partition].symbols}
        names = self.one.adopt(state["one"], symbols, with_session)
        if state["day"] > self.day:
            self._begin(state["day"])
        for with_depth, product in self.products.items() if state["day"] == self.day else ():
            product.adopt(state["trades"][with_depth], names)
