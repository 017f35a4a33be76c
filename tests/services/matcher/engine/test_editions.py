"""The table of switches, and which edition an engine with no servers starts in."""

import re

import pytest

import belfry
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.editions import SWITCHES, Edition
from belfry_matcher.snapshots import freeze, thaw
from belfry_runtime.errors import BadInput
from belfry_runtime.snapshots.image import UnknownState
from belfry_schemas.editions import LATEST_EDITION
from tests.services.matcher.engine.scenario import load, play
from tests.support import ROOT, order

CASES = [case for case in load() if case.name.startswith("editions:") and case.name.endswith(f":{LATEST_EDITION}")]
# Edition 1 lets these two trade.
GROUPED = [order("a", "buy", 100, "10", mtp="mcn", mtp_group="A"), order("b", "sell", 100, "10", mtp="mcn")]


def test_the_rulebook_page_lists_the_switches():
    rows = re.findall(
        r"^\| (\d+) \| `(\w+)` \| (.+) \| (.+) \|$", (ROOT / "docs/rulebook.md").read_text(), re.MULTILINE
    )
    assert rows == [(str(each.edition), each.name, each.rule, each.effect) for each in SWITCHES]


@pytest.mark.parametrize("switch", SWITCHES, ids=lambda switch: switch.name)
def test_a_switch_comes_with_its_edition_and_a_scenario_needs_it(switch):
    assert [getattr(Edition(switch.edition + step), switch.name) for step in (-1, 0)] == [False, True]
    assert any(play(case, without=switch.name)[0] != case.lines for case in CASES)


@pytest.mark.parametrize(("setting", "outcome"), [("", "cancelled"), ("edition = 1", "trade")])
def test_the_latest_edition_applies_unless_another_is_asked_for_and_takes_no_seq(tmp_path, setting, outcome):
    (tmp_path / "belfry.toml").write_text(f"[exchange]\n{setting}")
    last = belfry.Exchange(tmp_path / "belfry.toml").send(*GROUPED)[-1]
    assert (last.__struct_config__.tag, last.seq) == (outcome, 2)


def test_an_edition_that_this_release_lacks_is_refused(tmp_path):
    later = LATEST_EDITION + 1
    [rejected] = belfry.Exchange().send({"type": "edition", "edition": later})
    assert rejected.reason.endswith(f"and not {later}")
    (tmp_path / "belfry.toml").write_text(f"[exchange]\nedition = {later}")
    with pytest.raises(BadInput, match=r"exchange\.edition"):
        belfry.Exchange(tmp_path / "belfry.toml")
    with pytest.raises(UnknownState, match=f"edition {later}"):
        thaw(freeze(Engine(edition=later)))
