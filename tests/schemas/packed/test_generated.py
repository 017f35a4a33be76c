"""The generated files are current, and no number that a log may hold changes its meaning."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from belfry_schemas.packed.generate.files import files
from tests.support import ROOT

# Add to this file when a type or a word is released. Never change what it has.
PINNED = json.loads(Path(__file__).with_name("numbers.json").read_text())
GENERATED = files()
SCHEMA = ElementTree.fromstring(GENERATED["sbe/belfry.xml"])


@pytest.mark.parametrize("name", GENERATED)
def test_the_generated_file_is_current(name):
    assert (ROOT / "schemas" / name).read_text() == GENERATED[name], "run `make schemas`"


def test_template_ids_never_change():
    messages = SCHEMA.findall("{*}message")
    assert PINNED["templates"].items() <= {each.get("name"): int(each.get("id")) for each in messages}.items()
    assert len({each.get("id") for each in messages}) == len(messages)


@pytest.mark.parametrize("name", PINNED["words"])
def test_word_numbers_never_change(name):
    now = {each.get("name"): int(each.text) for each in SCHEMA.find(f"types/enum[@name='{name}']")}
    assert {word: number for number, word in enumerate(PINNED["words"][name].split())}.items() <= now.items()
