"""Broken prints in an underlying, which open the options trades of that moment to review: Rule 20.6(g)."""

from typing import Final

from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import require, valid_time
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import BrokenPrint
from belfry_schemas.times import SECOND

RULE: Final = "20.6(g)"
# The latest are kept, for each stock, until midnight.
MAX_BROKEN_PRINTS: Final = 1000


def on_broken_print(system: System, listing: Listing, command: BrokenPrint) -> None:
    require(system.edition.rulings_kept, "this review comes with edition 2 of the rulebook", RULE)
    require(listing.contract is None, "`symbol` is the underlying, and not a series", RULE)
    from_ns = valid_time(command.from_at, system.now, RULE)
    until_ns = valid_time(command.until_at or command.from_at, system.now, RULE)
    require(from_ns <= until_ns <= system.now, "the period must run forward, and be over", RULE)
    _note(system, listing, from_ns, until_ns, 0)


def on_correction(system: System, listing: Listing, execution: Execution, broken: bool) -> None:
    """For a stock trade made here."""
    prints = system.reviews.broken_prints
    if broken and listing.series:
        _note(system, listing, execution.at_ns, execution.at_ns, execution.exec_id)
    elif listing.symbol in prints:
        prints[listing.symbol] = [each for each in prints[listing.symbol] if each[3] != execution.exec_id]


def notice_ns(system: System, underlying: Listing, execution: Execution) -> int:
    """When the last print was broken that this options trade came with, or within a second after."""
    at_ns: int = execution.at_ns
    prints = system.reviews.broken_prints.get(underlying.symbol, [])
    notices = [broken_ns for from_ns, until_ns, broken_ns, _ in prints if from_ns <= at_ns <= until_ns + SECOND]
    require(len(notices) > 0, "no print in the underlying was broken in the second before the trade", RULE)
    return max(notices)


def _note(system: System, listing: Listing, from_ns: int, until_ns: int, exec_id: int) -> None:
    prints = system.reviews.broken_prints.setdefault(listing.symbol, [])
    prints.append((from_ns, until_ns, system.now, exec_id))
    del prints[:-MAX_BROKEN_PRINTS]
