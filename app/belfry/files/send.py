"""`belfry send`: a file to a running exchange, exactly once even if the exchange restarts on the way."""

import asyncio
import math
import time
from bisect import bisect_right
from collections.abc import Awaitable, Callable
from secrets import token_hex
from typing import Final

from belfry.cli.flags import Reading, RunOutput
from belfry.debugging.printing import Printer
from belfry.files.run import read_file
from belfry_runtime.errors import BadInput
from belfry_runtime.gateway import Gateway
from belfry_schemas.commands import BaseCommand
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS, SECOND, parse_time

_COMMANDS_PER_REQUEST: Final = 5000


class Pace:
    """When each command is due. All are measured from the first, so that delays do not add up."""

    def __init__(
        self,
        speed: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        if not (speed > 0 and math.isfinite(speed)):
            raise BadInput("--speed must be above zero: 1 is the file's own pace, and 60 plays an hour in a minute")
        self._speed, self._clock, self._sleep = speed, clock, sleep
        self._first_ns = self._latest_ns = 0
        self._began: float | None = None

    def offset_of(self, command: BaseCommand) -> float:
        """In seconds. A command with no time, or an earlier one, goes with the one before it."""
        if command.at is not None:
            self._latest_ns = max(self._latest_ns, parse_time(command.at, self._latest_ns or DEFAULT_START_NS))
            self._first_ns = self._first_ns or self._latest_ns
        return (self._latest_ns - self._first_ns) / SECOND / self._speed

    async def due(self, offsets: list[float], start: int) -> int:
        """Wait for the command at `start`, and return the place of the first that is not yet due."""
        if self._began is None:
            self._began = self._clock()
        while (wait := self._began + offsets[start] - self._clock()) > 0:
            await self._sleep(min(wait, 3600))
        return bisect_right(offsets, self._clock() - self._began, start + 1)


async def send_file(
    file: str, reading: Reading, gateway: Gateway, packed: bool, speed: float | None, output: RunOutput
) -> None:
    session, number = f"send-{token_hex(8)}", 0
    printer = Printer(output)
    try:
        pace = None if speed is None else Pace(speed)
        # A paced file is there for members to trade against. The exchange's hours are its operator's to set.
        for block in read_file(file, reading, shared=pace is not None, keeps_hours=True):
            commands, origin = block.commands, block.start
            if origin is not None and origin.image:
                raise BadInput(f"{file}: this export starts from a snapshot, which only `belfry run` can load")
            problem, offsets = None, []
            for place, command in enumerate(commands):
                try:
                    if pace is not None:
                        offsets.append(pace.offset_of(command))
                    elif command.at is not None and len(command.at) > len("00:00:00.000000000"):
                        parse_time(command.at, DEFAULT_START_NS)
                except ValueError as error:
                    problem = BadInput(f"{file}: {block.where(place)}: field `at`: {error}")
                    del commands[place:]
                    break
            start = 0
            while start < len(commands):
                due = len(commands) if pace is None else await pace.due(offsets, start)
                batch = commands[start : min(due, start + _COMMANDS_PER_REQUEST)]
                number, start = number + 1, start + len(batch)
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
