import json

import jsonschema
import pytest

from belfry_schemas.json_schema import documents
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.records import encoder
from belfry_schemas.times import DEFAULT_START_NS, parse_time, time_text
from tests.services.matcher.engine.scenario import load, play
from tests.support import ROOT


def test_the_json_schema_files_are_current():
    stored = {path.name: path.read_bytes() for path in ROOT.glob("schemas/json/*.json")}
    assert stored == documents(), "run `make schemas`"


def test_every_kind_of_event_fits_its_schema():
    events = {(type(event), getattr(event, "rule", "")): event for case in load() for event in play(case)[1]}
    validator = jsonschema.Draft202012Validator(json.loads(documents()["event.schema.json"]))
    assert [
        error for event in events.values() for error in validator.iter_errors(json.loads(encoder.encode(event)))
    ] == []


@pytest.mark.parametrize(("text", "spelled"), [("10", "10.00"), ("0.00005", "0.00005"), ("-0.0150", "-0.015")])
def test_a_price_has_one_spelling(text, spelled):
    assert price_text(parse_price(text)) == spelled


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("09:30:00.000000001", "2016-06-01T09:30:00.000000001-04:00"),
        ("9:30", "2016-06-01T09:30:00.000000000-04:00"),
        ("3:59:59.5 pm", "2016-06-01T15:59:59.500000000-04:00"),
        ("2016-12-01 09:30:00.25", "2016-12-01T09:30:00.250000000-05:00"),
        ("2016-12-01T14:30:00.25Z", "2016-12-01T09:30:00.250000000-05:00"),
    ],
)
def test_times(text, spelled):
    # Twice, since the second comes from a memo.
    assert [time_text(parse_time(text, DEFAULT_START_NS)) for _ in range(2)] == [spelled] * 2
