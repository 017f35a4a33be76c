"""FIX connections: the logon, and keeping a session's numbers in the journal."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import structlog
from msgspec import Raw

from belfry_protocols.fix.codec import Framer, Message, join_fields
from belfry_protocols.fix.dictionary import Dictionary
from belfry_protocols.fix.session import Session, Stored
from belfry_runtime.fix_link import Link, first_messages, real_time_ms
from belfry_runtime.listening import client_of, write_or_drop
from belfry_schemas.records import encoder
from belfry_sequencer.entry.holding import Hold, Holder
from belfry_sequencer.entry.journal import Claim, Progress, State, forget_oldest
from belfry_sequencer.entry.key import Key

logger = structlog.get_logger()

# The handler of a session's messages, and the marks that it keeps up with the reports that it gives the link.
Attached = tuple[Callable[[list[Message]], Awaitable[None]], dict[int, int]]


class Unwelcome(Exception):
    """Only a client that has shown who it is gets told why."""

    def __init__(self, cause: str, is_known: bool = False) -> None:
        super().__init__(cause)
        self.is_known = is_known


@dataclass
class Admission:
    key: Key
    is_known: bool
    # The application's own.
    seat: Any = None


class Application(Protocol):
    def identify(self, logon: Message, address: str) -> Admission:
        """Raises Unwelcome."""

    def claim_for(self, admission: Admission, logon: Message | None, state: State | None) -> Claim:
        """With no logon, it is only to say why that was refused."""

    def attach(self, admission: Admission, state: State, link: Link) -> AbstractAsyncContextManager[Attached]: ...


class Acceptor:
    def __init__(
        self, holder: Holder, application: Application, rules: Dictionary, clock: Callable[[], int] = real_time_ms
    ) -> None:
        self._holder = holder
        self._application = application
        self._rules = rules
        self._clock = clock

    def _session_for(self, logon: Message) -> Session:
        session = Session(self._rules, logon.get(56), logon.get(49), self._clock())
        session.sub_ids, session.may_restart = join_fields([(50, logon.get(57)), (57, logon.get(50))]), True
        return session

    async def connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        framer, address = Framer(), client_of(writer)
        first = await first_messages(reader, framer)
        if not first:
            logger.info("fix_logon_refused", address=address, cause="no sound FIX message came")
            return
        logon, session = first[0], self._session_for(first[0])
        log = logger.bind(sender=logon.get(49)[:64], sub_id=logon.get(50)[:64], target=logon.get(56)[:64])
        fault = session.fault_in_logon(logon)
        try:
            if logon.type != "A":
                raise Unwelcome(fault)
            admission = self._application.identify(logon, address)
            if fault and not admission.is_known:
                raise Unwelcome(fault)
        except Unwelcome as refusal:
            log.warning("fix_logon_refused", address=address, cause=str(refusal))
            if refusal.is_known:
                session.log_out(str(refusal), False)
                await write_or_drop(writer, b"".join(session.outbox))
            return

        def terms(state: State | None) -> Claim:
            return self._application.claim_for(admission, None if fault else logon, state)

        async with self._holder.hold(admission.key, terms) as hold:
            if hold is None:
                # A Logout would use up a number that belongs to the other connection.
                log.warning("fix_session_in_use", address=address)
                return
            try:
                if fault:
                    log.warning("fix_logon_refused", address=address, cause=fault)
                    await self._refuse(hold, Link(reader, writer, framer, session, self._clock), fault)
                    return
                while first:
                    link = Link(reader, writer, framer, self._session_for(first[0]), self._clock)
                    log.info("fix_logon", next_in=hold.state.next_in, next_out=hold.state.next_out)
                    await self._run(hold, admission, link, first)
                    first = link.session.restarted
                    if first and not await hold.take(self._application.claim_for(admission, first[0], hold.state)):
                        break
                log.info("fix_disconnected", cause=link.session.logout_text)
            finally:
                writer.close()

    def _keep(self, hold: Hold, link: Link, reported: dict[int, int]) -> None:
        session, claim = link.session, hold.claim

        async def persist(sent: list[tuple[int, Stored]]) -> None:
            numbers = (link.next_unfinished(), session.next_out)
            await hold.record(Progress(hold.key, claim, *numbers, Raw(encoder.encode(sent)), dict(reported), len(sent)))
            forget_oldest(session.stored)

        link.persist = persist

    async def _refuse(self, hold: Hold, link: Link, fault: str) -> None:
        """The Logout takes the session's next number, since the member's engine will count it."""
        session, state = link.session, hold.state
        session.next_out = state.next_out
        session.log_out(fault, False)
        await hold.record(
            Progress(hold.key, hold.claim, state.next_in, session.next_out, Raw(b"[]"), state.reported, 0)
        )
        await link.flush()

    async def _run(self, hold: Hold, admission: Admission, link: Link, first: list[Message]) -> None:
        session, state = link.session, hold.state
        session.next_in, session.next_out, session.stored = state.next_in, state.next_out, state.resendable()
        hold.is_ending, hold.close = link.is_ending, link.close
        async with self._application.attach(admission, state, link) as (handle, reported):
            self._keep(hold, link, reported)
            await link.run(first, handle)
            if not link.must_persist:
                numbers = (link.next_unfinished(), state.next_out)
                await self._holder.journal.record(
                    Progress(hold.key, hold.claim, *numbers, Raw(b"[]"), state.reported, 0)
                )
