"""The laboratory's commands."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from belfry.cli.flags import ConfigFile, Reach, Reading, RunOutput
from belfry.cli.menu import RESEARCH
from belfry_runtime.errors import BadInput

if TYPE_CHECKING:
    from belfry.lab.running import Plan

Changes = Annotated[
    list[str] | None, Parameter(help="A setting: market.tick=0.05, venues.BYX.remove_fee=0.003 or strategy.size=200.")
]


@Parameter(name="*")
@dataclass
class Trial:
    strategy: Annotated[Path | None, Parameter(help="A Python file with a subclass of belfry.Strategy.")] = None
    replay: Annotated[
        str | None, Parameter(allow_leading_hyphen=True, help="Any file that `run` reads, in place of the traders.")
    ] = None
    market: Annotated[Path | None, Parameter(help="A TOML file of simulated traders.")] = None
    config: ConfigFile = None
    seed: Annotated[int, Parameter(help="The same seed gives the same bytes.")] = 0
    until: Annotated[str | None, Parameter(help="Eastern. By default 10:30, or the end of the replay.")] = None
    latency: Annotated[str, Parameter(help="The strategy's, each way, such as 0, 250us or 1ms.")] = "1ms"


def _plan(trial: Trial | None, reading: Reading | None, changes: list[str] | None) -> "Plan":
    from belfry.lab.running import Plan

    return Plan(**vars(trial or Trial()), reading=reading or Reading(), changes=changes or [])


@RESEARCH.command("belfry simulate --strategy quoter.py --report report.html")
def simulate(
    *,
    trial: Trial | None = None,
    set: Changes = None,
    tables: Annotated[Path | None, Parameter(help="A folder for trades, quotes and fills, as Parquet.")] = None,
    report: Annotated[Path | None, Parameter(help="An HTML file to write, with charts.")] = None,
    data: Annotated[Path | None, Parameter(help="A folder for a log that `explain` and `replay` read.")] = None,
    facts: Annotated[bool, Parameter(help="Also print the market's spread, tails and memory.")] = False,
    output: Annotated[RunOutput | None, Parameter(help="Print every event, and the summary to stderr.")] = None,
    reading: Reading | None = None,
) -> None:
    """Run a market in virtual time, of simulated traders or from a file, with or without your strategy."""
    from belfry.debugging.printing import Printer, plain
    from belfry.lab.running import Outputs, carry_out

    events = None if output is None else Printer(output).show
    outputs = Outputs(tables, report, data, facts, sys.stderr.isatty() and output is None, events)
    summary = str(carry_out(_plan(trial, reading, set), outputs))
    print("\n".join(map(plain, summary.split("\n"))), file=sys.stdout if output is None else sys.stderr)


@RESEARCH.command("belfry experiment --change market.tick=0.05 --seeds 10")
def experiment(
    *,
    change: Annotated[list[str], Parameter(help="What differs in the second run of each seed, written as for --set.")],
    seeds: Annotated[int, Parameter(help="How many, counting up from --seed.")] = 20,
    jobs: Annotated[int | None, Parameter(help="How many runs at once. By default, one for each core.")] = None,
    trial: Trial | None = None,
    set: Changes = None,
    output: Annotated[Literal["table", "jsonl"], Parameter(help="For people, or for programs.")] = "table",
    reading: Reading | None = None,
) -> None:
    """Run many seeds with and without a change, and print each difference with its confidence interval."""
    import json

    from belfry.lab.experiment import as_table, compare, cores

    plan = _plan(trial, reading, set)
    if not 2 <= seeds <= 100_000 or (jobs is not None and jobs < 1):
        raise BadInput("--seeds must be from 2 to 100,000, and --jobs at least 1")
    if plan.replay == "-":
        raise BadInput("an experiment reads its replay many times, so it needs a file and not standard input")
    differences = compare(plan, change, seeds, jobs or cores(), sys.stderr.isatty())
    if output == "table":
        print(f"{seeds} seeds, before and after {' and '.join(change)}\n\n{as_table(differences)}")
    else:
        for each in differences:
            print(json.dumps({name: value for name, value in each._asdict().items() if name != "decimals"}))


@RESEARCH.command("belfry trade quoter.py --data belfry-data --seconds 60")
def trade(
    strategy: Annotated[Path, Parameter(help="A Python file with a subclass of belfry.Strategy.")],
    *,
    reach: Reach | None = None,
    member: Annotated[str, Parameter(help="The member to trade as.")] = "AAAA",
    feed: Annotated[list[str] | None, Parameter(help="Bats One's host:port, with --url. Give each shard's.")] = None,
    seconds: Annotated[float | None, Parameter(help="Stop after this long. By default, at Ctrl-C.")] = None,
    set: Annotated[list[str] | None, Parameter(help="One of its attributes, such as strategy.size=200.")] = None,
) -> None:
    """Run a strategy live, as a member of a running exchange. Its open orders are cancelled when it stops."""
    from belfry.lab import live

    way = reach or Reach()
    live.trade(strategy, set or [], live.locate(way.data, member, way.url, way.token, feed or [], way.ca), seconds)
