"""Cboe's day, from a log that a real partition answers."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, nullcontext

import pytest

from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_matcher.partition import Partition
from belfry_protocols.feeds import readable
from belfry_runtime.charter import found_exchange
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.reading import read_fields
from belfry_schemas.records import Roots, partition_of
from belfry_schemas.times import parse_time
from belfry_schemas.traffic import Batch, pack_answers, pack_commands
from tests.support import order

SERIES = "ZVZZT 160617C00010000"
LIST = {"type": "instrument", "symbol": "ZVZZT"}
UNITS = ["A", "M"]


class Site:
    """Only the second partition is given commands, so no `session` event ever tells it the time."""

    def __init__(self, log, charter):
        self.log, self.shelf, self.partition = log, Shelf(log, charter, SnapshotConfig()), Partition(1)

    async def send(self, at, *commands):
        batch = Batch("test", self.partition.answered + 1, pack_all(map(read_fields, commands or [{"type": "clock"}])))
        record = pack_commands(parse_time(f"2016-06-{at}", 0), [batch])
        for answers in pack_answers(self.partition.apply(await self.log.append(COMMANDS, 1, record), record)):
            await self.log.append(EVENTS, 1, answers)

    @asynccontextmanager
    async def replica(self, heard, read_only=True, **settings):
        """It adds each venue's numbered messages to `heard`, and gives a way to wait until it has read the log."""
        hub = Hub(2, **{"daily_cycle": True} | settings)
        hub.pitch_listeners.add(lambda unit, first, some: heard[unit.venue].extend(enumerate(some, first)))
        following = asyncio.create_task(Follower(hub, self.shelf, read_only).run())

        async def level():
            while hub.answers[1] < self.partition.answered or not hub.caught_up.is_set():
                assert not following.done(), following.result()
                await asyncio.sleep(0.001)
            return hub

        await level()
        yield level
        await level()
        following.cancel()
        await asyncio.wait([following])

    async def told(self, venue="BZX", **settings):
        heard = defaultdict(list)
        async with self.replica(heard, **settings):
            return told(heard[venue])


def told(heard):
    lines = []
    for number, message in heard:
        fields = readable(message)
        seconds = fields.get("seconds")
        words = [fields["type"], *[str(fields[name]) for name in ("status", "qty") if name in fields]]
        lines.append(
            f"{number} " + (" ".join(words) if seconds is None else f"{seconds // 3600}:{seconds // 60 % 60:02}")
        )
    return ", ".join(lines)


@pytest.fixture
async def site(tmp_path):
    log = await open_log(None, tmp_path, "belfry")
    yield Site(log, await found_exchange(log, None, None, units=UNITS))
    await log.close()


async def test_a_day_and_a_weekend(site):
    index, refused = LIST | {"symbol": "SPX", "index": True}, LIST | {"symbol": "NOPE", "prev_close": "0"}
    await site.send("03T05:00:00", LIST, index, refused)
    await site.send("03T06:00:00")
    await site.send("03T10:00:00", order("b", "buy", 100, "10.00", tif="gtx"))
    await site.send("03T17:00:00")
    await site.send("04T12:00:00")
    await site.send("06T06:30:00")
    assert await site.told() == (
        "1 unit_clear, 2 0:00, 3 5:00, 4 trading_status S, 5 6:00, 6 trading_status A, 7 7:00, 8 trading_status T, "
        "9 10:00, 10 add 100, 11 17:00, 12 delete, 13 end_of_session, "
        "1 unit_clear, 2 0:00, 3 23:59, 4 end_of_session, "
        "1 unit_clear, 2 0:00, 3 6:00, 4 trading_status A"
    )


async def test_an_answer_from_before_the_first_command_does_not_start_a_day(site):
    probe = pack_commands(parse_time("2016-06-03T04:00:00", 0), [Batch("probe", 1, b"")])
    [answers] = pack_answers(site.partition.apply(await site.log.append(COMMANDS, 1, probe), probe))
    await site.log.append(EVENTS, 1, answers)
    await site.send("03T05:00:00", LIST)
    assert await site.told() == "1 unit_clear, 2 0:00, 3 5:00, 4 trading_status S"


