"""The exchange in virtual time: the engine, the router and the feed, around one floor."""

from collections.abc import Callable
from typing import Final

from belfry.lab.agenda import NEVER_NS, Agenda
from belfry.lab.feed import Feed
from belfry.lab.floor import Floor
from belfry.lab.routing import Routing
from belfry_matcher.engine.core import Engine
from belfry_router.interest import of_interest
from belfry_runtime.config import Config, check_configuration
from belfry_runtime.errors import Fatal
from belfry_runtime.market_calendar import calendar_for
from belfry_schemas.commands import AwayQuote, BaseCommand, Clock, Edition, Member
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.structs import pack, pack_all, unpack_all
from belfry_schemas.times import eastern_date, time_text

# The member that the strategy trades as.
MEMBER: Final = "STRT"
_CLOCK: Final = pack(Clock())
_ANSWERS_TO_A_BATCH: Final = 500


class Simulation:
    def __init__(self, config: Config, seed: int) -> None:
        self.config = config
        self.engine = Engine()
        self.agenda = Agenda()
        self.floor = Floor(self.agenda, self.run, seed)
        self.feed = Feed(self.floor)
        self.routing = Routing(self.agenda, self.submit, self.floor.seats)
        # Each is given all the events, many at a time.
        self.readers: list[Callable[[bytes], object]] = []
        # It is given all the commands, each batch with its time.
        self.logger: Callable[[int, bytes], None] | None = None
        self._unread: list[bytes] = []
        self._wake_ns = NEVER_NS
        self._year = self.start_ns = 0

    def open(self, at_ns: int, more: list[BaseCommand]) -> None:
        """The settings go in as commands, so that a log of the run is whole."""
        self.agenda.now_ns = self.start_ns = at_ns
        commands: list[BaseCommand] = [Edition(self.config.exchange.edition or LATEST_EDITION)]
        commands += [*self.calendars(at_ns), *self.config.commands()]
        commands += [Member(name) for name in (ROUTER_MEMBER, *self.floor.seats) if name not in self.config.members]
        check_configuration(unpack_all(self.run(pack_all(commands + more))))
        self.floor.start()

    def clock_face(self) -> str:
        return time_text(self.agenda.now_ns)[11:19] if self.start_ns else "Starting"

    def calendars(self, at_ns: int) -> list[BaseCommand]:
        """Those that the engine needs by this time, and has not had."""
        year = eastern_date(at_ns).year
        years, self._year = range(self._year + 1 if self._year else year, year + 1), year
        return [calendar_for(each) for each in years]

    def submit(self, commands: list[BaseCommand]) -> None:
        self.run(pack_all(commands))
        for command in commands:
            if isinstance(command, AwayQuote):
                self.floor.show_away_quote(command)

    def run(self, commands: bytes) -> bytes:
        if self.logger is not None:
            self.logger(self.agenda.now_ns, commands)
        events = self.engine.run(commands, self.agenda.now_ns)
        self.floor.deal(unpack_all(events))
        self.publish(events)
        return events

    def publish(self, events: bytes) -> None:
        """All that follows from some events, but for the members' own reports."""
        self.feed.publish(events)
        if routed := of_interest(events, 0):
            self.routing.on_events(routed)
        if (due_ns := self.engine.next_due_ns()) < self._wake_ns:
            self._wake_ns = due_ns
            self.agenda.plan(due_ns, self._wake, due_ns)
        if self.readers:
            self.keep(events)

    def keep(self, events: bytes) -> None:
        self._unread.append(events)
        if len(self._unread) >= _ANSWERS_TO_A_BATCH:
            self.flush()

    def _wake(self, planned_ns: int) -> None:
        """An open, an auction or an expiry must be seen when it happens, and not at the next order."""
        if planned_ns == self._wake_ns:
            self._wake_ns = NEVER_NS
            if self.engine.next_due_ns() <= self.agenda.now_ns:
                self.run(_CLOCK)
            else:
                self.publish(b"")

    def flush(self) -> None:
        events = b"".join(self._unread)
        self._unread.clear()
        for reader in self.readers:
            reader(events)

    def finish(self) -> None:
        self.floor.finish()
        if self.engine.faults:
            seq, fault = self.engine.faults[0]
            raise Fatal(f"the engine failed at seq {seq} and halted that symbol; this is a bug in Belfry: {fault!r}")
