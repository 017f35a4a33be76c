"""What the trading day costs: the close, an idle clock tick, and an auction by its size."""

import random

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import Clock, Instrument, NewOrder
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import DEFAULT_START_NS, parse_time
from benchmarks.workloads import timed


def at(text):
    return parse_time(text, DEFAULT_START_NS)


def before_the_close(symbols, orders):
    """BZX-listed stocks, with half of the orders on the book and half waiting for the Closing Auction."""
    chance, engine = random.Random(3), Engine()
    engine.run(pack_all([Instrument(f"S{n}", "BZX", "100.00") for n in range(symbols)]), DEFAULT_START_NS)
    for number in range(orders):
        side, sign = chance.choice([("buy", 1), ("sell", -1)])
        tif, ticks = chance.choice([("day", -chance.randint(1, 200)), ("close", chance.randint(-100, 100))])
        price = price_text((10_000 + sign * ticks) * CENT)
        order = NewOrder(f"S{number % symbols}", "AAAA", str(number), side, 100, price, tif=tif)
        engine.run(pack_all([order]), DEFAULT_START_NS)
    return engine


def tick_ns(engine):
    ticks, clock = 200_000, pack_all([Clock()])

    def work():
        for step in range(ticks):
            engine.run(clock, DEFAULT_START_NS + step * 1_000_000)

    return timed(work) / ticks * 1e9


def close_s(engine):
    """Seconds for the five minutes of auction information, and for the auctions with the expiries."""
    return [timed(lambda time=time: engine.run(pack_all([Clock()]), at(time))) for time in ("15:59:59", "16:00:00")]


def report(_):
    engine = before_the_close(8000, 1_000_000)
    yield "Idle clock tick, 1 symbol", f"{tick_ns(before_the_close(1, 100)):,.0f} ns"
    yield "Idle clock tick, 8,000 symbols and a million orders", f"{tick_ns(engine):,.0f} ns"
    information, close = close_s(engine)
    yield "Their auction information, 15:55 to 16:00", f"{information:.1f} s in all"
    yield "Their Closing Auctions and 16:00 expiries", f"{close:.1f} s"
    for orders in (10_000, 100_000, 1_000_000):
        yield (
            f"One auction of {orders:,} orders",
            f"{close_s(before_the_close(1, orders))[1] / orders * 1e6:.1f} µs an order",
        )
