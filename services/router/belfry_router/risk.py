"""The checks of SEC Rule 15c3-5 that every route must pass: Rule 11.13(e). No number here is the rule's."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Final

import msgspec

from belfry_schemas.commands import RiskLimits
from belfry_schemas.events import KillSwitchNotice, PriceTest, RiskLimitsCopy, RiskLimitsSet, Route, TradingStatus
from belfry_schemas.fields import IDS_PER_PARTITION
from belfry_schemas.osi import CONTRACT_SIZE, expired_before, parse_osi
from belfry_schemas.prices import CENT, ONE_DOLLAR, parse_price

# A cheap security may always move this far, whatever the percentage.
_LEAST_PRICE_ROOM: Final = 25 * CENT
_LEAST_OPTION_PRICE_ROOM: Final = ONE_DOLLAR


@dataclass(frozen=True)
class Limits:
    """Amounts are whole dollars."""

    max_qty: int = 25_000
    max_notional: int = 5_000_000
    max_price_away_pct: int = 20
    # A premium moves by far more than its underlying does.
    max_option_price_away_pct: int = 100
    max_routes_per_second: int = 10_000
    max_duplicates: int = 250
    credit_limit: int = 50_000_000
    net_limit: int = 25_000_000
    restricted: frozenset[str] = frozenset()
    suspended: bool = False


@dataclass(eq=False)
class Credit:
    """One member's day: what is open and what has filled, for buys (True) and sells (False)."""

    open: Counter[bool] = field(default_factory=Counter)
    filled: Counter[bool] = field(default_factory=Counter)

    def gross(self) -> int:
        return self.open.total() + self.filled.total()

    def net(self, buying: bool) -> int:
        """How long or short it would be if everything open on this side filled, and nothing on the other."""
        return self.open[buying] + self.filled[buying] - self.filled[not buying]


def notional(route: Route, qty: int, price: str | None = None) -> int:
    return parse_price(price or route.price) * qty * (CONTRACT_SIZE if parse_osi(route.symbol) else 1)


def partition_of_route(route: Route) -> int:
    return route.route_id // IDS_PER_PARTITION


