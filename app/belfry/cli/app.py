"""The `belfry` command with all its subcommands.

Each subject keeps its commands in its own `cli.py`, and importing that file puts them on the menu. A command imports
what it needs when it is called, so that `belfry run` starts quickly.
"""

from importlib import import_module

from belfry.cli.menu import app

__all__ = ["app"]

# Within a section of `--help`, commands are listed in this order.
for module in [
    "files.cli",
    "admin.cli",
    "admin.config_cli",
    "archive.cli",
    "serving.cli",
    "lab.cli",
    "feeds.cli",
    "demo.cli",
    "debugging.cli",
]:
    import_module(f"belfry.{module}")
