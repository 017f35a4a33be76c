"""Seeded flows that mix all features. BELFRY_SEEDS=5000 runs a longer search."""

import os
from collections import Counter

import msgspec
import pytest

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import Clock, Edition
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.times import SECOND
from tests.services.matcher.engine.auditor import Auditor
from tests.services.matcher.engine.flows import Flow, OptionsFlow

SEEDS = int(os.environ.get("BELFRY_SEEDS", "48"))


def audit(resumptions, seed, whole_days, length, kind=Flow):
    flow = kind(seed, whole_days)
    auditor = Auditor(flow.symbol, resumptions.engine(length, 1 if seed % 5 == 0 else LATEST_EDITION))
    for step in range(length):
        # One flow in five starts in the first edition, and is raised with orders resting.
        command = Edition(LATEST_EDITION) if step == length // 2 else flow.command()
        try:
            flow.observe(auditor.apply(command, flow.now))
        except AssertionError as error:
            error.add_note(f"seed {seed}, step {step}: {command}")
            raise
    return auditor.seen


def test_continuous_trading(resumptions):
    seen = sum((audit(resumptions, seed, False, 400) for seed in range(SEEDS)), Counter())
    # The flows are only worth something if they reach the rare paths.
    rare = ["11.13(a)(4)(D)", "11.9(c)(10)", "11.9(c)(19)", "11.9(f)(3)", "11.9(g)(6)", "11.12(a)(6)", "BYX 11.24(g)"]
    assert all(seen[rule] for rule in rare)


def test_whole_days(resumptions):
    seen = sum((audit(resumptions, seed, True, 1800) for seed in range(SEEDS // 3)), Counter())
    assert all(seen[rule] for rule in ["11.23(b)(2)(B)", "11.23(c)(2)(B)", "11.23(d)(2)(C)", "11.24(b)", "11.24(e)(1)"])


def test_options_on_both_venues(resumptions):
    seen = sum((audit(resumptions, seed, seed % 3 == 0, 700, OptionsFlow) for seed in range(SEEDS // 2)), Counter())
    assert all(seen[rule] for rule in ["21.7", "21.8(a)", *(f"EDGX 21.8({each})" for each in ("d)(1", "e", "f", "g"))])


@pytest.mark.parametrize("seed", range(8))
def test_one_jump_of_the_clock_gives_the_same_events_as_many_small_steps(seed, resumptions):
    flow, jumping, stepping = Flow(seed, whole_days=True), resumptions.engine(1500), Engine(edition=LATEST_EDITION)
    for _ in range(1500):
        command = flow.command()
        jumped, stepped = jumping.apply_all([command], flow.now), []
        while 0 < stepping.now_ns < flow.now:
            step = flow.chance.choice([1, SECOND, 7 * SECOND, 300 * SECOND])
            stepped += stepping.apply_all([Clock()], min(flow.now, stepping.now_ns + step))
        stepped += stepping.apply_all([command], flow.now)
        assert [msgspec.structs.replace(each, seq=0) for each in stepped] == [
            msgspec.structs.replace(each, seq=0) for each in jumped
        ]
        flow.observe(jumped)
