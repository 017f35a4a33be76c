"""FIX connections: logon, holding a session in one place, and cleaning up after one ends."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from secrets import token_hex
from typing import Final, Protocol

import structlog
from msgspec import Raw

from belfry_protocols.fix.codec import Framer, Message, join_fields
from belfry_protocols.fix.dictionary import Dictionary
from belfry_protocols.fix.session import Session, Stored
from belfry_runtime.fix_link import Link, first_messages, real_time_ms
from belfry_schemas.records import encoder
from belfry_sequencer.fix.journal import LEASE_S, Claim, Journal, Key, Progress, Release, State, forget_oldest

_WATCH_S: Final = LEASE_S / 6
logger = structlog.get_logger()


class Superseded(ConnectionError):
    """Another connection has the session now."""


class Application(Protocol):
    def identify(self, logon: Message) -> Key | None:
        """The session that this logon is entitled to."""

    def cancels_on_disconnect(self, key: Key, logon: Message) -> bool: ...

    def position(self) -> dict[int, int]:
        """Where a session that has never logged on starts its reports."""

    async def attach(
        self, key: Key, state: State, link: Link, reported: dict[int, int]
    ) -> Callable[[list[Message]], Awaitable[None]]:
        """Returns the handler of its messages. It keeps `reported` up to date with what it gives the link."""

    def detach(self, key: Key, link: Link) -> None: ...

    async def cancel_orders(self, key: Key) -> None: ...


class Acceptor:
    def __init__(
        self, journal: Journal, application: Application, rules: Dictionary, clock: Callable[[], int] = real_time_ms
    ) -> None:
        self._journal = journal
        self._application = application
        self._rules = rules
        self._clock = clock
        # Sessions that a task here is claiming, running or releasing.
        self._busy: dict[Key, asyncio.Event] = {}
        self._running: dict[Key, Link] = {}

    def is_idle(self) -> bool:
        return not self._busy

    async def connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        framer = Framer()
        first = await first_messages(reader, framer)
        if not first:
            return
        logon = first[0]
        session = Session(self._rules, logon.get(56), logon.get(49), self._clock())
        session.sub_ids = join_fields([(50, logon.get(57)), (57, logon.get(50))])
        key = self._application.identify(logon) if session.is_sound_logon(logon) else None
        if key is None:
            logger.warning("fix_logon_refused", sender=logon.get(49)[:64], target=logon.get(56)[:64])
            return
        # A member that reconnects at once may find its last connection still being cleared away.
        while key in self._busy:
            if key in self._running and not self._running[key].is_ending():
                logger.warning("fix_session_in_use", member=key.member, venue=key.venue)
                return
            await self._busy[key].wait()
        self._busy[key] = done = asyncio.Event()
        try:
            await self._hold(key, logon, Link(reader, writer, framer, session, self._clock), first)
        finally:
            del self._busy[key]
            done.set()

    async def _hold(self, key: Key, logon: Message, link: Link, first: list[Message]) -> None:
        journal, session = self._journal, link.session
        claim = await self._claim(key, self._application.cancels_on_disconnect(key, logon), logon.get(141) == "Y")
        if claim is None:
            logger.warning("fix_session_in_use", member=key.member, venue=key.venue)
            return
        state = journal.states[key]
        session.next_in, session.next_out, session.stored = state.next_in, state.next_out, state.resendable()
        reported = dict(state.reported)

        async def persist(sent: list[tuple[int, Stored]]) -> None:
            numbers = (link.next_unfinished(), session.next_out)
            await journal.record(Progress(key, claim, *numbers, Raw(encoder.encode(sent)), dict(reported), len(sent)))
            forget_oldest(session.stored)
            if state.claim != claim:
                raise Superseded

        link.persist = persist
        self._running[key] = link
        logger.info("fix_logon", member=key.member, venue=key.venue, next_in=state.next_in, next_out=state.next_out)
        try:
            await link.run(first, await self._application.attach(key, state, link, reported))
            if not link.must_persist:
                numbers = (link.next_unfinished(), state.next_out)
                await journal.record(Progress(key, claim, *numbers, Raw(b"[]"), state.reported, 0))
        finally:
            del self._running[key]
            self._application.detach(key, link)
            link.close()
            # On the way out of the process there may be no log to wait for; `watch` elsewhere finishes the job.
            with suppress(TimeoutError):
                async with asyncio.timeout(1 if (task := asyncio.current_task()) and task.cancelling() else None):
                    await self._release(key, claim)
            logger.info("fix_disconnected", member=key.member, venue=key.venue)

    async def _claim(self, key: Key, cancel_on_disconnect: bool, reset: bool) -> str | None:
        journal = self._journal
        state = journal.states.get(key)
        asked = time.monotonic()
        while state is not None and state.claim:
            silence_s = journal.silence_s(state.sequencer)
            if state.sequencer == journal.id or silence_s >= LEASE_S:
                await self._take_over(key, state)
            elif time.monotonic() - silence_s > asked + _WATCH_S:
                return None
            else:
                await asyncio.sleep(0.05)
        claim = token_hex(6)
        await journal.record(Claim(key, claim, "", cancel_on_disconnect, reset, self._application.position()))
        return claim if journal.states[key].claim == claim else None

    async def _take_over(self, key: Key, state: State) -> None:
        """End the connection of a sequencer that died, as it would have."""
        claim = token_hex(6)
        await self._journal.record(Claim(key, claim, state.claim, state.cancel_on_disconnect, False, {}))
        await self._release(key, claim)

    async def _release(self, key: Key, claim: str) -> None:
        state = self._journal.states[key]
        if state.claim == claim:
            if state.cancel_on_disconnect:
                await self._application.cancel_orders(key)
            await self._journal.record(Release(key, claim))

    async def watch(self) -> None:
        """Say that this sequencer is alive, and release the sessions of any that is not."""
        journal = self._journal
        while True:
            await asyncio.sleep(_WATCH_S)
            held = {key: state for key, state in journal.states.items() if state.claim}
            if any(
                state.sequencer == journal.id or journal.silence_s(state.sequencer) >= LEASE_S
                for state in held.values()
            ):
                # Reading this back also shows that any silence is the other's, and not the log's.
                await journal.record(None)
            for key, state in held.items():
                if state.claim and state.sequencer != journal.id:
                    if key in self._running:
                        self._running[key].close()
                    elif key not in self._busy and journal.silence_s(state.sequencer) >= LEASE_S:
                        logger.warning("fix_session_orphaned", member=key.member, venue=key.venue)
                        await self._take_over(key, state)
