"""A bar on standard error, for a run that someone is watching."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Step = TypeVar("Step")


@contextmanager
def watched(
    steps: Iterable[Step], total: int | None, say: Callable[[], str], is_shown: bool
) -> Iterator[Iterator[Step]]:
    if not is_shown:
        yield iter(steps)
        return
    from rich.console import Console
    from rich.progress import Progress

    # What a strategy prints to a pipe must stay in the pipe.
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task(say(), total=total)

        def counted() -> Iterator[Step]:
            for step in steps:
                yield step
                progress.update(task, advance=1, description=say())

        yield counted()
