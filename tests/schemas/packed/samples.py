"""Awkward but valid messages, made from the type definitions alone, so that a new field or type is covered at once."""

from datetime import date
from functools import cache
from random import Random
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import msgspec
from msgspec import Meta, Struct

from belfry_schemas.commands import Command
from belfry_schemas.envelopes import Envelope
from belfry_schemas.events import Event
from belfry_schemas.fields import Packed, Time

COMMANDS, EVENTS, ENVELOPES = get_args(Command), get_args(Event), get_args(Envelope)
KINDS = COMMANDS + EVENTS + ENVELOPES

USUAL_PRICES = ["0.00", "0.000001", "0.0001", "0.50", "10.00", "10.005", "-0.0032", "-7.10", "999999.99"]
USUAL_PRICES += ["999999999999.999999", "-999999999999.999999"]
SPELLED_PRICES = ["0", "-0", "-0.00", "10", "10.5", "10.500", "010.00", "00.10", "1.0000001", "1.0000020", "10.00\n"]
SPELLED_PRICES += ["0." + "0" * 23 + "1", "9" * 12, "9" * 12 + "." + "9" * 24, "-" + "9" * 12 + "." + "9" * 24]
HUGE_AMOUNTS = ["1000000000000.00", "-1000000000000.00", "99999899999999999900.0001"]
# The ends of the calendar, and the hour that comes twice.
MOMENTS = [
    "1990-01-01T00:00:00.000000000-05:00",
    "2016-06-01T10:00:00.000000001-04:00",
    "2016-06-01T10:00:00.999999999-04:00",
    "2016-11-06T01:30:00.500000000-04:00",
    "2016-11-06T01:30:00.500000000-05:00",
    "2099-12-31T23:59:59.999999999-05:00",
]
TIMES_OF_DAY = ["00:00:00", "09:30:00", "10:00:00.000000001", "23:59:59.999999999"]
TIMES_KEPT_AS_TEXT = ["14:00:00Z", "10:00:00.5-04:00", "2016-02-30T10:00:00", "1989-12-31T23:59:59", "10:00:00\n"]
# A command's `at` comes back as the same moment, in the usual spelling.
RESPELLED_TIMES = {
    "10:00:00.5": "10:00:00.500000000",
    "10:00:00.000": "10:00:00",
    "2016-06-01T10:00:00": "2016-06-01T10:00:00.000000000-04:00",
    "2016-12-01T15:00:00.25Z": "2016-12-01T10:00:00.250000000-05:00",
}
_ALPHABETS = ["ABCxyz019", "ABCxyz019", ' ~"\\/{}:,', "a\0\n\t\x1f\x7f", "aé€\u2028\U0001f514"]
_LARGEST = 2**63 - 1

fields_of = cache(msgspec.structs.fields)


def samples(kind, count=40):
    """The first has only what it must, the second has every field, and the rest are in between."""
    random = Random(kind.__name__)
    return [sample(kind, random, share) for share in (0, 1, *(random.random() for _ in range(count - 2)))]


def sample(kind, random, share):
    given = [field for field in fields_of(kind) if field.required or random.random() < share]
    return kind(**{field.name: _value(field.type, random, share) for field in given})


def _value(annotation, random, share):
    if get_origin(annotation) in (Union, UnionType):
        choices = [each for each in get_args(annotation) if each is not NoneType or share < 1]
        chosen = random.choice(choices)
        value = _value(chosen, random, share)
        # An event's optional text is absent when it is empty.
        return None if chosen is str and NoneType in get_args(annotation) and not value else value
    kind, *marks = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
    meta = next((mark for mark in marks if isinstance(mark, Meta)), Meta())
    if words := next((get_args(each) for each in (kind, *marks) if get_origin(each) is Literal), None):
        return random.choice(words)
    if get_origin(kind) is tuple and get_args(kind)[-1] is not ...:
        return tuple(_value(each, random, share) for each in get_args(kind))
    if get_origin(kind) in (list, tuple):
        count = 2 if share == 1 else random.choice([0, 1, 3])
        return get_origin(kind)(_value(get_args(kind)[0], random, share) for _ in range(count))
    if kind is str:
        return _text(meta, marks, random)
    if kind is int:
        least, most = -_LARGEST if meta.ge is None else meta.ge, _LARGEST if meta.le is None else meta.le
        return min(most, max(least, random.choice([least, most, -1, 0, 1, 100, 2**32, random.randint(least, most)])))
    if issubclass(kind, Struct):
        return sample(kind, random, share)
    dates = [date.min, date(1969, 12, 31), date(2016, 7, 4), date.max]
    return random.choice({NoneType: [None], bool: [False, True], date: dates}[kind])


def _text(meta, marks, random):
    if Packed.PRICE in marks:
        return random.choice(USUAL_PRICES)
    if Packed.SPELLED_PRICE in marks:
        return random.choice(USUAL_PRICES + (SPELLED_PRICES if meta.pattern else HUGE_AMOUNTS))
    if Packed.TIME in marks:
        return random.choice(MOMENTS)
    if meta.pattern == get_args(Time)[1].pattern:
        return random.choice(MOMENTS + TIMES_OF_DAY + TIMES_KEPT_AS_TEXT)
    if meta.pattern:
        return random.choice(meta.examples)
    least, most = meta.min_length or 0, meta.max_length or 300
    length = min(most, max(least, random.choice([least, most, 4, 7, 8, 9])))
    return "".join(random.choices(random.choice(_ALPHABETS), k=length))
