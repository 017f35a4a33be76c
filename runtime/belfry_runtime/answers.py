"""Reading the event log exactly once: repeats are skipped, pieces are joined, and a gap stops the reader."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Final, NamedTuple

import msgspec

from belfry_runtime.log.interface import EVENTS, Log, LogDamaged
from belfry_schemas.envelopes import Answer
from belfry_schemas.traffic import UNREADABLE, unpack_answers

_FIRST_SPAN: Final = 4


class Position(msgspec.Struct, frozen=True):
    """How far a reader has got: the last answer that it has whole, and the record in which that ended."""

    offset: int = 0
    n: int = 0

    def last_record(self) -> int:
        """-1 if it has read none."""
        return self.offset if self.n else -1


class Answered(NamedTuple):
    answer: Answer
    # The events: packed, or if they were stored in format 1, as JSON Lines.
    payload: bytes
    position: Position


class Reassembler:
    """Pure. With `n` of None, it joins at the first whole answer that it sees."""

    def __init__(self, partition: int, n: int | None) -> None:
        self._partition = partition
        self._n = n
        # A reader that joined anywhere may have joined at a repeat, so to it a jump ahead is no gap.
        self._may_jump = n is None
        self._pieces: list[bytes] = []
        self._size = 0
        # The highest answer that has ended in any record fed, wanted or not, and that record.
        self.newest = Position()

    def allow_no_gap(self) -> None:
        """For a reader that joined anywhere, and now knows that it is past any late repeat."""
        self._may_jump = False

    def feed(self, offset: int, record: bytes) -> list[Answered]:
        try:
            pieces = unpack_answers(record)
        except UNREADABLE:
            # Not a matcher's. If it stands in place of one, the gap after it says so.
            return []
        whole = []
        for answer, piece in pieces:
            if answer.n > self.newest.n and not answer.more:
                self.newest = Position(offset, answer.n)
            if self._may_jump and answer.start == 0 and (self._n is None or answer.n > self._n + 1):
                self._n, self._pieces, self._size = answer.n - 1, [], 0
            if self._n is None or answer.n <= self._n or (answer.n == self._n + 1 and answer.start < self._size):
                continue
            if answer.n > self._n + 1 or answer.start > self._size:
                if self._may_jump:
                    continue
                raise LogDamaged(
                    f"events partition {self._partition} has a gap at offset {offset}: answer {self._n + 1} is missing"
                )
            self._pieces.append(piece)
            self._size += len(piece)
            if not answer.more:
                whole.append(Answered(answer, b"".join(self._pieces), Position(offset, answer.n)))
                self._n, self._pieces, self._size = answer.n, [], 0
        return whole


async def follow_answers(log: Log, partition: int, offset: int, n: int | None) -> AsyncGenerator[list[Answered]]:
    reassembler = Reassembler(partition, n)
    async with aclosing(log.follow(EVENTS, partition, offset)) as arrivals:
        async for records in arrivals:
            answers = [each for at, record in records for each in reassembler.feed(at, record)]
            log.note_skipped(EVENTS, partition, max(offset - 1, reassembler.newest.last_record()), records[-1][0])
            if answers:
                yield answers


async def read_answers(log: Log, partition: int, start: int, stop: int, n: int | None) -> AsyncGenerator[Answered]:
    reassembler = Reassembler(partition, n)
    async with aclosing(log.read(EVENTS, partition, start, stop)) as records:
        async for offset, record in records:
            for answered in reassembler.feed(offset, record):
                yield answered


async def near_answer(log: Log, partition: int, n: int, low: int, high: int) -> int:
    """An offset a little before answer `n`. A paused matcher can repeat old answers late, which may make it later."""
    while high - low > _FIRST_SPAN:
        middle = (low + high) // 2
        async with aclosing(read_answers(log, partition, middle, high, None)) as answers:
            found = await anext(answers, None)
        low, high = (middle, high) if found and found.answer.n <= n else (low, middle)
    return low


async def find_place(log: Log, partition: int, place: Position, search: bool) -> tuple[Position, int] | None:
    """Where this log has the answer that a reader last had, and its checksum of the partition's events so far."""
    if await log.has_reached(EVENTS, partition, place.offset + 1):
        record = await log.record(EVENTS, partition, place.offset)
        with suppress(*UNREADABLE):
            for answer, _ in unpack_answers(record):
                if answer.n == place.n and not answer.more:
                    return place, answer.digest
    # A matcher that answers the same commands again may cut its records elsewhere.
    moved = await find_answer(log, partition, place.n) if search else None
    return (moved.position, moved.answer.digest) if moved else None


async def find_answer(log: Log, partition: int, n: int | None) -> Answered | None:
    """Answer `n`, or with None the latest whole one.

    It bisects, since a sender that gave up waiting for a slow search would find the next one slower still.
    """
    first, end = await log.start(EVENTS, partition), await log.end(EVENTS, partition)
    near, span = end if n is None else await near_answer(log, partition, n, first, end), _FIRST_SPAN
    while True:
        start, found = max(first, near - span), None
        async with aclosing(read_answers(log, partition, start, end, None)) as answers:
            async for found in answers:
                if n is not None and found.answer.n >= n:
                    break
        if found is not None and n in (None, found.answer.n):
            return found
        if start == first:
            return None
        span *= 8
