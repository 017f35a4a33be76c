"""`belfry experiment`: each seed run twice, with and without a change, and the difference with its interval."""

import math
import os
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Final, NamedTuple

from belfry.lab.measures import Measure, figure, table
from belfry.lab.progress import watched
from belfry.lab.running import Outputs, Plan, carry_out

_CONFIDENCE: Final = 0.95


class Difference(NamedTuple):
    measure: str
    # The seeds in which both runs gave this measure.
    seeds: int
    before: float
    after: float
    difference: float
    low: float
    high: float
    decimals: int


def _measured(plan: Plan) -> list[Measure]:
    result = carry_out(plan, Outputs(facts=True))
    return result.of_strategy + result.of_market


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compare(plan: Plan, changes: Sequence[str], seeds: int, jobs: int, progress: bool) -> list[Difference]:
    arms = ([*plan.changes, *changes], plan.changes)
    plans = [replace(plan, seed=plan.seed + step, changes=arm) for step in range(seeds) for arm in arms]
    with ProcessPoolExecutor(min(jobs, len(plans))) as pool:
        try:
            with watched(pool.map(_measured, plans), len(plans), lambda: "Simulating", progress) as results:
                runs = [{each.name: each for each in result} for result in results]
        finally:
            pool.shutdown(cancel_futures=True)
    differences = []
    for name, measure in {name: each for run in runs for name, each in run.items()}.items():
        values = [run[name].value if name in run else math.nan for run in runs]
        pairs = [pair for pair in zip(values[1::2], values[::2], strict=True) if not math.isnan(sum(pair))]
        if len(pairs) > 1:
            differences.append(paired(name, pairs, measure.decimals))
    return differences


def paired(name: str, pairs: list[tuple[float, float]], decimals: int) -> Difference:
    """Both runs of a seed meet the same news, so it is their difference that is averaged."""
    changes = [after - before for before, after in pairs]
    mean, count = statistics.fmean(changes), len(pairs)
    margin = student_t(count - 1) * statistics.stdev(changes) / math.sqrt(count)
    before, after = map(statistics.fmean, zip(*pairs, strict=True))
    return Difference(name, count, before, after, mean, mean - margin, mean + margin, decimals)


def student_t(freedom: int) -> float:
    """The two-sided critical value, by Abramowitz and Stegun 26.7.3 and 26.7.4. SciPy would be a lot for one number."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        angle, is_odd = (low + high) / 2, freedom % 2
        term, total = math.cos(angle) if is_odd else 1.0, 0.0
        for power in range(is_odd, freedom - 1, 2):
            total += term
            term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
        within = (angle + math.sin(angle) * total) * 2 / math.pi if is_odd else math.sin(angle) * total
        low, high = (angle, high) if within < _CONFIDENCE else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def as_table(differences: list[Difference]) -> str:
    rows = [("", "before", "after", "difference", f"{_CONFIDENCE:.0%} interval", "")]
    for each in differences:
        before, after = (figure(value, each.decimals) for value in (each.before, each.after))
        change, low, high = (figure(value, each.decimals, "+") for value in (each.difference, each.low, each.high))
        rows.append((each.measure, before, after, change, f"{low} to {high}", "*" * (each.low > 0 or each.high < 0)))
    return f"{table(rows)}\n\n* The interval leaves out zero. With no real effect, about one row in twenty still would."
