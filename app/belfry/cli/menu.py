"""What `belfry --help` shows: a section for each kind of user, and an example for each command.

A new command names both at once:

    @OPERATING.command("belfry rebuild --data belfry-data")
    def rebuild(*, where: Where | None = None) -> None:
        ...
"""

from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

from cyclopts import App, Group, Parameter

from belfry.cli.build import version_text

if TYPE_CHECKING:
    from cyclopts.help import HelpEntry, HelpPanel
    from rich.console import Console, ConsoleOptions, RenderableType

Command = TypeVar("Command", bound=Callable[..., Any])

_places = count()


class Section:
    """Some of the commands of `parent`, listed together under a title."""

    def __init__(self, parent: App, title: str) -> None:
        self.parent = parent
        self.title = title
        self.examples: dict[str, str] = {}
        self._group = Group(title, sort_key=next(_places), help_formatter=self._print)
        SECTIONS.append(self)

    def command(self, example: str, alias: str | None = None) -> Callable[[Command], Command]:
        """Adds a function, or an `App` of verbs. The example is a whole command line."""

        def add(command: Command) -> Command:
            if isinstance(command, App):
                name = command.name[0]
                command.group, command.sort_key = (self._group,), next(_places)
                self.parent.command(command)
            else:
                name = command.__name__.replace("_", "-")
                self.parent.command(command, alias=alias, group=self._group, sort_key=next(_places))
                self.parent[name].help_epilogue = f"Example: `{example}`"
            self.examples[name] = example
            return command

        return add

    def _print(self, console: "Console", options: "ConsoleOptions", panel: "HelpPanel") -> None:
        from cyclopts.help import ColumnSpec, DefaultFormatter
        from rich.console import Group as Lines
        from rich.text import Text

        def described(entry: "HelpEntry") -> "RenderableType":
            return Lines(entry.description, Text(f"$ {self.examples[entry.names[0]]}", style="dim"))

        names = ColumnSpec(lambda entry: ", ".join(entry.names), style="cyan", no_wrap=True)
        DefaultFormatter(column_specs=(names, ColumnSpec(described, overflow="fold")))(console, options, panel)


SECTIONS: list[Section] = []

app = App(
    name="belfry",
    help="""A stock and options exchange that trades by the 2016 Bats rulebooks.

    `belfry COMMAND --help` lists a command's flags. `belfry --version` says whether the engine is compiled.""",
    version=version_text,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for flag in ("--help", "--version"):
    app[flag].show = False

STARTING = Section(app, "Start here")
RESEARCH = Section(app, "Backtest a strategy")
CONNECTING = Section(app, "Connect a firm's software")
OPERATING = Section(app, "Run a venue")
SERVICES = Section(app, "Run a venue as separate services")
DEBUGGING = Section(app, "Find out what the engine did")
