"""The matcher service: for each of its partitions, replay the commands and publish what is not yet published."""

from contextlib import aclosing

import structlog

from belfry_matcher.partition import Partition
from belfry_runtime.answers import find_answer
from belfry_runtime.log.interface import COMMANDS, EVENTS, Log, LogDamaged
from belfry_runtime.service import run_together
from belfry_schemas.records import pack_answers

logger = structlog.get_logger()


async def run_matcher(log: Log, partitions: list[int]) -> None:
    await run_together(*[_work(log, index) for index in partitions])


async def _work(log: Log, index: int) -> None:
    latest = await find_answer(log, index, None)
    published = 0 if latest is None else latest.answer.n
    if latest is not None and latest.answer.offset >= await log.end(COMMANDS, index):
        raise LogDamaged(f"partition {index} has events for command offset {latest.answer.offset}, which is missing")
    logger.info("matcher_started", partition=index, answers_to_replay=published)
    partition = Partition(index)
    async with aclosing(log.follow(COMMANDS, index, 0)) as arrivals:
        async for records in arrivals:
            answers = [each for offset, record in records for each in partition.apply(offset, record)]
            for answer, _ in answers:
                if latest is not None and answer.n == published:
                    if answer.digest != latest.answer.digest:
                        raise LogDamaged(
                            f"partition {index} does not replay to its published events, by command offset "
                            f"{answer.offset}; `belfry replay --verify` shows the first difference"
                        )
                    logger.info("matcher_recovered", partition=index, offset=answer.offset, seq=answer.seq)
            for record in pack_answers([each for each in answers if each[0].n > published]):
                await log.append(EVENTS, index, record)
