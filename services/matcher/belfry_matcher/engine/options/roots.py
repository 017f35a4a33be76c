"""Option roots that differ from their underlying: Rule 19.6. docs/option-roots.md says how they find its partition."""

from typing import Final

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import OptionRoot
from belfry_schemas.osi import MAX_STOCK_SYMBOL, canonical, is_root, root_of

MAX_ROOTS: Final = 100_000
_RULE: Final = "19.6"


def on_option_root(system: System, command: OptionRoot) -> None:
    root, underlying = canonical(command.symbol), canonical(command.underlying)
    require(root != underlying, "the root is the underlying's own symbol, which needs no saying", _RULE)
    bind(system, root, underlying)
    if command.elsewhere:
        require(not series_in(system, root), "the root has series in this partition", _RULE)
        system.roots_elsewhere[root] = None


def bind(system: System, root: str, underlying: str) -> None:
    """A root has one underlying for good, and it is named before anything else uses the root."""
    known = system.roots.get(root)
    if known is not None:
        require(known == underlying, f"the root's underlying is {known}", _RULE)
    elif root != underlying:
        require(system.edition.root_may_differ, "an OSI symbol's root is its underlying", _RULE)
        require(is_root(root), "a root is 1 to 6 letters, digits or dots", _RULE)
        is_stock = 0 < len(underlying) <= MAX_STOCK_SYMBOL and underlying.isascii() and underlying.isprintable()
        require(is_stock and underlying not in system.roots, "an underlying is a stock or an index", _RULE)
        limited = any(scope.root == root for scope in system.risk.everyone())
        in_use = limited or root in system.listings or root in system.roots.values()
        require(not in_use, "the root is already in use as its own underlying", _RULE)
        require(len(system.roots) < MAX_ROOTS, "the partition has no room for another root", _RULE)
        system.roots[root] = underlying


def underlying_of(system: System, root: str) -> str:
    """Only a sequencer that has yet to hear of a root's underlying sends its commands to the wrong partition."""
    require(root not in system.roots_elsewhere, "the root has just joined its underlying; send this again", _RULE)
    return system.roots.get(root, root)


def series_in(system: System, root: str) -> list[Listing]:
    underlying = system.listings.get(system.roots.get(root, root))
    return [] if underlying is None else [each for each in underlying.series.values() if root_of(each.symbol) == root]
