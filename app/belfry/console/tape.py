"""A symbol's latest trades, from those that the engine keeps for review. So the console needs no database."""

from typing import Any, Final

from belfry_matcher.engine.core import Engine
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import price_text

MOST_TRADES: Final = 2000


def tape_of(engine: Engine, symbol: str, after: int = 0, edition: str = "") -> dict[str, Any]:
    """Oldest first. Given its last answer's `after` and `edition`, only what is new, unless the old have changed."""
    system = engine.system
    rulings = system.reviews.rulings
    # A ruling changes old trades, and a new day drops them.
    now = f"{system.report.at[:10]}/{hash(tuple((each, ruling.price) for each, ruling in rulings.items()))}"
    after = after if edition == now else 0
    trades: list[dict[str, Any]] = []
    for each in reversed(system.executions.latest):
        if each.exec_id <= after or len(trades) == MOST_TRADES:
            break
        if each.symbol == symbol and (price := system.reviews.price_of(each)):
            where = {"exec_id": each.exec_id, "ms": each.at_ns // 10**6, "venue": Venue.WORDS[each.venue]}
            trades.append(where | {"price": price_text(price), "qty": each.qty})
    # As text, since JavaScript would round it.
    return {"trades": trades[::-1], "whole": not after, "after": str(system.report.last_exec_id), "edition": now}
