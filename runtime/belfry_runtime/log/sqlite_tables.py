"""The embedded log's tables: their versions, and how records are written, read and deleted."""

import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Final

from belfry_runtime.log.interface import Part, RecordDamaged, Records, missing
from belfry_runtime.log.sqlite_rows import Placed, Row, moved, record_in, row_of

_MIGRATIONS: Final = (
    (
        "CREATE TABLE topics (name TEXT PRIMARY KEY, partitions INTEGER NOT NULL)",
        """CREATE TABLE records (
            topic TEXT NOT NULL, part INTEGER NOT NULL, pos INTEGER NOT NULL, record BLOB NOT NULL,
            PRIMARY KEY (topic, part, pos)
        )""",
    ),
    # Null in the records that were already there, so that none has to be rewritten.
    ("ALTER TABLE records ADD COLUMN crc INTEGER",),
    ("ALTER TABLE records ADD COLUMN full_size INTEGER",),
)
VERSION: Final = len(_MIGRATIONS)
_INSERT: Final = "INSERT INTO records VALUES "
_ROW: Final = "(?, ?, ?, ?, ?, ?)"
_PARTITION: Final = "FROM records WHERE topic = ? AND part = ?"
_READ_RECORDS: Final = 256
_READ_BYTES: Final = 1_000_000
_LOCK_PATIENCE_S: Final = 10
# Appends wait while one step of a trim holds the lock. Each record that it deletes may be on a page of its own.
_STEP_PAGES: Final = 64
STEP_BYTES: Final = _STEP_PAGES * 16384


def version_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def prepare(writer: sqlite3.Connection) -> None:
    """Make the tables or bring them up to date. Other processes may be doing the same."""
    writer.execute("PRAGMA synchronous = FULL")
    # Some builds overwrite all that is deleted, and a trim would then write as much as it frees.
    writer.execute("PRAGMA secure_delete = OFF")
    if version_of(writer) == 0:
        writer.execute("PRAGMA page_size = 16384")
        write(writer, "PRAGMA auto_vacuum = INCREMENTAL")
        write(writer, "PRAGMA journal_mode = WAL")
    if version_of(writer) < VERSION:
        with writer:
            writer.execute("BEGIN IMMEDIATE")
            for migration in _MIGRATIONS[version_of(writer) :]:
                for statement in migration:
                    writer.execute(statement)
            writer.execute(f"PRAGMA user_version = {VERSION}")
    writer.execute("PRAGMA busy_timeout = 0")


def write(writer: sqlite3.Connection, statement: str, values: Sequence[object] = ()) -> None:
    """Waits for the lock. SQLite's own wait sleeps ever longer, and so loses to a writer that keeps coming back."""
    begun_s = time.monotonic()
    while True:
        try:
            writer.execute(statement, values)
            return
        except sqlite3.OperationalError as error:
            waited_s = time.monotonic() - begun_s
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or waited_s > _LOCK_PATIENCE_S:
                raise
            time.sleep(min(0.01, 0.0002 + waited_s / 10))


def start(database: sqlite3.Connection, topic: str, partition: int) -> int:
    return int(database.execute(f"SELECT coalesce(min(pos), 0) {_PARTITION}", (topic, partition)).fetchone()[0])


def end(database: sqlite3.Connection, topic: str, partition: int) -> int:
    return int(database.execute(f"SELECT coalesce(max(pos) + 1, 0) {_PARTITION}", (topic, partition)).fetchone()[0])


def number(database: sqlite3.Connection, group: list[tuple[str, int, bytes]]) -> list[Placed]:
    """Where these records go, if no other process appends first."""
    ends = {where: end(database, *where) for where in {each[:2] for each in group}}
    placed = []
    for topic, partition, record in group:
        placed.append(Placed(topic, partition, ends[topic, partition], record))
        ends[topic, partition] += 1
    return placed


