"""The README and the four guides, done as they are written."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from belfry.lab.market_file import load_scenario
from tests.docs.pages import PAGES, README, blocks_in, name_of
from tests.docs.reader import Reader, agrees
from tests.support import ROOT, belfry, require

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
ENGINE_GUIDE = ROOT / "docs/guides/engine.md"
EXAMPLES = ROOT / "docs/examples"


@pytest.mark.parametrize("page", [README, *(each for each in GUIDES if each != ENGINE_GUIDE)], ids=name_of)
def test_a_page_prints_what_it_shows(page, tmp_path):
    require("$ curl" not in page.read_text() or shutil.which("curl"), "this guide needs curl")
    shutil.copytree(EXAMPLES, tmp_path / "docs/examples")
    only_our_plugin = "--disable-plugin-autoload -p belfry.lab.pytest_plugin"
    with Reader(tmp_path, PYTEST_ADDOPTS=only_our_plugin) as reader:
        reader.follow(page)


def test_the_engine_guide_adds_its_rule_to_a_copy_of_the_source(tmp_path):
    for folder in ("services/matcher", "tests", "docs", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("stored", "*.so"))
    for name in ("deploy", "pyproject.toml"):
        (tmp_path / name).symlink_to(ROOT / name)
    # A compiled module would import the installed engine's own classes, so all of Belfry runs from its source.
    others = [ROOT / each for each in ("app", "protocols", "runtime", "schemas")] + sorted(ROOT.glob("services/*"))
    path = os.pathsep.join(map(str, [tmp_path / "services/matcher", *others]))
    with Reader(tmp_path, PYTHONPATH=path) as reader:
        reader.follow(ENGINE_GUIDE)


def test_the_engine_guide_names_functions_that_exist():
    steps = re.findall(r"^\| \d \| `(.+?)`, `(.+?)` \|", ENGINE_GUIDE.read_text(), re.MULTILINE)
    assert len(steps) == 8
    for file, name in steps:
        assert re.search(rf"(def|class) {name}\(", (ROOT / "services/matcher/belfry_matcher/engine" / file).read_text())


@pytest.mark.parametrize("page", [README, *GUIDES], ids=name_of)
def test_only_an_install_is_left_unrun(page):
    lines = [line for language, text, _ in blocks_in(page) if language == "sh" for line in text.splitlines()]
    assert [line for line in lines if not re.match(r"make |pip install |python3 -m venv |\. \.venv/", line)] == []
    for target in re.findall(r"\bmake ([a-z-]+)", "\n".join(lines)):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()


def test_a_quoted_example_is_the_file_itself():
    blocks = [(page, text, before) for page in PAGES for _, text, before in blocks_in(page)]
    found = [(page, text, re.search(r"This\s+is\s+\[.+?\]\((.+?)\)", before)) for page, text, before in blocks]
    quoted = [(page.parent / link[1], text) for page, text, link in found if link]
    assert quoted
    assert [file for file, text in quoted if file.read_text() != text] == []


def test_the_examples_that_need_no_exchange():
    in_process = subprocess.check_output([sys.executable, EXAMPLES / "in_process.py"], text=True)
    assert in_process.splitlines()[-1] == "Trade 10.01 11.13(a)(4)(B)"
    assert belfry("run", EXAMPLES / "orders.jsonl", "--config", EXAMPLES / "belfry.toml").stdout.count(b'"trade"') == 1


def test_the_market_of_two_venues_loads():
    assert list(load_scenario(EXAMPLES / "two-venues.toml", []).market.venues) == ["BZX", "EDGX"]


def test_every_example_is_run_by_a_guide_or_by_a_test():
    typed = [text for page in GUIDES for language, text, _ in blocks_in(page) if language == "console"]
    tests = [text for file in ROOT.glob("tests/**/*.py") if "examples" in (text := file.read_text())]
    names = [each.name for each in EXAMPLES.iterdir() if each.is_file()]
    assert [name for name in names if not any(name in text for text in typed + tests)] == []


def test_output_that_differs_is_noticed():
    assert agrees("bought 100\n...\ndone", "bought   100\nand more\ndone\n", "^$")
    assert not agrees("bought 100\n...", "bought 200\nand more", "^$")
    assert not agrees("", "an error", "^$")
