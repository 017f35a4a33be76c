"""Commands in at a sequencer and events out, through separate processes, beside the release and a bare relay."""

import re
import time
from collections import Counter
from contextlib import ExitStack

from belfry_runtime import service
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import COMMANDS, EVENTS
from benchmarks import load, scaling, workloads
from benchmarks.builds import release
from benchmarks.relay import bare_relay
from benchmarks.site import NO_RATE_LIMIT, Site, kafka
from benchmarks.table import judged, noted
from benchmarks.usage import broker_cpu_s, cpu_s

MOST_COMMANDS = 1_000_000
TURNS = 5
WARM_UP_TRIPS, WARM_UP_ROUNDS = 12_000, 3
MEMBERS = [f"M{number:03}" for number in range(load.IN_FLIGHT)]
_OWNER = re.compile(rb'"member":"\w+","id":"o(\d+)"')
_REJECTED = re.compile(r"^belfry_reject\w*_total\S*(?:.*\})? (\S+)$", re.MULTILINE)


class Contender:
    """One exchange, the form that its requests take, and what its turns have cost."""

    def __init__(self, site, queues_of, tokens=None):
        self.site, self._queues_of, self._tokens = site, queues_of, tokens
        self.seconds, self.cpu_s = 0.0, Counter()

    def _used(self):
        services = {"sequencer": cpu_s(self.site.sequencer), "matcher": cpu_s(self.site.matcher)}
        return services | {"broker": broker_cpu_s(), "load generator": time.process_time()}

    async def take_turn(self, flow):
        queues = self._queues_of(flow)
        self.cpu_s.subtract(self._used())
        self.seconds += await self.site.push(queues, self._tokens)
        self.cpu_s.update(self._used())

    def own_cpu_s(self):
        return self.cpu_s["sequencer"] + self.cpu_s["matcher"]

    def rejected(self):
        return sum(map(float, _REJECTED.findall(self.site.http.get("/metrics").text)))


def as_packed(flow):
    return load.shared(load.packed_requests(flow))


def as_json(flow):
    return load.shared(load.json_requests(flow))


def by_member(flow):
    """A queue for each member. The orders are dealt out among them by id, with their cancels and replaces."""
    lines = [[] for _ in MEMBERS]
    for line in b"".join(flow).splitlines(keepends=True):
        found = _OWNER.search(line)
        place = int(found[1]) % len(MEMBERS)
        lines[place].append(line.replace(found[0], b'"member":"%s","id":"o%s"' % (MEMBERS[place].encode(), found[1])))
    size = workloads.BLOCK
    return [load.packed_requests([b"".join(own[at : at + size]) for at in range(0, len(own), size)]) for own in lines]


async def race(hosts, flow, contenders):
    """They take turns, so that a noisy moment falls on them all. Returns the relay's seconds."""
    size, seconds = -(-len(flow) // TURNS), 0.0
    async with bare_relay(hosts) as relay:
        sends, requests = [relay] * load.IN_FLIGHT, load.packed_requests(flow)
        # For the broker's JIT compiler, which counts requests and not bytes.
        await load.push(sends[:1], [[bytes(100)] * WARM_UP_TRIPS])
        await load.push(sends, load.shared(requests * WARM_UP_ROUNDS))
        for turn in [flow[start : start + size] for start in range(0, len(flow), size)]:
            seconds += await load.push(sends, as_packed(turn))
            for contender in contenders:
                await contender.take_turn(turn)
    return seconds


async def log_bytes(site):
    log = await open_log(site.hosts, None, site.name)
    try:
        return [
            sum([len(record) async for _, record in log.read(topic, 0, 0, await log.end(topic, 0))])
            for topic in (COMMANDS, EVENTS)
        ]
    finally:
        await log.close()


def rate_rows(count, relay_s, packed, members, json, released, embedded):
    def against(ours_s, theirs_s):
        return f"{theirs_s / ours_s:.2f} x {count / theirs_s:,.0f}/s"

    for name, each in (("packed requests", packed), ("packed requests with members' own tokens", members)):
        seconds = each.seconds
        result = f"{count / seconds:,.0f}/s: {against(seconds, released.seconds)} and {against(seconds, relay_s)}"
        met = released.seconds >= 4 * seconds, relay_s >= 0.9 * seconds
        yield judged(f"Pipeline, {name}", "4 x the release", "0.9 x a bare relay", result, *met)
    ours, theirs = json.own_cpu_s(), released.own_cpu_s()
    measure = "Pipeline, JSON requests, a CPU second of sequencer and matcher"
    result = f"{count / ours:,.0f}/s: {against(ours, theirs)}"
    yield judged(measure, "2 x the release", "3 x the release", result, theirs >= 2 * ours, theirs >= 3 * ours)
    result = f"{count / json.seconds:,.0f}/s: {against(json.seconds, released.seconds)}"
    yield noted("Pipeline, JSON requests, by the clock", result)
    result = f"{count / embedded.seconds:,.0f}/s: {against(embedded.seconds, packed.seconds)}"
    yield judged("The embedded log", "1 x Kafka", "", result, embedded.seconds <= packed.seconds)


def cost_rows(count, contenders):
    for name, each in contenders.items():
        costs = [f"{part} {1e6 * used / count:.2f}" for part, used in each.cpu_s.items()]
        yield noted(f"CPU µs a command, {name}", ", ".join(costs))
    for name in ("packed", "the release"):
        commands, events = service.run(log_bytes(contenders[name].site))
        yield noted(f"Log bytes a command, {name}", f"commands {commands / count:.0f}, events {events / count:.0f}")
    # Requests on different connections overtake each other, so a few cancels find no order.
    shares = [f"{name} {each.rejected() / count:.1%}" for name, each in contenders.items()]
    yield noted("Commands rejected", ", ".join(shares))


def race_rows(hosts, flow):
    with ExitStack() as stack:

        def site(hosts, build=None):
            return stack.enter_context(Site(hosts, config=NO_RATE_LIMIT, build=build)).trade()

        own = site(hosts)
        contenders = {
            "packed": Contender(site(hosts), as_packed),
            "members' tokens": Contender(own, by_member, [own.admit(name)["token"] for name in MEMBERS]),
            "JSON": Contender(site(hosts), as_json),
            "the release": Contender(site(hosts, release()), as_json),
            "embedded log": Contender(site(None), as_packed),
        }
        relay_s = service.run(race(hosts, flow, contenders.values()))
        yield from rate_rows(workloads.length_of(flow), relay_s, *contenders.values())
        yield from cost_rows(workloads.length_of(flow), contenders)


def report(count):
    count = min(count, MOST_COMMANDS)
    flow = workloads.named("still", count).blocks()
    with kafka() as hosts:
        yield from race_rows(hosts, flow)
        with Site(hosts, config=NO_RATE_LIMIT) as site:
            second, url = site.trade().another_sequencer()
            yield from scaling.bystander_rows(site, second, flow)
            yield from scaling.arrival_rows(site, url)
    yield scaling.two_matchers_row(flow)
