"""Whether a store's rows are from this log's history, and where in the log its writer goes on.

A log that is restored from a backup keeps its charter, and soon grows as long as it was, so neither the exchange's id
nor a position proves anything. Each answer has a checksum of all the partition's events so far, and that does.
"""

from contextlib import aclosing
from typing import Final, NamedTuple

import structlog

from belfry_marketdata.database import WrongStore
from belfry_marketdata.hub import Hub
from belfry_runtime.answers import Position, find_place, read_answers
from belfry_runtime.log.interface import EVENTS, Log

CURE: Final = (
    "Run `belfry rebuild` to replace its rows, or keep it as a record and give marketdata a new, empty database"
)
# How many of the oldest records are searched for the end of a paused matcher's late repeats.
_REPEATS_SPAN: Final = 256

logger = structlog.get_logger()


class Mark(NamedTuple):
    """The last answer whose rows are stored, and the record in which it ended."""

    offset: int
    n: int
    # None if no answer is stored, or release 0.1.0 stored it.
    digest: int | None


async def resume(log: Log, hub: Hub, partition: int, stored: Mark) -> tuple[Mark, Position]:
    """The mark as this log has it, and where to read from. Raises `WrongStore` if no place follows on from it."""
    start = await log.start(EVENTS, partition)
    if stored.n == 0:
        oldest = await _oldest(log, hub, partition, start) if start else Position()
        if oldest.n:
            logger.warning("postgres_starts_after_expired_events", partition=partition, first_answer=oldest.n + 1)
        return stored, oldest
    if stored.offset < start:
        if start > stored.offset + 1 and (await _oldest(log, hub, partition, start)).n > stored.n:
            raise WrongStore(
                f"the events that this database needs next, after answer {stored.n} of partition {partition}, have "
                "expired. Give marketdata a new, empty database, or accept the gap with "
                f"`UPDATE belfry_positions SET answer = 0 WHERE partition = {partition}`"
            )
        return stored, Position(start, stored.n)
    found = await _find(log, partition, stored)
    if found is None or stored.digest not in (None, found.digest):
        raise WrongStore(
            f"this database is from another history of the log, as after a restore from a backup: answer {stored.n} "
            f"of partition {partition} is {'different' if found else 'not'} in the log. {CURE}"
        )
    return found, Position(found.offset, found.n)


async def _find(log: Log, partition: int, stored: Mark) -> Mark | None:
    found = await find_place(log, partition, Position(stored.offset, stored.n), stored.digest is not None)
    return Mark(found[0].offset, stored.n, found[1]) if found else None


async def _oldest(log: Log, hub: Hub, partition: int, start: int) -> Position:
    """The place just before the oldest answer from which the log is whole."""
    await hub.caught_up.wait()
    # If every answer has expired, only the books' snapshot knows how many there were.
    oldest, last = Position(start, hub.answers[partition]), None
    end = await log.end(EVENTS, partition)
    async with aclosing(read_answers(log, partition, start, end, None)) as answers:
        async for answer, _, position in answers:
            if last != answer.n - 1:
                oldest = Position(start, answer.n - 1)
            last = answer.n
            if position.offset > start + _REPEATS_SPAN:
                break
    return oldest
