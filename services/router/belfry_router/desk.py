"""The router's decisions, without I/O: Rules 2.11, 2.12 and 11.13(e).

An event or a center's report goes in, and journal entries come out. State changes only by `apply`, so reading
the journal back gives the same desk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice
from typing import Final, cast

from belfry_router.journal import Ended, Entry, Filled, Noted, Recalled, Refused, Sent, Told
from belfry_router.risk import Risk, notional, partition_of_route
from belfry_schemas import events
from belfry_schemas.commands import BustRouteFill, TakeErrorPosition
from belfry_schemas.events import BaseEvent, Route
from belfry_schemas.fields import ROUTER_MEMBER, SISTER_VENUES, Marking
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.retention import first_day_kept

# How many finished routes are remembered, so that a repeated report is not taken for a new fill.
REMEMBERED: Final = 200_000


@dataclass(slots=True)
class Routed:
    route: Route
    filled: int = 0
    # Of the fills, at their own prices.
    value: int = 0
    recalled: bool = False


@dataclass(frozen=True)
class Report:
    """What a center says about an order. Sizes are totals, so hearing it twice does no harm."""

    id: str
    exec_id: str
    symbol: str
    side: Marking
    filled: int
    average_price: str
    last_qty: int
    last_price: str
    # Why the order is over, if it is.
    end: str = ""
    is_bust: bool = False


class Desk:
    """One for all partitions, since a member's credit is."""

    def __init__(self, obstacle: Callable[[Route], tuple[str, bool]]) -> None:
        """`obstacle` says why a route cannot be sent just now, if it cannot, and whether that is the center's doing."""
        self.risk = Risk()
        self.open: dict[str, Routed] = {}
        self._finished: dict[str, Routed] = {}
        # Each with the first day that began after it was heard, once one has.
        self._news: dict[str, str | None] = {}
        self._day = ""
        self.obstacle = obstacle

    def apply(self, entry: Entry) -> None:
        if isinstance(entry, Noted):
            self.risk.note(entry.event)
            return
        if isinstance(entry, Told):
            _remember(self._news, entry.news, None)
            return
        route, id = entry.route, str(entry.route.route_id)
        credit, buying = self.risk.account(route), route.side == "buy"
        if isinstance(entry, Sent):
            if route.at[:10] > self._day:
                self._begin_day(route.at[:10])
            self.open[id] = Routed(route)
            self.risk.count(route)
            credit.open[buying] += notional(route, route.qty)
        elif isinstance(entry, Filled):
            # The router that wrote this may have remembered the route for longer.
            routed = self.open.get(id) or self._finished.get(id) or Routed(route)
            if id in self.open:
                credit.open[buying] -= notional(route, max(0, min(entry.qty, route.qty - routed.filled)))
            credit.filled[buying] += notional(route, entry.qty, entry.price)
            routed.filled += entry.qty
            routed.value += entry.qty * parse_price(entry.price)
        elif isinstance(entry, Ended):
            credit.open[buying] -= notional(route, entry.returned)
            _remember(self._finished, id, self.open.pop(id))
        elif isinstance(entry, Recalled):
            self.open[id].recalled = True

    def _begin_day(self, day: str) -> None:
        self._day, first = day, first_day_kept(day)
        self._finished = {id: each for id, each in self._finished.items() if each.route.at >= first}
        self._news = {news: since or day for news, since in self._news.items() if (since or day) >= first}
        self.risk.forget_expired_series(day)

    def latest(self, most: int) -> list[tuple[Routed, bool]]:
        """Open routes and then finished ones, newest first, each with whether it is open."""
        both = chain(
            ((each, True) for each in reversed(self.open.values())),
            ((each, False) for each in reversed(self._finished.values())),
        )
        return list(islice(both, most))

    def _decided(self, entries: list[Entry]) -> list[Entry]:
        for entry in entries:
            self.apply(entry)
        return entries

    def on_event(self, event: BaseEvent) -> list[Entry]:
        if isinstance(event, Route):
            reason, inaccessible = self.risk.objection(event), False
            if not reason:
                reason, inaccessible = self.obstacle(event)
            return self._decided([Refused(event, reason, inaccessible) if reason else Sent(event)])
        if isinstance(event, events.RouteCancel | events.RouteReturn):
            # A return of a route that is still open means that the matcher has given up on it.
            return self.recall(str(event.route_id))
        if isinstance(event, events.TradingStatus | events.PriceTest | events.KillSwitchNotice):
            return self._decided([Noted(event)])
        if isinstance(event, events.RiskLimitsSet | events.RiskLimitsCopy):
            return self._decided([Noted(event)])
        if isinstance(event, events.UnclaimedFill):
            fill = (event.symbol, cast(Marking, event.side), event.qty, event.price, event.center)
            position = TakeErrorPosition(
                f"{event.center[:50]}-{event.at[:10]}", *fill, event.reason, event.affected_member
            )
            return self._decided([Told(position)])
        return self._on_sister_event(event)

    def _on_sister_event(self, event: BaseEvent) -> list[Entry]:
        """What a sister venue tells any member about its own order: Rule 2.12."""
        entries: list[Entry] = []
        if isinstance(event, events.Trade | events.TradeBreak):
            for member, id in ((event.buy_member, event.buy_id), (event.sell_member, event.sell_id)):
                routed = self._find(id or "", event.venue) if member == ROUTER_MEMBER else None
                if routed is not None and isinstance(event, events.Trade):
                    entries += self._fill(routed, event.price, event.qty)
                elif routed is not None:
                    entries += self._decided(
                        [Told(BustRouteFill(event.symbol, routed.route.route_id, event.qty, event.price))]
                    )
        elif isinstance(event, events.Cancelled | events.Rejected) and event.member == ROUTER_MEMBER:
            routed = self._find(event.id or "", event.venue or "")
            if routed is not None and (isinstance(event, events.Cancelled) or event.command == "order"):
                entries += self._end(routed, event.reason)
        return entries

    def _find(self, id: str, center: str) -> Routed | None:
        routed = self.open.get(id) or self._finished.get(id)
        return routed if routed is not None and routed.route.center == center else None

    def on_report(self, center: str, day: str, report: Report) -> list[Entry]:
        routed, news = self._find(report.id, center), f"{center} {report.exec_id} {report.is_bust}"
        if routed is None or report.is_bust:
            if not report.last_qty or news in self._news:
                return []
            if routed is not None:
                bust = BustRouteFill(routed.route.symbol, routed.route.route_id, report.last_qty, report.last_price)
                return self._decided([Told(bust, news)])
            # Breaking a fill that was never ours to begin with undoes its Error Position.
            side: Marking = report.side if not report.is_bust else "sell" if report.side == "buy" else "buy"
            fill = (report.symbol, side, report.last_qty, report.last_price, center)
            return self._decided([Told(TakeErrorPosition(f"{center[:50]}-{day}", *fill, "no route has this id"), news)])
        entries = []
        if (qty := report.filled - routed.filled) > 0:
            price = report.last_price
            if qty != report.last_qty:
                # Some reports were missed, so the price of their shares comes from the average.
                total = Decimal(report.average_price) * report.filled * parse_price("1")
                price = price_text(max(1, round((total - routed.value) / qty)))
            entries += self._fill(routed, price, qty)
        return entries + self._end(routed, report.end) if report.end else entries

    def _fill(self, routed: Routed, price: str, qty: int) -> list[Entry]:
        # Shares over the routed size go separately, so that the order still gets those that are its own.
        within = max(0, min(qty, routed.route.qty - routed.filled))
        entries = self._decided([Filled(routed.route, price, each) for each in (within, qty - within) if each])
        return entries + self._end(routed, "") if routed.filled >= routed.route.qty else entries

    def _end(self, routed: Routed, reason: str) -> list[Entry]:
        if str(routed.route.route_id) not in self.open:
            return []
        return self._decided([Ended(routed.route, reason, max(0, routed.route.qty - routed.filled))])

    def recall(self, id: str) -> list[Entry]:
        routed = self.open.get(id)
        # An IOC at a sister venue is answered by the same log that would carry its cancel.
        if routed is None or routed.recalled or (routed.route.tif == "ioc" and routed.route.center in SISTER_VENUES):
            return []
        return self._decided([Recalled(routed.route)])

    def recall_what_now_fails(self, heard_from: int | None = None) -> list[list[Entry]]:
        """After a limit is cut or a kill switch is thrown: 11.13(e). The first partition to tell of it is enough."""
        recalls = []
        for id, each in list(self.open.items()):
            partitions = [partition_of_route(each.route), *([] if heard_from is None else [heard_from])]
            if any(self.risk.standing_objection(each.route, 0, partition) for partition in partitions):
                recalls.append(self.recall(id))
        return recalls


def _remember(known: dict[str, Routed] | dict[str, str | None], key: str, value: Routed | None) -> None:
    known[key] = value  # type: ignore[assignment]
    if len(known) > REMEMBERED * 1.1:
        for oldest in list(known)[: len(known) - REMEMBERED]:
            del known[oldest]
