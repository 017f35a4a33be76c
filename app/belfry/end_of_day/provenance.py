"""Which history a day's folder was written from, so that another's files never replace its own unnoticed."""

from pathlib import Path
from typing import Final

import msgspec

from belfry.debugging.history import History
from belfry_runtime.answers import Position, find_answer, find_place
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import EVENTS

NAME: Final = ".history"


class Provenance(msgspec.Struct):
    exchange: str
    # By partition, the last answer that the log had, and its checksum of the events so far.
    answers: dict[int, tuple[Position, int]]


async def present(history: History) -> bytes:
    found = {index: await find_answer(history.log, index, None) for index in range(history.partitions)}
    answers = {index: (each.position, each.answer.digest) for index, each in found.items() if each}
    return msgspec.json.encode(Provenance(history.exchange, answers))


async def check(history: History, folder: Path) -> None:
    stored = _read(folder)
    if stored is not None and not await _is_of(history, stored):
        raise BadInput(
            f"{folder} was written from another exchange, or from another history of this one, as before a restore. "
            "Keep it as a record and name another folder, or move it away"
        )


def _read(folder: Path) -> Provenance | None:
    try:
        return msgspec.json.decode((folder / NAME).read_bytes(), type=Provenance)
    except (OSError, msgspec.DecodeError):
        return None


async def _is_of(history: History, stored: Provenance) -> bool:
    if stored.exchange != history.exchange:
        return False
    for index, (position, digest) in stored.answers.items():
        if position.offset >= await history.log.start(EVENTS, index):
            found = await find_place(history.log, index, position, True)
            if found is None or found[1] != digest:
                return False
    return True
