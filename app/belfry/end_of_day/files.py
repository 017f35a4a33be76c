"""The report's tables, written a row at a time as CSV and as Parquet."""

import csv
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from typing import Any, Final

from belfry.debugging.printing import spreadsheet_safe
from belfry.importers.research import research_library
from belfry_schemas.times import EASTERN, parse_time

_WHOSE: Final = "at:time member venue symbol id order_id:count"
COLUMNS: Final = {
    "trades": f"{_WHOSE} exec_id:count side qty:count price:money value:money fee:money liquidity center",
    "corrections": f"{_WHOSE} exec_id:count side kind traded_at:time price:money new_price:money "
    "qty:count value:money fee:money rule",
    "fees": "member venue trades:count qty:count value:money fees:money rebates:money corrections:money net:money",
    "positions": "member symbol bought:count sold:count net:count cash:money",
    "option_positions": "member account symbol qty:count",
    "open_orders": "member venue symbol id order_id:count side kind tif price:money qty:count leaves:count",
    "error_account": "incident at:time symbol side qty:count price:money center member reason "
    "decision decided_at:time note",
    "official_prices": "at:time venue symbol kind price:money rule",
    "audit": f"{_WHOSE} seq:count event side qty:count price:money leaves:count exec_id:count rule detail",
}
_ROWS_PER_GROUP: Final = 50_000


class _Parquet:
    def __init__(self, path: Path, kinds: dict[str, str]) -> None:
        self._arrow = arrow = research_library("pyarrow", "--parquet")
        types = {
            "": arrow.string(),
            "count": arrow.int64(),
            "money": arrow.decimal128(38, 6),
            "time": arrow.timestamp("ns", EASTERN.key),
        }
        self._schema = arrow.schema([(name, types[kind]) for name, kind in kinds.items()])
        parquet = research_library("pyarrow.parquet", "--parquet")
        self._writer = parquet.ParquetWriter(path, self._schema, compression="zstd")
        self._times = [name for name, kind in kinds.items() if kind == "time"]
        self._rows: list[dict[str, Any]] = []

    def add(self, row: dict[str, Any]) -> None:
        self._rows.append(row | {name: parse_time(row[name], 0) for name in self._times if row[name]})
        if len(self._rows) >= _ROWS_PER_GROUP:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        self._writer.write_table(self._arrow.Table.from_pylist(rows, self._schema))


class Table:
    """With `member`, it leaves out the rows that belong to any other, or to none."""

    def __init__(self, stack: ExitStack, folder: Path, name: str, member: str | None, parquet: bool) -> None:
        self.rows = 0
        self._kinds = {column: kind for column, _, kind in (each.partition(":") for each in COLUMNS[name].split())}
        self._member = member if "member" in self._kinds else None
        file = stack.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
        # All text is quoted, so that a spreadsheet that splits on semicolons cannot find a formula inside a cell.
        self._csv = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        self._csv.writerow(self._kinds)
        self._parquet = _Parquet(folder / f"{name}.parquet", self._kinds) if parquet else None
        if self._parquet:
            stack.callback(self._parquet.close)

    def add(self, **given: Any) -> None:
        """Money may be decimal text. A column that is not given is empty."""
        if self._member not in (None, given.get("member")):
            return
        row: dict[str, Any] = {name: given.get(name) for name in self._kinds}
        row |= {name: Decimal(row[name]) for name, kind in self._kinds.items() if kind == "money" and row[name]}
        self.rows += 1
        self._csv.writerow([spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row.values()])
        if self._parquet:
            self._parquet.add(row)
