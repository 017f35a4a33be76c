"""What one more process costs or gives: a second sequencer, the router, and a second matcher."""

import asyncio
import json
import time
from datetime import datetime
from functools import partial
from itertools import count

from belfry_runtime import service
from belfry_schemas.commands import NewOrder
from belfry_schemas.packed.structs import pack
from belfry_schemas.records import partition_of
from benchmarks import load, workloads
from benchmarks.runs import medians
from benchmarks.site import Site, logged
from benchmarks.table import judged, noted
from benchmarks.usage import cpu_s, settle
from tests.support import eventually

# An idle sequencer looks in every few seconds, so the flow has to last for several of those.
PASSES = 3
OPEN_ORDERS = 100_000
NO_SNAPSHOTS = "[snapshots]\nevery_mb = 1000000\nevery_s = 1000000\n"


def bystander_rows(site, idle, flow):
    router = site.start("router", "--url", site.endpoints["http"])
    router.wait_until(lambda: logged(router, "router_started"))
    flow = [block for number in range(PASSES) for block in workloads.in_symbol(flow, f"S{number}")]
    queues, processes = load.shared(load.packed_requests(flow)), (site.sequencer, idle, router)
    before = [cpu_s(each) for each in processes]
    service.run(site.push(queues))
    # For a reader that has fallen behind.
    time.sleep(1)
    busy_us, idle_us, router_us = (
        1e6 * (cpu_s(each) - used) / workloads.length_of(flow) for each, used in zip(processes, before, strict=True)
    )
    router.kill()
    share, measure = idle_us / busy_us, "A sequencer that serves nobody, against a busy one's CPU"
    result = f"{share:.1%}: {idle_us:.3f} µs a command against {busy_us:.2f}"
    yield judged(measure, "10%", "3%", result, share <= 0.1, share <= 0.03)
    yield noted("CPU µs a command, the router with nothing to route", f"{router_us:.2f}")


def bid(member, number, tif="day"):
    return pack(NewOrder(f"A{number % 100}", member, f"{tif}{number}", "buy", 100, f"{10 + number % 37}.00", tif=tif))


async def beside_another(url, token, other_token, ask):
    """An answer and its seconds, and the longest round trip of a member that keeps trading meanwhile."""
    async with load.connections(url, [token, other_token]) as (newcomer, other):
        numbers, longest = count(), 0.0
        await other.send(bid("OTHER", next(numbers), "ioc"))

        async def timed(work):
            start = time.perf_counter()
            return await work, time.perf_counter() - start

        asking = asyncio.ensure_future(timed(ask(newcomer)))
        while not asking.done():
            longest = max(longest, (await timed(other.send(bid("OTHER", next(numbers), "ioc"))))[1])
        return *asking.result(), longest


def arrival_rows(site, url):
    """Each way in has a member of its own, which the sequencer at `url` has never served."""
    tokens = {name: site.admit(name)["token"] for name in ("TRADER", "ASKER", "OTHER")}
    for name in ("TRADER", "ASKER"):
        bodies = [b"".join(bid(name, at + n) for n in range(2000)) for at in range(0, OPEN_ORDERS, 2000)]
        service.run(site.push([bodies], [tokens[name]]))
    settle(site.matcher)
    order = b'{"type":"order","symbol":"A0","member":"TRADER","id":"first","side":"buy","qty":100,"price":"9.00"}'
    ways = (
        ("first order accepted", "TRADER", lambda way: way.send(order), lambda said: b'"accepted"' in said),
        ("`GET /v1/orders`", "ASKER", lambda way: way.ask("GET /v1/orders"), lambda said: rows(said) == OPEN_ORDERS),
    )
    for what, name, ask, is_right in ways:
        answer, seconds, longest = service.run(beside_another(url, tokens[name], tokens["OTHER"], ask))
        assert is_right(answer), answer[:300]
        result = f"{seconds:.2f} s; another member's longest round trip {1000 * longest:.0f} ms"
        measure = f"A member with {OPEN_ORDERS:,} open orders at a second sequencer, {what}"
        yield judged(measure, "2 s", "", result, seconds <= 2)


def rows(answer):
    return len(json.loads(answer))


def two_matchers_row(flow):
    """How much faster two matcher processes replay two partitions than one does, from `matcher_started` on."""
    symbols = [next(f"S{n}" for n in range(99) if partition_of(f"S{n}", 2) == index) for index in range(2)]
    with Site(None, 2, NO_SNAPSHOTS) as site:
        site.trade().rate([block for symbol in symbols for block in workloads.in_symbol(flow, symbol)])
        site.matcher.kill()
        site.sequencer.kill()
        one, two = medians({processes: partial(replay_s, site, processes) for processes in (1, 2)}).values()
    result = f"{one / two:.2f} x: {two:.2f} s against {one:.2f} s"
    return judged("Two matchers replaying", "1.7 x one", "", result, one >= 1.7 * two)


def replay_s(site, processes):
    matchers = [site.start("matcher", "--index", index, "--count", processes) for index in range(processes)]

    def times(event):
        return [datetime.fromisoformat(line["timestamp"]) for each in matchers for line in logged(each, event)]

    eventually(lambda: len(times("matcher_recovered")) == 2)
    for matcher in matchers:
        matcher.kill()
    return (max(times("matcher_recovered")) - min(times("matcher_started"))).total_seconds()
