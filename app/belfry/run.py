"""`belfry run`: a file through the engine, and its events to standard output."""

import gc
import sys
import traceback
from collections.abc import Iterator

from belfry import offline
from belfry.debugging.printing import Printer
from belfry.importers import Wanted, read_commands
from belfry.importers.blocks import Block
from belfry.options import Reading, RunOutput
from belfry_matcher.playback import BadTime
from belfry_runtime.config import Config
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.packed.wire import BadRecord
from belfry_schemas.reading import day_first


def read_file(file: str, reading: Reading, wanted: Wanted = "commands") -> Iterator[Block]:
    day_first.set(reading.dates == "dmy" if reading.dates else None)
    # A bar would be torn by events printed on the same terminal.
    return read_commands(
        file, reading.format, reading.encoding, sys.stderr.isatty() and not sys.stdout.isatty(), wanted
    )


def run_file(file: str, reading: Reading, config: Config, output: RunOutput) -> None:
    # Finished orders are freed by reference counting, so collections would only walk the live book.
    gc.disable()
    name = "standard input" if file == "-" else file
    exchange, printer = offline.start(config), Printer(output)
    for block in read_file(file, reading, "unchecked commands"):
        if block.start is not None:
            exchange = offline.resume(*block.start)
        try:
            exchange.play(block.packed)
        except BadTime as error:
            raise BadInput(f"{name}: {block.where(error.place)}: {error}") from None
        except BadRecord as error:
            raise BadInput(f"{name}: {block.explain(error)}") from None
        finally:
            printer.show(exchange.engine.take())
    exchange.engine.lasts_until_exit = True
    if exchange.engine.faults:
        seq, fault = exchange.engine.faults[0]
        traceback.print_exception(fault)
        raise Fatal(f"the engine failed at seq {seq} and halted that symbol; this is a bug in Belfry")
