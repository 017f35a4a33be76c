"""Holding a session in one place, and cleaning up after its connection has ended or its sequencer has died."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from secrets import token_hex
from typing import Final

import structlog
from msgspec.structs import replace

from belfry_sequencer.entry.journal import LEASE_S, Claim, Entry, Journal, Release, State
from belfry_sequencer.entry.key import Key

_WATCH_S: Final = LEASE_S / 6
logger = structlog.get_logger()


class Superseded(ConnectionError):
    """Another connection has the session now."""


class Hold:
    def __init__(self, journal: Journal, key: Key) -> None:
        self.key = key
        # Empty unless it got the session.
        self.claim = ""
        # Its connection sets these.
        self.is_ending: Callable[[], bool] = lambda: True
        self.close: Callable[[], None] = lambda: None
        self.over = asyncio.Event()
        self._journal = journal

    @property
    def state(self) -> State:
        return self._journal.states[self.key]

    async def take(self, terms: Claim) -> bool:
        """From nobody; or from itself, to start the session's numbers again."""
        after, self.claim = self.claim, token_hex(6)
        await self._journal.record(replace(terms, claim=self.claim, after=after))
        if self.state.claim != self.claim:
            self.claim = ""
        return bool(self.claim)

    async def record(self, entry: Entry) -> None:
        await self._journal.record(entry)
        if self.state.claim != self.claim:
            raise Superseded


class Holder:
    def __init__(self, journal: Journal, clean_up: Callable[[Key, State], Awaitable[None]]) -> None:
        self.journal = journal
        self._clean_up = clean_up
        # Sessions that a task here is claiming, running or releasing.
        self._holds: dict[Key, Hold] = {}
        self._excused_until_s = 0.0

    def is_idle(self) -> bool:
        return not self._holds

    @asynccontextmanager
    async def hold(self, key: Key, terms: Callable[[State | None], Claim]) -> AsyncIterator[Hold | None]:
        """None if the session is in use. `terms` is asked once the session is free, and is given its state."""
        # A member that reconnects at once may find its last connection still being cleared away.
        while key in self._holds:
            if not self._holds[key].is_ending():
                yield None
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._holds[key].over.wait(), _WATCH_S)
        hold = self._holds[key] = Hold(self.journal, key)
        try:
            is_held = await self._is_free(key) and await hold.take(terms(self.journal.states.get(key)))
            yield hold if is_held else None
        finally:
            hold.is_ending = lambda: True
            try:
                # On the way out of the process there may be no log to wait for; `watch` elsewhere finishes the job.
                with suppress(TimeoutError):
                    async with asyncio.timeout(1 if (task := asyncio.current_task()) and task.cancelling() else None):
                        await self._release(key, hold.claim)
            finally:
                del self._holds[key]
                hold.over.set()

    async def _is_free(self, key: Key) -> bool:
        journal = self.journal
        state, asked = journal.states.get(key), time.monotonic()
        while state is not None and state.claim:
            silence_s = journal.silence_s(state.sequencer)
            if state.sequencer == journal.id or silence_s >= LEASE_S:
                await self._take_over(key, state)
            elif time.monotonic() - silence_s > asked + _WATCH_S:
                return False
            else:
                await asyncio.sleep(0.05)
        return True

    async def _take_over(self, key: Key, state: State) -> None:
        """End the connection of a sequencer that died, as it would have."""
        claim = token_hex(6)
        await self.journal.record(Claim(key, claim, state.claim, state.cancel_on_disconnect, False, {}, state.spares))
        await self._release(key, claim)

    async def _release(self, key: Key, claim: str) -> None:
        """A record of commands may still be on its way from a task that was cancelled, and then it goes round again."""
        while claim and (state := self.journal.states.get(key)) is not None and state.claim == claim:
            sequenced = state.last_number
            await self._clean_up(key, state)
            await self.journal.record(Release(key, claim, sequenced))

    async def watch(self) -> None:
        """Say that this sequencer is alive, and release the sessions of any that is not."""
        journal = self.journal
        orphans: dict[Key, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as group:
            while True:
                await asyncio.sleep(_WATCH_S)
                held = {key: state for key, state in journal.states.items() if state.claim}
                if any(each.sequencer == journal.id or self._is_orphaned(each) for each in held.values()):
                    # Reading this back also shows that any silence is the other's, and not the log's.
                    asked_s = time.monotonic()
                    await journal.record(None)
                    if time.monotonic() - asked_s > LEASE_S / 3:
                        # It was the log's, and the others may be slower to find that it is back.
                        self._excused_until_s = time.monotonic() + 2 * LEASE_S
                orphans = {key: task for key, task in orphans.items() if not task.done()}
                for key, state in held.items():
                    if not state.claim or state.sequencer == journal.id:
                        continue
                    if key in self._holds:
                        self._holds[key].close()
                    elif key not in orphans and self._is_orphaned(state):
                        logger.warning("session_orphaned", member=key.member, venue=key.venue, port=key.port)
                        # Beside this loop, since a matcher that is down must not silence this sequencer too.
                        orphans[key] = group.create_task(self._take_over(key, state))

    def _is_orphaned(self, state: State) -> bool:
        return self.journal.silence_s(state.sequencer) >= LEASE_S and time.monotonic() >= self._excused_until_s