def insert(writer: sqlite3.Connection, placed: list[Placed]) -> list[Row]:
    """One statement, so that the lock is never held while waiting for the interpreter."""
    statement, rows = _INSERT + ", ".join([_ROW] * len(placed)), [row_of(each) for each in placed]
    try:
        write(writer, statement, [value for row in rows for value in row])
    except sqlite3.IntegrityError:
        with writer:
            write(writer, "BEGIN IMMEDIATE")
            placed = number(writer, [(each.topic, each.partition, each.record) for each in placed])
            rows = [moved(row, each) for row, each in zip(rows, placed, strict=True)]
            writer.execute(statement, [value for row in rows for value in row])
    return rows


def put_back(writer: sqlite3.Connection, topic: str, partition: int, records: Records) -> None:
    rows = [row_of(Placed(topic, partition, at, record)) for at, record in records]
    with writer:
        write(writer, "BEGIN IMMEDIATE")
        writer.executemany(_INSERT + _ROW, rows)


def trim_some(writer: sqlite3.Connection, topic: str, partition: int, before: int) -> bool:
    """Delete a few of the oldest records. False if there were none to delete."""
    with writer:
        write(writer, "BEGIN IMMEDIATE")
        # The last record is all that says where a partition ends.
        before, last, size = min(before, end(writer, topic, partition) - 1), -1, 0
        query = f"SELECT pos, length(record) {_PARTITION} AND pos < ? ORDER BY pos LIMIT ?"
        for at, length in writer.execute(query, (topic, partition, before, _STEP_PAGES)).fetchall():
            if size < STEP_BYTES:
                last, size = at, size + length
        writer.execute(f"DELETE {_PARTITION} AND pos <= ?", (topic, partition, last))
    return last >= 0


def shrink_some(writer: sqlite3.Connection) -> bool:
    """Give a few free pages back to the disk. False if it gave none. A file from release 0.1.0 can only reuse them."""
    with writer:
        write(writer, "BEGIN IMMEDIATE")
        free = writer.execute("PRAGMA freelist_count").fetchone()[0]
        # Python steps a statement that has no columns only once, and each step frees one page.
        for _ in range(min(free, _STEP_PAGES)):
            writer.execute("PRAGMA incremental_vacuum(1)").close()
        return bool(writer.execute("PRAGMA freelist_count").fetchone()[0] < free)


def cut(reader: sqlite3.Connection, parts: list[Part]) -> dict[Part, int]:
    with reader:
        reader.execute("BEGIN")
        return {part: end(reader, *part) for part in parts}


def fetch(reader: sqlite3.Connection, topic: str, partition: int, offset: int) -> Records:
    try:
        return _fetch(reader, topic, partition, offset, _READ_RECORDS)
    except sqlite3.DatabaseError:
        pass
    # The cursor reads ahead, so the trouble may have been with a later record.
    try:
        return _fetch(reader, topic, partition, offset, 1)
    except sqlite3.DatabaseError as error:
        raise RecordDamaged(topic, partition, offset, str(error)) from None


def _fetch(reader: sqlite3.Connection, topic: str, partition: int, offset: int, limit: int) -> Records:
    # Whatever columns there are: a reader does not bring the table up to date, and a writer may at any time.
    query = f"SELECT * {_PARTITION} AND pos >= ? ORDER BY pos LIMIT ?"
    records: Records = []
    size = 0
    with closing(reader.execute(query, (topic, partition, offset, limit))) as rows:
        for _, _, at, *stored in rows:
            is_next = at == offset + len(records)
            if is_next and (record := record_in(Row(topic, partition, at, *stored))) is not None:
                records.append((at, record))
                size += len(record)
            elif records:
                break
            else:
                raise RecordDamaged(topic, partition, offset) if is_next else missing(topic, partition, offset)
            if size >= _READ_BYTES:
                break
    return records


def last_row(reader: sqlite3.Connection) -> int:
    return int(reader.execute("SELECT coalesce(max(rowid), 0) FROM records").fetchone()[0])


def grown(reader: sqlite3.Connection, since_row: int) -> tuple[set[tuple[str, int]], int]:
    """The partitions that have rows after this one, and the last row."""
    rows = reader.execute("SELECT topic, part, rowid FROM records WHERE rowid > ? ORDER BY rowid", (since_row,))
    found = rows.fetchall()
    return {row[:2] for row in found}, found[-1][2] if found else since_row
