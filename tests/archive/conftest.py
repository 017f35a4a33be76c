import asyncio
import json
from contextlib import asynccontextmanager
from datetime import date
from secrets import token_hex

import pytest

from belfry.archive import commands
from belfry.cli.flags import Where
from belfry.debugging.history import open_history
from belfry.serving.services import open_site
from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_matcher.worker import Matcher
from belfry_runtime.answers import find_answer
from belfry_runtime.charter import found_exchange, parts_of, record_entry
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_runtime.snapshots import forking
from belfry_schemas.commands import NewOrder
from belfry_schemas.events import Trade
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.records import ClockMoved
from belfry_schemas.times import eastern_ns
from belfry_schemas.traffic import Batch, decode_events, pack_commands
from tests.services.marketdata.storing import until


class Venue:
    """An embedded log of one partition, with the real matcher and books. A trade is known by its size."""

    def __init__(self, folder, archive):
        folder.mkdir()
        self.folder, self.archive_folder = folder, archive
        self.where = Where(folder / "data", None, folder / "belfry.toml")
        self.configure()

    def configure(self, **settings):
        settings = {"location": str(self.archive_folder), "keep_days": 0} | settings
        lines = [f"{name} = {json.dumps(value)}" for name, value in settings.items() if value is not None]
        self.where.config.write_text("\n".join(["[disk]", "reserve_mb = 0", "[archive]", *lines]))

    @asynccontextmanager
    async def open(self):
        async with open_site(self.where) as site:
            first_ns = None if await site.log.partitions(COMMANDS) else eastern_ns(date(2016, 6, 1), 10, 0)
            yield site, site.shelf(await found_exchange(site.log, 1, first_ns))

    async def move_to(self, day):
        """Of June 2016."""
        at_ns = eastern_ns(date(2016, 6, day), 10, 0)
        async with self.open() as (site, _):
            await record_entry(site.log, ClockMoved(at_ns - await site.log.time_ns()))
        return at_ns

    async def trade(self, day, *quantities, with_books=True):
        """The services start, and take their snapshots as they stop."""
        at_ns = await self.move_to(day)
        async with self.open() as (site, shelf):
            hub, matcher, log = Hub(1), Matcher(shelf, [0]), site.log
            running = [asyncio.create_task(matcher.run())]
            running += [asyncio.create_task(Follower(hub, shelf).run())] if with_books else []
            for qty in quantities:
                orders = [NewOrder("ZVZZT", "AAAA", f"{side}{qty}", side, qty, "10.00") for side in ("buy", "sell")]
                batch = Batch(token_hex(4), 1, pack_all(orders))
                await log.append(COMMANDS, 0, pack_commands(at_ns, [batch]))
                while not (latest := await find_answer(log, 0, None)) or latest.answer.session != batch.session:
                    assert not running[0].done(), running[0].result()
                    await asyncio.sleep(0.005)
            await until(lambda: not with_books or hub.answers[0] == latest.answer.n)
            for task in running:
                task.cancel()
            await asyncio.wait(running)

    async def archive(self, today=False, again=False):
        await commands.archive(self.where, None, today, again, None)

    async def days(self, *days):
        """Each has two trades, and is archived on the next."""
        for day in days:
            await self.trade(day, 10 * day, 10 * day + 1)
            await self.move_to(day + 1)
            await self.archive()

    async def starts(self):
        async with self.open() as (site, _):
            return {topic: await site.log.start(topic, index) for topic, index in parts_of(1)}

    async def history(self):
        """The stored trades, which the stored commands must give again."""
        async with open_history(self.where) as history:
            stored = [each.payload async for each in history.stored(0, None, await history.log.end(EVENTS, 0))]
            stepper = await history.reach(0, await history.recomputable_from(0))
            replayed = [payload async for _, payload in history.answers(stepper, None)]
        assert replayed == stored[len(stored) - len(replayed) :]
        return [each.qty for payload in stored for each in decode_events(payload) if isinstance(each, Trade)]


@pytest.fixture
def venue_in(tmp_path, monkeypatch):
    """They share one archive."""

    def at_once(work, niceness):
        return asyncio.ensure_future(asyncio.sleep(0, work()))

    # Forks, and a matcher's wait for another to publish, are tested elsewhere and are slow.
    monkeypatch.setattr(forking, "start_on_a_copy", at_once)
    monkeypatch.setattr("belfry_matcher.publisher._PATIENCE_S", (0.01, 0.01))
    return lambda name: Venue(tmp_path / name, tmp_path / "archive")


@pytest.fixture
def venue(venue_in):
    return venue_in("first")
