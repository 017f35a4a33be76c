"""A decoder that sbe-tool makes from the schema reads what Python packed."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest
from msgspec import Struct
from msgspec.structs import asdict

from belfry_schemas.packed.structs import pack_all
from tests.schemas.packed.samples import HUGE_AMOUNTS, KINDS, SPELLED_PRICES, TIMES_KEPT_AS_TEXT, fields_of, samples
from tests.support import ROOT, belfry, json_lines, tool

SCHEMA = ROOT / "schemas/sbe/belfry.xml"
MESSAGES = {each.get("name"): each for each in ElementTree.parse(SCHEMA).findall("{*}message")}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# These runs are too short to repay the optimising compiler.
QUICK = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]


def output(*command, stdin=b""):
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture(scope="module")
def run_java(tmp_path_factory):
    java, jars = tool("java"), tool("sbe-tool")
    folder, script = tmp_path_factory.mktemp("java"), ROOT / "scripts/sbe.py"
    path = f"{folder}:{jars}/*"
    output(sys.executable, script, folder)
    sources = [*folder.rglob("*.java"), Path(__file__).with_name("Dump.java"), ROOT / "docs/examples/Trades.java"]
    output(java.with_name("javac"), *[f"-J{each}" for each in QUICK], "-proc:none", "-cp", path, "-d", folder, *sources)
    return partial(output, java, *QUICK, "-cp", path)


@pytest.fixture(scope="module")
def read_by_java(run_java):
    packed = pack_all([each for kind in KINDS for each in samples(kind)])
    return json_lines(run_java("Dump", SCHEMA, stdin=packed))


def test_the_manuals_example_prints_a_trade(run_java):
    events = belfry("run", ROOT / "docs/examples/orders.jsonl", "--output", "sbe").stdout
    assert run_java("Trades", stdin=events) == b"AAAA buys 100 ZVZZT from BBBB at 10.020000\n"


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_java_reads_every_field(read_by_java, kind):
    read = [fields for name, fields in read_by_java if name == kind.__name__]
    assert read == [expected(MESSAGES[kind.__name__], each) for each in samples(kind)]


def expected(element, entry):
    """What docs/packed-format.md says that Java will find, worked out without Belfry's codecs."""
    names = [each.get("name") for each in element]
    if not isinstance(entry, Struct):
        values = dict(zip(names, entry if isinstance(entry, tuple) else [entry], strict=True))
        return {each.get("name"): _part(each, values, entry) for each in element}
    if element.get("name") != "instructions":
        described = [*names, *[each.get("name") for each in element.findall("group[@name='instructions']/*")]]
        assert set(entry.__struct_fields__) <= {*described, *map(_field_name, names)}
    return {each.get("name"): _part(each, asdict(entry), entry) for each in element}


def _field_name(name):
    """Without the ending that keeps it from clashing in generated code."""
    return name.removesuffix("_list").removesuffix("_value")


def _part(element, values, entry):
    name = element.get("name") if element.get("name") in values else _field_name(element.get("name"))
    if name == "instructions":
        held = [field for field in fields_of(type(entry)) if element.find(f"*[@name='{field.name}']") is not None]
        return [expected(element, entry)] if any(values[each.name] != each.default for each in held) else []
    value = values[name if name in values else name.rpartition("_")[0]]
    if element.tag == "group":
        entries = [value] if isinstance(value, Struct) else value if isinstance(value, list | tuple) else []
        return [expected(element, each) for each in entries]
    if element.tag == "data":
        is_needed = name in values or value in SPELLED_PRICES + HUGE_AMOUNTS + TIMES_KEPT_AS_TEXT
        return (value or "" if is_needed else "").encode().hex()
    if name not in values:
        return "ABSENT" if value is None else str(value).upper() if isinstance(value, bool) else "GIVEN"
    return None if value is None else _NUMBERS.get(element.get("type"), _word)(value)


def _word(value):
    return f"N{value}" if type(value) is int else str(value).upper().replace("-", "_")


def _price(text):
    exact = abs(Fraction(text)) * 10**6
    millionths = min(10**18, int(exact) | (exact != int(exact)))
    return -millionths if text.startswith("-") else millionths


def _time(text):
    if text in TIMES_KEPT_AS_TEXT:
        return -1
    text = text if "T" in text else f"1970-01-01T{text if '.' in text else text + '.000000000'}Z"
    return (datetime.fromisoformat(text[:19] + text[29:]) - EPOCH) // timedelta(seconds=1) * 10**9 + int(text[20:29])


_NUMBERS = {"int64": int, "Price": _price, "Time": _time, "When": _time, "Date": lambda day: (day - EPOCH.date()).days}
