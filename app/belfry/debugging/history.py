"""Reaching any point of a log by way of the nearest snapshot."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager, suppress
from typing import Final

from belfry.cli.flags import Range, Where
from belfry.debugging.stepper import Stepper
from belfry.serving.services import open_site
from belfry_matcher.snapshots import CODEC
from belfry_matcher.worker import SERVICE
from belfry_runtime.answers import Answered, near_answer, read_answers
from belfry_runtime.charter import read_charter, read_roots
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import COMMANDS, EVENTS, LogDamaged
from belfry_runtime.snapshots.keeper import load
from belfry_runtime.snapshots.shelf import Manifest, Shelf
from belfry_schemas.envelopes import Answer
from belfry_schemas.reading import read_time
from belfry_schemas.records import partition_of
from belfry_schemas.times import parse_time
from belfry_schemas.traffic import UNREADABLE, unpack_commands

_FIRST_SPAN: Final = 16


def offset_after(manifest: Manifest, topic: str = COMMANDS) -> int:
    return max([mark.place.offset + 1 for mark in manifest.marks if mark.place.topic == topic], default=0)


@asynccontextmanager
async def open_history(where: Where) -> AsyncIterator["History"]:
    async with open_site(where, read_only=True) as site:
        charter = await read_charter(site.log)
        if charter is None:
            raise BadInput("there is no exchange in this log")
        yield History(site.shelf(charter), await read_roots(site.log))


class History:
    def __init__(self, shelf: Shelf, roots: dict[str, str]) -> None:
        self.roots = roots
        self.log, self.partitions = shelf.log, shelf.charter.partitions
        self._shelf, self._recent = shelf, Shelf(shelf.log.recent(), shelf.charter, shelf.config)
        self.exchange = shelf.charter.id

    def chosen(self, partition: int | None, symbol: str | None) -> list[int]:
        if partition is not None and not 0 <= partition < self.partitions:
            raise BadInput(f"--partition must be from 0 to {self.partitions - 1}")
        home = None if symbol is None else partition_of(symbol, self.partitions, self.roots)
        if None not in (home, partition) and home != partition:
            raise BadInput(f"{symbol} is in partition {home}, not {partition}")
        return [index for index in range(self.partitions) if partition in (None, index) and home in (None, index)]

    async def snapshots(self, index: int, shelf: Shelf | None = None) -> list[Manifest]:
        """Latest first."""
        mine = (SERVICE, index)
        found = [each async for each in (shelf or self._shelf).manifests() if (each.service, each.partition) == mine]
        return sorted(found, key=offset_after, reverse=True)

    async def recomputable_from(self, index: int) -> int:
        """Before this offset the commands have expired."""
        start = await self.log.start(COMMANDS, index)
        if not start:
            return 0
        end, snapshots = await self.log.end(COMMANDS, index), await self.snapshots(index)
        return min([offset for offset in map(offset_after, snapshots) if offset >= start], default=end)

    async def resume(self, index: int, is_early_enough: Callable[[Manifest], bool]) -> Stepper:
        stepper, earliest = Stepper(index), await self.recomputable_from(index)
        # The archive is read only if the log has no snapshot that will do.
        for shelf in (self._recent, self._shelf):
            for manifest in filter(is_early_enough, await self.snapshots(index, shelf)):
                if offset_after(manifest) >= earliest and (state := await load(shelf, manifest, CODEC)):
                    stepper.restore(state)
                    return stepper
        if earliest:
            raise BadInput(
                f"partition {index} can be run again only from offset {earliest}: what came before has expired"
            )
        return stepper

    async def reach(self, index: int, offset: int) -> Stepper:
        """The partition as it was just before that record."""
        stepper = await self.resume(index, lambda manifest: offset_after(manifest) <= offset)
        await self.run_to(stepper, offset)
        return stepper

    async def enter(self, index: int, wanted: Range) -> tuple[Stepper, int]:
        """The partition at the start of a range, and the offset at which the range stops."""
        first, stop = await self.bounds(index, wanted)
        if wanted.from_offset is None and not wanted.from_time:
            first = await self.recomputable_from(index)
        stepper = await self.reach(index, first)
        stepper.last_seq = wanted.to_seq or stepper.last_seq
        return stepper, stop

    async def run_to(self, stepper: Stepper, stop: int | None) -> None:
        async for _ in self.answers(stepper, stop):
            pass

    async def answers(self, stepper: Stepper, stop: int | None) -> AsyncGenerator[tuple[Answer, bytes]]:
        end = await self.log.end(COMMANDS, stepper.index)
        stop = end if stop is None else min(stop, end)
        async with aclosing(self.log.read(COMMANDS, stepper.index, stepper.next_offset, stop)) as records:
            async for offset, record in records:
                if stepper.is_finished():
                    return
                for answered in stepper.apply(offset, record):
                    yield answered

    async def stored(self, index: int, n: int | None, end: int) -> AsyncGenerator[Answered]:
        """The published answers after number `n`, or all that have not expired, in the records before `end`."""
        first = await self.log.start(EVENTS, index)
        start, span = first, _FIRST_SPAN
        if n:
            live = await self._recent.log.start(EVENTS, index)
            start = await near_answer(self.log, index, n, live, end)
            start = await near_answer(self.log, index, n, first, live) if start == live else start
        while True:
            start = max(first, start - span)
            try:
                async with aclosing(read_answers(self.log, index, start, end, n)) as answers:
                    async for answered in answers:
                        n = answered.answer.n
                        yield answered
                return
            except LogDamaged:
                # A paused matcher can repeat old answers late, which misleads the search.
                if start == first:
                    raise
                span *= _FIRST_SPAN

    async def bounds(self, index: int, wanted: Range) -> tuple[int, int]:
        """The first command record of a range, and the one after its last."""
        if (wanted.from_offset or 0) < 0 or (
            wanted.to_offset is not None and wanted.to_offset < (wanted.from_offset or 0)
        ):
            raise BadInput("--from-offset must be from 0 to --to-offset")
        start, end = await self.log.start(COMMANDS, index), await self.log.end(COMMANDS, index)
        first = wanted.from_offset or 0
        stop = end if wanted.to_offset is None else min(end, wanted.to_offset + 1)
        if wanted.from_time:
            first = max(first, await self._first_after(index, start, end, wanted.from_time, -1))
        if wanted.to_time:
            stop = min(stop, await self._first_after(index, start, end, wanted.to_time, 0))
        return min(first, stop), stop

    async def _first_after(self, index: int, low: int, high: int, time: str, slack_ns: int) -> int:
        """A bare time is on the log's last day. Two sequencers' stamps may be out of order by their clocks' error."""
        if low == high:
            return low
        try:
            at_ns = parse_time(read_time(time), await self._stamp(index, low, high - 1))
        except ValueError as error:
            raise BadInput(f"--from-time or --to-time: {error}") from None
        first, live = low, await self._recent.log.start(COMMANDS, index)
        if low < live < high and 0 < await self._stamp(index, live, live) <= at_ns + slack_ns:
            first = low = live
        while low < high:
            middle = (low + high) // 2
            is_after = await self._stamp(index, first, middle) > at_ns + slack_ns
            low, high = (low, middle) if is_after else (middle + 1, high)
        return low

    async def _stamp(self, index: int, first: int, offset: int) -> int:
        for at in range(offset, first - 1, -1):
            with suppress(*UNREADABLE):
                if record := unpack_commands(await self.log.record(COMMANDS, index, at)):
                    return record.at_ns
        return 0
