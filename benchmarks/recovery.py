"""Snapshots and restarts with a million resting orders, and a replay from the middle of a long log.

These are of today's build alone. restart.py has the restart at full load, beside the release.
"""

import subprocess
import time
from itertools import cycle, islice

from belfry_runtime import service
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS
from benchmarks import restart, workloads
from benchmarks.restart import restart_s, wait_s
from benchmarks.site import Site, kafka, logged
from benchmarks.usage import kill_with_children, settle
from tests.support import BELFRY, belfry, json_lines

MOST_COMMANDS = 1_000_000


def snapshots_of(site):
    return logged(site.matcher, "snapshot_taken")


def with_resting_orders(hosts, count):
    resting, flow = restart.flows(count)
    with Site(hosts, config="[snapshots]\nevery_s = 10\n") as site:
        site.trade().rate(resting)
        # A snapshot is due only once the log has grown by the last one's size, so the flow goes on between probes.
        taken, waits, blocks = len(snapshots_of(site)), [], cycle(flow)
        give_up = time.monotonic() + 90
        while len(snapshots_of(site)) < taken + 2 and time.monotonic() < give_up:
            site.rate(list(islice(blocks, 20)))
            waits += [wait_s(site) for _ in range(50)]
        snapshots = snapshots_of(site)
        stall = max(line["stall_ms"] for line in snapshots)
        yield "Longest stall for a matcher's snapshot", "50 ms", f"{stall:.0f} ms", stall <= 50
        yield "Longest round trip while snapshots were made", f"{1000 * max(waits):.0f} ms of {len(waits):,}"
        yield "The matcher's snapshot, with the accounts", f"{snapshots[-1]['bytes'] / 1e6:.0f} MB"
        for name, victims in (("the matcher", [site.matcher]), ("both", [site.matcher, site.sequencer])):
            for process in victims:
                kill_with_children(process)
            seconds = restart_s(site, victims)
            yield f"Restart of {name}, killed at light load", "10 s", f"{seconds:.1f} s", seconds <= 10


async def records_in(site):
    log = await open_log(None, site.folder, site.name, True)
    try:
        return await log.end(COMMANDS, 0)
    finally:
        await log.close()


def from_the_middle(count):
    with Site(None) as site:
        flow = workloads.named("still", count).blocks()
        site.trade().rate([block for n in range(5) for block in workloads.in_symbol(flow, f"S{n}")])
        [last] = json_lines(belfry("replay", *site.log, "--book", "S4").stdout)
        assert last["seq"] >= 5 * count
        settle(site.matcher)
        records = service.run(records_in(site))
        worst = 0
        for share in (0.45, 0.475, 0.5, 0.525, 0.55):
            command, start = (
                [BELFRY, "replay", *map(str, site.log), f"--from-offset={int(share * records)}"],
                time.perf_counter(),
            )
            with subprocess.Popen(command, stdout=subprocess.PIPE) as replaying:
                assert replaying.stdout.readline()
                worst = max(worst, time.perf_counter() - start)
                replaying.kill()
    return worst


def report(count):
    count = min(count, MOST_COMMANDS)
    with kafka() as hosts:
        yield from with_resting_orders(hosts, count)
    seconds = from_the_middle(count)
    yield f"Replay from the middle of {5 * count:,} commands", "5 s", f"{seconds:.1f} s, the worst of 5", seconds <= 5
