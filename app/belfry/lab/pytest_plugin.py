"""Fixtures for testing your own software against Belfry. pytest loads this in every project, so it imports little."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from belfry.lab.sandbox import Sandbox


@pytest.fixture
def belfry_up(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., "Sandbox"]]:
    """Starts `belfry up` on free ports, with any more flags that you give, and stops it after the test."""
    from belfry.lab.sandbox import Sandbox

    with ExitStack() as stack:

        def start(*flags: str | Path) -> Sandbox:
            return stack.enter_context(Sandbox(tmp_path_factory.mktemp("belfry"), *flags))

        yield start


@pytest.fixture
def belfry_exchange(belfry_up: Callable[..., "Sandbox"]) -> "Sandbox":
    """A new exchange for this test, on free ports, at 10:00 on 2016-06-01, with the members AAAA and BBBB."""
    return belfry_up()


@pytest.fixture(scope="session")
def belfry_shared_exchange(tmp_path_factory: pytest.TempPathFactory) -> Iterator["Sandbox"]:
    """The same, started once for all tests, which keep apart by using their own symbols."""
    from belfry.lab.sandbox import Sandbox

    with Sandbox(tmp_path_factory.mktemp("belfry")) as sandbox:
        yield sandbox
