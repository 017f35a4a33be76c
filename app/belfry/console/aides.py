"""Processes that do the console's slow work, so that trading and other viewers never wait for it.

An aide reads the exchange's address, and then answers each line of its input with a line. It ends when its input does,
however the console ends.
"""

import asyncio
import gc
import sys
from contextlib import suppress
from pathlib import Path
from typing import Final, Self

import msgspec

from belfry.cli.flags import Where
from belfry_schemas.records import encoder
from belfry_sequencer.access import Denied

_MOST_WAITING: Final = 4
_PATIENCE_S: Final = 120
_LONGEST_REPLY: Final = 64 << 20


class Address(msgspec.Struct):
    data: str | None
    kafka: str | None
    config: str | None
    # The sequencer's, unless the data folder says.
    url: str | None
    ca: str | None

    @classmethod
    def of(cls, where: Where, url: str | None = None, ca: str | None = None) -> Self:
        data, config = (None if each is None else str(each) for each in (where.data, where.config))
        return cls(data, where.kafka, config, url, ca)

    def where(self) -> Where:
        return Where(Path(self.data) if self.data else None, self.kafka, Path(self.config) if self.config else None)


class Aides:
    """Up to `most` processes of one module, each started when it is first needed."""

    def __init__(self, module: str, address: Address, most: int) -> None:
        self._command = [sys.executable, "-P", "-m", f"{__package__}.{module}"]
        self._address, self._most = address, most
        self._idle: list[asyncio.subprocess.Process] = []
        self._turns = asyncio.Semaphore(most)
        self._asking = 0

    async def ask(self, question: msgspec.Struct) -> bytes:
        if self._asking >= self._most + _MOST_WAITING:
            raise Denied(429, "the console is busy; try again in a moment")
        self._asking += 1
        try:
            async with self._turns:
                return await self._exchange(encoder.encode(question) + b"\n")
        finally:
            self._asking -= 1

    async def _exchange(self, line: bytes) -> bytes:
        pipe, answer = asyncio.subprocess.PIPE, b""
        self._idle = [each for each in self._idle if each.returncode is None]
        if self._idle:
            aide = self._idle.pop()
        else:
            aide = await asyncio.create_subprocess_exec(*self._command, stdin=pipe, stdout=pipe, limit=_LONGEST_REPLY)
            line = encoder.encode(self._address) + b"\n" + line
        try:
            with suppress(TimeoutError, OSError, ValueError):
                async with asyncio.timeout(_PATIENCE_S):
                    if aide.stdin and aide.stdout:
                        aide.stdin.write(line)
                        answer = await aide.stdout.readline()
        finally:
            if answer:
                self._idle.append(aide)
            else:
                await _end(aide)
        if not answer:
            raise Denied(504, "this did not finish in the console, though any command that it sent stands")
        return answer

    async def aclose(self) -> None:
        while self._idle:
            await _end(self._idle.pop())


async def _end(aide: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        aide.kill()
    await aide.wait()


def read_address() -> Address:
    return msgspec.json.decode(sys.stdin.buffer.readline(), type=Address)


def reply(answer: object) -> None:
    print(encoder.encode(answer).decode(), flush=True)
    # An engine is all cycles.
    gc.collect()
