"""How time and memory grow with what the engine holds."""

import multiprocessing
import time

import psutil

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import MassCancel
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.times import DEFAULT_START_NS
from benchmarks import workloads

COMMANDS = 300_000
# The engines take turns at this many blocks, so that a noisy moment falls on them both.
TURN = 20
TENFOLD = {
    "100,000 to a million resting orders": ("resting", 100_000),
    "about 400 to 3,000 price levels": ("depth", 30),
    "50 to 500 symbols": ("symbols", 50),
    "10,000 to 100,000 idle pegs": ("idle_pegs", 10_000),
}


def seconds_for(engine, blocks):
    """Packed commands in, and packed events out."""
    packed = [from_json(block) for block in blocks]
    start = time.process_time()
    for commands in packed:
        engine.run(commands, DEFAULT_START_NS)
    return time.process_time() - start


def side_by_side(flows):
    """Seconds for the last `COMMANDS` of each flow. What comes before them only fills the book."""
    timed = COMMANDS // workloads.BLOCK
    engines, seconds = [Engine() for _ in flows], [0.0] * len(flows)
    for engine, flow in zip(engines, flows, strict=True):
        seconds_for(engine, flow[:-timed])
    for start in range(0, timed, TURN):
        for place, flow in enumerate(flows):
            seconds[place] += seconds_for(engines[place], flow[-timed:][start : start + TURN])
    return seconds


def resident_bytes(flow, rounds):
    """After each round, in a new process."""
    engine, found = Engine(), [psutil.Process().memory_info().rss]
    for _ in range(rounds):
        for block in flow:
            engine.run(from_json(block), DEFAULT_START_NS)
        found.append(psutil.Process().memory_info().rss)
    return found


def report(_):
    for name, (setting, size) in TENFOLD.items():
        flows = [workloads.plain(COMMANDS, **{setting: each}) for each in (size, 10 * size)]
        small, large = side_by_side(flows)
        rise = large / small - 1
        yield f"Growth, {name}", "under 50%", f"{rise:+.0%}", rise < 0.5
    cleared = workloads.blocks_of([MassCancel(f"M{member:03}") for member in range(20)])
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        sizes = pool.apply(resident_bytes, (workloads.plain(980_000) + cleared, 10))
    first, half, last = ((sizes[rounds] - sizes[0]) / 1e6 for rounds in (1, 5, 10))
    result = f"{first:.0f}, {half:.0f} and {last:.0f} MB after 1, 5 and 10 million"
    yield "Memory, over 10 million commands", "flat", result, last < 1.1 * half
