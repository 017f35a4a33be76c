"""Making, migrating and emptying the tables, without waiting for anyone who is reading them."""

from datetime import date, timedelta
from importlib.resources import files
from typing import Final

import asyncpg

from belfry_marketdata.database import Connection, WrongStore
from belfry_runtime.errors import Fatal

_SCHEMA_LOCK: Final = 0x42454C46
_BY_DAY: Final = ("trades", "bars", "order_audit")
_BOOKS: Final = ("bats_one_quotes", "bats_one_depth", "bats_one_summary")
# The positions are first, since each writer's transaction starts with them.
_TABLES: Final = ("belfry_positions", *_BY_DAY, "official_prices", "auctions", *_BOOKS)
# These only add, and are safe to repeat. Release 0.1.0 stops at a name that it does not know, even in mid-upgrade.
_UNRECORDED: Final = ("0002_history.sql",)
# Every later reader queues behind a statement that waits for an exclusive lock.
_BE_BRIEF: Final = "SET LOCAL lock_timeout = '250ms'"
_DELETE_S: Final = 24 * 3600


async def _lock(connection: Connection) -> None:
    """Until the transaction ends, no other writer changes the schema."""
    await connection.execute("SELECT pg_advisory_xact_lock($1)", _SCHEMA_LOCK)


async def migrate(connection: Connection) -> None:
    scripts = sorted(
        (each.name, each) for each in files(__package__).joinpath("migrations").iterdir() if each.name.endswith(".sql")
    )
    async with connection.transaction():
        await _lock(connection)
        try:
            await connection.execute("CREATE TABLE IF NOT EXISTS belfry_migrations (name text PRIMARY KEY)")
            applied = {row["name"] for row in await connection.fetch("SELECT name FROM belfry_migrations")}
            if unknown := applied - {name for name, _ in scripts}:
                raise WrongStore(
                    f"a later release of Belfry has migrated this database ({min(unknown)}); run that release"
                )
            for name, script in scripts:
                if name not in applied:
                    await connection.execute(script.read_text())
                    if name not in _UNRECORDED:
                        await connection.execute("INSERT INTO belfry_migrations VALUES ($1)", name)
        except asyncpg.SyntaxOrAccessError as error:
            raise Fatal(f"cannot create Belfry's tables: {error}") from None


async def add_day(connection: Connection, day: date) -> None:
    """One table at a time, each in its own transaction, so that this cannot deadlock with another writer."""
    bounds = f"FROM ('{day} 00:00 America/New_York') TO ('{day + timedelta(days=1)} 00:00 America/New_York')"
    for table in _BY_DAY:
        name = f"{table}_{day:%Y%m%d}"
        async with connection.transaction():
            await _lock(connection)
            if not await connection.fetchval("SELECT to_regclass($1)", name):
                # CREATE TABLE ... PARTITION OF would lock out the parent's readers. Attaching does not.
                await connection.execute(f"CREATE TABLE {name} (LIKE {table} INCLUDING DEFAULTS INCLUDING CONSTRAINTS)")
                await connection.execute(f"ALTER TABLE {table} ATTACH PARTITION {name} FOR VALUES {bounds}")


async def empty(connection: Connection) -> None:
    """Forget everything, whichever exchange it was from, so that it is all written again."""
    try:
        async with connection.transaction():
            await connection.execute(_BE_BRIEF)
            await connection.execute(f"TRUNCATE {', '.join(_TABLES)}")
    except (asyncpg.LockNotAvailableError, asyncpg.DeadlockDetectedError):
        # Slower, but it passes an open read.
        async with connection.transaction(isolation="read_committed"):
            for table in _TABLES:
                await connection.execute(f"DELETE FROM {table}", timeout=_DELETE_S)
