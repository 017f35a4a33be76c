"""Belfry: an event-sourced exchange that trades by the 2016 Bats rulebooks.

The names here, with `belfry.commands` and `belfry.events`, are the whole Python interface. Each is imported on
first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from belfry.client import Client
    from belfry.exchange import Exchange
    from belfry.feeds.handler import FeedHandler
    from belfry.lab.running import simulate
    from belfry.lab.strategy import Strategy
    from belfry.tables import read_tables
    from belfry_runtime.errors import Fatal as BelfryError

__all__ = ["BelfryError", "Client", "Exchange", "FeedHandler", "Strategy", "read_tables", "simulate"]

_HOMES = {
    "BelfryError": ("belfry_runtime.errors", "Fatal"),
    "Client": ("belfry.client", "Client"),
    "Exchange": ("belfry.exchange", "Exchange"),
    "FeedHandler": ("belfry.feeds.handler", "FeedHandler"),
    "Strategy": ("belfry.lab.strategy", "Strategy"),
    "read_tables": ("belfry.tables", "read_tables"),
    "simulate": ("belfry.lab.running", "simulate"),
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'belfry' has no attribute {name!r}")
    module, attribute = _HOMES[name]
    return getattr(import_module(module), attribute)
