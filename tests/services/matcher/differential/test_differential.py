"""Today's engine says what the release's does. This folder's `__main__` runs more seeds than these."""

from collections import defaultdict
from typing import get_args

import msgspec
import pytest

from belfry_matcher.engine.core import Engine
from belfry_schemas import fields
from belfry_schemas.commands import BookQuery, Command, NewOrder
from belfry_schemas.events import Accepted, Book, Event
from belfry_schemas.packed.catalogue import LAYOUTS
from scripts import release
from tests.services.matcher.differential import recorded
from tests.services.matcher.differential.comparison import Comparison, Difference
from tests.services.matcher.differential.flows import flow_for
from tests.services.matcher.differential.flows.awkward import LATER
from tests.services.matcher.differential.flows.orders import STRATEGIES
from tests.services.matcher.differential.oracle import oracle
from tests.support import require


@pytest.fixture(scope="module")
def ask():
    """None where the release cannot be had."""
    try:
        release.source()
    except release.ReleaseMissing:
        yield None
    else:
        with oracle() as asking:
            yield asking


def need_the_release():
    try:
        release.source()
    except release.ReleaseMissing as error:
        require(False, f"only the recorded digests can be checked, since {error}")


@pytest.mark.parametrize("seed", recorded.SEEDS)
def test_the_events_are_the_releases(seed, ask):
    digest = Comparison(seed, ask).run(recorded.COMMANDS).digest.hexdigest()
    assert digest == recorded.read()[seed], f"if the flows have been changed, run `{recorded.REGENERATE}`"


def test_a_live_comparison_names_the_first_difference(ask):
    need_the_release()

    def with_other_fees(name, *args):
        answer = ask(name, *args)
        return [each.replace(b'"buy_fee":"', b'"buy_fee":"1') for each in answer] if name == "apply" else answer

    with pytest.raises(
        Difference, match=r'(?s)seed 7 .* command \d+,.*"type":"order".*today: .*release: .*"buy_fee":"1'
    ):
        Comparison(7, with_other_fees).run(recorded.COMMANDS)


def released(union, last):
    return [kind for kind in get_args(union) if LAYOUTS[kind].template <= LAYOUTS[last].template]


def test_the_flows_use_every_command_field_choice_and_event():
    given, accepted, said = defaultdict(set), defaultdict(set), set()
    declared = {kind: msgspec.structs.fields(kind) for kind in released(Command, BookQuery)}
    for seed in recorded.SEEDS:
        flow = flow_for(seed)
        engine = Engine(partition=flow.partition)
        for _ in range(recorded.COMMANDS):
            command = flow.command()
            events = engine.apply_all([command], flow.now)
            flow.observe(events)
            kind, kinds = type(command), set(map(type, events))
            said |= kinds
            given[kind].update(each.name for each in declared[kind] if getattr(command, each.name) != each.default)
            for each in declared[kind] if kind is NewOrder and Accepted in kinds else ():
                accepted[each.name].add(getattr(command, each.name))

    assert set(given) == set(declared)
    # The engine is told the time apart from a command's `at`.
    assert [
        (kind, each.name)
        for kind in declared
        for each in declared[kind]
        if each.name not in {"at", *LATER, *given[kind]} and f"{kind.__name__}.{each.name}" not in LATER
    ] == []
    assert [name for name, values in accepted.items() if len(values) < 2 and name not in LATER] == []
    choices = {
        "venue": fields.Venue, "side": fields.Marking, "kind": fields.Kind, "tif": fields.TimeInForce,
        "handling": fields.Handling, "slide": fields.Slide, "mtp": fields.Mtp, "reroute": fields.Reroute,
        "unfilled": fields.Unfilled, "capacity": fields.Capacity,
    }  # fmt: skip
    for name, choice in choices.items():
        assert set(get_args(choice)) - accepted[name] <= set(LATER)
    assert set(STRATEGIES) - accepted["strategy"] == set()
    assert set(released(Event, Book)) - said == set()
