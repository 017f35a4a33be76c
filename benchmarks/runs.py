"""`belfry run` as a contender, and contenders taking turns."""

import json
import statistics
import tempfile
from collections import defaultdict
from itertools import pairwise
from operator import truediv
from pathlib import Path

from benchmarks.builds import today

ROUNDS = 5
# A quick contender runs again until its turn is this long, so that it meets the same noise as a slow one.
TURN_S = 1.2
# A contender that has used this much sits out the other rounds: a long run averages its own noise.
ENOUGH_S = 16


def medians(contenders, repeated=("packed",)):
    """The seconds that each takes. They take turns, and those that are compared should be neighbours.

    A shared machine's speed changes within a round, so two medians may come from a fast spell and a slow one. Only one
    is taken by itself: the repeated contender's, or else the first's. The rest follow from neighbours' median ratios.
    """
    seconds = defaultdict(list)
    for _ in range(ROUNDS):
        for name, contender in contenders.items():
            if sum(seconds[name]) < ENOUGH_S:
                turn = [contender()]
                while name in repeated and 0 < sum(turn) < TURN_S:
                    turn.append(contender())
                seconds[name].append(statistics.mean(turn))
    relative = dict.fromkeys(contenders, 1.0)
    for before, name in pairwise(contenders):
        relative[name] = relative[before] * statistics.median(map(truediv, seconds[name], seconds[before]))
    anchor = next(name for name in [*repeated, *contenders] if name in contenders)
    return {name: statistics.median(seconds[anchor]) * each / relative[anchor] for name, each in relative.items()}


def packed(file, folder):
    target = Path(folder, file.name).with_suffix(".sbe")
    with target.open("wb") as output:
        today().belfry("convert", file, "--to", "sbe", stdout=output)
    return target


def running(build, flow, folder, in_sbe=False):
    """A contender that gives the CPU seconds of a run of the flow, less those of a run of its first command."""
    whole, first, output = flow.file, Path(folder, "first.jsonl"), ()
    with whole.open("rb") as lines:
        first.write_bytes(lines.readline())
    if in_sbe:
        whole, first, output = packed(whole, folder), packed(first, folder), ("--output", "sbe")
        check_trades(flow, whole)
    return lambda: float(build.module("in_process", "run", whole, first, *output))


def check_trades(flow, file):
    """By the release's edition of the rules, since the latest corrects a few of the mix's trades."""
    config = file.with_suffix(".toml")
    config.write_text("[exchange]\nedition = 1\n")
    with tempfile.TemporaryFile() as events:
        today().belfry("run", file, "--config", config, stdout=events)
        events.seek(0)
        sizes = [json.loads(line)["qty"] for line in events if b'"type":"trade"' in line]
    flow.check("today's Belfry", len(sizes), sum(sizes))
