"""The commands that take a file of orders."""

from typing import Annotated, Literal

from cyclopts import Parameter

from belfry.cli.flags import ConfigFile, File, Reach, Reading, RunOutput, TablesFolder
from belfry.cli.menu import RESEARCH, STARTING


@STARTING.command("belfry run orders.jsonl --output table")
def run(
    file: File,
    /,
    *,
    reading: Reading | None = None,
    config: ConfigFile = None,
    output: RunOutput = "jsonl",
    tables: TablesFolder = None,
) -> None:
    """Feed a file to the matching engine, with no servers, and print its events."""
    from belfry.files.run import run_file
    from belfry_runtime.config_file import load_config

    run_file(file, reading or Reading(), load_config(config), output, tables)


@STARTING.command("belfry send orders.jsonl --data belfry-data")
def send(
    file: File,
    /,
    *,
    reach: Reach | None = None,
    reading: Reading | None = None,
    patience: Annotated[float, Parameter(help="Seconds to keep trying an exchange that does not answer.")] = 60,
    packed: Annotated[bool, Parameter(help="Talk to the exchange in packed messages, and not in JSON.")] = False,
    speed: Annotated[float | None, Parameter(help="Keep the file's pace, this many times as fast.")] = None,
    output: RunOutput = "jsonl",
) -> None:
    """Send a file to a running exchange, and print the events that it causes."""
    from belfry.files.send import send_file
    from belfry.serving.reaching import operator_gateway
    from belfry_runtime import service

    service.run(send_file(file, reading or Reading(), operator_gateway(reach, patience), packed, speed, output))


@RESEARCH.command("belfry convert orders.jsonl --to sbe > orders.sbe")
def convert(
    file: File,
    /,
    *,
    to: Annotated[Literal["sbe", "jsonl"], Parameter(help="Packed messages, or JSON Lines.")],
    reading: Reading | None = None,
) -> None:
    """Write the commands of any file that `run` reads, or a file of events, to standard output."""
    from belfry.files.convert import convert_file

    convert_file(file, reading or Reading(), to)
