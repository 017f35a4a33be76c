"""The subcommands that look back through a log."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from belfry.cli.flags import Filters, OutputFlag, Range, TablesFolder, Where
from belfry.cli.menu import DEBUGGING
from belfry_runtime.errors import BadInput

if TYPE_CHECKING:
    from belfry.debugging.history import History

Symbol = Annotated[str | None, Parameter(help="Only this symbol's partition.")]


def _on_history(where: Where | None, work: Callable[["History"], Awaitable[None]]) -> None:
    from belfry.debugging.history import open_history
    from belfry_runtime import service

    async def main() -> None:
        async with open_history(where or Where()) as history:
            await work(history)

    service.run(main())


@DEBUGGING.command("belfry replay --data belfry-data --symbol ZVZZT")
def replay(
    *,
    where: Where | None = None,
    range: Range | None = None,
    filters: Filters | None = None,
    book: Annotated[str | None, Parameter(help="Print this symbol's books at the end, and no events.")] = None,
    step: Annotated[bool, Parameter(help="Wait after each command that has something to show.")] = False,
    verify: Annotated[bool, Parameter(help="Exit 1 at the first difference from the stored events.")] = False,
    output: OutputFlag = None,
    tables: TablesFolder = None,
) -> None:
    """Run the stored commands again, from the nearest snapshot, and print their events."""
    from belfry.debugging import replay as replaying
    from belfry.debugging.printing import Printer
    from belfry.files.run import open_tables

    wanted, printer, only = range or Range(), Printer(output), filters or Filters()
    if tables is not None and (book is not None or step or only.member or only.order):
        raise BadInput("--tables holds whole markets, so it cannot go with --book, --step, --member or --order")

    async def work(history: "History") -> None:
        with open_tables(tables) as writer:
            await replaying.replay(history, wanted, only, printer, verify, step, writer)

    if book is None:
        _on_history(where, work)
    elif step or verify or filters not in (None, Filters()):
        raise BadInput("--book cannot go with --step, --verify or a filter")
    else:
        _on_history(where, lambda it: replaying.show_book(it, wanted, book, printer))


@DEBUGGING.command("belfry explain b1 --data belfry-data")
def explain(
    order: Annotated[str, Parameter(help="Its member's id for it, or '#' and its order_id.")],
    /,
    *,
    where: Where | None = None,
    member: Annotated[str | None, Parameter(help="Whose order it is, if several had the id.")] = None,
    symbol: Symbol = None,
    json: Annotated[bool, Parameter(help="Print JSON Lines.")] = False,
) -> None:
    """Tell an order's life in plain sentences, each with its rule and the best prices of the moment."""
    from belfry.debugging.explain import find, print_story, story_of

    async def work(history: "History") -> None:
        subject = await find(history, order, member, symbol)
        print_story(subject, await story_of(history, subject), json)

    _on_history(where, work)


@DEBUGGING.command("belfry what-if --data belfry-data --without b1")
def what_if(
    *,
    where: Where | None = None,
    range: Range | None = None,
    symbol: Symbol = None,
    set: Annotated[list[str] | None, Parameter(help="A setting, such as venues.BZX.remove_fee=0.001.")] = None,
    without: Annotated[list[str] | None, Parameter(help="Leave out every command about this order id.")] = None,
    without_seq: Annotated[list[int] | None, Parameter(help="Leave out the command with this seq.")] = None,
    output: Annotated[Literal["table", "jsonl"] | None, Parameter(help="A table on a terminal, by default.")] = None,
) -> None:
    """Replay a range with a changed setting or a command left out, and show what differs."""
    from belfry.debugging import what_if as asking
    from belfry.debugging.printing import Printer

    if not (set or without or without_seq):
        raise BadInput("say what to change: --set, --without or --without-seq")
    comparison = asking.Comparison(Printer(output), without or [], without_seq or [])
    _on_history(where, lambda history: asking.what_if(history, range or Range(), symbol, set or [], comparison))


@DEBUGGING.command("belfry export --data belfry-data --symbol ZVZZT > case.jsonl")
def export(*, where: Where | None = None, range: Range | None = None, symbol: Symbol = None) -> None:
    """Print a range of one partition, with the state before it, as a file that `run` reproduces."""
    from belfry.debugging import export as exporting

    _on_history(where, lambda history: exporting.export(history, range or Range(), symbol))
