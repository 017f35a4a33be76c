"""The upgrade path of a release that gives different events for the same commands."""

from contextlib import ExitStack
from unittest.mock import patch

import msgspec
import pytest

from belfry.debugging.history import History
from belfry.debugging.printing import Printer
from belfry.debugging.replay import replay
from belfry.options import Filters, Range
from belfry_matcher import worker
from belfry_matcher.partition import Partition
from belfry_runtime.log.interface import LogDamaged
from belfry_schemas.packed.structs import pack_all, unpack_all
from tests.services.test_snapshots import Site, bid


def earlier_release():
    """Its fault is to take orders for half their size."""

    def run(self, commands, at_ns):
        return self.engine.run(
            pack_all([msgspec.structs.replace(each, qty=50) for each in unpack_all(commands)]), at_ns
        )

    stack = ExitStack()
    stack.enter_context(patch.object(Partition, "run", run))
    stack.enter_context(patch.object(worker, "EDITION", worker.EDITION - 1))
    return stack


@pytest.fixture
async def site(tmp_path):
    made = Site(None, tmp_path)
    await made.open()
    yield made
    await made.log.close()


async def test_stored_history_stands_and_the_new_release_goes_on_from_the_snapshot(site, capfd):
    with earlier_release():
        await site.trade_and_stop("a")
        await site.trade_and_stop("b")
    await site.trade_and_stop("c")
    await replay(History(site.shelf), Range(), Filters(), Printer("csv"), verify=True, step=False)
    said = capfd.readouterr()
    assert [row.split('","')[6:9:2] for row in said.out.splitlines() if "accepted" in row] == [
        ["a", "50"], ["b", "50"], ["c", "100"],
    ]  # fmt: skip
    assert "before offset 2 is shown as stored" in said.err
    assert "verified: 1 replayed" in said.err


async def test_without_that_snapshot_it_stops_and_says_what_to_do(site):
    with earlier_release():
        await site.trade_and_stop("a")
    site.sql("DELETE FROM records WHERE topic = 'manifests'")
    async with site.matcher():
        with pytest.raises(LogDamaged, match="first stop the earlier release's matcher cleanly"):
            await site.running
    assert await site.manifests() == []
    with earlier_release():
        async with site.matcher():
            await site.send(bid("b"))
    assert await site.bids() == ["a", "b"]
