"""The part of a snapshot that watches over trading: the Risk Monitor, positions, and what is under review.

As in the rest of it, a field is only ever added, at the end and with a default.
"""

from msgspec import Struct, field

from belfry_schemas.commands import ExpiryTerms, PositionLimit, RiskMonitor
from belfry_schemas.fields import Venue


class StoredRiskLimit(Struct):
    terms: RiskMonitor
    # Volume, count, notional and percentage: in all, and for each execution in the window, after its time.
    totals: list[int]
    recent: list[list[int]]


class StoredRiskScope(Struct):
    member: str
    venue: Venue
    # Empty for the firm.
    root: str
    tripped: bool
    limits: list[StoredRiskLimit]
    deferred: list[RiskMonitor]


class StoredHolder(Struct, array_like=True):
    member: str
    account: str
    # By series.
    contracts: dict[str, int]
    advices: dict[str, int]
    # The business day's number, whether they were calls, and how many.
    exercises: list[tuple[int, bool, int]]


class StoredClass(Struct):
    underlying: str
    holders: list[StoredHolder]
    # The class's own, and its exemptions.
    limits: list[PositionLimit]
    expiry_terms: ExpiryTerms | None


class StoredClaim(Struct):
    """What an options filing adds to its trade."""

    exec_id: int
    member: str
    ordered_ns: int
    underlying_print: bool
    one_of_many: bool


class Lockout(Struct, frozen=True, array_like=True):
    venue: str
    mpid: str
    # Empty and zero for all.
    symbol: str
    group: int


class StoredSupervision(Struct, omit_defaults=True):
    risk: list[StoredRiskScope] = field(default_factory=list)
    classes: list[StoredClass] = field(default_factory=list)
    business_day: int = 0
    # By execution id, the buyer's and the seller's account.
    accounts: dict[int, tuple[str, str]] = field(default_factory=dict)
    claims: list[StoredClaim] = field(default_factory=list)
    # The first options order of each second: its id, and its time.
    receipts: list[tuple[int, int]] = field(default_factory=list)
    # By stock: from when, until when, when it was broken, and its execution id if it was made here.
    broken_prints: dict[str, list[tuple[int, int, int, int]]] = field(default_factory=dict)
    # Each root's underlying, and the roots that are traded in another partition.
    roots: dict[str, str] = field(default_factory=dict)
    roots_elsewhere: list[str] = field(default_factory=list)
    # By member.
    lockouts: dict[str, list[Lockout]] = field(default_factory=dict)
    last_series_number: int = 0
