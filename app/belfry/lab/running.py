"""`belfry.simulate`: one run in virtual time, from its inputs to its results."""

import gc
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

from belfry.cli.flags import Reading
from belfry.files.run import read_file
from belfry.importers.research import research_library
from belfry.lab import measures
from belfry.lab.agenda import span_ns
from belfry.lab.loading import blaming, load_class, made, set_parameter
from belfry.lab.market_file import MARKET_SECTIONS, Change, changed_config, load_scenario, moment_on, read_changes
from belfry.lab.notices import Fill
from belfry.lab.population import populate
from belfry.lab.progress import watched
from belfry.lab.recording import Recording
from belfry.lab.replaying import Replay
from belfry.lab.result import Result
from belfry.lab.seat import Seat
from belfry.lab.simulation import MEMBER, Simulation
from belfry.lab.strategy import Strategy
from belfry.tables import Tables
from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput
from belfry_schemas.prices import ONE_DOLLAR
from belfry_schemas.times import MINUTE, eastern_date, eastern_ns

Where = str | PathLike[str] | None


@dataclass
class Plan:
    """All that decides a run's outcome."""

    strategy: Path | Strategy | type[Strategy] | None = None
    replay: str | None = None
    reading: Reading = field(default_factory=Reading)
    market: Path | None = None
    config: Path | None = None
    seed: int = 0
    until: str | None = None
    latency: str = "1ms"
    changes: Sequence[str] = ()


@dataclass
class Outputs:
    tables: Path | None = None
    report: Path | None = None
    data: Path | None = None
    facts: bool = False
    progress: bool = False
    events: Callable[[bytes], object] | None = None


def simulate(
    strategy: Strategy | type[Strategy] | Where = None,
    *,
    replay: Where = None,
    market: Where = None,
    config: Where = None,
    seed: int = 0,
    until: str | None = None,
    latency: str = "1ms",
    settings: Mapping[str, object] | None = None,
    tables: Where = None,
    report: Where = None,
    data: Where = None,
    facts: bool = False,
) -> Result:
    """What `belfry simulate` does, with a keyword for each flag. `settings` is `--set`: {"market.tick": 0.05}."""

    def path(given: Where) -> Path | None:
        return None if given is None else Path(given)

    changes = [
        f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in (settings or {}).items()
    ]
    who = Path(strategy) if isinstance(strategy, str | PathLike) else strategy
    file = None if replay is None else str(Path(replay))
    plan = Plan(who, file, Reading(), path(market), path(config), seed, until, str(latency), changes)
    return carry_out(plan, Outputs(path(tables), path(report), path(data), facts))


def strategy_of(given: Path | Strategy | type[Strategy] | None, changes: list[Change]) -> Strategy | None:
    strategy = None if given is None else made(load_class(given) if isinstance(given, Path) else given)
    for names, value in [each for each in changes if each[0][0] == "strategy"]:
        if strategy is None:
            raise BadInput(f"--set {'.'.join(names)} needs a --strategy")
        set_parameter(strategy, ".".join(names[1:]), value)
    return strategy


def carry_out(plan: Plan, outputs: Outputs) -> Result:
    changes = read_changes(plan.changes)
    if plan.replay is not None and (plan.market or any(names[0] in MARKET_SECTIONS for names, _ in changes)):
        raise BadInput("a replay's market is its file, so --replay takes no --market and no settings for one")
    try:
        latency_ns = span_ns(plan.latency)
    except BadInput as error:
        raise BadInput(f"--latency: {error}") from None
    if outputs.report is not None:
        _check_report(outputs.report, plan)
    simulation = Simulation(changed_config(load_config(plan.config), changes), plan.seed)
    seat, strategy = None, strategy_of(plan.strategy, changes)
    if strategy is not None:
        seat = simulation.floor.seat(strategy, MEMBER, latency_ns)
        seat.fills = []
    recording = Recording(simulation) if outputs.facts or outputs.report else None
    if plan.replay is None:
        title, go = _of_traders(simulation, plan, changes, recording, outputs.progress)
    else:
        title, go = f"A replay of {Path(plan.replay).name}", partial(_play_file, simulation, plan, outputs.progress)
    with _writing(simulation, seat, outputs), _collecting_seldom():
        with blaming(simulation.agenda):
            go()
        end_ns = simulation.agenda.now_ns
        with blaming(simulation.agenda):
            simulation.finish()
    feed = simulation.feed
    result = Result(title, simulation.start_ns, end_ns, simulation.engine.seq, feed.trades, feed.shares)
    if seat is not None:
        result.strategy, result.fills, result.rejections = strategy, seat.fills or [], seat.rejections
        result.orders_sent, result.shares_sent = seat.orders_sent, seat.shares_sent
        result.profit, result.of_strategy = measures.worth(seat, feed.marks()), measures.of_strategy(seat, feed.marks())
    if recording is not None:
        result.of_market = measures.of_market(recording, end_ns)
        if outputs.report is not None:
            from belfry.lab.report import write_report

            notes = [f"Latency: {plan.latency} each way."] if seat is not None else []
            notes += [f"Settings: {', '.join(plan.changes)}."] if plan.changes else []
            write_report(outputs.report, result, recording, notes, plan.replay is not None)
        result.of_market = result.of_market if outputs.facts else []
    return result


