"""The router's decisions, without I/O: Rules 2.11, 2.12 and 11.13(e)."""

from collections import Counter
from typing import cast

from belfry_router.journal import Entry, Refused, Sent, Settled
from belfry_runtime.config import RouterConfig
from belfry_schemas.commands import BaseCommand, NewOrder, RouteResult
from belfry_schemas.events import BaseEvent, Cancelled, Rejected, Route, Trade
from belfry_schemas.fields import ROUTER_MEMBER, STOCK_VENUES, Marking, Venue
from belfry_schemas.prices import ONE_DOLLAR, parse_price


def notional(price: str, qty: int) -> int:
    return parse_price(price) * qty


class Desk:
    """One for all partitions, since a member's credit is."""

    def __init__(self, config: RouterConfig) -> None:
        self._config = config
        self._open: dict[str, Route] = {}
        self._fills: dict[str, Counter[str]] = {}
        # Open routes plus fills, by trading day and member.
        self._exposure: Counter[tuple[str, str]] = Counter()

    def apply(self, entry: Entry) -> None:
        """The only way in which state changes, whether deciding now or reading the journal."""
        route = entry.route
        account = (route.at[:10], route.member)
        if isinstance(entry, Sent):
            self._open[str(route.route_id)] = route
            self._exposure[account] += notional(route.price, route.qty)
        elif isinstance(entry, Settled):
            del self._open[str(route.route_id)]
            self._exposure[account] += sum(notional(*fill) for fill in entry.fills) - notional(route.price, route.qty)

    def decide(self, event: BaseEvent) -> list[Entry]:
        entries = self._react(event)
        for entry in entries:
            self.apply(entry)
        return entries

    def _react(self, event: BaseEvent) -> list[Entry]:
        if isinstance(event, Route):
            reason = self._objection(event)
            return [Refused(event, reason) if reason else Sent(event)]
        # The rest is what a sister venue tells any member about its order.
        if isinstance(event, Cancelled | Rejected) and event.member == ROUTER_MEMBER and event.id in self._open:
            return [self._settle(event.id, event.reason)]
        settled: list[Entry] = []
        if isinstance(event, Trade):
            sides = (
                (event.buy_member, event.buy_id, event.buy_leaves),
                (event.sell_member, event.sell_id, event.sell_leaves),
            )
            for member, id, leaves in sides:
                if member == ROUTER_MEMBER and id in self._open:
                    self._fills.setdefault(id, Counter())[event.price] += event.qty
                    if not leaves:
                        settled.append(self._settle(id, ""))
        return settled

    def _settle(self, id: str, reason: str) -> Settled:
        return Settled(self._open[id], list(self._fills.pop(id, Counter()).items()), reason)

    def _objection(self, route: Route) -> str:
        config = self._config
        if route.qty > config.max_qty:
            return f"size check: over the limit of {config.max_qty:,} shares"
        limit = config.credit_limits.get(route.member, config.credit_limit)
        if self._exposure[route.at[:10], route.member] + notional(route.price, route.qty) > limit * ONE_DOLLAR:
            return f"credit check: over the member's threshold of ${limit:,}"
        return "" if route.center in STOCK_VENUES else f"there is no session with {route.center}"


def commands_for(entry: Entry) -> list[BaseCommand]:
    route = entry.route
    if isinstance(entry, Sent):
        side, venue = cast(Marking, route.side), cast(Venue, route.center)
        return [NewOrder(route.symbol, ROUTER_MEMBER, str(route.route_id), side, route.qty, route.price, venue, "ioc")]
    fills: list[tuple[str | None, int]] = [*entry.fills] if isinstance(entry, Settled) and entry.fills else [(None, 0)]
    return [
        RouteResult(
            route.symbol, route.member, route.id, route.center, qty, price, cast(Venue, route.venue),
            route.route_id, more=place < len(fills), reason=entry.reason[:200] or None,
        )
        for place, (price, qty) in enumerate(fills, 1)
    ]  # fmt: skip
