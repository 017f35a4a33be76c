"""`--help` puts every command in a section, with an example that the command accepts."""

import shlex

import pytest

from belfry.cli.app import app
from belfry.cli.menu import SECTIONS

EXAMPLES = [(section, name, example) for section in SECTIONS for name, example in section.examples.items()]


def unlisted(parent):
    listed = [parent[name] for section, name, _ in EXAMPLES if section.parent is parent]
    for name in parent:
        if not name.startswith("-"):
            if not any(parent[name] is each for each in listed):
                yield name
            yield from unlisted(parent[name])


def test_every_command_has_a_section_and_an_example():
    assert list(unlisted(app)) == [], 'add it with @SECTION.command("belfry ..."), as belfry/cli/menu.py shows'


def test_each_example_is_accepted_by_its_own_command():
    for section, name, example in EXAMPLES:
        program, *words = shlex.split(example.partition(" > ")[0])
        _, apps, _ = app.parse_commands(words)
        assert program == "belfry"
        assert any(each is section.parent[name] for each in apps), example
        app.parse_args(words, exit_on_error=False)


@pytest.mark.parametrize("words", [[], ["admin"], ["config"]])
def test_a_list_of_commands_shows_their_examples(words, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    app([*words, "--help"])
    shown = capsys.readouterr().out
    parent = app[words[0]] if words else app
    wanted = [example for section, _, example in EXAMPLES if section.parent is parent]
    assert wanted
    assert [example for example in wanted if f"$ {example}" not in shown] == []