def _check_report(path: Path, plan: Plan) -> None:
    """Before the run, which may be long."""
    research_library("matplotlib", "--report")
    inputs = [
        Path(each).resolve() for each in (plan.strategy, plan.replay, plan.market) if isinstance(each, str | Path)
    ]
    if path.is_dir() or path.resolve() in inputs:
        raise BadInput(f"--report takes a file to write, such as report.html, and {path} is a folder or an input")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"--report: cannot write in {path.parent}: {error.strerror}") from None


def _play_file(simulation: Simulation, plan: Plan, progress: bool) -> None:
    file = str(plan.replay)
    blocks = read_file(file, plan.reading, config=simulation.config, shared=False)
    # When standard output is not a terminal, the reader draws a bar of its own.
    with watched(blocks, None, simulation.clock_face, progress and sys.stdout.isatty()) as shown:
        Replay(simulation, "standard input" if file == "-" else file, plan.until).play(shown)


def _of_traders(
    simulation: Simulation, plan: Plan, changes: list[Change], recording: Recording | None, progress: bool
) -> tuple[str, Callable[[], None]]:
    scenario = load_scenario(plan.market, changes)
    market, agenda = scenario.market, simulation.agenda
    start_ns = moment_on(market.date, market.start, "market.start")
    end_ns = moment_on(market.date, plan.until or market.until, "--until")
    if end_ns <= start_ns or {eastern_date(start_ns), eastern_date(end_ns)} != {market.date}:
        raise BadInput(f"--until {plan.until or market.until} must be after the start, {market.start} on {market.date}")

    def go() -> None:
        populate(simulation, scenario, start_ns)
        if recording is not None:
            agenda.plan(max(start_ns, eastern_ns(market.date, 9, 30)), recording.watch_queues, market.symbol)
        starts = range(start_ns, end_ns, MINUTE)
        with watched(starts, len(starts), simulation.clock_face, progress) as minutes:
            for at_ns in minutes:
                agenda.run_before(min(at_ns + MINUTE, end_ns))
        agenda.now_ns = end_ns

    count = sum(group.count for group in scenario.traders.values())
    return f"A simulated market in {market.symbol}, with {count:,} traders and seed {plan.seed}", go


@contextmanager
def _writing(simulation: Simulation, seat: Seat | None, outputs: Outputs) -> Iterator[None]:
    """What a failed run has made is kept too, since it shows what led up to the failure."""
    with ExitStack() as stack:
        if outputs.data is not None:
            from belfry.lab.logbook import Logbook

            logbook = Logbook(outputs.data)
            simulation.logger = logbook.add
            stack.callback(logbook.flush)
        if outputs.tables is not None:
            tables = stack.enter_context(Tables(outputs.tables, with_fills=seat is not None))
            simulation.readers.append(tables.add)
            stack.callback(_add_fills, tables, [] if seat is None else seat.fills)
        if outputs.events is not None:
            simulation.readers.append(outputs.events)
        stack.callback(simulation.flush)
        yield


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A run makes few cycles. A strategy may make more, so the collector is slowed and not stopped."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _add_fills(tables: Tables, fills: list[Fill] | None) -> None:
    for fill in fills or ():
        price, fee = int(fill.price * ONE_DOLLAR), int(fill.fee * ONE_DOLLAR)
        tables.add_fill(fill.at_ns, fill.symbol, fill.id, fill.side, price, fill.qty, fee)
