"""Memory and speed with 100,000 option series listed and quoted."""

import random
import tracemalloc

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import Instrument, Member, NewOrder, Quote, Quotes
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import DEFAULT_START_NS
from benchmarks.workloads import timed


def chains(classes):
    """200 series in each class."""
    return {
        f"S{n}": [f"{f'S{n}':<6}160617{right}{strike * 1000:08}" for right in "CP" for strike in range(1, 101)]
        for n in range(classes)
    }


def quotes(root, symbols, cents):
    bid, ask = price_text(cents * CENT), price_text((cents + 10) * CENT)
    return Quotes(root, "MMMM", [Quote(symbol, bid, 10, ask, 10) for symbol in symbols], "EDGXO")


def packed(commands):
    return [pack_all([command]) for command in commands]


def run(engine, commands):
    for command in commands:
        engine.run(command, DEFAULT_START_NS)


def market(classes):
    """An engine with every series quoted, and the bytes that listing and then quoting took."""
    engine, sizes = Engine(), []
    listing = [Instrument(symbol) for symbols in classes.values() for symbol in symbols]
    quoting = [quotes(root, symbols, 200) for root, symbols in classes.items()]
    stages = packed([Member("MMMM", market_maker=True, market_maker_venue="EDGXO"), *listing]), packed(quoting)
    tracemalloc.start()
    for commands in stages:
        run(engine, commands)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return engine, sizes


def report(_):
    for count in (5, 500):
        classes, chance = chains(count), random.Random(4)
        engine, (listed, quoted) = market(classes)
        symbols = [symbol for chain in classes.values() for symbol in chain]
        requotes = [
            quotes(root, classes[root], 195 + 5 * (n // count % 2))
            for n, root in enumerate([*classes] * (500 // count))
        ]
        orders = [
            NewOrder(chance.choice(symbols), "AAAA", str(n), "buy", 1, "2.10", "EDGXO", capacity="customer", tif="ioc")
            for n in range(5000)
        ]
        requotes, orders = packed(requotes), packed(orders)
        quote_rate = 100_000 / timed(lambda engine=engine, commands=requotes: run(engine, commands))
        order_rate = len(orders) / timed(lambda engine=engine, commands=orders: run(engine, commands))
        yield f"{len(symbols):,} option series, memory", f"{listed / 1e6:,.0f} MB listed, {quoted / 1e6:,.0f} MB quoted"
        yield "Their speed on EDGX Options", f"{quote_rate:,.0f} two-sided quotes or {order_rate:,.0f} trades a second"
