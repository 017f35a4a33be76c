"""The matcher service: for each of its partitions, replay the commands and publish what is not yet published."""

from contextlib import aclosing

import structlog

from belfry_matcher.partition import Partition
from belfry_matcher.publisher import Publisher
from belfry_runtime.answers import find_answer
from belfry_runtime.log.interface import COMMANDS, Log, LogDamaged
from belfry_runtime.service import run_together

logger = structlog.get_logger()


async def run_matcher(log: Log, partitions: list[int]) -> None:
    await run_together(*[_work(log, index) for index in partitions])


async def _work(log: Log, index: int) -> None:
    latest = await find_answer(log, index, None)
    published = 0 if latest is None else latest.answer.n
    if latest is not None and latest.answer.offset >= await log.end(COMMANDS, index):
        raise LogDamaged(f"partition {index} has events for command offset {latest.answer.offset}, which is missing")
    logger.info("matcher_started", partition=index, answers_to_replay=published)
    partition, publisher = Partition(index), Publisher(log, index, latest)
    async with aclosing(log.follow(COMMANDS, index, 0)) as arrivals, aclosing(publisher):
        async for records in arrivals:
            before = partition.answered
            await publisher.publish([each for offset, record in records for each in partition.apply(offset, record)])
            if before < published <= partition.answered:
                logger.info("matcher_recovered", partition=index, offset=records[-1][0], seq=partition.engine.seq)
