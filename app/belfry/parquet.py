"""A Parquet file, written a row at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

from belfry.importers.research import research_library
from belfry_schemas.times import EASTERN

_ROWS_PER_GROUP: Final = 50_000


def kinds_of(columns: str) -> dict[str, str]:
    """From a list such as `at:time symbol price:money qty:count`. A column with no kind is text."""
    return {name: kind for name, _, kind in (column.partition(":") for column in columns.split())}


class ParquetFile:
    """A time is in nanoseconds. Money is a `Decimal`, or with `in_millionths` a whole number, which is quicker."""

    def __init__(self, path: Path, columns: str, needed_for: str, in_millionths: bool = False) -> None:
        self._arrow = arrow = research_library("pyarrow", needed_for)
        types = {
            "": arrow.string(),
            "count": arrow.int64(),
            "money": arrow.decimal128(19 if in_millionths else 38, 6),
            "time": arrow.timestamp("ns", EASTERN.key),
        }
        self._schema = arrow.schema([(name, types[kind]) for name, kind in kinds_of(columns).items()])
        parquet = research_library("pyarrow.parquet", needed_for)
        self._writer = parquet.ParquetWriter(path, self._schema, compression="zstd")
        self._in_millionths = in_millionths
        self._rows: list[Sequence[object]] = []

    def add(self, row: Sequence[object]) -> None:
        self._rows.append(row)
        if len(self._rows) >= _ROWS_PER_GROUP:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        if rows:
            columns = list(map(self._column, zip(*rows, strict=True), self._schema.types))
            self._writer.write_batch(self._arrow.record_batch(columns, schema=self._schema))

    def _column(self, values: tuple[object, ...], kind: Any) -> Any:
        arrow = self._arrow
        if self._in_millionths and arrow.types.is_decimal(kind):
            # A whole number of millionths has the bits of the decimal.
            return arrow.array(values, arrow.int64()).cast(arrow.decimal128(kind.precision, 0)).view(kind)
        return arrow.array(values, kind)
