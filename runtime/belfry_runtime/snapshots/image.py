"""A graph of objects as JSON, and back, with every shared reference and cycle as it was.

Each class is a table and each attribute a column, so a million orders cost a few passes of C loops. Attributes are
found by looking, so none can be forgotten. Their names are therefore a stored format: one that an image lacks keeps
what the constructor gave it, and one that the class has lost is an error. Unlike a pickle, an image can make only
the classes of its layout, and runs no code of its own.
"""

import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, compress, count, islice, repeat
from operator import attrgetter, is_
from types import NoneType
from typing import Any, Final

import msgspec
from msgspec import Raw, Struct

_SCALARS: Final = (NoneType, bool, int, float, str, bytes, date)
_SEQUENCES: Final = (list, tuple, set, frozenset, deque)
_MAPPINGS: Final = (dict, Counter)
# A column with more distinct strings than this holds ids, not words.
_MOST_WORDS: Final = 4096
# Few enough objects to stay in the cache while each of their attributes is visited.
_RUN: Final = 5000


class UnknownState(Exception):
    """The image names a class, attribute or constant that this release does not have."""


@dataclass(frozen=True)
class Layout:
    # Classes whose instances are known, and hashed, by identity; each with a way to make a blank one.
    objects: Mapping[type, Callable[[], object]]
    # Structs, dataclasses and named tuples that msgspec can read back, and whose identity does not matter.
    values: Iterable[type] = ()
    # Objects that the code compares with `is`.
    constants: Mapping[str, object] = field(default_factory=dict)
    # As `Class.attribute`: what belongs to the running process, and is left out.
    transient: tuple[str, ...] = ()
    version: int = 1
    # Properties that are stored as if they were attributes, and attributes that older images have and nothing needs.
    properties: tuple[str, ...] = ()
    retired: tuple[str, ...] = ()

    def freeze(self, state: object) -> bytes:
        return msgspec.json.encode(_Freezer(self).image(state))

    def thaw(self, image: bytes) -> Any:
        try:
            return _Thawer(self).root(msgspec.json.decode(image, type=_Image))
        except (KeyError, msgspec.ValidationError) as error:
            raise UnknownState(str(error)) from None


class Record:
    """Stands in for a class that is gone, and takes whatever attributes the image has."""


class _Values(Struct, tag="values"):
    kind: str
    count: int
    # With `picks`, or if there is only one, each distinct value once.
    values: Raw
    picks: list[int] = []


class _References(Struct, tag="references"):
    kind: str
    # Rows of that class's table. A negative one counts back through the image's constants.
    rows: list[int]


class _Containers(Struct, tag="containers"):
    kind: str
    sizes: list[int]
    items: "_Column"
    keys: "_Column | None" = None
    limits: list[int | None] = []


class _Mixed(Struct, tag="mixed"):
    picks: list[int]
    columns: "list[_Column]"


_Column = _Values | _References | _Containers | _Mixed


class _Table(Struct):
    """A run of one class's rows. Its runs are in order."""

    kind: str
    count: int
    # Read only when its turn comes, so that one run at a time is in memory.
    columns: Raw


class _Image(Struct):
    constants: list[str]
    root: _Column
    tables: list[_Table]


_columns_decoder: Final = msgspec.json.Decoder(dict[str, _Column])


def _by_name(kinds: Iterable[type]) -> dict[str, type]:
    named = {kind.__name__: kind for kind in kinds}
    if len(named) != len(set(kinds)):
        raise TypeError("two classes of a layout share a name")
    return named


def _attributes(layout: Layout, blank: object) -> list[str]:
    # A compiled class has no `__dict__`.
    names = getattr(blank, "__mypyc_attrs__", None) or vars(blank)
    owner = f"{type(blank).__name__}."
    properties = [each.removeprefix(owner) for each in layout.properties if each.startswith(owner)]
    return sorted(name for name in [*names, *properties] if owner + name not in layout.transient)


