"""The reference pages' examples. Those that need no server or outside data are run, and the rest must parse."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from belfry.cli.app import app
from belfry_runtime.config_file import load_config
from tests.docs.pages import PAGES, blocks_in, name_of
from tests.support import BELFRY, ROOT, belfry

# From the word `belfry`, where a command may start, to a pipe, a redirection or a comment.
_COMMAND = re.compile(r"(?:^|\| | -- )belfry ([^|>&#\n]+)", re.MULTILINE)


def blocks_of(language):
    found = [(page, text) for page in PAGES for each, text, _ in blocks_in(page) if each == language]
    return [pytest.param(text, id=name_of(page)) for page, text in found]


def block_with(page, words):
    [found] = [text for _, text, _ in blocks_in(ROOT / "docs" / page) if words in text]
    return found


def test_every_command_is_one_that_belfry_accepts():
    typed = [each.values[0] for each in blocks_of("sh")]
    for block in blocks_of("console"):
        typed += re.findall(r"^\$ (.*)", block.values[0].replace("\\\n", ""), re.MULTILINE)
    commands = [words for text in typed for words in _COMMAND.findall(text.replace("\\\n", ""))]
    assert len(commands) > 50
    for words in commands:
        app.parse_args(shlex.split(words), exit_on_error=False)


@pytest.mark.parametrize("text", blocks_of("json"))
def test_the_engine_accepts_each_message(text):
    assert b'"rejected"' not in belfry("run", "-", stdin=text.encode()).stdout


@pytest.mark.parametrize("text", [each for each in blocks_of("toml") if "[traders." not in each.values[0]])
def test_each_configuration_loads(text, tmp_path):
    (tmp_path / "belfry.toml").write_text(text)
    assert load_config(tmp_path / "belfry.toml") != load_config(None)


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")

    def run(text):
        script = f'PATH="{Path(BELFRY).parent}:$PATH"\n{text}'
        return subprocess.check_output(["bash", "-eo", "pipefail", "-c", script], cwd=tmp_path)

    return run


def test_a_file_gives_the_same_events_by_way_of_the_packed_format(shell):
    assert shell(block_with("command-line.md", "--to sbe")) == shell("belfry run docs/examples/orders.jsonl")


def test_the_market_with_a_strategy_among_its_traders_runs(shell, tmp_path):
    (tmp_path / "market.toml").write_text(block_with("simulation.md", "[traders."))
    assert shell("cp docs/examples/quoter.py .; belfry simulate --market market.toml --seed 1 --until 09:31")
