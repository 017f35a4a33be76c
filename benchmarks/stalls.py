"""Whether a command's cost follows the orders that it changes: each crowd's probe, at two sizes of crowd."""

import os
import time

from belfry_matcher.engine.core import Engine
from belfry_schemas.packed.structs import pack_all, unpack_all
from benchmarks.crowds import CROWDS

SMALL = int(os.environ.get("BELFRY_BENCH_CROWD", "5000"))
SIZES = (SMALL, 4 * SMALL)
COLUMNS = ("Crowd and probe", *[f"µs each, n = {size:,}" for size in SIZES], "Ratio", "Under 2")
ROUNDS = 3
ENOUGH_S = 2


def microseconds(crowd):
    """For each of the probe's events, or each of its commands if those are more."""
    setup, probe = ([(pack_all(commands), at_ns) for at_ns, commands in steps] for steps in (crowd.setup, crowd.probe))
    engine = Engine()
    for commands, at_ns in setup:
        engine.run(commands, at_ns)
    start = time.thread_time()
    answers = [engine.run(commands, at_ns) for commands, at_ns in probe]
    seconds = time.thread_time() - start
    events = [event for answer in answers for event in unpack_all(answer)]
    crowd.check(events)
    return seconds * 1e6 / max(len(events), sum(len(commands) for _, commands in crowd.probe))


def report(_):
    """A cost that follows the crowd gives a ratio of 4, and one that does not gives 1, cache misses aside."""
    wanted = os.environ.get("BELFRY_BENCH_CROWDS", "")
    for name, make in CROWDS.items():
        if wanted not in name:
            continue
        crowds, found, give_up = [make(size) for size in SIZES], [], time.monotonic() + ENOUGH_S
        while len(found) < ROUNDS and time.monotonic() < give_up:
            found.append([microseconds(crowd) for crowd in crowds])
        small, large = map(min, zip(*found, strict=True))
        yield f"`{name}`", f"{small:,.2f}", f"{large:,.2f}", f"{large / small:.1f}", large < 2 * small
