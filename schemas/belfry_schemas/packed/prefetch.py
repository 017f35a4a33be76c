"""Hints about how memory will be used. In Python they do nothing: see their twins in `compiling/primitives.h`."""

from librt.vecs import vec
from mypy_extensions import i64


def prefetch(thing: object, lines: i64) -> None:
    """The first few cache lines of an object."""


def prefetch_number(numbers: vec[i64], place: i64) -> None:
    """One slot of a table."""


def prefer_huge_pages() -> None:
    """For all the small objects that this process makes from now on."""
