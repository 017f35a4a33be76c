"""Reading a day from each partition in turn, and putting its files in place once all are whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import quote

from msgspec.structs import asdict

from belfry.debugging.history import History
from belfry.end_of_day import provenance
from belfry.end_of_day.audit import steps_in
from belfry.end_of_day.clearing import Clearing
from belfry.end_of_day.day import Day, last_day
from belfry.end_of_day.files import COLUMNS, Table
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.order import by_entry
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.commands import PositionsQuery
from belfry_schemas.events import Correction, OfficialPrice, PositionReport, Trade
from belfry_schemas.packed.words import Kind, Marking, TimeInForce
from belfry_schemas.prices import price_text


class Report(NamedTuple):
    # With the number of rows in each.
    files: dict[Path, int]
    unfinished: bool


async def write_report(history: History, parent: Path, when: str | None, member: str | None, parquet: bool) -> Report:
    day = await _chosen_day(history, when)
    if member == "":
        raise BadInput("--member is empty")
    folder = parent / (str(day) if member is None else f"{day}-{quote(member, safe='')}")
    await provenance.check(history, folder)
    with _drafted(folder) as draft, ExitStack() as stack:
        tables = {name: Table(stack, draft, name, member, parquet) for name in COLUMNS}
        is_over = await _fill(history, day, tables, member is None)
        (draft / provenance.NAME).write_bytes(await provenance.present(history))
    endings = ("csv", "parquet") if parquet else ("csv",)
    files = {folder / f"{name}.{ending}": table.rows for name, table in tables.items() for ending in endings}
    return Report(files, not is_over)


@contextmanager
def _drafted(folder: Path) -> Iterator[Path]:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent, prefix=".draft-") as draft:
            yield Path(draft)
            folder.mkdir(exist_ok=True)
            for name in COLUMNS:
                # An earlier run's would be taken for this one's.
                (folder / f"{name}.parquet").unlink(missing_ok=True)
            for file in Path(draft).iterdir():
                file.replace(folder / file.name)
    except OSError as error:
        problem = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror or error
        raise BadInput(f"cannot write in {folder}: {problem}") from None


async def _chosen_day(history: History, when: str | None) -> date:
    try:
        day = None if when is None else date.fromisoformat(when)
    except ValueError:
        raise BadInput(f"--date: {when!r} is not a date such as 2016-06-01") from None
    last = await last_day(history)
    if day is not None and not date(1990, 1, 1) <= day <= last:
        raise BadInput(f"the log has nothing for {day}: its last day is {last}")
    return day or last


async def _fill(history: History, day: date, tables: dict[str, Table], for_the_operator: bool) -> bool:
    """Returns whether the day is over."""
    clearing, is_over, had_begun = Clearing(tables), True, False
    for index in range(history.partitions):
        part, corrections = Day(history, index, day), []
        async for event in part.events():
            clearing.add(event)
            for step in steps_in(event):
                tables["audit"].add(**step)
            if isinstance(event, Correction):
                corrections.append(event)
            elif isinstance(event, OfficialPrice):
                tables["official_prices"].add(**asdict(event))
        engine = await part.closing_engine()
        _add_holdings(engine, tables)
        if for_the_operator:
            _add_error_account(engine, day, tables["error_account"])
        trades = await _corrected_trades(history, index, corrections)
        for correction in corrections:
            clearing.correct(correction, trades[correction.exec_id])
        is_over, had_begun = is_over and part.is_over, had_begun or bool(engine.seq)
    if not had_begun:
        raise BadInput(f"the log has nothing for {day}: the exchange began later")
    clearing.write_totals()
    return is_over


async def _corrected_trades(history: History, index: int, corrections: list[Correction]) -> dict[int, Trade]:
    """Only a trade has its fees. Corrections are rare, so its day is read again, and no day is held in memory."""
    wanted, found = {each.exec_id for each in corrections}, {}
    for day in sorted({each.traded_at[:10] for each in corrections}):
        async for event in Day(history, index, date.fromisoformat(day)).events():
            if isinstance(event, Trade) and event.exec_id in wanted:
                found[event.exec_id] = event
    if missing := wanted - found.keys():
        raise Fatal(f"trade {min(missing)} was corrected, but the log no longer has the trade")
    return found


def _add_holdings(engine: Engine, tables: dict[str, Table]) -> None:
    for symbol, listing in sorted(engine.system.listings.items()):
        for order in sorted(listing.live_orders(), key=by_entry):
            tables["open_orders"].add(
                member=order.member, venue=order.side.book.rules.name, symbol=symbol, id=order.id,
                order_id=order.order_id, side=Marking.WORDS[order.marking], kind=Kind.WORDS[order.kind],
                tif=TimeInForce.WORDS[order.tif], qty=order.qty, leaves=order.leaves,
                price=price_text(abs(order.limit)) if NO_PRICE < order.limit < NO_LIMIT else None,
            )  # fmt: skip
    for event in engine.apply_all([PositionsQuery()], engine.now_ns) if engine.seq else ():
        if isinstance(event, PositionReport):
            tables["option_positions"].add(**asdict(event))


def _add_error_account(engine: Engine, day: date, table: Table) -> None:
    """The incidents that are open, and those that were settled that day."""
    for incident in engine.system.incidents.values():
        if incident.decided_at is None or incident.decided_at.startswith(str(day)):
            outcome = {"decision": incident.decision, "decided_at": incident.decided_at, "note": incident.note}
            for each in incident.positions:
                table.add(**asdict(each), **outcome, symbol=each.security, member=each.affected_member)
