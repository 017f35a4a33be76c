"""A whole US market day through one engine, and its opening minute through the pipeline."""

import asyncio
import os
import resource
import time
from itertools import cycle, islice

from belfry_matcher.engine.core import Engine
from belfry_runtime import service
from belfry_schemas.commands import Clock
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import count_messages
from belfry_schemas.times import DEFAULT_START_NS, SECOND, parse_time
from belfry_sequencer.outcomes import trades_and_rejections
from benchmarks import load
from benchmarks import market_day_flow as flow
from benchmarks.site import Site, kafka
from benchmarks.usage import broker_cpu_s, cpu_s

DAY = int(os.environ.get("BELFRY_BENCH_DAY", "500000000"))
STANDING = DAY // 250 // flow.BLOCK * flow.BLOCK
REEL = min(1_000_000, DAY)
PARTITIONS = 2
BLOCKS_PER_REQUEST = 4
# Reading rejections costs more than matching, so only one block in this many is looked at.
SAMPLE = 101
_MIDNIGHT_NS = parse_time("00:00:00", DEFAULT_START_NS)


def ns_at(minute):
    return _MIDNIGHT_NS + int(minute * 60 * SECOND)


def day_rows(reel):
    engine, start_ns = Engine(0, LATEST_EDITION), ns_at(flow.PERIODS[0][0])
    seconds, longest, event_bytes, sampled, rejected = 0.0, (0.0, 0), 0, 0, 0

    def blocks():
        yield from ((block, start_ns) for block in flow.listings())
        yield from ((block, start_ns) for block in flow.standing(STANDING))
        yield from zip(cycle(reel), map(ns_at, flow.block_times(DAY)))
        yield pack(Clock()), ns_at(flow.END)

    for number, (block, at_ns) in enumerate(blocks()):
        begun = time.process_time()
        events = engine.run(block, at_ns)
        took = time.process_time() - begun
        seconds, longest, event_bytes = seconds + took, max(longest, (took, at_ns)), event_bytes + len(events)
        if number % SAMPLE == 0:
            sampled, rejected = sampled + count_messages(block), rejected + len(trades_and_rejections(events)[1])
    assert not engine.faults, engine.faults[0]
    count, minute = engine.seq, (longest[1] - _MIDNIGHT_NS) // (60 * SECOND)
    yield f"A day of {count:,} commands, one engine", f"{seconds:,.0f} CPU seconds: {count / seconds:,.0f}/s"
    yield "Its trades, and commands rejected", f"{engine.system.report.last_exec_id:,} and {rejected / sampled:.1%}"
    yield "Its longest block of 1,000", f"{longest[0]:.1f} s, at {minute // 60:02}:{minute % 60:02}"
    yield "Its peak memory", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB"
    command_bytes = sum(map(len, reel)) / REEL
    yield "Its bytes a command", f"commands {command_bytes:.0f}, events {event_bytes / count:.0f}"


async def paced(site, requests):
    """Each request's wait from when it was due, with the requests spread over a minute."""
    waits, queue = [], enumerate(requests)
    async with load.connections(site.endpoints["http"], [site.endpoints["operator_token"]] * load.IN_FLIGHT) as opened:
        start = time.perf_counter()

        async def sender(connection):
            for number, body in queue:
                due = start + 60 * number / len(requests)
                await asyncio.sleep(due - time.perf_counter())
                await connection.send(body)
                waits.append(time.perf_counter() - due)

        await asyncio.gather(*map(sender, opened))
    return waits


def burst_rows(reel):
    blocks = sum(1 for minute in flow.block_times(DAY) if flow.OPEN <= minute < flow.OPEN + 1)
    played = list(islice(cycle(reel), blocks))
    requests = [b"".join(played[at : at + BLOCKS_PER_REQUEST]) for at in range(0, blocks, BLOCKS_PER_REQUEST)]
    with kafka() as hosts, Site(hosts, PARTITIONS) as site:
        site.trade("2016-06-01T09:00:00")
        for before in (flow.listings(), flow.standing(STANDING), reel):
            service.run(site.push(load.shared(before)))

        def used():
            return cpu_s(site.sequencer), cpu_s(site.matcher), broker_cpu_s()

        before = used()
        waits = service.run(paced(site, [pack(Clock(at="09:30:00")) + requests[0], *requests[1:]]))
        costs = [1e6 * (now - was) / (blocks * flow.BLOCK) for now, was in zip(used(), before, strict=True)]
    result = f"the last answer {waits[-1]:.2f} s late; median {sorted(waits)[len(waits) // 2]:.2f} s"
    yield (
        f"Its opening minute through the pipeline, {blocks * flow.BLOCK / 60:,.0f}/s",
        f"{result}, worst {max(waits):.2f} s",
    )
    yield "CPU µs a command in that minute", "sequencer {:.2f}, matcher {:.2f}, broker {:.2f}".format(*costs)


def report(_):
    reel = flow.reel(REEL)
    yield from burst_rows(reel)
    yield from day_rows(reel)
