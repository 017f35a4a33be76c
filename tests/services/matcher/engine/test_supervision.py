"""Random options flow under tight risk limits, checked from its events alone, and across restores."""

from collections import Counter
from random import Random

import pytest

import belfry
from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import freeze, thaw
from belfry_runtime.errors import BadInput
from belfry_schemas import commands as cmd
from belfry_schemas import events as ev
from belfry_schemas.times import DEFAULT_START_NS, SECOND

SERIES = ["ZVZZT 160617C00010000", "ZVZZT 160617P00010000"]
MEMBERS = ["AAAA", "BBBB", "CCCC", "DDDD"]
VENUES = ["BZXO", "EDGXO"]
LIMIT = 25
INSTRUCTIONS = [{}, {}, {}, {"tif": "ioc"}, {"tif": "fok"}, {"max_floor": 2}, {"mtp": "mdc"}, {"handling": "post_only"}]
INSTRUCTIONS += [{"tif": "ioc", "min_qty": 3}, {"kind": "stop_limit", "stop_price": "2.00"}, {"keep_on_halt": True}]


def commands(random, number, trades):
    symbol, member, venue = random.choice(SERIES), random.choice(MEMBERS), random.choice(VENUES)
    exec_id = max(1, trades - random.randrange(2))
    rare = [
        [cmd.RiskReset(member, "ZVZZT", venue)],
        [cmd.ErroneousRuling(symbol, exec_id, "break", reference_price="1.00")],
        [
            cmd.ErroneousAppeal(symbol, member, exec_id),
            cmd.AppealRuling(symbol, exec_id, random.choice(["stand", "break"])),
        ],
    ]
    if random.random() < 0.4:
        return random.choice(rare)
    if random.random() < 0.03:
        return [cmd.Halt("ZVZZT") if random.random() < 0.2 else cmd.Resume("ZVZZT", at_once=True)]
    terms = (random.choice(["buy", "sell"]), random.randint(3, 15), random.choice(["1.95", "2.00", "2.05"]), venue)
    capacity = random.choice(["firm", "customer"])
    return [cmd.NewOrder(symbol, member, str(number), *terms, capacity=capacity, **random.choice(INSTRUCTIONS))]


@pytest.mark.parametrize("seed", range(4))
def test_no_execution_follows_a_trip_and_positions_are_the_sum_of_what_stands(seed):
    random, engine, twin = Random(seed), Engine(edition=2), Engine(edition=2)
    volumes, held, seen = Counter(), Counter(), Counter()
    batch = [cmd.RiskMonitor(member, "ZVZZT", venue, volume=LIMIT) for member in MEMBERS for venue in VENUES]
    for number in range(1500):
        twin = thaw(freeze(twin)) if number % 25 == 0 else twin
        events = engine.apply_all(batch, DEFAULT_START_NS + number * SECOND)
        assert (twin.apply_all(batch, DEFAULT_START_NS + number * SECOND), engine.faults) == (events, [])
        for event in events:
            seen[type(event), getattr(event, "status", getattr(event, "reinstated", None))] += 1
            if isinstance(event, ev.RiskNotice):
                assert (volumes[event.member, event.venue] >= LIMIT) or event.status != "tripped"
                volumes[event.member, event.venue] *= event.status != "reset"
            elif isinstance(event, ev.Trade):
                parties = [(event.buy_member, event.venue), (event.sell_member, event.venue)]
                assert max(volumes[party] for party in parties) < LIMIT
                for party in parties:
                    volumes[party] += event.qty
            if isinstance(event, ev.Trade | ev.TradeBreak) or getattr(event, "reinstated", False):
                qty = -event.qty if isinstance(event, ev.TradeBreak) else event.qty
                held[event.buy_member, event.symbol] += qty
                held[event.sell_member, event.symbol] -= qty
        if getattr(batch[0], "tif", "") == "fok":
            fills = [
                each for each in events if isinstance(each, ev.Trade) and batch[0].id in (each.buy_id, each.sell_id)
            ]
            assert sum(each.qty for each in fills) in (0, batch[0].qty)
        batch = commands(random, number, seen[ev.Trade, None])
    reported = engine.apply_all([cmd.PositionsQuery()], 0)
    assert {(each.member, each.symbol): each.qty for each in reported} == {key: n for key, n in held.items() if n}
    assert min(seen[ev.RiskNotice, "tripped"], seen[ev.TradeBreak, None], seen[ev.TradeAdjusted, True]) > 0


@pytest.mark.parametrize(
    ("entries", "problem"),
    [
        (["volum = 5"], "number 1: field `volum`"),
        (["volume = 5", "count = 5"], "number 2 restates an earlier one"),
        (['volume = 5\nvenue = "BZX"'], "for the options venues"),
    ],
)
def test_a_bad_limit_in_the_configuration_is_named(tmp_path, entries, problem):
    (tmp_path / "belfry.toml").write_text("".join(f'[[risk_monitor]]\nmember = "AAAA"\n{each}\n' for each in entries))
    with pytest.raises(BadInput, match=problem):
        belfry.Exchange(tmp_path / "belfry.toml").send({"type": "clock"})
