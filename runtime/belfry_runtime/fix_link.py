"""A FIX session on a socket. Members' sessions, the router's and the simulated market's all run on this."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import islice, takewhile
from typing import Final

from belfry_protocols.fix.codec import Framer, Message, Oversized
from belfry_protocols.fix.session import Fields, Session, Stored
from belfry_runtime.listening import PATIENCE_S, write_or_drop

# Past this many messages waiting in either direction, the socket is not read.
MAX_WAITING: Final = 10_000
# At a time, so that the refusals fit one write.
MOST_REFUSED: Final = 200
_READ_BYTES: Final = 1 << 16
_TICK_S: Final = 0.1
# A Logout, and a Logon that starts the numbers again.
_ENDINGS: Final = ("5", "A")


def real_time_ms() -> int:
    """SendingTime is always this, whatever the exchange's clock says."""
    return time.time_ns() // 1_000_000


async def first_messages(reader: asyncio.StreamReader, framer: Framer) -> list[Message]:
    """The logon and whatever came with it, or nothing if the connection starts any other way."""
    with suppress(TimeoutError, Oversized):
        async with asyncio.timeout(PATIENCE_S):
            while data := await reader.read(_READ_BYTES):
                if found := framer.feed(data):
                    return [message for message in found if message is not None] if found[0] else []
    return []


class Link:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        framer: Framer,
        session: Session,
        clock: Callable[[], int] = real_time_ms,
    ) -> None:
        self.session = session
        # Called with the application messages among those about to be written. Nothing is, until it returns.
        self.persist: Callable[[list[tuple[int, Stored]]], Awaitable[None]] | None = None
        # Called before each write, to add anything that is waiting to go.
        self.top_up: Callable[[], None] = lambda: None
        self.wake = asyncio.Event()
        # Set by a handler whose answer must be persisted before any later message is handled.
        self.must_persist = False
        # Whether nothing can be persisted for now; and the last message that came at such a time.
        self.is_cut_off: Callable[[], bool] = lambda: False
        self.last_stranded = 0
        self._reader, self._writer, self._framer, self._clock = reader, writer, framer, clock
        self._waiting: list[Message] = []
        self._in_hand: list[Message] = []
        self._arrived = asyncio.Event()
        self._ended = False

    def send(self, kind: str, fields: Fields) -> None:
        self.session.now_ms = self._clock()
        self.session.send(kind, fields)
        self.wake.set()

    def end(self, text: str) -> None:
        self.session.log_out(text, False)
        self.wake.set()

    def close(self) -> None:
        self._writer.close()

    async def flush(self) -> None:
        """For a link that is not running."""
        await write_or_drop(self._writer, self.session.take()[0])

    def is_ending(self) -> bool:
        return self._ended or self.session.closed or self._reader.at_eof()

    def next_unfinished(self) -> int:
        """The number of the first message that the application has not finished with."""
        unfinished = [message for message in (self._in_hand + self._waiting[:1])[:1] if message.type not in _ENDINGS]
        return unfinished[0].seq if unfinished else self.session.next_in

    async def run(self, first: list[Message], handle: Callable[[list[Message]], Awaitable[None]]) -> None:
        """Until the connection ends. Messages that arrived before its end are still handled."""
        self._take(first)
        applying = asyncio.create_task(self._apply(handle))
        writing = asyncio.create_task(self._write())
        tasks = [applying, writing, asyncio.create_task(self._read())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            self._ended = True
            self._arrived.set()
            await asyncio.wait([applying], timeout=PATIENCE_S)
            self.session.closed = True
            self.wake.set()
            await asyncio.wait([writing], timeout=PATIENCE_S)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, Exception) and not isinstance(outcome, OSError):
                raise outcome

    def _take(self, messages: list[Message]) -> None:
        self.session.now_ms = self._clock()
        for message in messages:
            self._waiting += self.session.receive(message)
        if self._waiting:
            if self.is_cut_off():
                self.last_stranded = self._waiting[-1].seq
            self._arrived.set()
        if self.session.outbox or self.session.closed:
            self.wake.set()

    async def _read(self) -> None:
        while data := await self._reader.read(_READ_BYTES):
            try:
                self._take([message for message in self._framer.feed(data) if message is not None])
            except Oversized as error:
                self.end(str(error))
                return
            while max(len(self._waiting), len(self.session.outbox), len(self.session.restarted)) > MAX_WAITING:  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def _apply(self, handle: Callable[[list[Message]], Awaitable[None]]) -> None:
        while self._waiting or not self._ended:
            if not self._waiting:
                self._arrived.clear()
                await self._arrived.wait()
                continue
            count = self._next_lot()
            self._in_hand, self._waiting = self._waiting[:count], self._waiting[count:]
            if self._in_hand:
                await handle(self._in_hand)
            elif self._waiting[0].type == "A":
                return
            else:
                self._waiting, self.session.restarted = [], []
                self.top_up()
                self.end("")
            self._in_hand = []
            while self.must_persist:
                if self._ended:
                    return
                await asyncio.sleep(0.005)

    def _next_lot(self) -> int:
        """How many to handle together. Stranded ones go a type at a time, so that a whole lot can be refused."""
        waiting, first = self._waiting, self._waiting[0]
        if first.seq <= self.last_stranded and first.type not in _ENDINGS:
            alike = takewhile(lambda each: each.type == first.type and each.seq <= self.last_stranded, waiting)
            return len(list(islice(alike, MOST_REFUSED)))
        return next((place for place, each in enumerate(waiting) if each.type in _ENDINGS), len(waiting))

    async def _write(self) -> None:
        session = self.session
        while not session.closed or session.outbox:
            if not session.outbox:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await self.wake.wait()
            self.wake.clear()
            session.now_ms = self._clock()
            if session.logged_on and not session.closed and not session.restarted:
                self.top_up()
            session.tick()
            if session.outbox:
                data, stored = session.take()
                if self.persist is None:
                    # With nowhere durable to keep them, a resend is answered with a gap fill.
                    session.stored.clear()
                else:
                    awaited = self.must_persist
                    await self.persist(stored)
                    self.must_persist &= not awaited
                await write_or_drop(self._writer, data)
