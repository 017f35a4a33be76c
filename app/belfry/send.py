"""`belfry send`: a file to a running exchange, exactly once even if the exchange restarts on the way."""

import asyncio
from secrets import token_hex
from typing import Final

from belfry.debugging.printing import Printer
from belfry.options import Reading
from belfry.run import read_file
from belfry_runtime.errors import BadInput
from belfry_runtime.gateway import Gateway
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS, parse_time

_COMMANDS_PER_REQUEST: Final = 5000


async def send_file(file: str, reading: Reading, gateway: Gateway, packed: bool = False) -> None:
    session, number = f"send-{token_hex(8)}", 0
    printer = Printer("jsonl")
    try:
        for block in read_file(file, reading):
            commands, origin = block.commands, block.start
            if origin is not None and origin.image:
                raise BadInput(f"{file}: this export starts from a snapshot, which only `belfry run` can load")
            problem = None
            for place, command in enumerate(commands):
                try:
                    if command.at is not None and len(command.at) > len("00:00:00.000000000"):
                        parse_time(command.at, DEFAULT_START_NS)
                except ValueError as error:
                    problem = BadInput(f"{file}: {block.where(place)}: field `at`: {error}")
                    del commands[place:]
                    break
            for start in range(0, len(commands), _COMMANDS_PER_REQUEST):
                number += 1
                batch = commands[start : start + _COMMANDS_PER_REQUEST]
                sending = (
                    gateway.submit_packed(session, number, pack_all(batch))
                    if packed
                    else gateway.submit(session, number, batch)
                )
                printer.show(await sending)
            if problem:
                raise problem
    finally:
        await asyncio.shield(gateway.aclose())
