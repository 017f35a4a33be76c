"""The two builds of Belfry that are compared."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scripts.release import installed

ROOT = Path(__file__).parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "belfry"


class Build(NamedTuple):
    bin: Path
    environment: dict[str, str]

    def belfry(self, *words, stdout):
        subprocess.run([self.bin / "belfry", *words], stdout=stdout, env=self.environment, check=True)

    def module(self, name, *words):
        """What a module of this folder prints when it runs on this build."""
        command = [self.bin / "python", "-m", f"benchmarks.{name}", *map(str, words)]
        # A replay's notices would land in the middle of a table.
        done = subprocess.run(command, cwd=ROOT, env=self.environment, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"benchmarks.{name} failed under {self.bin}:\n{done.stderr}")
        return done.stdout


def today():
    return Build(Path(sys.executable).parent, dict(os.environ))


@cache
def release():
    # A PYTHONPATH could put today's sources in front of the release's.
    return Build(installed(), {name: value for name, value in os.environ.items() if name != "PYTHONPATH"})
