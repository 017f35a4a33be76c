"""`belfry replay`: run the stored commands again. It never writes to the log."""

import sys
from collections.abc import AsyncGenerator
from contextlib import aclosing
from itertools import zip_longest

from belfry.run import print_events
from belfry_matcher.partition import Partition
from belfry_runtime.answers import read_answers
from belfry_runtime.charter import read_charter
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log.interface import COMMANDS, EVENTS, Log
from belfry_schemas.records import Answer


async def replay(log: Log, partition: int | None, first: int, last: int | None, verify: bool) -> None:
    """Print the events of the command records from offset `first` to `last`, both included."""
    charter = await read_charter(log)
    if charter is None:
        raise BadInput("there is no exchange in this log")
    if partition is not None and not 0 <= partition < charter.partitions:
        raise BadInput(f"--partition must be from 0 to {charter.partitions - 1}")
    if first < 0 or (last is not None and last < first):
        raise BadInput("--from-offset must be from 0 to --to-offset")
    compared = 0
    for index in range(charter.partitions) if partition is None else [partition]:
        # Events first: on a live exchange, each of these then has its command within the other bound.
        events_end = await log.end(EVENTS, index)
        commands_end = await log.end(COMMANDS, index)
        stop = commands_end if last is None else min(commands_end, last + 1)
        async with (
            aclosing(_answers(log, index, stop)) as replayed,
            aclosing(read_answers(log, index, 0, events_end if verify else 0, 0)) as stored,
        ):
            async for answer, payload in replayed:
                original = await anext(stored, None)
                if answer.offset >= first:
                    print_events(payload)
                    if original is not None:
                        _compare(index, answer, payload, original.payload)
                        compared += payload.count(b"\n")
            if stop == commands_end and (extra := await anext(stored, None)):
                raise Fatal(
                    f"partition {index} has stored events for offset {extra.answer.offset}, but no such command"
                )
    if verify:
        print(f"verified: {compared:,} replayed events equal the stored ones", file=sys.stderr)


async def _answers(log: Log, index: int, stop: int) -> AsyncGenerator[tuple[Answer, bytes]]:
    partition = Partition(index)
    async with aclosing(log.read(COMMANDS, index, 0, stop)) as records:
        async for offset, record in records:
            for answered in partition.apply(offset, record):
                yield answered


def _compare(partition: int, answer: Answer, replayed: bytes, stored: bytes) -> None:
    if replayed == stored:
        return
    pairs = zip_longest(stored.splitlines(), replayed.splitlines(), fillvalue=b"(nothing)")
    was, now = next(((was, now) for was, now in pairs if was != now), (stored, replayed))
    raise Fatal(
        f"partition {partition} differs at command offset {answer.offset}\n"
        f"  stored:   {was.decode(errors='replace')}\n  replayed: {now.decode()}"
    )
