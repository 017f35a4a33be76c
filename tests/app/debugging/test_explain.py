import pytest

from belfry.debugging.stepper import Stepper
from belfry.debugging.story import Narrator, Subject
from belfry_matcher.engine.core import Engine
from belfry_schemas.events import Accepted, Trade
from belfry_schemas.packed.structs import pack, unpack_all
from tests.services.matcher.engine.flows import Flow, OptionsFlow
from tests.support import belfry, json_lines


@pytest.mark.parametrize("name", ["mine", "=1+1"])
def test_a_slid_order_that_waited_its_turn(data, name):
    lines = json_lines(belfry("explain", name, "--data", data, "--json").stdout)
    slid = "because showing its own price would lock or cross another market's quote"
    assert [(line["text"], line["rule"], line["nbbo"]) for line in lines] == [
        ("It was accepted on BZX: buy 300 SLID at 10.02 (limit, DAY).", "11.9(a)(1)", ["10.01", "10.02"]),
        (f"It was ranked at 10.02, showing 300 at 10.01, {slid}.", "11.9(g)(1)(A)", ["10.01", "10.02"]),
        ("Ahead of it at 10.02: BBBB first (200).", "11.12(a)", ["10.01", "10.02"]),
        (
            "NYSE quoted 10.00 by 10.04. It was ranked at 10.02, showing 300, "
            "because no other market's quote stands in its way any longer.",
            "11.9(g)(1)(B)",
            ["10.02", "10.04"],
        ),
        (
            "It has a new time, and so a new place. Ahead of it at 10.02: BBBB first (200).",
            "11.12(a)",
            ["10.02", "10.04"],
        ),
        (
            "200 traded at 10.02 without it: they went to BBBB first, which had priority.",
            "11.13(a)(4)(B)",
            ["10.02", "10.04"],
        ),
        (
            "It bought 50 at 10.02 from CCCC seller, adding liquidity, with 250 left.",
            "11.13(a)(4)(B)",
            ["10.02", "10.04"],
        ),
        (
            "It was replaced as =1+1: 300 at 10.01. It lost its place, as a new price or a larger size does.",
            "11.12(a)(4)",
            ["10.02", "10.04"],
        ),
        ("It has a new time, and so a new place. It is first at 10.01.", "11.12(a)", ["10.01", "10.04"]),
        (
            "It still has 250 open: the best offer on BZX is 10.03, 0.02 away. It is first at 10.01.",
            "11.13(a)(4)",
            ["10.01", "10.03"],
        ),
    ]


def test_a_rejected_order(data):
    said = belfry("explain", "\x1b[2J", "--data", data).stdout.decode()
    assert "It was rejected: an id may not hold control characters. [Rule 11.9]" in said
    assert "\x1b" not in said


@pytest.mark.parametrize("seed", range(24))
def test_every_event_of_any_order_is_told_and_watching_changes_nothing(seed):
    flow, engine, run = (OptionsFlow if seed % 4 == 0 else Flow)(seed, whole_days=seed % 2), Engine(), []
    for _ in range(500):
        command = flow.command()
        run.append((command, flow.now, engine.apply_all([command], flow.now)))
        flow.observe(run[-1][2])
    events = [event for *_, caused in run for event in caused]
    for first in flow.chance.sample([event for event in events if isinstance(event, Accepted)], 4):
        stepper = Stepper(0)
        narrator = Narrator(Subject(0, first.seq, first.symbol, first.member, first.id, first.order_id))
        stepper.observer, stepper.first_seq = narrator, first.seq
        for command, now, caused in run:
            assert narrator.finished or unpack_all(stepper.run(pack(command), now)) == caused
        told = narrator.conclude(stepper.engine)
        trades = [each for each in events if isinstance(each, Trade)]
        own = [each for each in trades if first.order_id in (each.buy_order_id, each.sell_order_id)]
        assert sum("It bought" in line.text or "It sold" in line.text for line in told) == len(own)
        assert not [line for line in told if "It ." in line.text or "None" in line.text]
