"""Trading again after kill -9 of the matcher and the sequencer at full load, beside the release."""

import asyncio
import time
from itertools import count

from belfry_runtime import service
from benchmarks import load, workloads
from benchmarks.builds import release
from benchmarks.site import Site, kafka
from benchmarks.table import judged
from benchmarks.usage import kill_with_children, settle
from tests.support import order

MOST_RESTING = 1_000_000
# The time depends on how old the last snapshot is, so one kill could be a lucky one.
KILLS = 3
TARGET_S = 5
IDS = count()


def flows(commands):
    """The blocks that build the books, and as many again that trade on them."""
    size = min(commands, MOST_RESTING)
    flow = workloads.plain(size, resting=size, symbols=100)
    return flow[: size // workloads.BLOCK], flow[size // workloads.BLOCK :]


def wait_s(site):
    start = time.perf_counter()
    answer = site.http.post("/v1/commands", json=order(f"p{next(IDS)}", "buy", 100, "1.00", tif="ioc"))
    assert '"accepted"' in answer.text, answer.text
    return time.perf_counter() - start


def restart_s(site, processes):
    """From starting them until an order is accepted."""
    start = time.perf_counter()
    for process in processes:
        process.start()
    site.sequencer.wait_until(site.is_ready)
    wait_s(site)
    return time.perf_counter() - start


async def kill_at_full_load(site, flow):
    killed = False

    def requests_and_then_the_kill(requests):
        nonlocal killed
        yield from requests
        # The other connections are still waiting for their answers.
        kill_with_children(site.matcher)
        kill_with_children(site.sequencer)
        killed = True

    try:
        await site.push(load.shared(requests_and_then_the_kill(site.requests(flow))))
    except (ConnectionError, asyncio.IncompleteReadError):
        if not killed:
            raise


def report(commands):
    resting, flow = flows(commands)
    size = -(-len(flow) // KILLS)
    with kafka() as hosts, Site(hosts) as new, Site(hosts, build=release()) as old:
        seconds = {new.trade(): [], old.trade(): []}
        for start in range(0, len(flow), size):
            for site, found in seconds.items():
                service.run(kill_at_full_load(site, ([] if start else resting) + flow[start : start + size]))
                found.append(restart_s(site, (site.matcher, site.sequencer)))
                settle(site.matcher, site.sequencer)
    ours, theirs = map(max, seconds.values())
    each = " against ".join(", ".join(f"{one:.1f}" for one in found) for found in seconds.values())
    measure = f"Trading again after kill -9 at full load, with {workloads.length_of(resting):,} resting orders"
    result = f"{ours:.1f} s: {ours / theirs:.2f} x {theirs:.1f} s, the worst of {KILLS} ({each})"
    yield judged(measure, "0.5 x the release", f"{TARGET_S} s", result, 2 * ours <= theirs, ours <= TARGET_S)