class _Freezer:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._values = set(layout.values)
        constants = {each: -1 - place for place, each in enumerate(layout.constants.values())}
        # An object gets the next row when it is first looked up.
        self._rows = {kind: defaultdict(count().__next__, constants) for kind in layout.objects}
        self._unwritten: deque[list[object]] = deque()
        self._containers: set[int] = set()

    def image(self, root: object) -> _Image:
        image = _Image(list(self._layout.constants), self._column([root]), [])
        while self._unwritten:
            # Everything that has been found so far, in as few runs as it takes.
            by_kind: dict[type, list[object]] = {}
            while self._unwritten:
                found = self._unwritten.popleft()
                by_kind.setdefault(type(found[0]), []).extend(found)
            for kind, objects in by_kind.items():
                names = _attributes(self._layout, objects[0])
                for run in [objects[start : start + _RUN] for start in range(0, len(objects), _RUN)]:
                    columns = {name: self._column(list(map(attrgetter(name), run))) for name in names}
                    image.tables.append(_Table(kind.__name__, len(run), Raw(msgspec.json.encode(columns))))
        return image

    def _column(self, values: list[Any]) -> _Column:
        types = list(map(type, values))
        if not types or types.count(types[0]) != len(types):
            kinds = list(dict.fromkeys(types))
            picks = list(map({kind: place for place, kind in enumerate(kinds)}.__getitem__, types))
            return _Mixed(
                picks, [self._column(list(compress(values, map(is_, types, repeat(kind))))) for kind in kinds]
            )
        kind, picks = types[0], []
        if kind in self._rows:
            return self._references(kind, values)
        if kind in _SEQUENCES or kind in _MAPPINGS:
            return self._nest(kind, values)
        if kind in _SCALARS and values[0] == values[-1] and values.count(values[0]) == len(values):
            values = values[:1]
        elif kind is str and 2 * len(distinct := dict.fromkeys(values)) < len(values):
            # This also shares repeated strings again when they are read.
            picks = list(map(dict(zip(distinct, count(), strict=False)).__getitem__, values))
            values = list(distinct)
        elif kind not in _SCALARS and kind not in self._values:
            raise TypeError(f"{kind.__name__} is not in the snapshot's layout")
        return _Values(kind.__name__, len(types), Raw(msgspec.json.encode(values)), picks)

    def _references(self, kind: type, objects: list[object]) -> _References:
        known, before = self._rows[kind], len(self._rows[kind])
        rows = list(map(known.__getitem__, objects))
        if len(known) > before:
            self._unwritten.append(list(islice(reversed(known), len(known) - before))[::-1])
        return _References(kind.__name__, rows)

    def _nest(self, kind: type, containers: list[Any]) -> _Containers:
        if kind not in (tuple, frozenset):
            before = len(self._containers)
            self._containers.update(map(id, containers))
            if len(self._containers) - before != len(containers):
                raise TypeError(f"a {kind.__name__} has two owners, and would come back as two")
        sizes = list(map(len, containers))
        members = self._column(list(chain.from_iterable(containers)))
        if kind in _MAPPINGS:
            items = self._column(list(chain.from_iterable(map(dict.values, containers))))
            return _Containers(kind.__name__, sizes, items, members)
        limits = [each.maxlen for each in containers] if kind is deque else []
        return _Containers(kind.__name__, sizes, members, None, limits)


class _Thawer:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._kinds = _by_name([*_SCALARS, *_SEQUENCES, *_MAPPINGS, *layout.values, *layout.objects])
        self._objects: dict[str, list[object]] = {kind.__name__: [] for kind in layout.objects}

    def root(self, image: _Image) -> object:
        runs = []
        for table in image.tables:
            blank = self._layout.objects[self._kinds[table.kind]]
            runs.append([blank() for _ in range(table.count)])
            self._objects[table.kind] += runs[-1]
        for objects in self._objects.values():
            objects += [self._layout.constants[name] for name in reversed(image.constants)]
        for table, objects in zip(image.tables, runs, strict=True):
            stored = _columns_decoder.decode(table.columns)
            columns = {
                name: each for name, each in stored.items() if f"{table.kind}.{name}" not in self._layout.retired
            }
            for name in (
                () if isinstance(objects[0], Record) else columns.keys() - _attributes(self._layout, objects[0])
            ):
                raise KeyError(f"{table.kind}.{name}")
            for name, column in columns.items():
                values, given = self._column(column), getattr(objects[0], name, ...)
                uniform = isinstance(column, _Values) and values[0] is values[-1] and type(given) in _SCALARS
                if not (uniform and type(values[0]) is type(given) and values.count(given) == len(values)):
                    deque(map(setattr, objects, repeat(name), values), 0)
        return self._column(image.root)[0]

    def _column(self, column: _Column) -> list[Any]:
        if isinstance(column, _Mixed):
            sources = [iter(self._column(each)) for each in column.columns]
            return list(map(next, map(sources.__getitem__, column.picks)))
        if isinstance(column, _References):
            return list(map(self._objects[column.kind].__getitem__, column.rows))
        kind: Any = self._kinds[column.kind]
        if isinstance(column, _Values):
            values: list[Any] = msgspec.json.decode(column.values, type=list[kind])
            # msgspec leaves out a default only if it is the same object, so a word such as "day" must be interned.
            if kind is str and len(values) <= _MOST_WORDS:
                values = list(map(sys.intern, values))
            if column.picks:
                return list(map(values.__getitem__, column.picks))
            return values if len(values) == column.count else values * column.count
        items = iter(self._column(column.items))
        if column.keys is not None:
            pairs = zip(self._column(column.keys), items, strict=True)
            mappings = [dict(islice(pairs, size)) for size in column.sizes]
            return mappings if kind is dict else list(map(kind, mappings))
        if kind is deque:
            return [deque(islice(items, size), limit) for size, limit in zip(column.sizes, column.limits, strict=True)]
        return [kind(islice(items, size)) for size in column.sizes]
