"""Each account's options positions, by class: Rules 18.7 to 18.9."""

from typing import Final, final

from belfry_schemas.commands import ExpiryTerms, PositionLimit


def is_call(symbol: str) -> bool:
    return symbol[-9] == "C"


@final
class Holder:
    """One account in one class. Its sums are Python integers, which cannot overflow."""

    def __init__(self, member: str, account: str) -> None:
        self.member: Final = member
        self.account: Final = account
        # By series: contracts held, never zero; and how many to exercise at expiry, if the holder has said.
        self.contracts: Final[dict[str, int]] = {}
        self.advices: dict[str, int] = {}
        # Long calls with short puts, and short calls with long puts. The two are not netted.
        self.bullish = 0
        self.bearish = 0
        # The business day's number, whether they were calls, and how many.
        self.exercises: list[tuple[int, bool, int]] = []

    def sides_with(self, symbol: str, qty: int) -> tuple[int, int]:
        """Bullish and bearish, if it held `qty` of this series."""
        held = self.contracts.get(symbol, 0)
        long, short = max(qty, 0) - max(held, 0), max(-qty, 0) - max(-held, 0)
        if is_call(symbol):
            return self.bullish + long, self.bearish + short
        return self.bullish + short, self.bearish + long

    def hold(self, symbol: str, qty: int) -> None:
        self.bullish, self.bearish = self.sides_with(symbol, qty)
        if qty:
            self.contracts[symbol] = qty
        else:
            self.contracts.pop(symbol, None)


@final
class OptionClass:
    """All the options on one underlying, whatever their roots."""

    def __init__(self, underlying: str) -> None:
        self.underlying: Final = underlying
        # By member, and then by account.
        self.holders: dict[str, dict[str, Holder]] = {}
        self.limit: PositionLimit | None = None
        self.exemptions: Final[dict[tuple[str, str], PositionLimit]] = {}
        self.expiry_terms: ExpiryTerms | None = None

    def find(self, member: str, account: str) -> Holder | None:
        accounts = self.holders.get(member)
        return None if accounts is None else accounts.get(account)

    def holder(self, member: str, account: str) -> Holder:
        holder = self.find(member, account)
        if holder is None:
            holder = Holder(member, account)
            self.holders.setdefault(member, {})[account] = holder
        return holder

    def everyone(self) -> list[Holder]:
        return [holder for accounts in self.holders.values() for holder in accounts.values()]

    def limit_of(self, holder: Holder) -> PositionLimit | None:
        """An exemption counts only while the class has a limit."""
        return None if self.limit is None else self.exemptions.get((holder.member, holder.account), self.limit)


@final
class Holdings:
    def __init__(self) -> None:
        self.classes: Final[dict[str, OptionClass]] = {}
        # How many holders and positions there are.
        self.count = 0
        self.business_day = 0
        # For each execution that moved positions and may yet be broken: the buyer's and the seller's account.
        self.accounts: dict[int, tuple[str, str]] = {}

    def class_on(self, underlying: str) -> OptionClass:
        found = self.classes.get(underlying)
        if found is None:
            found = self.classes[underlying] = OptionClass(underlying)
        return found

    def recount(self) -> None:
        self.count = sum([1 + len(holder.contracts) for each in self.classes.values() for holder in each.everyone()])
