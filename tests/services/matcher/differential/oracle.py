"""The release's engine, in a process of its own because its packages have the same names as today's."""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from scripts import release

_SCRIPT = Path(__file__).with_name("release_process.py")


@contextmanager
def oracle(compiled=False):
    """Gives a function that calls a method of `release_process.Release` by name."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if compiled:
        python = release.installed() / "python"
        home = python.parents[1]
    else:
        python, home = sys.executable, release.source()
        variables |= release.environment()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([python, "-P", _SCRIPT], env=variables, **pipes) as process:

        def ask(name, *args):
            pickle.dump((name, args), process.stdin)
            process.stdin.flush()
            if not process.stdout.peek(1):
                raise RuntimeError(f"the release's process ended with status {process.wait()}")
            return pickle.load(process.stdout)

        # Today's engine would agree with itself.
        location = Path(ask("location")).resolve()
        assert location.is_relative_to(home.resolve()), f"{location} is not the release's"
        yield ask
