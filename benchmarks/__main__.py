"""`make bench`, or `python -m benchmarks [engine|pipeline|day|options|failover]...`. See docs/performance.md."""

import gc
import os
import sys

from belfry.build import version_text
from belfry.importers import read_commands
from benchmarks import day, engine, failover, options, pipeline, workloads
from tests.support import SHARED

COMMANDS = int(os.environ.get("BELFRY_BENCH_COMMANDS", "2000000"))
LOBSTER = SHARED / "data/lobster"


def engine_report():
    flows = {"(a) still": workloads.plain(COMMANDS), "(a) swinging": workloads.plain(COMMANDS, swing=0.6)}
    for file in LOBSTER.glob("*message*.csv"):
        flows["(b) LOBSTER"] = [command for block in read_commands(str(file)) for command in block.commands]
    rates = {}
    for name, commands in flows.items():
        ours, light = engine.engine_rate(commands), engine.lightmatchingengine_rate(commands)
        rates[name] = ours, light
        ratios = (
            f"{ours / light:.1f} x lightmatchingengine, {ours / engine.pyorderbook_rate(commands):.1f} x pyorderbook"
        )
        yield f"Engine, {name}", f"{ours:,.0f} a second; {ratios}"
    ours, light = rates["(a) still"]
    run = engine.run_rate(flows["(a) still"])
    yield "`belfry run`, (a) still", f"{run:,.0f} a second; {run / light:.1f} x lightmatchingengine"
    mix = engine.engine_rate(workloads.rulebook_mix(COMMANDS // 2))
    yield "Engine, (c) rulebook mix", f"{mix:,.0f} a second; {mix / ours:.0%} of (a)"


def pipeline_report():
    commands = workloads.plain(COMMANDS)
    with pipeline.kafka() as hosts:
        yield "Pipeline on Kafka, (a)", f"{pipeline.pipeline_rate(commands, hosts):,.0f} a second"
    yield "Pipeline on the embedded log, (a)", f"{pipeline.pipeline_rate(commands, None):,.0f} a second"


gc.disable()
reports = {
    "engine": engine_report,
    "pipeline": pipeline_report,
    "day": day.report,
    "options": options.report,
    "failover": failover.report,
}
print(f"{version_text()}\n\n| Measure | Result |\n|---|---|")
for name in sys.argv[1:] or reports:
    for measure, result in reports[name]():
        print(f"| {measure} | {result} |", flush=True)
