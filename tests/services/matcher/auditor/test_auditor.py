"""The auditor on its own seeded flow: it finds edition 1's faults unaided, and shares no code with the engine."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from belfry_schemas.reading import read_json
from tests.services.matcher.auditor.__main__ import main
from tests.services.matcher.auditor.driver import findings_in, seeded
from tests.support import ROOT

HERE = Path(__file__).parent


def kinds_found(seed, edition, length):
    return {finding.kind for _, findings in seeded(seed, edition, length) for finding in findings}


def test_it_finds_each_kind_of_fault_in_edition_1():
    missing = {"Rule 201", "crossed-market limit", "trade-through", "collar", "MTP", "auction priority", "allocation"}
    for seed in range(60):
        missing -= kinds_found(seed, 1, 1000)
        if not missing:
            break
    assert missing == set()


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_nothing_in_edition_2(seed):
    assert [finding for _, findings in seeded(seed, 2, 1500) for finding in findings] == []


def test_a_seed_gives_the_same_commands_each_time():
    assert list(seeded(1, 2, 300)) == list(seeded(1, 2, 300))


def test_a_finding_is_printed_as_commands_of_which_none_can_go(capsys):
    assert main(["--edition", "1", "--seeds", "20", "--commands", "300", "--keep-going", "--show", "crossed"]) == 1
    printed = capsys.readouterr()
    commands = [read_json(line.encode()) for line in printed.out.splitlines()]

    def shows(candidate):
        return any(finding.kind == "crossed-market limit" for finding in findings_in(candidate))

    assert "crossed-market limit: a resting order traded too far through (11.13(a)(2)(C))" in printed.err
    assert shows(commands)
    assert not any(shows(commands[:place] + commands[place + 1 :]) for place in range(1, len(commands)))


def test_only_the_driver_names_the_engine():
    def imports(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from [getattr(node, "module", None) or alias.name for alias in node.names]

    users = [path.name for path in HERE.rglob("*.py") if any("belfry_matcher" in name for name in imports(path))]
    assert users == ["driver.py"]


def test_the_model_does_not_load_the_engine_by_way_of_anything_else():
    code = f"import sys, {__package__}.audit, {__package__}.flow; print('belfry_matcher' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"
