"""`belfry export`: a range of one partition as a file that `belfry run` turns into the same events."""

import sys

from msgspec.structs import replace

from belfry.cli.flags import Range
from belfry.debugging.history import History
from belfry.debugging.stepper import Observer
from belfry.importers import exported
from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import freeze
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand, Clock, Signature
from belfry_schemas.records import encoder
from belfry_schemas.times import time_text


class _Writer(Observer):
    def before(self, engine: Engine, command: BaseCommand, at_ns: int) -> BaseCommand:
        # Without signatures the file gives no confirmations, and `replay` shows none. A clock keeps the numbering.
        written = Clock() if isinstance(command, Signature) else command
        sys.stdout.buffer.write(encoder.encode(replace(written, at=time_text(max(at_ns, engine.now_ns)))) + b"\n")
        return command


async def export(history: History, wanted: Range, symbol: str | None) -> None:
    index, *others = history.chosen(wanted.partition, symbol)
    if others:
        raise BadInput(f"an export is of one of the {history.partitions} partitions: give --symbol or --partition")
    stepper, stop = await history.enter(index, wanted)
    image = freeze(stepper.engine) if stepper.engine.seq else b""
    sys.stdout.buffer.writelines(exported.head(index, stepper.next_offset, image))
    stepper.observer = _Writer()
    await history.run_to(stepper, stop)
