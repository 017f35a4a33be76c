"""What review needs beyond the trades themselves: rulings, options filings, and broken prints."""

from typing import Final, final

from belfry_matcher.engine.state.executions import REVIEWABLE_TRADES, Execution


@final
class Ruling:
    def __init__(self, execution: Execution, at_ns: int, price: int) -> None:
        self.execution: Final = execution
        self.at_ns: Final = at_ns
        # What the trade now stands at, or zero if it is broken.
        self.price: Final = price
        self.final = False
        # The trading days' ends that an appeal may still wait for, or zero if there is none.
        self.appeal_days = 0


@final
class Claim:
    """What an options filing adds to its trade."""

    def __init__(self, member: str, ordered_ns: int, underlying_print: bool) -> None:
        self.member: Final = member
        # When that member's order came, to the second.
        self.ordered_ns: Final = ordered_ns
        self.underlying_print: Final = underlying_print
        # Whether it has been found to be among 200 or more.
        self.one_of_many = False


@final
class Reviews:
    def __init__(self) -> None:
        # Both by execution id. A claim lasts as long as its filing.
        self.rulings: dict[int, Ruling] = {}
        self.claims: Final[dict[int, Claim]] = {}
        # The first options order of each second today: its id, and its time.
        self.receipts: list[tuple[int, int]] = []
        # By stock: from when, until when, when it was broken, and its execution id if it was made here.
        self.broken_prints: dict[str, list[tuple[int, int, int, int]]] = {}

    def price_of(self, execution: Execution) -> int:
        ruling = self.rulings.get(execution.exec_id)
        return execution.price if ruling is None else ruling.price

    def note_ruling(self, execution: Execution, at_ns: int, price: int) -> None:
        self.claims.pop(execution.exec_id, None)
        if len(self.rulings) >= REVIEWABLE_TRADES:
            for exec_id in list(self.rulings)[: REVIEWABLE_TRADES // 10]:
                if not self.rulings[exec_id].appeal_days:
                    del self.rulings[exec_id]
        self.rulings[execution.exec_id] = Ruling(execution, at_ns, price)
