"""Connections to Postgres."""

import asyncio
import os
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, TypeVar

import asyncpg

from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.secret_text import checked, secret_in, tidy

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection
Result = TypeVar("Result")

# In place of a DSN: no database at all, and a file that holds the DSN.
NO_POSTGRES: Final = "none"
_FILE: Final = "file:"
# What a server that is down, restarting, busy or out of room raises. Waiting cures these.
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
    asyncpg.LockNotAvailableError,
)
# Those, and the ones that need an operator.
FAILURES: Final = (*OUTAGES, asyncpg.PostgresError, Fatal)
# The server does not notice that a client has gone while it waits for a lock, so such sessions would pile up.
_LIMIT_WAITS: Final = "SELECT set_config('lock_timeout', '30s', false) WHERE current_setting('lock_timeout') = '0'"
_DSN_FORM: Final = "look like postgresql://user:password@host:5432/database"


class WrongStore(Fatal):
    """This database must be neither written nor served. The message has the cure."""


def given_dsn(dsn: str | None) -> str | None:
    """What a flag or a variable gave, tidied."""
    if password := secret_in("PGPASSWORD"):
        # asyncpg reads it for itself.
        os.environ["PGPASSWORD"] = password
    return dsn and checked(dsn, "the Postgres DSN").strip()


def _current(dsn: str) -> str:
    """A file is read for each connection, so that a rotated password needs no restart."""
    if not dsn.startswith(_FILE):
        return dsn
    try:
        found = tidy(Path(dsn.removeprefix(_FILE)).read_text("utf-8")).strip()
    except OSError as error:
        raise Fatal(f"cannot read the Postgres DSN from {dsn}: {error.strerror}") from None
    if not found:
        # asyncpg would fall back on its defaults, and so perhaps on another database.
        raise ValueError
    return found


@asynccontextmanager
async def connect(dsn: str) -> AsyncIterator[Connection]:
    try:
        connection = await asyncpg.connect(_current(dsn), timeout=5, command_timeout=60)
    except (ValueError, IndexError):
        # Its own message could quote the password.
        if dsn.startswith(_FILE):
            raise Fatal(f"the Postgres DSN in {dsn} must {_DSN_FORM}") from None
        raise BadInput(f"the Postgres DSN must {_DSN_FORM}") from None
    except (asyncpg.InvalidAuthorizationSpecificationError, asyncpg.InvalidCatalogNameError) as error:
        raise Fatal(f"Postgres refused the connection: {error}") from None
    try:
        await connection.execute(_LIMIT_WAITS)
        yield connection
    finally:
        connection.terminate()


async def then_close(connection: Connection, work: Coroutine[Any, Any, Result]) -> Result:
    """Do work that has transactions, and if cancelled, cut the connection first.

    Otherwise asyncpg waits for a rollback from a server that may be frozen, or raises its own error in place of the
    cancellation, which would then be lost.
    """
    task = asyncio.ensure_future(work)
    try:
        await asyncio.wait([task])
        return task.result()
    finally:
        connection.terminate()
        task.add_done_callback(lambda _: task.cancelled() or task.exception())
        task.cancel()