async def test_a_venue_that_never_closes_goes_on_to_midnight(site):
    await site.send("01T20:00:00", {"type": "venue", "venue": "BZX", "around_the_clock": True})
    await site.send("01T21:00:00", order("b", "buy", 100, "10.00"), {"type": "halt", "symbol": "OTHER"})
    await site.send("02T01:00:00")
    assert (await site.told()).partition("4 end_of_session, ")[2] == (
        "5 21:00, 6 trading_status T, 7 add 100, 8 trading_status H, 9 23:59, 10 end_of_session, "
        "1 unit_clear, 2 0:00, 3 trading_status H, 4 add 100, 5 delete"
    )


async def test_a_live_replica_a_restarted_one_and_a_late_one_say_the_same(site):
    live, restarted, late = (defaultdict(list) for _ in range(3))
    times = ("05:00:00", "06:30:00", "07:45:00", "10:00:00", "18:00:00")
    async with site.replica(live) as level:
        for day in ("01", "02", "03"):
            for at in [f"{day}T{time}" for time in times]:
                async with nullcontext() if day == "01" else site.replica(restarted, read_only=False):
                    await site.send(at)
                    await site.send(at, LIST | {"symbol": f"N{at[:5]}"}, LIST | {"symbol": SERIES})
                    await site.send(at, order(at, "buy", 100, "10.00"))
                await level()
            if day == "01":
                async with site.replica(late):
                    assert late == live
    assert restarted == live
    assert "7:30, 6 trading_status Q, 7 9:45, 8 trading_status T" in told(live["BZXO"])


async def test_turning_it_on_changes_nothing_until_midnight(site):
    await site.send("01T10:00:00", order("a", "buy", 100, "10.00"))
    assert await site.told(daily_cycle=False, read_only=False) == "1 10:00, 2 trading_status T, 3 add 100"
    await site.send("01T11:00:00", order("b", "sell", 100, "10.00"))
    await site.send("02T06:00:00")
    assert await site.told() == "4 11:00, 5 executed 100, 1 unit_clear, 2 0:00, 3 6:00, 4 trading_status A"


async def test_a_routed_fill_is_printed_unless_the_release_numbered_the_log(site):
    about = {"symbol": "ZVZZT", "center": "NYSE"}
    away = about | {"type": "away_quote", "ask": "10.00", "ask_qty": 100}
    result = about | {"type": "route_result", "member": "AAAA", "id": "r", "qty": 70, "price": "10.00"}
    await site.send("01T10:00:00", away, order("r", "buy", 70, "10.00", handling="route"), result)
    assert await site.told(daily_cycle=False, prints_routed_fills=True) == "1 10:00, 2 trading_status T, 3 trade 70"
    assert (await site.told()).endswith("trade 70")
    assert await site.told(daily_cycle=False) == ""


async def test_bats_ones_numbers_do_not_fall_at_a_restart(site):
    async with site.replica(defaultdict(list), read_only=False) as level:
        for n in range(20):
            await site.send("01T10:00:00", order(f"o{n}", ("buy", "sell")[n % 2], 100, "10.00"))
            hub = await level()
    async with site.replica(defaultdict(list)) as level:
        before, after = hub.products[True], (await level()).products[True]
    assert after.trades[0][0] >= before.next_sequence > 40
    assert [message for _, message in after.trades] == [message for _, message in before.trades]


async def test_units_are_ranges_of_underlyings_and_are_fixed(site):
    roots = Roots(["A", "AIV", "SPZ"])
    roots["ZSPX"] = "AAPL"
    names = ["1", "AIU", "aiv", "SPY   160617C00010000", "SPZ", "ZSPX  160617C00010000"]
    assert [partition_of(name, 3, roots) for name in names] == [0, 0, 1, 1, 2, 0]
    assert (await found_exchange(site.log, None, None)).units == UNITS
    with pytest.raises(BadInput, match="units start at A, M"):
        await found_exchange(site.log, None, None, units=["A", "N"])
