"""`belfry convert`: commands or events, from any form that Belfry reads to packed messages or JSON Lines."""

from typing import Literal

from belfry.cli.flags import Reading
from belfry.debugging.printing import Printer
from belfry.files.run import read_file
from belfry_runtime.errors import BadInput


def convert_file(file: str, reading: Reading, to: Literal["sbe", "jsonl"]) -> None:
    printer = Printer(to)
    for block in read_file(file, reading, "commands or events", shared=False):
        if block.start is not None and block.start.image:
            raise BadInput(f"{file}: this export starts from a snapshot, which its commands alone would lose")
        printer.show(block.packed)
