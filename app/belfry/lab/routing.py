"""The router's own desk in virtual time, with simulated markets at the far end of its sessions."""

from collections.abc import Callable, Container
from itertools import count
from random import Random
from typing import Final, cast

from belfry.lab.agenda import Agenda
from belfry.lab.away import AwayOrder, Center
from belfry_router.desk import Desk, Report
from belfry_router.journal import Entry, Recalled, Sent
from belfry_router.orders import commands_for
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent, Route
from belfry_schemas.fields import SISTER_VENUES, Marking
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.times import time_text

# From the matcher to the router and back. It is assumed, not measured.
ROUTER_NS: Final = 100_000


class Routing:
    def __init__(self, agenda: Agenda, submit: Callable[[list[BaseCommand]], object], members: Container[str]) -> None:
        """It routes for `members` alone: a file that routes its own orders also says what became of them."""
        self._agenda, self._submit, self._members = agenda, submit, members
        self._desk = Desk(self._obstacle)
        self.centers: dict[str, Center] = {}
        self._latencies_ns: dict[str, int] = {}
        self._exec_ids = count(1)

    def connect(self, name: str, latency_ns: int, fade_pct: int, chance: Random) -> Center:
        def on_report(order: AwayOrder, qty: int, price: str) -> None:
            end = "cancelled" if order.cancelled else "filled" if order.filled == order.qty else ""
            names = (order.id, str(next(self._exec_ids)), order.symbol, cast(Marking, order.side))
            report = Report(*names, order.filled, price_text(order.average_price()), qty, price or "0", end)
            self._agenda.plan(self._agenda.now_ns + latency_ns, self._on_report, (name, report))

        self._latencies_ns[name] = latency_ns
        self.centers[name] = Center(name, chance, fade_pct, on_report)
        return self.centers[name]

    def _obstacle(self, route: Route) -> tuple[str, bool]:
        if route.center in SISTER_VENUES or route.center in self.centers:
            return "", False
        return f"there is no session with {route.center}", True

    def on_events(self, events: list[tuple[int, BaseEvent]]) -> None:
        entries: list[Entry] = []
        for _, event in events:
            if not isinstance(event, Route) or event.member in self._members:
                entries += self._desk.on_event(event)
        self._act(entries)

    def _on_report(self, heard: tuple[str, Report]) -> None:
        center, report = heard
        # Its quote must show what was taken before the order is back, or the order would go there again.
        self.pass_on_news(self.centers[center])
        self._act(self._desk.on_report(center, time_text(self._agenda.now_ns)[:10], report))

    def pass_on_news(self, center: Center) -> None:
        if news := center.take_news():
            self._submit(news)

    def _act(self, entries: list[Entry]) -> None:
        agenda = self._agenda
        if commands := [command for entry in entries for command in commands_for(entry)]:
            agenda.plan(agenda.now_ns + ROUTER_NS, self._submit, commands)
        for entry in entries:
            if isinstance(entry, Sent | Recalled) and entry.route.center in self.centers:
                agenda.plan(agenda.now_ns + self._latencies_ns[entry.route.center], self._reach_center, entry)

    def _reach_center(self, entry: Sent | Recalled) -> None:
        route = entry.route
        center, id = self.centers[route.center], str(route.route_id)
        if isinstance(entry, Recalled):
            center.cancel(id)
        else:
            order = AwayOrder(id, route.symbol, route.side, route.qty, parse_price(route.price))
            center.enter(order, route.midpoint, route.tif == "day")
