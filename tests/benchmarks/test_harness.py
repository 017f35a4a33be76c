"""What `make bench` rests on. Nothing here is timed."""

import importlib
import subprocess

import pytest

from benchmarks.__main__ import OTHERS, SPEED
from benchmarks.builds import ROOT, release
from benchmarks.runs import medians


@pytest.mark.parametrize("name", sorted({*SPEED, *OTHERS} - {"engine"}))
def test_a_benchmark_still_finds_what_it_imports(name):
    assert callable(importlib.import_module(f"benchmarks.{name}").report)


@pytest.mark.parametrize("name", ["in_process", "open_loop", "recording"])
def test_what_runs_under_the_release_imports_only_what_the_release_has(name):
    command = [release().bin / "python", "-c", f"import benchmarks.{name}"]
    assert subprocess.run(command, cwd=ROOT, env=release().environment, capture_output=True).stderr == b""


@pytest.mark.parametrize(("quick", "slow"), [([1, 1, 2, 2, 2], [2, 2, 2, 4, 4]), ([1, 1, 1, 2, 2], [2, 2, 4, 4, 4])])
def test_a_change_of_the_machines_speed_between_two_turns_does_not_move_their_ratio(quick, slow):
    seconds = medians({"quick": iter(quick).__next__, "slow": iter(slow).__next__})
    assert seconds["slow"] / seconds["quick"] == 2
