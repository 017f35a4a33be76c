"""`make bench`, or `python -m benchmarks NAME...`. docs/performance.md has the method."""

import gc
import importlib
import multiprocessing
import os
import sys

from belfry.cli.build import version_text
from benchmarks import table

COMMANDS = int(os.environ.get("BELFRY_BENCH_COMMANDS", "2000000"))
SPEED = ("engine", "stalls", "growth", "marketdata", "pipeline", "fix", "latency", "restart", "replays", "lab")
OTHERS = ("recovery", "market_day", "failover", "day", "options")
# These have a table to themselves, with the module's `COLUMNS`.
APART = ("engine", "stalls")
# These share the one in table.py, and the rest share another.
WITH_FLOORS = ("pipeline", "fix", "latency", "restart", "replays", "lab")
COLUMNS = ("Measure", "Target", "Measured", "Met")


def show(cells):
    print("|", " | ".join({True: "yes", False: "no", None: ""}.get(cell, cell) for cell in cells), "|", flush=True)


def run(name, starts_table):
    gc.disable()
    module = importlib.import_module(f"benchmarks.{name}")
    if starts_table:
        columns = module.COLUMNS if name in APART else table.COLUMNS if name in WITH_FLOORS else COLUMNS
        print()
        show(columns)
        print("|---" * len(columns) + "|", flush=True)
    for row in module.report(COMMANDS):
        show((row[0], "", row[1], None) if len(row) == 2 else row)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*SPEED, *OTHERS}:
        sys.exit(f"there is no benchmark {unknown.pop()}; choose from {', '.join(SPEED + OTHERS)}")
    print(version_text(), flush=True)
    last = None
    for each in sys.argv[1:] or SPEED:
        starts_table = last is None or last in APART or each in APART or (last in WITH_FLOORS) != (each in WITH_FLOORS)
        # Each starts with a clean heap.
        process = multiprocessing.get_context("fork").Process(target=run, args=(each, starts_table))
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(1)
        last = each
