"""Of two routers, only one may act on what it has recorded."""

import pytest

from belfry_router.ledger import Ledger, Superseded
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import ROUTES, LogUnavailable


@pytest.fixture
async def log(tmp_path):
    log = await open_log(None, tmp_path, "belfry")
    await log.create(ROUTES, 1)
    yield log
    await log.close()


async def take_over(log):
    ledger = Ledger(log, 0, lambda *_: None)
    await ledger.catch_up()
    await ledger.write_nothing()
    return ledger


async def test_a_replaced_router_stops_at_its_next_record(log):
    old, new = await take_over(log), await take_over(log)
    with pytest.raises(Superseded):
        await old.write_nothing()
    await new.write_nothing()
    assert new.last.number == 3


@pytest.mark.parametrize("replaced", [False, True])
async def test_a_router_that_lost_an_acknowledgement_goes_on_unless_it_was_replaced_meanwhile(log, replaced):
    old, append = await take_over(log), log._append

    async def lose_the_acknowledgement(*record):
        log._append = append
        await append(*record)
        if replaced:
            await take_over(log)
        raise LogUnavailable("lost")

    log._append = lose_the_acknowledgement
    if replaced:
        with pytest.raises(Superseded):
            await old.write_nothing()
    else:
        await old.write_nothing()
        assert old.last.number == 2
