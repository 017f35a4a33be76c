"""scripts/tools.py, on a machine of its own: an empty cache, and a PATH with only what each test puts there."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

ADVICE = "(it comes by apt-get, which is not here). Set HTTPS_PROXY, or install Prometheus."


def program(path, script=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def tools(tmp_path):
    """Everything is in the cache but promtool, which has no way to get there."""
    for file in ("openjdk-17.0.18/bin/java", "kubernetes-helm-4.2.0/bin/helm", "chromium/bin/chromium"):
        program(tmp_path / "belfry" / file)
    for folder in ("kafka-4.4.0", "sbe-tool-1.33.2"):
        (tmp_path / "belfry" / folder).mkdir()

    def run(*words, **variables):
        variables |= {"XDG_CACHE_HOME": tmp_path, "PATH": tmp_path / "bin"}
        variables |= {name: os.environ[name] for name in ["LD_LIBRARY_PATH"] if name in os.environ}
        command = [sys.executable, ROOT / "scripts/tools.py", *words]
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(("version", "is_used"), [("1.8.0_392", False), ("11.0.2", False), ("21", True)])
def test_the_machines_java_is_used_if_it_is_new_enough(tools, tmp_path, version, is_used):
    own = program(tmp_path / "bin/java", f"echo 'openjdk version \"{version}\"' >&2")
    program(tmp_path / "bin/javac")
    assert tools("java").stdout == f"{own if is_used else tmp_path / 'belfry/openjdk-17.0.18/bin/java'}\n"


def test_it_says_what_will_be_skipped_and_in_ci_fails(tools):
    at_home, in_ci = tools(), tools(CI="true")
    assert (at_home.returncode, in_ci.returncode) == (0, 1)
    assert f"The tests of the alerts will be skipped: promtool could not be fetched {ADVICE}" in at_home.stdout
    assert f"The tests of the alerts cannot run: promtool could not be fetched {ADVICE}" in in_ci.stdout
    assert "the chart" not in at_home.stdout


def test_what_an_interrupted_fetch_left_is_not_used(tools, tmp_path):
    assert ADVICE in tools("promtool").stderr
    program(tmp_path / "belfry/promtool/bin/promtool")
    again = tools("promtool")
    assert (again.returncode, again.stdout) == (1, "")
