"""Compiled, the functions of `spans.py` are their twins in C. They must do as its Python does."""

import runpy
from bisect import bisect_left

from hypothesis import given
from hypothesis import strategies as st
from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64

from belfry_schemas.packed import spans, wire
from belfry_schemas.packed.ascending import inserted, place_of
from tests.support import ROOT

PYTHON = runpy.run_path(str(ROOT / "schemas/belfry_schemas/packed/spans.py"))
DATA = st.binary(max_size=40) | st.text("\x1f ~\x7fa", max_size=40).map(str.encode) | st.just(b"a" * 40)
PLACE = st.integers(-3, 44)


@given(DATA, PLACE, PLACE)
def test_reading(data, start, end):
    for name in ("part_of", "is_ascii", "is_printable_ascii"):
        assert getattr(spans, name)(data, start, end) == PYTHON[name](data, start, end), name
    part = data[start:end]
    for name in (part, part[:-1], part + b"a", b"b" + part[1:], part[:-1] + b"b"):
        assert spans.is_at(name, data, start, end) == (name == part)


@given(DATA, st.binary(min_size=1, max_size=30), DATA)
def test_a_hash_depends_on_the_span_alone(before, name, after):
    data = before + name + after
    assert spans.hash_of(data, len(before), len(before) + len(name)) == spans.hash_of(name, 0, len(name))


def test_ids_that_count_up_spread_over_a_table():
    ids = [wire.packed_text(f"order-{number}") for number in range(4096)]
    # At random they would fill 63% of the slots.
    assert len({spans.hash_of(each, 0, len(each)) % 4096 for each in ids}) > 2200


@given(st.lists(st.tuples(DATA, PLACE, PLACE), max_size=30), st.integers(-(2**63), 2**63 - 1))
def test_writing(copies, number):
    out = BytesWriter()
    out.write(bytes(9))
    for data, start, end in copies:
        spans.copy_bytes(out, data, start, end)
    spans.fill_in(out, 1, number)
    copied = b"".join(data[start:end] for data, start, end in copies)
    assert out.getvalue() == b"\0" + number.to_bytes(8, "little", signed=True) + copied


@given(st.lists(st.integers(0, 999), max_size=40), st.data())
def test_making_room(numbers, data):
    place = data.draw(st.integers(0, len(numbers)))
    assert list(inserted(vec[i64](numbers), place, -1)) == [*numbers[:place], -1, *numbers[place:]]


@given(st.lists(st.integers(-9, 9), max_size=40), st.integers(-10, 10))
def test_finding_a_place(numbers, number):
    numbers.sort()
    grown = inserted(vec[i64](numbers), place_of(vec[i64](numbers), number), number)
    assert (place_of(grown, number), list(grown)) == (bisect_left(numbers, number), sorted([*numbers, number]))


def test_the_header_has_the_signature_of_the_schema():
    word = int.from_bytes(wire.SIGNATURE, "little")
    assert f"#define SIGNATURE_WORD 0x{word:08X}ULL" in (ROOT / "compiling/primitives.h").read_text()
