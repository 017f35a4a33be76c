"""The report's tables, written a row at a time as CSV and as Parquet."""

import csv
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from typing import Any, Final

from belfry.debugging.printing import spreadsheet_safe
from belfry.parquet import ParquetFile, kinds_of
from belfry_schemas.times import parse_time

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


class Table:
    """With `member`, it leaves out the rows that belong to any other, or to none."""

    def __init__(self, stack: ExitStack, folder: Path, name: str, member: str | None, parquet: bool) -> None:
        self.rows = 0
        self._kinds = kinds_of(COLUMNS[name])
        self._member = member if "member" in self._kinds else None
        file = stack.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
        # All text is quoted, so that a spreadsheet that splits on semicolons cannot find a formula inside a cell.
        self._csv = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        self._csv.writerow(self._kinds)
        self._parquet = ParquetFile(folder / f"{name}.parquet", COLUMNS[name], "--parquet") if parquet else None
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
            row |= {
                name: parse_time(row[name], 0) for name, kind in self._kinds.items() if kind == "time" and row[name]
            }
            self._parquet.add(list(row.values()))
