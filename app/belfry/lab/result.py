"""What a run in virtual time came to."""

from dataclasses import dataclass, field
from decimal import Decimal

from belfry.lab import measures
from belfry.lab.measures import Measure
from belfry.lab.notices import Fill
from belfry.lab.strategy import Strategy
from belfry_schemas.times import time_text


@dataclass(repr=False)
class Result:
    title: str
    start_ns: int
    end_ns: int
    commands: int
    trades: int
    shares: int
    # The instance that ran, with whatever it kept.
    strategy: Strategy | None = None
    fills: list[Fill] = field(default_factory=list)
    profit: Decimal = Decimal(0)
    orders_sent: int = 0
    shares_sent: int = 0
    # By reason: how many of the strategy's orders and replaces were refused.
    rejections: dict[str, int] = field(default_factory=dict)
    of_strategy: list[Measure] = field(default_factory=list)
    of_market: list[Measure] = field(default_factory=list)

    @property
    def measures(self) -> dict[str, float]:
        return {each.name: each.value for each in self.of_strategy + self.of_market}

    @property
    def overview(self) -> str:
        start, end = (time_text(each)[:19].replace("T", " ") for each in (self.start_ns, self.end_ns))
        counts = f"{self.commands:,} commands, {self.trades:,} trades of {self.shares:,} shares"
        return f"{start} to {end.removeprefix(start[:11])}: {counts}"

    def __repr__(self) -> str:
        lines = [self.title, self.overview]
        for heading, some in ((type(self.strategy).__name__, self.of_strategy), ("The market", self.of_market)):
            lines += ["", heading, measures.table([(each.name, each.text()) for each in some])] if some else []
            if some is self.of_strategy:
                lines += [f"  {count:,} rejected: {reason}" for reason, count in self.rejections.items()]
        return "\n".join(lines)
