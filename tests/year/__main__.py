"""250 trading days: python -m tests.year. It exits 1 if anything has grown by more than a fifth since day 25.

The exchange is stopped or killed every five days, but not between days 25 and 225, where a leak has time to show.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support import belfry
from tests.year.year import Year, trading_days

EARLY = 25
MOST_GROWTH = 1.2
# The list of archived volumes and the moves of the clock are never trimmed.
LOG_MB_A_DAY = 0.002
_STARTS = 3


def size_of(folder):
    return sum(each.stat().st_size for each in folder.rglob("*") if each.is_file())


def measure(year):
    figures = {"memory, MB": year.memory() / 1e6}
    year.stop()
    figures |= {f"{name}, MB": size / 1e6 for name, size in year.stored().items()}
    history = {"archive": year.folder / "archive", "Postgres": year.exchange.data / "postgres"}
    history = {f"{name} (history), MB": size_of(folder) / 1e6 for name, folder in history.items()}
    starts = [year.start()]
    while len(starts) < _STARTS:
        year.stop()
        starts.append(year.start())
    wall_s, cpu_s = map(min, zip(*starts, strict=True))
    return figures | {"start-up, CPU s": cpu_s, "start-up, s": wall_s} | history


def run(year, days):
    figures, unbroken = {}, range(EARLY + 1, len(days) - EARLY)
    for number, day in enumerate(days, 1):
        year.traders.trade(day)
        if number % EARLY == 0:
            print(f"day {number}, {day}: {year.memory() / 1e6:.1f} MB of memory", flush=True)
        if number in (EARLY, len(days)):
            figures[number] = measure(year)
        elif number % 10 == 0 and number not in unbroken:
            year.crash()
        elif number % 5 == 0 and number not in unbroken:
            year.stop()
            year.start()
    return figures[EARLY], figures[len(days)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=250, choices=range(EARLY + 1, 251), metavar="26..250")
    parser.add_argument("--size", type=int, default=24, help="a day has ten times this many orders")
    parser.add_argument("--postgres", help="`none`, or a DSN; by default an embedded one")
    parser.add_argument("--keep", type=Path, help="an empty folder to run in, which is left afterwards")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = flags.keep or Path(scratch)
        with Year(folder, flags.size, *(["--postgres", flags.postgres] if flags.postgres else [])) as year:
            early, late = run(year, trading_days()[: flags.days])
        replayed = belfry("replay", "--data", year.exchange.data, "--verify").stdout.count(b"\n")
        problems = year.errors()
    print(f"\n{replayed:,} events replay from the archive and the log as they were published.")
    print(f"\n| | Day {EARLY} | Day {flags.days} |\n|---|---|---|")
    for name in early:
        print(f"| {name} | {early[name]:.2f} | {late[name]:.2f} |")
        most = MOST_GROWTH * early[name] + (LOG_MB_A_DAY * (flags.days - EARLY) if name == "log, MB" else 0)
        # Other work on the machine can stretch the wait, but hardly the CPU time.
        if late[name] > most and "history" not in name and name != "start-up, s":
            problems.append(f"this has grown: {name}")
    sys.exit("\n".join(problems) or None)


main()
