"""The application behind members' FIX sessions: requests become commands, and events become reports."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Final, cast, get_args

import structlog

from belfry_protocols.fix.codec import Message
from belfry_protocols.fix.instruments import symbol_in
from belfry_runtime import metrics
from belfry_runtime.accounts.account import fix_session
from belfry_runtime.accounts.tickets import FIX_ORIGIN
from belfry_runtime.fix_link import Link
from belfry_schemas.commands import MassCancel
from belfry_schemas.fields import Venue
from belfry_schemas.packed.words import Venue as VenueNumber
from belfry_schemas.records import Credential, ExchangeEntry
from belfry_sequencer.access import HOUSEKEEPER, Denied
from belfry_sequencer.dealing import Request
from belfry_sequencer.fix import reports
from belfry_sequencer.fix.journal import Key, State
from belfry_sequencer.fix.reporter import Reporter
from belfry_sequencer.fix.reports import Report
from belfry_sequencer.fix.translator import Translator
from belfry_sequencer.members import Member
from belfry_sequencer.sequencer import Sequencer

# Each write is one record in the journal, so it must stay small enough to be one, however JSON swells it.
_BYTES_PER_WRITE: Final = 150_000
_ANSWERS_PER_WRITE: Final = 200
_REQUESTS: Final = frozenset("DFG")
_VENUES: Final = {venue: venue for venue in get_args(Venue)} | {"BATS": "BZX", "BYXX": "BYX"}

logger = structlog.get_logger()


def _session(key: Key) -> int:
    return fix_session(VenueNumber.WORDS.index(key.venue), key.drop_copy)


def _send(link: Link, report: Report) -> None:
    link.session.send_body(*report)
    link.wake.set()


class OrderEntry:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._links: dict[Key, Link] = {}
        self._reporter, self._translator = Reporter(), Translator()
        sequencer.registry.watchers.append(self._on_entry)

    def log_everyone_out(self, text: str) -> None:
        for link in self._links.values():
            link.end(text)

    def identify(self, logon: Message) -> Key | None:
        principal = self._sequencer.registry.credentials.by_password(logon.get(49), logon.get(554))
        venue = _VENUES.get(logon.get(56))
        if principal is None or principal.role != "member" or venue is None:
            return None
        return Key(principal.name, venue, logon.get(57) == "DROP")

    def cancels_on_disconnect(self, key: Key, logon: Message) -> bool:
        by_default = self._sequencer.limits.of(key.member).cancel_on_disconnect
        return not key.drop_copy and {"Y": True, "N": False}.get(logon.get(8013), by_default)

    def position(self) -> dict[int, int]:
        return {lane.partition: (lane.position.n + 1) << 32 for lane in self._sequencer.lanes}

    def _on_entry(self, entry: ExchangeEntry) -> None:
        for key, link in self._links.items():
            if isinstance(entry, Credential) and entry.name == key.member:
                link.end("the credentials have been replaced or revoked")

    async def attach(
        self, key: Key, state: State, link: Link, reported: dict[int, int]
    ) -> Callable[[list[Message]], Awaitable[None]]:
        self._links[key] = link
        member = await self._sequencer.members.attach(key.member, _session(key), lambda: state.reported, link.wake.set)
        link.top_up = partial(self._top_up, member, key, link, reported)
        return partial(self._handle, member, key, state.epoch, link)

    def detach(self, key: Key, link: Link) -> None:
        """What it was given and the journal does not have is not lost, since the matchers still owe it."""
        del self._links[key]
        self._sequencer.members.detach(key.member, _session(key))

    def _top_up(self, member: Member, key: Key, link: Link, reported: dict[int, int]) -> None:
        room, session = _BYTES_PER_WRITE - sum(map(len, link.session.outbox)), _session(key)
        find = partial(member.find, VenueNumber.WORDS.index(key.venue))
        owed = {partition: queue for partition, each in member.accounts.items() if (queue := each.owed.get(session))}
        for place, (partition, queue) in enumerate(owed.items()):
            share = room // (len(owed) - place)
            room -= self._reporter.send_owed(link.session, queue, partition, reported, share, find)
        if any(owed.values()):
            link.wake.set()

    async def _handle(self, member: Member, key: Key, epoch: int, link: Link, messages: list[Message]) -> None:
        venue = VenueNumber.WORDS.index(key.venue)
        requests = [each for each in messages if each.type in _REQUESTS and not key.drop_copy]
        if member.loads:
            await self._await_accounts(member, venue, messages)
        # One that is sent again under a new number has been dealt with if its ClOrdID is known.
        requests = [each for each in requests if each.get(97) != "Y" or not member.find(venue, each.get(11))]
        troubles = self._troubles(requests)
        if requests := [each for each in requests if each.seq not in troubles] if troubles else requests:
            numbers = [(epoch << 32) + each.seq for each in requests]
            request = self._request(member, key, requests)
            with self._sequencer.limits.screening(key.member, request, member.open_orders()):
                await self._persistently(
                    lambda: self._sequencer.submit_numbered(f"{key.member}/fix/{key.venue}", request, numbers)
                )
        for message in [each for each in messages if key.drop_copy or each.type not in _REQUESTS]:
            while len(link.session.outbox) >= _ANSWERS_PER_WRITE:  # noqa: ASYNC110
                await asyncio.sleep(0.001)
            if message.type == "H":
                await self._await_accounts(member, venue, [message])
                link.top_up()
                _send(link, self._reporter.status_for(message, member.find(venue, message.get(11))))
            else:
                link.session.refuse_type(message)
                link.wake.set()
        # Last, so that the journal record with a refusal also says that its order must not be asked for again.
        for message in [each for each in messages if each.seq in troubles] if troubles else ():
            _send(link, reports.refusal_for(message, f"R{epoch}.{message.seq}", troubles[message.seq]))
            link.must_persist = True
            metrics.REFUSALS.labels(503).inc()

    async def _await_accounts(self, member: Member, venue: int, messages: list[Message]) -> None:
        """A silent matcher holds up only a message whose meaning depends on an order that it may have."""

        def is_in_doubt(message: Message) -> bool:
            by_id_alone = message.type in ("F", "G") and not symbol_in(message)
            if message.type != "H" and message.get(97) != "Y" and not by_id_alone:
                return False
            symbol = symbol_in(message)
            awaited = self._sequencer.lane_of(symbol).partition in member.loads if symbol else bool(member.loads)
            return awaited and not member.find(venue, message.get(41 if by_id_alone else 11))

        await member.arrived()
        await member.until(lambda: not any(map(is_in_doubt, messages)))

    def _troubles(self, requests: list[Message]) -> dict[int, str]:
        """By number, the new orders to refuse without sequencing them.

        One that is sent again may be in the log already, so it never is. Nor is one with a command after it: if the
        refusal were lost, the matcher would take the order's resend for a repeat.
        """
        troubles = {}
        for each in reversed(requests[-_ANSWERS_PER_WRITE:]):
            fresh = each.type == "D" and "Y" not in (each.get(43), each.get(97))
            if not fresh or not (trouble := self._sequencer.lane_of(symbol_in(each)).trouble()):
                break
            troubles[each.seq] = trouble
        return troubles

    def _request(self, member: Member, key: Key, messages: list[Message]) -> Request:
        sequencer, venue = self._sequencer, VenueNumber.WORDS.index(key.venue)
        allowed = sequencer.limits.take(key.member, len(messages), False)
        commands = self._translator.pack(messages, key.member, key.venue, allowed, partial(member.find, venue))
        return sequencer.dealer.read(commands)

    async def cancel_orders(self, key: Key) -> None:
        command = MassCancel(key.member, venue=cast(Venue, key.venue), origin=FIX_ORIGIN)
        await self._persistently(lambda: self._sequencer.submit(HOUSEKEEPER, [command]))

    async def _persistently(self, submit: Callable[[], Awaitable[object]]) -> None:
        """While the matchers are behind, the session waits, and TCP holds the member back."""
        while True:
            try:
                await submit()
            except Denied:
                await asyncio.sleep(0.05)
            else:
                return
