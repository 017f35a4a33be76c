"""A handler for Multicast PITCH that uses nothing but what Cboe's specification gives any subscriber."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Iterable
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import partial
from itertools import count
from pathlib import Path
from secrets import token_hex
from typing import Final, NamedTuple

from belfry.feeds.links import Session, interface_toward, join, session
from belfry.feeds.recovery import Recovery
from belfry.feeds.table import read_table
from belfry_protocols import pitch
from belfry_protocols.binary import BlockReader, text, wrapped
from belfry_protocols.channels import Channel
from belfry_protocols.unit_book import Order, UnitBook
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import trusting
from belfry_runtime.secret_text import word_in
from belfry_runtime.service import run_together
from belfry_schemas.osi import canonical

# With this many updates untaken, datagrams are dropped, to be asked for later.
MAX_WAITING: Final = 1_000_000
_TICK_S: Final = 0.01
_RECONNECT_S: Final = 0.2
_UPDATES_A_TURN: Final = 500
# However short the patience, a heartbeat or two may be lost.
_LEAST_SILENCE_S: Final = 3


class Update(NamedTuple):
    """One message, with what the books add to it: an execution has its order's symbol and price."""

    unit: int
    # Zero in an image, and for Symbol Mapping.
    sequence: int
    data: bytes
    type: str
    # Since midnight, Eastern.
    time_ns: int
    symbol: str
    order: Order | None
    qty: int
    price: Decimal | None
    exec_id: int

    @property
    def is_trade(self) -> bool:
        return self.type in ("executed", "executed_at", "trade")


