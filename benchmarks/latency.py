"""Open-loop latency at 5,000 commands a second, beside the release's and the bare relay's."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager

from benchmarks import workloads
from benchmarks.builds import ROOT, release, today
from benchmarks.open_loop import ANSWER, RATE, TURN_S
from benchmarks.site import Site, kafka
from benchmarks.table import judged, noted

MOST_COMMANDS = 1_000_000
MOST_TURNS = 6
POINTS = (0.5, 0.99, 0.999)


@contextmanager
def generator(build, *words):
    """Yields a function that has it take a turn."""
    command = [build.bin / "python", "-m", "benchmarks.open_loop", *words]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=build.environment, text=True, **pipes) as child:

        def take_turn():
            print(file=child.stdin, flush=True)
            for line in child.stdout:
                if line.startswith(ANSWER):
                    return json.loads(line.removeprefix(ANSWER))
            raise RuntimeError("a load generator has failed")

        yield take_turn


def measure(hosts, file, turns):
    """Each contender's sorted waits, and its longest collector pause."""
    with ExitStack() as stack:
        contenders = {}
        for name, build, form in (("Belfry", today(), "packed"), ("the release", release(), "json")):
            site = stack.enter_context(Site(hosts, build=build))
            site.start("matcher")
            contenders[name] = stack.enter_context(generator(build, file, form, hosts, site.name))
        contenders["bare relay"] = stack.enter_context(generator(today(), file, "packed", hosts))
        # The first round warms up the broker.
        _, *rounds = [{name: take_turn() for name, take_turn in contenders.items()} for _ in range(turns)]
    waits = {name: sorted(wait for each in rounds for wait in each[name][0]) for name in contenders}
    return waits, {name: max(each[name][1] for each in rounds) for name in contenders}


def plot(waits, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="percentile", ylabel="milliseconds")
    rarities = [10 ** (step / 50) for step in range(201)]
    for name, each in waits.items():
        axes.plot(rarities, [1000 * each[int(len(each) * (1 - 1 / rarity))] for rarity in rarities], label=name)
    axes.set_xticks([2, 10, 100, 1000, 10_000], ["50", "90", "99", "99.9", "99.99"])
    axes.set(title=f"Round trip through Kafka at {RATE:,} commands a second", ylim=(0, None))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110, metadata={"Software": None})


def report(count):
    flow = workloads.named("still", min(count, MOST_COMMANDS))
    with kafka() as hosts:
        waits, pauses = measure(hosts, flow.file, max(2, min(MOST_TURNS, count // (2 * RATE * TURN_S))))
    for point in POINTS:
        ours, released, relay = (1000 * each[int(len(each) * point)] for each in waits.values())
        name = f"Latency at {RATE:,} a second, p{100 * point:g}"
        result = f"{ours:.1f} ms: {ours / released:.2f} x {released:.1f} ms and {ours / relay:.2f} x {relay:.1f} ms"
        if point < 0.999:
            yield judged(name, "under the release's", "1.2 x the relay's", result, ours < released, ours <= 1.2 * relay)
        else:
            yield noted(name, result)
    yield noted("Longest collector pause in the sequencer, in CPU time", f"{1000 * pauses['Belfry']:.1f} ms")
    if path := os.environ.get("BELFRY_BENCH_PLOT"):
        plot(waits, path)