class Risk:
    """A route is judged by the limits as its own partition has had them, so a matcher that is down holds up no cut."""

    def __init__(self) -> None:
        self.credit: dict[str, dict[str, Credit]] = {}
        self._set: dict[str | None, dict[str, Any]] = {}
        # What the other partitions have heard, which goes before what partition 0 has.
        self._copied: dict[int, dict[str | None, dict[str, Any]]] = {}
        self._limits: dict[tuple[str, int], Limits] = {}
        self._killed: set[str] = set()
        self._halted: set[str] = set()
        self._price_tested: set[str] = set()
        # By second and member: how many routes there were, and which orders each kind of route came from.
        self._recent: dict[str, tuple[Counter[str], dict[tuple[object, ...], set[int]]]] = {}

    def note(self, event: TradingStatus | PriceTest | KillSwitchNotice | RiskLimitsSet | RiskLimitsCopy) -> None:
        if isinstance(event, RiskLimitsSet):
            self._change(self._set, event.limits)
        elif isinstance(event, RiskLimitsCopy):
            self._change(self._copied.setdefault(event.partition, {}), event.limits)
        elif isinstance(event, TradingStatus):
            (self._halted.discard if event.status == "trading" else self._halted.add)(event.symbol)
        elif isinstance(event, PriceTest):
            (self._price_tested.add if event.on else self._price_tested.discard)(event.symbol)
        else:
            (self._killed.add if event.on else self._killed.discard)(event.member)

    def forget_expired_series(self, today: str) -> None:
        self._halted = {each for each in self._halted if not expired_before(each, today)}

    def _change(self, table: dict[str | None, dict[str, Any]], command: RiskLimits) -> None:
        given = {name: value for name, value in msgspec.structs.asdict(command).items() if value is not None}
        if command.restricted is not None:
            given["restricted"] = frozenset(symbol.strip().upper() for symbol in command.restricted)
        table.setdefault(command.member, {}).update({name: given[name] for name in vars(Limits()) if name in given})
        self._limits.clear()

    def limits(self, member: str, partition: int = 0) -> Limits:
        if (member, partition) not in self._limits:
            copied = self._copied.get(partition, {})
            shared, own = (self._set.get(whose, {}) | copied.get(whose, {}) for whose in (None, member))
            everyone = Limits(**shared)
            # A member's own list adds to everyone's.
            restricted = everyone.restricted | own.get("restricted", frozenset())
            self._limits[member, partition] = replace(everyone, **own | {"restricted": restricted})
        return self._limits[member, partition]

    def account(self, route: Route) -> Credit:
        day = self.credit.setdefault(route.at[:10], {})
        if len(self.credit) > 7:
            del self.credit[min(self.credit)]
        return day.setdefault(route.member, Credit())

    def use(self, day: str) -> dict[str, tuple[int, int]]:
        members = self.credit.get(day, {})
        return {name: (each.gross() // ONE_DOLLAR, self.limits(name).credit_limit) for name, each in members.items()}

    def count(self, route: Route) -> None:
        routes, orders = self._second(route)
        routes[route.member] += 1
        orders.setdefault(_likeness(route), set()).add(route.order_id)

    def _second(self, route: Route) -> tuple[Counter[str], dict[tuple[object, ...], set[int]]]:
        second = self._recent.setdefault(route.at[:19], (Counter(), {}))
        if len(self._recent) > 60:
            del self._recent[next(iter(self._recent))]
        return second

    def objection(self, route: Route) -> str:
        """Why a route may not go, naming the check; or empty text."""
        standing = self.standing_objection(route, notional(route, route.qty), partition_of_route(route))
        return standing or self._entry_objection(route)

    def standing_objection(self, route: Route, more: int, partition: int) -> str:
        """The checks that a route must go on passing while it is away. `more` is what it would add to the credit."""
        limits, credit = self.limits(route.member, partition), self.account(route)
        series = parse_osi(route.symbol)
        if limits.suspended or route.member in self._killed:
            return "regulatory check: the member is suspended"
        if route.symbol in limits.restricted or (series and series.root in limits.restricted):
            return "regulatory check: the security is on the restricted list"
        if route.qty > limits.max_qty:
            return f"size check: over the limit of {limits.max_qty:,}"
        if notional(route, route.qty) > limits.max_notional * ONE_DOLLAR:
            return f"notional check: over the limit of ${limits.max_notional:,}"
        if credit.gross() + more > limits.credit_limit * ONE_DOLLAR:
            return f"credit check: over the member's gross threshold of ${limits.credit_limit:,}"
        if credit.net(route.side == "buy") + more > limits.net_limit * ONE_DOLLAR:
            return f"credit check: over the member's net threshold of ${limits.net_limit:,}"
        return ""

    def _entry_objection(self, route: Route) -> str:
        limits = self.limits(route.member, partition_of_route(route))
        if route.symbol in self._halted and route.tif != "open":
            return "regulatory check: trading is halted"
        if route.side == "short" and route.symbol in self._price_tested:
            return "regulatory check: a short sale under Rule 201 must be marked exempt"
        if route.reference is not None:
            reference, percent, room = parse_price(route.reference), limits.max_price_away_pct, _LEAST_PRICE_ROOM
            if parse_osi(route.symbol):
                percent, room = limits.max_option_price_away_pct, _LEAST_OPTION_PRICE_ROOM
            # In proportion, or no sale could ever be 100% under.
            base = reference if route.side == "buy" or not parse_osi(route.symbol) else parse_price(route.price)
            through = (parse_price(route.price) - reference) * (1 if route.side == "buy" else -1)
            if through > max(room, base * percent // 100):
                return f"price check: more than {percent}% through the last sale"
        routes, orders = self._second(route)
        if routes[route.member] >= limits.max_routes_per_second:
            return f"burst check: over the limit of {limits.max_routes_per_second:,} routes a second"
        alike = orders.get(_likeness(route), set())
        if len(alike) - (route.order_id in alike) > limits.max_duplicates:
            return f"duplicate check: over {limits.max_duplicates:,} repeats of one order within a second"
        return ""


def _likeness(route: Route) -> tuple[object, ...]:
    return route.member, route.symbol, route.side, route.qty, route.price, route.center
