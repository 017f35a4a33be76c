"""What the Risk Monitor has been told, and what it has counted: Rule 21.16."""

from typing import Final, final

from belfry_matcher.engine.state.listing import Listing
from belfry_schemas.commands import RiskMonitor
from belfry_schemas.fields import Venue
from belfry_schemas.prices import ONE_DOLLAR

MEASURES: Final = ("volume", "count", "notional", "percent")
# One per cent, in the units that are summed.
PERCENT: Final = 1_000_000
# Past this many in a window, an execution is added to the one before, which then stays in the window for longer.
MOST_RECENT: Final = 10_000
_MILLISECOND: Final = 1_000_000


@final
class RiskLimit:
    """Its lists go by `MEASURES`. They hold Python integers, so no sum can overflow."""

    def __init__(self, terms: RiskMonitor) -> None:
        self.terms: Final = terms
        notional, percent = (terms.notional or 0) * ONE_DOLLAR, (terms.percent or 0) * PERCENT
        self.most: Final[list[int]] = [terms.volume or 0, terms.count or 0, notional, percent]
        self.window_ns: Final[int] = (terms.window_ms or 0) * _MILLISECOND
        self.totals: list[int] = [0, 0, 0, 0]
        # Each is a time, and then its amounts.
        self.recent: list[list[int]] = []

    def restart(self) -> None:
        self.totals, self.recent = [0, 0, 0, 0], []

    def move_window(self, now_ns: int) -> None:
        gone = 0
        while gone < len(self.recent) and self.recent[gone][0] <= now_ns - self.window_ns:
            self.totals = [self.totals[place] - self.recent[gone][place + 1] for place in range(4)]
            gone += 1
        del self.recent[:gone]

    def add(self, now_ns: int, amounts: list[int]) -> None:
        self.move_window(now_ns)
        self.totals = summed(self.totals, amounts)
        if self.window_ns:
            if len(self.recent) >= MOST_RECENT:
                amounts = summed(self.recent.pop()[1:], amounts)
            self.recent.append([now_ns, *amounts])

    def reached_by(self, totals: list[int]) -> str:
        """The first measure that these reach, or empty text."""
        for place in range(4):
            if 0 < self.most[place] <= totals[place]:
                return MEASURES[place]
        return ""


def summed(one: list[int], other: list[int]) -> list[int]:
    return [one[place] + other[place] for place in range(4)]


@final
class RiskScope:
    """One member's limits on one venue: in a root or, with an empty one, in all."""

    def __init__(self, member: str, venue: Venue, root: str) -> None:
        self.member: Final = member
        self.venue: Final = venue
        self.root: Final = root
        self.tripped = False
        # Both by name.
        self.limits: dict[str | None, RiskLimit] = {}
        self.deferred: dict[str | None, RiskMonitor] = {}


@final
class Risk:
    def __init__(self) -> None:
        # By member, and then by venue and root.
        self.scopes: Final[dict[str, dict[tuple[str, str], RiskScope]]] = {}
        # These last only within a command: scopes whose orders are still to be cancelled, and series that lost some.
        self.has_tripped = False
        self.tripped: list[RiskScope] = []
        self.stirred: list[Listing] = []

    def everyone(self) -> list[RiskScope]:
        return [scope for scopes in self.scopes.values() for scope in scopes.values()]
