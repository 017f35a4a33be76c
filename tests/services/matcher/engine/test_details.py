"""What the scenario language does not show: fees, randomness, memory and faults."""

import gc
import random
import sys
from typing import get_args

import msgspec
import pytest

from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.ticks import Ticks
from belfry_schemas.commands import AwayQuote, Clock, Command, Instrument, Member, NewOrder, Settings
from belfry_schemas.events import Posted, Rejected, Repriced, Trade
from belfry_schemas.reading import BadCommand, read_fields
from belfry_schemas.times import DEFAULT_START_NS, HOUR
from tests.services.matcher.engine.flows import Flow, OptionsFlow


def order(id, side, qty, price, **fields):
    return NewOrder(fields.pop("symbol", "ZVZZT"), "AAAA", id, side, qty, price, **fields)


def run(*commands):
    return Engine().apply_all(list(commands), DEFAULT_START_NS)


@pytest.mark.parametrize(
    ("venue", "price", "hidden", "adder", "remover"),
    [
        ("BZX", "10.00", False, ("A", "-0.64"), ("R", "0.60")),
        ("EDGX", "10.00", True, ("AH", "-0.64"), ("R", "0.60")),
        ("BYX", "10.00", False, ("A", "0.36"), ("R", "-0.30")),
        ("EDGA", "10.00", False, ("A", "0.10"), ("R", "-0.04")),
        ("BZX", "0.50", False, ("A", "0.00"), ("R", "0.30")),
    ],
)
def test_fees_and_liquidity_flags(venue, price, hidden, adder, remover):
    trade = run(order("a", "sell", 200, price, venue=venue, hidden=hidden), order("b", "buy", 200, price, venue=venue))[
        -1
    ]
    assert ((trade.sell_liquidity, trade.sell_fee), (trade.buy_liquidity, trade.buy_fee)) == (adder, remover)


def refills(seed):
    reserve = order("r", "sell", 90_000, "10.00", max_floor=300, display_range=400)
    events = run(Settings(seed=seed), reserve, *[order(f"b{n}", "buy", 700, "10.00") for n in range(100)])
    return [event.shown_qty for event in events if isinstance(event, Posted)]


def test_random_refills_are_round_lots_in_range_and_follow_the_seed():
    assert set(refills(1)) == {100, 200, 300, 400, 500, 600, 700}
    assert refills(1) == refills(1) != refills(2)


def test_a_quote_change_touches_only_the_orders_that_it_moves():
    engine = Engine()
    capped = [order(f"c{n}", "buy", 100, "9.00", kind="mid_peg") for n in range(50)]
    free = order("free", "buy", 100, None, kind="mid_peg")
    engine.apply_all([AwayQuote("ZVZZT", "NYSE", "10.00", 100, "10.10"), *capped, free], DEFAULT_START_NS)
    orders = engine.system.listings["ZVZZT"].live_orders()
    wires = [each.watches for each in orders]
    events = engine.apply_all([AwayQuote("ZVZZT", "NYSE", "10.02", 100, "10.10")], DEFAULT_START_NS)
    assert [(type(event), event.id) for event in events] == [(Repriced, "free")]
    # An order that was so much as looked at has been armed afresh.
    assert [each.id for each, before in zip(orders, wires, strict=True) if each.watches is not before] == ["free"]


def test_nothing_of_a_day_is_kept_after_it():
    # Compiled, the collector does not know of orders, so they are counted by their hold on their class.
    gc.collect()
    engine, flow = Engine(), Flow(3)
    before = sys.getrefcount(Order)
    for day in range(1, 3):
        for _ in range(1500):
            flow.observe(engine.apply_all([flow.command()], flow.now))
        while flow.routes:
            flow.observe(engine.apply_all([read_fields(flow.route_result() | {"symbol": "ZVZZT"})], flow.now))
        assert any(isinstance(event, Trade) for event in flow.trades)
        assert sys.getrefcount(Order) > before
        flow.now = DEFAULT_START_NS + day * 24 * HOUR
        engine.apply_all([Clock()], flow.now)
        system = engine.system
        assert (sys.getrefcount(Order), system.executions.latest, system.expiries.notches) == (before, [], [])


@pytest.mark.parametrize("market", [Flow, OptionsFlow])
def test_an_engine_that_is_dropped_is_freed(market):
    def alive():
        gc.collect()
        gc.collect()
        return sys.getrefcount(Order), sum(isinstance(each, Listing) for each in gc.get_objects())

    before = alive()
    for seed in range(6):
        flow, engine = market(seed, whole_days=seed % 2), Engine()
        for _ in range(800):
            flow.observe(engine.apply_all([flow.command()], flow.now))
    del engine
    assert alive() == before


