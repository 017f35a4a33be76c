"""`belfry run`: a file through the engine, and its events to standard output."""

import gc
import sys
import traceback
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from belfry import offline
from belfry.cli.flags import Reading, RunOutput
from belfry.debugging.printing import Printer
from belfry.importers import Wanted, read_commands
from belfry.importers.blocks import Block, Replaying, restamping_notice
from belfry_matcher.huge_pages import use_huge_pages
from belfry_matcher.playback import BadTime
from belfry_runtime.config import Config
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.commands import VenueSettings
from belfry_schemas.packed.wire import BadRecord
from belfry_schemas.reading import day_first

if TYPE_CHECKING:
    from belfry.tables import Tables


def read_file(
    file: str,
    reading: Reading,
    wanted: Wanted = "commands",
    config: Config | None = None,
    shared: bool = True,
    keeps_hours: bool = False,
) -> Iterator[Block]:
    """`belfry.importers` says what `shared` means. With `keeps_hours`, market data never changes a venue's settings."""
    day_first.set(reading.dates == "dmy" if reading.dates else None)
    symbols = frozenset(" ".join(reading.symbols or []).upper().replace(",", " ").split())
    venues = [each for each in (config or Config()).commands() if isinstance(each, VenueSettings)]
    venue = None if keeps_hours else next(each for each in venues if each.venue == "BZX")
    how = Replaying(symbols, None if reading.order_book is None else str(reading.order_book), shared, venue)
    # A bar would be torn by events printed on the same terminal.
    progress = sys.stderr.isatty() and not sys.stdout.isatty()
    return read_commands(file, reading.format, reading.encoding, progress, wanted, how)


def open_tables(folder: Path | None) -> "Tables | nullcontext[None]":
    if folder is None:
        return nullcontext()
    from belfry.tables import Tables

    return Tables(folder)


def run_file(file: str, reading: Reading, config: Config, output: RunOutput, folder: Path | None = None) -> None:
    printer = Printer(output)
    blocks = read_file(file, reading, "unchecked commands", config, shared=False)
    # A file that cannot be read at all should not cost an earlier run its tables.
    first = list(islice(blocks, 1))
    with open_tables(folder) as tables:
        _run("standard input" if file == "-" else file, chain(first, blocks), config, printer, tables)


def _run(name: str, blocks: Iterator[Block], config: Config, printer: Printer, tables: "Tables | None") -> None:
    # Finished orders are freed by reference counting, so collections would only walk the live book.
    gc.disable()
    use_huge_pages()
    exchange, first_restamped = offline.start(config), ""
    executions = None
    for block in blocks:
        executions = block.executions
        if block.start is not None:
            exchange = offline.resume(*block.start)
            if tables is not None:
                tables.start_from(exchange.engine)
        try:
            exchange.play(block.packed)
        except BadTime as error:
            raise BadInput(f"{name}: {block.where(error.place)}: {error}") from None
        except BadRecord as error:
            raise BadInput(f"{name}: {block.explain(error)}") from None
        finally:
            events = exchange.engine.take()
            if tables is not None:
                tables.add(events)
            printer.show(events)
        if exchange.restamped and not first_restamped:
            first_restamped = block.where(exchange.first_restamped)
    if first_restamped:
        notice = restamping_notice(exchange.steps_back, exchange.restamped, first_restamped)
        print(f"belfry: {name}: {notice}", file=sys.stderr)
    if executions is not None and executions != (made := exchange.engine.system.report.last_exec_id):
        problem = f"the engine made {made:,} trades of those {executions:,} executions; the events say why"
        print(f"belfry: {name}: warning: {problem}", file=sys.stderr)
    _leave_to_the_system(exchange)
    if exchange.engine.faults:
        seq, fault = exchange.engine.faults[0]
        traceback.print_exception(fault)
        raise Fatal(f"the engine failed at seq {seq} and halted that symbol; this is a bug in Belfry")


def _leave_to_the_system(exchange: object) -> None:
    """The process is about to end, so it need not free each order and trade. A frozen cycle is never collected."""
    cycle = [exchange]
    cycle.append(cycle)
    gc.freeze()
