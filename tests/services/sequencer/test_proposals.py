"""Which file wins, with real sequencers and a real matcher on the embedded log, all in this process."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from belfry.offline import rehearse
from belfry_matcher.worker import Matcher
from belfry_runtime.charter import found_exchange
from belfry_runtime.config import Config, ExchangeConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.commands import Instrument
from belfry_schemas.times import DEFAULT_START_NS
from belfry_sequencer.access import OPERATOR, Credentials
from belfry_sequencer.proposal import File
from belfry_sequencer.registry import Registry
from belfry_sequencer.sequencer import Sequencer


@asynccontextmanager
async def running(work):
    task = asyncio.ensure_future(work)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])


def file_of(fee, seed=0, path="own.toml", is_sole=False, **more):
    venues = {"BZX": {"remove_fee": f"0.00{fee}"} if fee else {}}
    config = Config(exchange=ExchangeConfig(seed=seed), venues=venues, **more)
    return File(config.commands(), config.digest(), path, is_sole)


class Site:
    def __init__(self, log, charter):
        self.log, self.charter = log, charter
        self.matcher = Matcher(Shelf(log, charter, Config().snapshots), [0, 1])

    @asynccontextmanager
    async def sequencer(self, file):
        sequencer = Sequencer(
            self.log, Registry(self.log, self.charter, Credentials({})), file, Config().access, rehearse
        )
        async with running(sequencer.run()) as task, running(sequencer.started.wait()) as started:
            done, _ = await asyncio.wait([task, started], timeout=60, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
            yield sequencer

    async def restart(self, file):
        async with self.sequencer(file):
            return self.fee()

    def systems(self):
        return [worker.partition.engine.system for worker in self.matcher.workers]

    def fee(self):
        [fee] = {system.venues[0].remove_fee // 1000 for system in self.systems()}
        return fee


@pytest.fixture
async def site(tmp_path):
    log = await open_log(None, tmp_path, "belfry")
    site = Site(log, await found_exchange(log, 2, DEFAULT_START_NS))
    async with running(site.matcher.run()):
        yield site
    await log.close()


@pytest.mark.parametrize(("is_sole", "last"), [(False, 2), (True, 1)])
async def test_only_a_process_that_is_the_whole_exchange_goes_back_by_restarting(site, is_sole, last):
    assert [await site.restart(file_of(fee, is_sole=is_sole)) for fee in (1, 2, 1)] == [1, 2, last]


async def test_a_restart_undoes_an_applied_file_only_in_the_lines_that_have_changed(site):
    async with site.sequencer(file_of(1)) as sequencer:
        await sequencer.proposer.propose(file_of(2, path="other.toml"), "ann", False)
    assert await site.restart(file_of(1, is_sole=True)) == 2
    assert await site.restart(file_of(1, seed=9)) == 2
    assert site.systems()[0].seed == 9
    assert await site.restart(file_of(4, seed=9)) == 4
    # A line that is taken out goes back to its default.
    assert await site.restart(file_of(None, seed=9)) == 3


async def test_an_edit_that_was_applied_and_is_taken_back_counts_at_the_next_start(site):
    async with site.sequencer(file_of(1, is_sole=True)) as sequencer:
        await sequencer.proposer.propose(file_of(2), "ann", False)
    assert await site.restart(file_of(1, is_sole=True)) == 1


async def test_applying_the_old_file_goes_back_and_the_newer_process_is_then_the_older(site):
    await site.restart(file_of(1))
    async with site.sequencer(file_of(2)) as sequencer:
        await sequencer.proposer.propose(file_of(1, path="old.toml"), "ann", False)
    assert [await site.restart(file_of(fee)) for fee in (2, 1, 2)] == [1, 1, 1]


async def test_twenty_market_makers_in_8000_symbols_start(site):
    symbols = [f"S{each:05}" for each in range(8000)]
    await site.restart(file_of(1, members={f"M{n}": {"market_maker": symbols} for n in range(20)}))
    assert [sum(len(each.markets) for each in system.members.values()) for system in site.systems()] == [160_000] * 2


async def test_what_only_the_live_engine_refuses_is_named_and_blocks_no_later_file(site):
    async with site.sequencer(file_of(1)) as sequencer:
        await sequencer.submit(OPERATOR, [Instrument("ZVZZT")])
        for system in site.systems():
            for listing in system.listings.values():
                listing.faulted = True
        bad = file_of(1, path="bad.toml", instruments={"ZVZZT": {"tier": 1}})
        with pytest.raises(BadInput, match="instrument ZVZZT was refused: the symbol is halted by a fault"):
            await sequencer.proposer.propose(bad, "ann", False)
        assert [each.subject for each in await sequencer.proposer.propose(bad, "ann", True)] == ["instrument ZVZZT"]
    assert await site.restart(file_of(2)) == 2
