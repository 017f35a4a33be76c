"""Members' streams of events. The lanes read the log once for all, and only a stream that is behind reads it too."""

import asyncio
from collections.abc import Iterator
from contextlib import aclosing, contextmanager
from typing import Final

from librt.strings import BytesWriter

from belfry_runtime.answers import Answered, Position, follow_answers
from belfry_runtime.log.interface import Log
from belfry_schemas.packed.owners import deal_out, seen_by
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.traffic import as_packed
from belfry_sequencer.access import Principal
from belfry_sequencer.lane import Lane

# How many streams may be reading the log for themselves at once.
MAX_CATCHING_UP: Final = 4
# A stream with more than this waiting to be sent falls behind, and catches up from the log at its own pace.
MAX_WAITING_BYTES: Final = 8_000_000
# One turn at the log ends with this much to send, or this much read.
_TURN_KEPT_BYTES: Final = 1_000_000
_TURN_READ_BYTES: Final = 50_000_000


class Subscription:
    def __init__(self, principal: Principal, positions: list[Position]) -> None:
        self.principal, self.packed_name = principal, packed_text(principal.name)
        # How far it has been given the events, in each partition; and those in which the lanes are not giving it more.
        self.positions, self.digests = positions, [0] * len(positions)
        self.behind = dict.fromkeys(range(len(positions)))
        self.waiting: list[bytes] = []
        self.waiting_bytes = 0
        self.stirred = asyncio.Event()

    def own(self, events: bytes) -> bytes:
        if self.principal.role == "member":
            return seen_by(self.principal.name, events) if self.packed_name in events else b""
        return events if self.principal.role == "operator" else b""

    def give(self, partition: int, events: bytes, last: Answered) -> None:
        self.positions[partition], self.digests[partition] = last.position, last.answer.digest
        if events:
            self.waiting.append(events)
            self.waiting_bytes += len(events)
            self.stirred.set()


class Subscriptions:
    def __init__(self, log: Log, lanes: list[Lane]) -> None:
        self._log, self._lanes = log, lanes
        self._open: list[Subscription] = []
        self._turns = asyncio.Semaphore(MAX_CATCHING_UP)
        for lane in lanes:
            lane.readers.append(self)

    @contextmanager
    def open(self, principal: Principal) -> Iterator[Subscription]:
        """It starts once it has been given its positions."""
        self._open.append(subscription := Subscription(principal, [Position() for _ in self._lanes]))
        for lane in self._lanes:
            lane.wake()
        try:
            yield subscription
        finally:
            self._open.remove(subscription)

    def needs(self, partition: int) -> bool:
        return bool(self._open)

    def observe(self, partition: int, answers: list[Answered]) -> None:
        live = [each for each in self._open if partition not in each.behind]
        if not live:
            return
        events, last = b"".join([each.payload for each in answers]), answers[-1]
        shares = {each.packed_name: BytesWriter() for each in live if each.principal.role == "member"}
        if shares:
            deal_out(events, shares)
        dealt = {name: out.getvalue() for name, out in shares.items()}
        for each in live:
            if each.waiting_bytes > MAX_WAITING_BYTES:
                each.behind[partition] = None
            elif (had := each.positions[partition].n) < answers[0].answer.n:
                each.give(
                    partition, dealt[each.packed_name] if each.principal.role == "member" else each.own(events), last
                )
            elif had < last.position.n:
                # Its cursor came from a sequencer that was ahead of this one.
                unseen = b"".join([answered.payload for answered in answers if answered.answer.n > had])
                each.give(partition, each.own(unseen), last)

    async def next_events(self, subscription: Subscription) -> bytes:
        """Waits for some. The subscription's positions are then just after them."""
        while not subscription.waiting:
            if subscription.behind:
                await self._catch_up(subscription, next(iter(subscription.behind)))
            else:
                subscription.stirred.clear()
                await subscription.stirred.wait()
        events, subscription.waiting, subscription.waiting_bytes = b"".join(subscription.waiting), [], 0
        return events

    async def _catch_up(self, subscription: Subscription, partition: int) -> None:
        """Take one turn at the log, and join the lane if that brings the stream level with it."""
        lane, start = self._lanes[partition], subscription.positions[partition]
        if start.n < lane.position.n:
            read = 0
            async with self._turns, aclosing(follow_answers(self._log, partition, start.offset, start.n)) as arrivals:
                async for answers in arrivals:
                    events = b"".join([as_packed(each.payload) for each in answers])
                    subscription.give(partition, subscription.own(events), answers[-1])
                    read += len(events)
                    full = subscription.waiting_bytes > _TURN_KEPT_BYTES or read > _TURN_READ_BYTES
                    if full or answers[-1].position.n >= lane.position.n:
                        # Before the reader is closed, since the lane may move on meanwhile.
                        self._join_if_level(subscription, lane)
                        return
        self._join_if_level(subscription, lane)

    def _join_if_level(self, subscription: Subscription, lane: Lane) -> None:
        del subscription.behind[lane.partition]
        if subscription.positions[lane.partition].n < lane.position.n:
            subscription.behind[lane.partition] = None