def test_a_fault_halts_one_symbol_and_not_the_partition():
    engine = Engine()
    engine.apply_all([Instrument("ZVZZT")], DEFAULT_START_NS)
    engine.system.listings["ZVZZT"].ticks = Ticks(0, 0, 0)
    commands = [
        order("a", "buy", 100, "10.00"),
        order("b", "buy", 100, "10.00"),
        order("c", "buy", 100, "10.00", symbol="OTHER"),
    ]
    events = engine.apply_all(commands, DEFAULT_START_NS)
    assert [(event.__struct_config__.tag, event.symbol, event.rule) for event in events] == [
        ("rejected", "ZVZZT", "2.11(a)(6)"),
        ("trading_status", "ZVZZT", "2.11(a)(6)"),
        ("rejected", "ZVZZT", "2.11(a)(6)"),
        ("accepted", "OTHER", "11.9(a)(1)"),
    ]
    assert [seq for seq, _ in engine.faults] == [2]


def test_a_fault_in_a_timer_halts_the_symbol_whose_timer_it_was():
    engine = Engine()
    engine.apply_all(
        [order("a", "buy", 100, "10.00"), order("b", "buy", 100, "10.00", symbol="OTHER")], DEFAULT_START_NS
    )
    engine.system.listings["ZVZZT"].find("AAAA", "a")[0].tif = 200
    events = engine.apply_all([order("c", "buy", 100, "10.00", symbol="OTHER", tif="gtx")], DEFAULT_START_NS + 6 * HOUR)
    assert [
        (event.__struct_config__.tag, event.symbol)
        for event in events
        if event.at[11:13] == "16" and hasattr(event, "symbol")
    ] == [("trading_status", "ZVZZT"), ("cancelled", "OTHER"), ("accepted", "OTHER")]


EXTREMES = {
    int: [0, -1, 1, 2, 99, 100, 999_999, 10**18, -(10**18)],
    str: [
        "0",
        "-1",
        "0.0001",
        "0.0002",
        "0.00005",
        "1",
        "10.00",
        "10.01",
        "999999.99",
        "999999999999",
        "-999999999999",
    ],
}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("market", [Flow, OptionsFlow])
def test_no_well_formed_command_makes_the_engine_fail(seed, market):
    chance, flow, engine = random.Random(seed), market(seed, whole_days=seed % 2), Engine()
    rejected = 0
    for _ in range(3000):
        command = flow.command()
        if chance.random() < 0.3:
            kind = type(command) if chance.random() < 0.8 else chance.choice(get_args(Command))
            fields = {
                name: value for name, value in msgspec.to_builtins(command).items() if name in kind.__struct_fields__
            }
            for name in chance.sample(kind.__struct_fields__, min(2, len(kind.__struct_fields__))):
                fields[name] = chance.choice([*EXTREMES[chance.choice([int, str])], True, "\0", "EDGXO"])
            try:
                command = read_fields(fields | {"type": kind.__struct_config__.tag})
            except BadCommand:
                continue
        events = engine.apply_all([command], flow.now)
        assert not engine.faults, command
        flow.observe(events)
        rejected += any(isinstance(event, Rejected) for event in events)
    assert rejected


@pytest.mark.parametrize("seed", range(60))
def test_a_pro_rata_allocation_adds_up_and_customers_come_first(seed):
    chance, series = random.Random(seed), "ZVZZT 160617C00010000"

    def entry(id, side, qty):
        terms = {"capacity": chance.choice(["customer", "firm", "firm", "market_maker"]), "directed_to": "DDDD"}
        return NewOrder(series, chance.choice(["AAAA", "MMMM", "DDDD"]), id, side, qty, "2.00", "EDGXO", **terms)

    makers = [Member(member, market_maker=True, market_maker_venue="EDGXO") for member in ("MMMM", "DDDD")]
    offers = [entry(str(n), "sell", chance.choice([1, 2, 7, 50])) for n in range(chance.randint(1, 9))]
    bid = entry("bid", "buy", chance.randint(1, 80))
    events = run(*makers, Instrument(series, primary_market_maker="MMMM"), *offers, bid)
    filled = {event.sell_id: event.qty for event in events if isinstance(event, Trade)}
    assert sum(filled.values()) == min(bid.qty, sum(each.qty for each in offers))
    customers = [each for each in offers if each.capacity == "customer"]
    assert sum(filled.get(each.id, 0) for each in customers) == min(bid.qty, sum(each.qty for each in customers))