class FeedHandler:
    """One venue's order books, from its multicast channels. Iterate over it, with `for` or `async for`.

    It joins at any time, merges the A and B lines, fills gaps, and crosses midnight. The books are always as the
    latest update left them. `channels` is a data folder, a file from `belfry channels --json`, or the rows themselves.
    """

    def __init__(
        self,
        channels: str | Path | Iterable[Channel] = "belfry-data",
        venue: str = "BZX",
        *,
        from_start: bool = False,
        interface: str | None = None,
        sub_id: str = "FEED",
        user: str | None = None,
        password: str | None = None,
        ca: str | None = None,
        patience_s: float = 30,
    ) -> None:
        self._venue = venue.upper()
        self._path = Path(channels) if isinstance(channels, str | Path) else None
        self._rows = self._own(read_table(Path(channels)) if isinstance(channels, str | Path) else channels)
        if not self._rows:
            raise BadInput(f"there is no multicast PITCH for {self._venue}: [marketdata.pitch.{self._venue}] makes it")
        password = word_in("BELFRY_FEED_PASSWORD") if password is None else password
        for name, value, width in (("sub id", sub_id, 4), ("user", user or "", 4), ("password", password, 10)):
            if len(value) > width or not value.isascii():
                raise BadInput(f"a feed login's {name} has at most {width} ASCII characters")
        self._login = pitch.LOGIN.pack(text(sub_id, 4), text(user or token_hex(2), 4), b"  ", text(password, 10))
        self._interface, self._tls, self._patience_s = interface, trusting(ca) if ca else None, patience_s
        # By six-character feed symbol, the OSI symbol of each series whose mapping has come round.
        self.series: dict[str, str] = {}
        self._feed_symbols: dict[str, str] = {}
        self._mappings: dict[object, bytes] = {}
        self._books = {row.unit: UnitBook() for row in self._rows}
        self._units = {unit: Recovery(partial(self._queue, unit), from_start) for unit in self._books}
        # By unit, the ticks since its last datagram in which its proxy was there. A paused reader adds none.
        self._silent_ticks = dict.fromkeys(self._books, 0)
        self._waiting: deque[tuple[int, int, bytes]] = deque()
        self._arrived = asyncio.Event()

    def book(self, symbol: str) -> tuple[list[Order], list[Order]]:
        """The bids and the asks, each best first and then in time priority."""
        name = self._name_of(symbol)
        orders = [order for book in self._books.values() for order in book.queues.get(name, {}).values()]
        bids = sorted((order for order in orders if order.side == "B"), key=lambda order: -order.price)
        return bids, sorted((order for order in orders if order.side == "S"), key=lambda order: order.price)

    def status(self, symbol: str) -> str:
        """`S` suspended, `A` accepting orders, `Q` quote only, `T` trading or `H` halted."""
        name = self._name_of(symbol)
        return next((book.statuses[name][0] for book in self._books.values() if name in book.statuses), "S")

    @property
    def missed(self) -> int:
        """How many messages could not be recovered, since it joined. The books are right all the same."""
        return sum(unit.missed for unit in self._units.values())

    def _name_of(self, symbol: str) -> str:
        return symbol if symbol in self.series else self._feed_symbols.get(canonical(symbol), canonical(symbol))

    def __iter__(self) -> Generator[Update]:
        async def more() -> None:
            await self._await_more(working)

        with asyncio.Runner() as runner:
            working = runner.get_loop().create_task(self._work())
            while True:
                runner.run(more())
                yield from self._take()

    async def __aiter__(self) -> AsyncGenerator[Update]:
        working = asyncio.create_task(self._work())
        try:
            while True:
                await self._await_more(working)
                for update in self._take():
                    yield update
        finally:
            working.cancel()
            await asyncio.wait([working])

    async def _await_more(self, working: asyncio.Task[None]) -> None:
        await asyncio.sleep(0)
        while not self._waiting and not working.done():
            self._arrived.clear()
            await self._arrived.wait()
        if working.done():
            working.result()

    def _take(self) -> Generator[Update]:
        for _ in range(min(len(self._waiting), _UPDATES_A_TURN)):
            unit, sequence, message = self._waiting.popleft()
            if message[1] == pitch.SPIN_RESPONSE.code:
                self._books[unit].clear()
            elif pitch.SYMBOL_MAPPING.read(message):
                name, series = (str(pitch.SYMBOL_MAPPING.readable(message)[each]) for each in ("symbol", "osi_symbol"))
                self.series[name], self._feed_symbols[series] = series, name
            if change := self._books[unit].apply(message):
                symbol = self.series.get(change.symbol, change.symbol)
                yield Update(unit, wrapped(sequence), message, *change._replace(symbol=symbol))

    def _queue(self, unit: int, sequence: int, message: bytes) -> None:
        self._waiting.append((unit, sequence, message))
        self._arrived.set()

    def _own(self, rows: Iterable[Channel]) -> list[Channel]:
        return [row for row in rows if (row.service, row.venue) == ("pitch", self._venue)]

    async def _work(self) -> None:
        loop, self._arrived = asyncio.get_running_loop(), asyncio.Event()
        with ExitStack() as stack:
            stack.callback(self._arrived.set)
            interface = self._interface or interface_toward(self._rows[0].proxy)
            groups = {row.address: False for row in self._rows} | {row.gap: True for row in self._rows}
            for address, is_gap in groups.items():
                receiver = stack.enter_context(join(address, interface))
                loop.add_reader(receiver, self._receive, receiver, address, is_gap)
                stack.callback(loop.remove_reader, receiver)
            # Units that have the same proxies share a session, since a login may be connected only once.
            by_proxies: dict[tuple[str, ...], list[int]] = {}
            for unit in self._units:
                by_proxies.setdefault(self._servers(unit, "proxy"), []).append(unit)
            asking = [self._keep_asking(units, interface) for units in by_proxies.values()]
            await run_together(*asking, *map(self._keep_spinning, self._units))

    def _receive(self, receiver: socket.socket, address: str, is_gap: bool) -> None:
        with suppress(BlockingIOError, ValueError):
            for _ in range(64):
                datagram, sender = receiver.recvfrom(1 << 16)
                for unit, sequence, messages, _data in BlockReader().feed(datagram):
                    if unit in self._units and not is_gap:
                        self._silent_ticks[unit] = 0
                    if unit not in self._units or len(self._waiting) >= MAX_WAITING:
                        continue
                    if not sequence:
                        self._hear_mappings(unit, messages)
                    elif is_gap:
                        self._units[unit].hear_again(sequence, messages, time.monotonic())
                    else:
                        self._units[unit].hear((address, sender), sequence, messages, time.monotonic())

    def _hear_mappings(self, unit: int, messages: list[bytes]) -> None:
        """They repeat all day on every line, so only one that is new or changed is an update."""
        for message in messages:
            if (mapping := pitch.SYMBOL_MAPPING.read(message)) and self._mappings.get(mapping["symbol"]) != message:
                self._mappings[mapping["symbol"]] = message
                self._queue(unit, 0, message)

    def _servers(self, unit: int, kind: str) -> tuple[str, ...]:
        return tuple(sorted({getattr(row, kind) for row in self._rows if row.unit == unit}))

    async def _with_a_server(self, unit: int, kind: str, use: Callable[[Session], Awaitable[None]]) -> None:
        """Tries each replica's in turn, until `use` returns."""
        failing_since = None
        for attempt in count():
            servers = self._servers(unit, kind)
            address = servers[attempt % len(servers)]
            try:
                async with session(address, self._login, self._tls) as opened:
                    failing_since = None
                    await use(opened)
                    return
            except OSError as error:
                failing_since = failing_since or time.monotonic()
                if time.monotonic() - failing_since > self._patience_s:
                    reason = str(error) or "it does not answer"
                    raise Fatal(f"cannot use unit {unit}'s {kind} server, {address}: {reason}") from None
            await asyncio.sleep(_RECONNECT_S)
            # A process that took free ports has others after a restart.
            with suppress(BadInput):
                rows = self._own(read_table(self._path)) if self._path else []
                self._rows = rows if {row.unit for row in rows} >= self._units.keys() else self._rows

    def _count_silence(self, unit: int, interface: str) -> None:
        """An image comes by TCP, so without this a handler that no multicast reaches would look like a quiet market."""
        self._silent_ticks[unit] += 1
        if self._silent_ticks[unit] * _TICK_S > max(self._patience_s, _LEAST_SILENCE_S):
            self._silent_ticks[unit] = 0
            groups = " or ".join(sorted({row.address for row in self._rows if row.unit == unit}))
            raise Fatal(
                f"unit {unit}'s proxy answers, but nothing comes from {groups} on {interface}, not even a heartbeat; "
                "check that interface, and the exchange's `marketdata.multicast_interface`"
            )

    async def _keep_asking(self, units: list[int], interface: str) -> None:
        async def use(opened: Session) -> None:
            messages, send = opened

            async def ask() -> None:
                while True:
                    await asyncio.sleep(_TICK_S)
                    for unit in units:
                        self._count_silence(unit, interface)
                    for unit in units if len(self._waiting) < MAX_WAITING else ():
                        for number, how_many in self._units[unit].requests(time.monotonic()):
                            send(pitch.GAP_REQUEST.pack(unit, wrapped(number), how_many))

            async def hear() -> None:
                async for message in messages:
                    if (response := pitch.GAP_RESPONSE.read(message)) and response["unit"] in units:
                        status = str(pitch.GAP_RESPONSE.readable(message)["status"])
                        self._units[int(response["unit"])].refused(status, time.monotonic())

            await run_together(ask(), hear())

        await self._with_a_server(units[0], "proxy", use)

    async def _keep_spinning(self, unit: int) -> None:
        while True:
            if self._units[unit].needs_image and len(self._waiting) < MAX_WAITING:
                await self._with_a_server(unit, "spin", partial(self._spin, unit))
            await asyncio.sleep(_RECONNECT_S)

    async def _spin(self, unit: int, opened: Session) -> None:
        (messages, send), recovery = opened, self._units[unit]
        day, image, last = recovery.day, [], None
        # An image from before what has been delivered would bring those messages again. Failing that, any will do.
        floors, is_asking = [0, wrapped(max(0, recovery.expected - 1))], False
        async for message in messages:
            if available := pitch.SPIN_AVAILABLE.read(message):
                if floors and not is_asking:
                    send(pitch.SPIN_REQUEST.pack(max(int(available["sequence"]), floors.pop())))
                    is_asking = True
            elif response := pitch.SPIN_RESPONSE.read(message):
                is_asking = response["status"] == b"A"
                image, last = [message], int(response["sequence"])
                if not is_asking and not floors:
                    return
            else:
                image.append(message)
                if pitch.SPIN_FINISHED.read(message):
                    break
        if last is not None and recovery.day == day:
            for message in image:
                self._queue(unit, 0, message)
            recovery.follow_image(last, time.monotonic())
