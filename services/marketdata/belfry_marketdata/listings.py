"""Which stocks the operator lists. No event tells of that, so Cboe's day reads it from the command log."""

from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Any, Final

from belfry_runtime.answers import Answered
from belfry_runtime.log.interface import COMMANDS, Log
from belfry_schemas.commands import Instrument
from belfry_schemas.events import Rejected
from belfry_schemas.osi import canonical, parse_osi
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import split_messages, template_at
from belfry_schemas.reading import decode_list
from belfry_schemas.traffic import PACKED, UNREADABLE, Stamped, as_packed, unpack_commands

# How a packed `instrument` starts, up to its length. A record without these bytes need not be opened.
_PACKED_START: Final = pack(Instrument("A"))[:8]
_JSON_TYPE: Final = b'"instrument"'


class Listings:
    def __init__(self, log: Log, partition: int) -> None:
        self._log, self._partition = log, partition
        self._arrivals: AsyncGenerator[list[tuple[int, bytes]]] | None = None
        self._next_offset = 0
        # By offset, the records that have been read and may list something.
        self._found: dict[int, Stamped] = {}

    async def aclose(self) -> None:
        if self._arrivals is not None:
            await self._arrivals.aclose()

    async def made_by(self, answers: list[Answered]) -> dict[int, tuple[list[str], int]]:
        """By an answer's number, the stocks that its commands listed, and their time. Answers must come in order."""
        last = answers[-1].answer.offset
        if self._arrivals is None:
            self._next_offset = max(answers[0].answer.offset, await self._log.start(COMMANDS, self._partition))
            self._arrivals = self._log.follow(COMMANDS, self._partition, self._next_offset)
        while self._next_offset <= last:
            for offset, record in await anext(self._arrivals):
                self._next_offset = offset + 1
                if (_PACKED_START if record.startswith(PACKED) else _JSON_TYPE) in record:
                    with suppress(*UNREADABLE):
                        self._found[offset] = unpack_commands(record) or Stamped(0, [], True)
        listed = {
            each.answer.n: (symbols, stamped.at_ns)
            for each in (answers if self._found else ())
            if (stamped := self._found.get(each.answer.offset)) and (symbols := _stocks_in(stamped, each))
        }
        self._found = {offset: each for offset, each in self._found.items() if offset >= last}
        return listed


def _stocks_in(record: Stamped, answered: Answered) -> list[str]:
    answer = answered.answer
    commands: list[Any] = []
    for batch in record.batches if not answer.repeat_of else ():
        if (batch.session, batch.number, batch.part) == (answer.session, answer.number, answer.part):
            with suppress(*UNREADABLE):
                commands = _of_type(batch.commands, Instrument) if record.packed else decode_list(batch.commands)
    names = [canonical(each.symbol) for each in commands if isinstance(each, Instrument) and not each.index]
    rejections = _of_type(as_packed(answered.payload), Rejected) if names else []
    refused = {canonical(each.symbol or "") for each in rejections if each.command == "instrument"}
    return [name for name in names if name not in refused and parse_osi(name) is None]


def _of_type(messages: bytes, kind: type) -> list[Any]:
    return [unpack(each) for each in split_messages(messages) if template_at(each, 0) == LAYOUTS[kind].template]
