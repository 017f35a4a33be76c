"""The engine's speed and memory, beside the release, exchange-core and lightmatchingengine."""

import tempfile
from functools import partial

from benchmarks import bare_flow, exchange_core, light, workloads
from benchmarks.builds import release, today
from benchmarks.recording import PATHS
from benchmarks.runs import medians, running

COLUMNS = ("Measure", "Floor", "Target", "Measured", "Floor met", "Target met")
# Of a flow's commands, the share that goes through `Exchange.send`.
SENT = 0.05


def rates(flow, contenders):
    seconds = medians(contenders)
    if min(seconds.values()) <= 0:
        raise RuntimeError("the flow is too short to tell from start-up: raise BELFRY_BENCH_COMMANDS")
    return {name: flow.commands / each for name, each in seconds.items()}


def plain_rates(flow):
    numbers = bare_flow.numbers_of(flow)
    with tempfile.TemporaryDirectory() as folder, exchange_core.warmed(flow, numbers) as java:
        contenders = {
            "exchange-core": java,
            "packed": running(today(), flow, folder, in_sbe=True),
            "the release": running(release(), flow, folder),
            "JSON": running(today(), flow, folder),
            "lightmatchingengine": partial(light.seconds_for, numbers),
        }
        return rates(flow, contenders)


def path_row(measure, found, ours, floor, rival, target):
    """`found` is the rates on each of some paths. The worst ratio counts, for the floor and the target separately."""
    worst = [min(found, key=lambda each, other=other: each[ours] / each[other]) for other in ("the release", rival)]
    over_release, over_rival = worst[0][ours] / worst[0]["the release"], worst[1][ours] / worst[1][rival]
    result = f"{over_release:.1f} x and {over_rival:.2f} x"
    if len(found) == 1:
        [rate] = found
        result = f"{rate[ours]:,.0f}/s: {over_release:.1f} x {rate['the release']:,.0f}/s"
        result += f" and {over_rival:.2f} x {rate[rival]:,.0f}/s"
    met = over_release >= floor, over_rival >= target
    return measure, f"{floor} x the release", f"{target} x {rival}", result, *met


def plain_rows(count):
    found = {}
    for ours, terms in (("packed", (8, "exchange-core", 1)), ("JSON", (1.5, "lightmatchingengine", 3))):
        for path in PATHS:
            if path not in found:
                found[path] = plain_rates(workloads.named(path, count))
            yield path_row(f"Plain flow, {ours}, {path}", [found[path]], ours, *terms)
        yield path_row(f"**Plain flow, {ours}, the worst**", list(found.values()), ours, *terms)


def mix_row(count):
    mix, still = workloads.named("mix", count), workloads.named("still", count)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        plain = running(today(), still, other, in_sbe=True)
        contenders = {
            "plain": lambda: plain() * mix.commands / still.commands,
            "packed": running(today(), mix, folder, in_sbe=True),
            "the release": running(release(), mix, folder),
        }
        plain_rate, ours, theirs = rates(mix, contenders).values()
    ratio, share = ours / theirs, ours / plain_rate
    result = f"{ours:,.0f}/s: {ratio:.1f} x {theirs:,.0f}/s and {share:.0%} of {plain_rate:,.0f}/s"
    return "**The rulebook mix, packed**", "4 x the release", "40% of plain, still", result, ratio >= 4, share >= 0.4


def send_row(count, form):
    file, sent = workloads.named("still", count).file, int(count * SENT)

    def seconds(build):
        return float(build.module("in_process", "send", file, form, sent))

    ours, theirs = medians({"today": partial(seconds, today()), "release": partial(seconds, release())}).values()
    ratio = theirs / ours
    result = f"{sent / ours:,.0f}/s: {ratio:.2f} x {sent / theirs:,.0f}/s"
    return f"**`Exchange.send`, {form}**", "1 x the release", "2 x the release", result, ratio >= 1, ratio >= 2


def memory_row(count):
    file = workloads.recorded("plain", count=0, resting=count).file
    ours, theirs = (int(build.module("in_process", "memory", file)) / count for build in (today(), release()))
    result = f"{ours:.0f} bytes; the release {theirs:.0f}"
    return f"**Memory, each of {count:,} orders**", "under 500 bytes", "under 250", result, ours < 500, ours < 250


def report(commands):
    # Half of the pipeline's flow, because the release takes a turn on every path.
    count = commands // 2
    yield from plain_rows(count)
    yield mix_row(count)
    yield send_row(count, "dicts")
    yield send_row(count, "structs")
    yield memory_row(count)
