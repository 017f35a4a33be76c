"""Applying a configuration file exactly once, however many sequencers try, pause or die.

A piece of the file is first written to the `exchange` topic under the next number, and of two with one number the
first stands. Any sequencer may then send it to the partitions under that number, since the matchers drop a repeat.
Its outcome is written last, and no other piece stands until then.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final, cast

import structlog

from belfry_runtime.config import refusal_text
from belfry_runtime.errors import BadInput
from belfry_runtime.market_calendar import calendar_for
from belfry_schemas.commands import BaseCommand, Calendar, Command, Edition, command_type
from belfry_schemas.events import Rejected
from belfry_schemas.osi import canonical
from belfry_schemas.records import Configured, Outcome, Proposal
from belfry_schemas.times import eastern_date
from belfry_sequencer.access import Denied
from belfry_sequencer.filing import subject_of
from belfry_sequencer.proposal import Difference, File, Rehearsal, change_from, differences, in_records, left_out
from belfry_sequencer.registry import Registry

# Given commands, their proposal's number and its author, it returns the rejections.
Send = Callable[[list[BaseCommand], int, str], Awaitable[list[Rejected]]]
_MOST_TOLD: Final = 10

logger = structlog.get_logger()


class Proposer:
    def __init__(self, registry: Registry, send: Send, own: File, rehearse: Rehearsal | None) -> None:
        self.own = own
        self._registry, self._filing = registry, registry.filing
        self._send, self._rehearse = send, rehearse
        self._turn = asyncio.Lock()

    async def start(self) -> None:
        await self.send_calendars()
        await self._propose_own()
        self._warn_of_lines_not_in_force()

    async def look_again(self) -> None:
        """For what has come up since the start: a new year, a sequencer that died at work, or a roll-back."""
        if self._filing.is_pending():
            async with self._turn:
                await self._finish()
        await self.send_calendars()
        if self._filing.reinstated and self._filing.reinstated == self.own.digest:
            await self._propose_own()

    async def send_calendars(self) -> None:
        year = eastern_date(self._registry.now_ns()).year
        if years := [each for each in (year, year + 1) if subject_of(Calendar(each)) not in self._filing.configured]:
            await self._apply(File([*map(calendar_for, years)]), "the calendar", False)

    async def propose(self, file: File, by: str, dry_run: bool) -> list[Difference]:
        """The operator's file. Returns how it differs from what files have said before."""
        known = self._filing.configured
        changes = [
            each for command in self._wanted(file) for each in differences(known.get(subject_of(command)), command)
        ]
        if dry_run:
            await self._try(self._wanted(file), False)
        else:
            await self._apply(file, by, False)
            # So that a restart after this edit has been taken back counts as a change.
            if file.path and file.path == self.own.path:
                await self._apply(file, by, True)
        return changes + left_out(known, file.commands)

    async def _propose_own(self) -> None:
        if await self._apply(self.own, self.own.author(), True):
            for change in self._registry.ports.proposal():
                await self._registry.record(change, self.own.author())

    def _warn_of_lines_not_in_force(self) -> None:
        known, settings = self._filing.configured, [each for each in self.own.commands if type(each) is not Edition]
        if lines := [each for command in settings for each in differences(known.get(subject_of(command)), command)]:
            logger.warning(
                "configuration_superseded",
                problem=f"a later file has changed {len(lines)} of this file's settings, and the later one stands",
                settings=[f"{each.subject} {each.field or ''}".strip() for each in lines[:_MOST_TOLD]],
                cure=f"to go back to this file, run: belfry config apply {self.own.path or 'FILE'}",
            )

    def _wanted(self, file: File) -> list[BaseCommand]:
        settings = [each for each in file.commands if type(each) is not Edition]
        is_a_calendar = settings and type(settings[0]) is Calendar
        return settings if is_a_calendar else [*self._registry.edition_to_send(file.commands), *settings]

    async def _try(self, wanted: list[BaseCommand], is_own: bool) -> list[BaseCommand]:
        """Returns the commands that say something new, once an engine has taken them all."""
        known = self._filing.own if is_own else self._filing.configured
        fresh = [each for each in wanted if known.get(subject_of(each)) != each]
        if fresh and self._rehearse and type(fresh[0]) is not Calendar:
            await asyncio.to_thread(self._rehearse, wanted, fresh, self._registry.now_ns())
        return fresh

    async def _apply(self, file: File, by: str, is_own: bool) -> bool:
        """Returns False, having done nothing, for an older process's file."""
        filing = self._filing
        async with self._turn:
            while True:
                await self._finish()
                number = filing.proposal.number
                if is_own and not file.is_sole and filing.is_superseded(file.digest):
                    return False
                runs = list(in_records(await self._try(self._wanted(file), is_own)))
                if not runs and file.digest and not filing.is_current(file.digest, is_own):
                    runs = [[]]
                for place, run in enumerate(runs, number + 1):
                    if not await self._carry(Proposal(place, file.digest, by, is_own, cast(list[Command], run))):
                        break
                else:
                    return True

    async def _carry(self, proposal: Proposal) -> bool:
        """Returns False if another sequencer's came first."""
        filing = self._filing
        await self._registry.record(Configured([], proposal=proposal))
        if filing.proposal != proposal:
            return False
        await self._finish()
        if filing.outcome.number != proposal.number:
            return False
        for reason in filing.outcome.refused.values():
            raise BadInput(f"{reason}. Some of the file may be in force: `belfry config diff` shows what is not")
        return True

    async def _finish(self) -> None:
        filing = self._filing
        while filing.is_pending():
            proposal, changes = filing.proposal, {}
            for place, command in enumerate(proposal.commands):
                before, after = filing.configured.get(subject_of(command)), filing.merged(command, proposal.is_own)
                if after != before:
                    changes[place] = change_from(before, after)
            refused = await self._refusals(changes, proposal) if changes else {}
            await self._registry.record(Configured([], outcome=Outcome(proposal.number, refused)))

    async def _refusals(self, changes: dict[int, BaseCommand], proposal: Proposal) -> dict[int, str]:
        try:
            rejections = await self._send(list(changes.values()), proposal.number, proposal.by)
        except Denied as denied:
            if denied.status == 503:
                raise
            # If the matchers are past this number, it has an outcome already, and this one will not stand.
            return dict.fromkeys(changes, f"the configuration was refused: {denied.detail}")
        return {
            place: refusal_text(each)
            for each in rejections
            for place, change in changes.items()
            if _is_of(each, change)
        }


def _is_of(rejected: Rejected, command: BaseCommand) -> bool:
    symbol, member = getattr(command, "symbol", None), getattr(command, "member", None)
    is_its_symbol = canonical(rejected.symbol or "") == canonical(symbol or "")
    is_its_root = rejected.command == "option_root" and canonical(symbol or "").startswith(rejected.symbol or "")
    return is_its_root or (rejected.command == command_type(command) and is_its_symbol and rejected.member == member)
