"""The seeds that archive, trim and restore find what they are meant to."""

import pytest

from belfry.archive.archivist import Archivist, Trimmed
from belfry_runtime.archive import volumes
from belfry_runtime.log.interface import LogDamaged
from tests.simulation.exchange import simulate


def a_trim_runs_ahead_of_the_archive(patch):
    async def trim(self):
        await self._log.trim("routes", 0, await self._log.end("routes", 0))
        return Trimmed(1, {})

    patch(Archivist, "trim", trim)


def a_file_is_not_read_back(patch):
    patch(volumes, "_put", lambda store, *file: store.put(*file))


@pytest.mark.parametrize("plant", [a_trim_runs_ahead_of_the_archive, a_file_is_not_read_back])
def test_a_planted_bug_is_caught(plant, monkeypatch):
    plant(monkeypatch.setattr)
    with pytest.raises((AssertionError, LogDamaged)):
        list(map(simulate, range(3, 160, 4)))
