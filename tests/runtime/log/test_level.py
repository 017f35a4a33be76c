"""A record that a reader skips has been read."""

from contextlib import aclosing

import pytest

from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.health import Watch
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.snapshots.shelf import Place
from belfry_schemas.envelopes import Answer
from belfry_schemas.traffic import pack_answers

JUNK = b"junk"


def answer(n):
    [record] = pack_answers([(Answer(n, n, "session", n, 0, n, 0, 0), b"")])
    return record


class Reader:
    """Uses answers as the services do."""

    def __init__(self, log, position):
        self.log, self.position = log, position

    def is_started(self):
        return True

    def places(self):
        return [Place(EVENTS, 0, self.position.last_record())]

    def measure(self):
        pass

    async def read_all(self):
        async with aclosing(follow_answers(self.log, 0, self.position.offset, self.position.n)) as arrivals:
            async for answers in arrivals:
                self.position = answers[-1].position

    async def lag_records(self):
        watch = Watch(self.log, "reader", self)
        await watch._look()
        assert bool(watch.trouble()) == bool(watch.lag_records)
        return watch.lag_records


@pytest.fixture
async def log(tmp_path, monkeypatch):
    """Its followers stop at the end."""
    log = await open_log(None, tmp_path, "belfry")
    follow = log.follow

    async def to_the_end(topic, partition, offset):
        async with aclosing(follow(topic, partition, offset)) as arrivals:
            while offset < await log.end(topic, partition):
                records = await anext(arrivals)
                offset += len(records)
                yield records

    monkeypatch.setattr(log, "follow", to_the_end)
    yield log
    await log.close()


@pytest.mark.parametrize("tail", [[answer(2)], [answer(1), JUNK], [JUNK]], ids=["repeat", "both", "junk"])
@pytest.mark.parametrize("start", [Position(), Position(1, 2)], ids=["afresh", "from a snapshot"])
async def test_a_reader_is_level_with_a_partition_that_ends_in_what_it_skips(log, tail, start):
    for record in [answer(1), answer(2), *tail]:
        await log.append(EVENTS, 0, record)
    reader = Reader(log, start)
    assert await reader.lag_records()
    await reader.read_all()
    assert (reader.position, await reader.lag_records()) == (Position(1, 2), 0)


async def test_and_with_one_that_has_only_junk(log):
    await log.append(EVENTS, 0, JUNK)
    reader = Reader(log, Position())
    await reader.read_all()
    assert await reader.lag_records() == 0


@pytest.mark.parametrize("other", [Position(), Position(0, 99), Position(2, 2)])
async def test_no_other_reader_makes_one_that_is_behind_look_level(log, other):
    for record in [answer(1), answer(2), answer(2)]:
        await log.append(EVENTS, 0, record)
    await Reader(log, other).read_all()
    assert await Reader(log, Position(0, 1)).lag_records() == 2
