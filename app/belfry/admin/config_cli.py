"""The verbs of `belfry config`."""

from typing import Annotated

from cyclopts import App, Parameter

from belfry.cli.flags import ConfigFile, Reach
from belfry.cli.menu import OPERATING, Section
from belfry_runtime.errors import BadInput

AsStarted = Annotated[
    bool, Parameter(help="Read the file as with this flag. A sequencer that has the flag does so unasked.")
]

config_app = App(name="config", help="Check a configuration file, or apply it to a running exchange.")
OPERATING.command("belfry config check belfry.toml")(config_app)
_VERBS = Section(config_app, "Verbs")


@_VERBS.command("belfry config check belfry.toml")
def check(config: ConfigFile = None) -> None:
    """Check a configuration, with the environment's overrides, as the services do when they start."""
    from belfry.admin import upkeep

    print(upkeep.check_config(config))


@_VERBS.command("belfry config diff belfry.toml --data belfry-data")
def diff(config: ConfigFile = None, *, reach: Reach | None = None, around_the_clock: AsStarted = False) -> None:
    """Show what a configuration would change in a running exchange."""
    from belfry.admin.proposing import propose
    from belfry.serving.reaching import operator_gateway
    from belfry_runtime import service

    service.run(propose(config, around_the_clock, operator_gateway(reach, 10), dry_run=True))


@_VERBS.command("belfry config apply belfry.toml --data belfry-data")
def apply(config: ConfigFile = None, *, reach: Reach | None = None, around_the_clock: AsStarted = False) -> None:
    """Apply a configuration to a running exchange, and show what it changed."""
    from belfry.admin.proposing import propose
    from belfry.serving.reaching import operator_gateway
    from belfry_runtime import service

    if config is None:
        raise BadInput("name the file to apply")
    service.run(propose(config, around_the_clock, operator_gateway(reach, 10), dry_run=False))
