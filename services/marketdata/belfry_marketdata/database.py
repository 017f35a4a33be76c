"""Connections to Postgres, and its migrations."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import TYPE_CHECKING, Final

import asyncpg

from belfry_runtime.errors import BadInput, Fatal

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection

# What a server that is down, restarting or out of room raises. Waiting cures these, and no others.
OUTAGES: Final = (
    OSError,
    asyncio.TimeoutError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.TransactionRollbackError,
    asyncpg.ReadOnlySQLTransactionError,
)
_SCHEMA_LOCK: Final = 0x42454C46


@asynccontextmanager
async def connect(dsn: str) -> AsyncIterator[Connection]:
    try:
        connection = await asyncpg.connect(dsn, timeout=5, command_timeout=60)
    except ValueError:
        # Its own message could quote the password.
        raise BadInput("the Postgres DSN must look like postgresql://user:password@host:5432/database") from None
    except (asyncpg.InvalidAuthorizationSpecificationError, asyncpg.InvalidCatalogNameError) as error:
        raise Fatal(f"Postgres refused the connection: {error}") from None
    try:
        yield connection
    finally:
        connection.terminate()


async def lock(connection: Connection) -> None:
    """Until the transaction ends, no other writer changes the schema."""
    await connection.execute("SELECT pg_advisory_xact_lock($1)", _SCHEMA_LOCK)


async def migrate(connection: Connection) -> None:
    scripts = sorted(
        (each.name, each) for each in files(__package__).joinpath("migrations").iterdir() if each.name.endswith(".sql")
    )
    async with connection.transaction():
        await lock(connection)
        try:
            await connection.execute("CREATE TABLE IF NOT EXISTS belfry_migrations (name text PRIMARY KEY)")
            applied = {row["name"] for row in await connection.fetch("SELECT name FROM belfry_migrations")}
            if unknown := applied - {name for name, _ in scripts}:
                raise Fatal(f"a later release of Belfry has migrated this database ({min(unknown)})")
            for name, script in scripts:
                if name not in applied:
                    await connection.execute(script.read_text())
                    await connection.execute("INSERT INTO belfry_migrations VALUES ($1)", name)
        except asyncpg.SyntaxOrAccessError as error:
            raise Fatal(f"cannot create Belfry's tables: {error}") from None
