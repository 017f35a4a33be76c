"""`belfry run`: a file through the engine, and its events to standard output."""

import gc
import sys
import traceback

from belfry.importers import Format, read_commands
from belfry.offline import BadTime, OfflineEngine
from belfry_runtime.config import Config
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.records import encoder


def wants_progress() -> bool:
    """A bar would be torn by events printed on the same terminal."""
    return sys.stderr.isatty() and not sys.stdout.isatty()


def print_events(lines: bytes) -> None:
    sys.stdout.buffer.write(lines)
    sys.stdout.buffer.flush()


def run_file(file: str, format: Format | None, config: Config) -> None:
    # Finished orders are freed by reference counting, so collections would only walk the live book.
    gc.disable()
    exchange = OfflineEngine(config)
    for block in read_commands(file, format, wants_progress()):
        try:
            exchange.apply(block.commands)
        except BadTime as error:
            raise BadInput(f"{file}: line {block.lines[error.place]}: {error}") from None
        finally:
            print_events(encoder.encode_lines(exchange.take_events()))
    if exchange.engine.faults:
        seq, fault = exchange.engine.faults[0]
        traceback.print_exception(fault)
        raise Fatal(f"the engine failed at seq {seq} and halted that symbol; this is a bug in Belfry")
