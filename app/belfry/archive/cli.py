"""The subcommands that keep copies of the log."""

from typing import Annotated

from cyclopts import Parameter

from belfry.cli.flags import Where
from belfry.cli.menu import OPERATING


@OPERATING.command("belfry archive --data belfry-data --to archive")
def archive(
    *,
    where: Where | None = None,
    to: Annotated[str | None, Parameter(help="A folder or s3://BUCKET/PREFIX, in place of `archive.location`.")] = None,
    today: Annotated[bool, Parameter(help="Archive today so far, even if no day has closed.")] = False,
    again: Annotated[bool, Parameter(help="Archive all that the log holds, as a volume has been lost.")] = False,
    keep_days: Annotated[int | None, Parameter(help="How long the log keeps what is archived. 3 by default.")] = None,
) -> None:
    """Archive the closed days, and trim the log behind them. It is safe while trading."""
    from belfry.archive import commands
    from belfry_runtime import service

    service.run(commands.archive(where or Where(), to, today, again, keep_days))


@OPERATING.command("belfry backup backups --data belfry-data")
def backup(
    to: Annotated[str, Parameter(help="A folder or s3://BUCKET/PREFIX. Earlier backups there are kept.")],
    /,
    *,
    where: Where | None = None,
) -> None:
    """Copy the log as it is at one moment. It is safe while trading."""
    from belfry.archive import commands
    from belfry_runtime import service

    service.run(commands.backup(where or Where(), to))


@OPERATING.command("belfry restore backups --data new-data")
def restore(
    source: Annotated[str, Parameter(help="Backups or an archive, for the newest volume there; or one volume.")],
    /,
    *,
    where: Where | None = None,
) -> None:
    """Make a new log from a backup or an archive. It never overwrites one."""
    from belfry.archive import commands
    from belfry_runtime import service

    service.run(commands.restore(where or Where(), source))


@OPERATING.command("belfry verify backups")
def verify(
    source: Annotated[str | None, Parameter(help="Backups, an archive or one volume. By default, the log's.")] = None,
    /,
    *,
    where: Where | None = None,
) -> None:
    """Read every file of backups or an archive, and exit 1 if any is missing or damaged."""
    from belfry.archive import commands
    from belfry_runtime import service

    service.run(commands.verify(where or Where(), source))
