import ast
import re

import pytest

from belfry_schemas.records import encoder
from tests.services.matcher.engine.scenario import load, play
from tests.support import ROOT

ENGINE = ROOT / "services/matcher/belfry_matcher/engine"
CASES = load()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_scenario(case):
    transcript, events = play(case)
    assert transcript == case.lines
    assert encoder.encode(play(case, forgetful=True)[1]) == encoder.encode(events)


def cited():
    """Every paragraph that an event can cite, with the files that do."""
    found = {}
    for path in ENGINE.rglob("*.py"):
        tree = ast.parse(path.read_text())
        if path.name == "citations.py":  # Its keys are the starts of stock paragraphs.
            tree = ast.Tuple([value for node in ast.walk(tree) if isinstance(node, ast.Dict) for value in node.values])
        if path.name == "editions.py":  # No event cites a switch.
            continue
        for node in ast.walk(tree):
            text = node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
            if re.fullmatch(r"([A-Z]+ )?\d+\.\d+(\(\w+\))*", text):
                found.setdefault(text, set()).add(path.name)
    return found


def documented():
    rows = [line.split("|")[1:] for line in (ROOT / "docs/rulebook.md").read_text().splitlines() if line[:3] == "| `"]
    return [(re.findall(r"`([^`]+)`", row[0]), re.findall(r"`([\w/]+\.py)`", row[2])) for row in rows if len(row) > 4]


def test_the_rulebook_page_has_every_paragraph_that_the_engine_cites():
    assert set(cited()) - {paragraph for paragraphs, _ in documented() for paragraph in paragraphs} == set()


def test_the_rulebook_page_names_files_that_exist():
    files = {str(path.relative_to(ENGINE)) for path in ENGINE.rglob("*.py")}
    files |= {path.name for path in ROOT.glob("services/router/**/*.py")}
    assert {name for _, names in documented() for name in names} - files == set()


def test_a_scenario_reaches_every_paragraph_that_the_engine_cites():
    reached = {getattr(event, "rule", None) for case in CASES for event in play(case)[1]}
    assert set(cited()) - reached == set()
