"""The router's FIX session with one other trading center.

It logs on afresh each time and never sends an order again. Instead it asks for the status of each order that is
open, which settles any that was in doubt. A center takes one connection for a session, so once this one is logged
on, no earlier router can still have an order on its way there.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Final

import structlog

from belfry_protocols.fix.bats import DICTIONARY
from belfry_protocols.fix.codec import Framer, Message
from belfry_protocols.fix.session import Session
from belfry_router import orders
from belfry_router.desk import Desk, Report
from belfry_router.journal import Entry, Told
from belfry_runtime.config import Center
from belfry_runtime.errors import BadInput
from belfry_runtime.fix_link import Link, real_time_ms
from belfry_runtime.gateway import trusting
from belfry_runtime.secret_text import secret_in
from belfry_runtime.service import run_together
from belfry_schemas.commands import SelfHelp
from belfry_schemas.events import Route

# Rule 11.13(d): a center that takes over a second, this many times running, is failing.
SLOW_S: Final = 1.0
SLOW_ANSWERS: Final = 3
SELF_HELP_S: Final = 60
_ASK_AGAIN_S: Final = 3
_HEARTBEAT_S: Final = 5
# Other centers use tags and values of their own.
_RULES: Final = replace(DICTIONARY, values={}, lenient=True)

logger = structlog.get_logger()


class Health:
    """Whether a center is answering in time. Pure: it is told the time."""

    def __init__(self) -> None:
        self.failing_since: float | None = None
        self._unanswered: dict[str, float] = {}
        self._slow = 0

    def sent(self, id: str, now: float) -> None:
        self._unanswered[id] = now

    def answered(self, id: str, now: float) -> None:
        if id in self._unanswered:
            self._slow = self._slow + 1 if now - self._unanswered.pop(id) > SLOW_S else 0

    def verdict(self, now: float) -> bool | None:
        """True to declare self-help, False to end it, and None to leave things be."""
        for id in [id for id, sent in self._unanswered.items() if now - sent > SLOW_S]:
            self.answered(id, now)
        if self.failing_since is None and self._slow >= SLOW_ANSWERS:
            self.failing_since = now
            return True
        if self.failing_since is not None and now - self.failing_since >= SELF_HELP_S:
            self.failing_since, self._slow = None, 0
            return False
        return None


def password_for(name: str, center: Center) -> str:
    password = secret_in(center.password_variable, "latin-1")
    if center.password_variable and not password:
        raise BadInput(f"`router.centers.{name}`: {center.password_variable} is not set")
    return password


class CenterSession:
    def __init__(
        self,
        name: str,
        config: Center,
        desk: Desk,
        on_report: Callable[[str, Report], None],
        record: Callable[[list[Entry]], None],
    ) -> None:
        self.name = name
        self._config, self._desk, self._on_report, self._record = config, desk, on_report, record
        self._password = password_for(name, config)
        self._link: Link | None = None
        self._announced: Link | None = None
        self._health = Health()
        # Orders that the center may have, with when it was last asked about each.
        self._asked: dict[str, float] = {}
        self._order_by_seq: dict[str, str] = {}

    def is_up(self) -> bool:
        return self._link is not None and self._link.session.logged_on and not self._link.is_ending()

    def send(self, route: Route) -> None:
        id = str(route.route_id)
        self._asked[id] = time.monotonic()
        if self._link is not None and self.is_up():
            self._order_by_seq[str(self._link.session.next_out)] = id
            self._health.sent(id, time.monotonic())
            self._link.send("D", orders.new_order(route))

    def cancel(self, route: Route) -> None:
        if self._link is not None and self.is_up():
            self._link.send("F", orders.cancel_request(route))

    async def run(self, confirm_in_charge: Callable[[], Awaitable[None]]) -> None:
        self._asked = {id: 0 for id, routed in self._desk.open.items() if routed.route.center == self.name}
        await run_together(self._stay_connected(confirm_in_charge), self._chase())

    async def _stay_connected(self, confirm_in_charge: Callable[[], Awaitable[None]]) -> None:
        config, warned = self._config, False
        host, _, port = config.address.rpartition(":")
        while True:
            await confirm_in_charge()
            try:
                async with asyncio.timeout(3):
                    tls = trusting(config.ca) if config.tls else None
                    reader, writer = await asyncio.open_connection(host.strip("[]"), int(port), ssl=tls)
                session = Session(_RULES, config.sender, config.target or self.name, real_time_ms())
                session.log_on(_HEARTBEAT_S, [(141, "Y"), (554, self._password)])
                self._link, self._order_by_seq = Link(reader, writer, Framer(), session), {}
                self._asked = dict.fromkeys(self._asked, 0)
                try:
                    await self._link.run([], self._handle)
                finally:
                    writer.close()
                warned = warned and not session.logged_on
                problem = "the session ended" if session.logged_on else "the logon was refused"
            except OSError as error:
                problem = repr(error)
            if not warned:
                logger.warning("center_unreachable", center=self.name, problem=problem)
            warned = True
            await asyncio.sleep(0.5)

    async def _handle(self, messages: list[Message]) -> None:
        for message in messages:
            if message.type in ("8", "UCC"):
                try:
                    report = orders.report_in(message)
                except (ValueError, ArithmeticError) as error:
                    logger.error("center_report_unreadable", center=self.name, id=message.get(11), error=str(error))
                    continue
            elif message.type in ("3", "j") and message.get(45) in self._order_by_seq:
                report = Report(
                    self._order_by_seq[message.get(45)], "", "", "buy", 0, "0", 0, "0", f"rejected: {message.get(58)}"
                )
            else:
                continue
            self._health.answered(report.id, time.monotonic())
            self._on_report(self.name, report)

    async def _chase(self) -> None:
        """Ask after orders that are in doubt or overdue, and judge the center's speed."""
        while True:
            await asyncio.sleep(0.1)
            if self.is_up() and self._link is not self._announced:
                self._announced = self._link
                logger.info("center_logged_on", center=self.name)
            now, open_routes = time.monotonic(), self._desk.open
            self._asked = {id: asked for id, asked in self._asked.items() if id in open_routes}
            self._order_by_seq = {seq: id for seq, id in self._order_by_seq.items() if id in open_routes}
            for id, asked in self._asked.items() if self.is_up() else ():
                routed = open_routes[id]
                overdue = now - asked > _ASK_AGAIN_S and (routed.route.tif == "ioc" or routed.recalled)
                if self._link is not None and (overdue or not asked):
                    self._asked[id] = now
                    self._link.send("H", [(11, id), *orders.identity(routed.route)])
                    if routed.recalled:
                        self.cancel(routed.route)
            if (failing := self._health.verdict(now)) is not None:
                logger.warning("self_help", center=self.name, declared=failing)
                self._record([Told(SelfHelp(self.name, failing))])
