"""A file's commands in a simulation, by their own times, with a strategy's orders among them.

The strategy's orders stand in the same queues as the file's, so an execution in the file fills one only if it is
ahead. The file's order then keeps shares that the file takes for gone, and will never cancel. They are taken off here,
so that the book stays the file's.
"""

import struct
import sys
from collections.abc import Iterable
from datetime import timedelta
from random import Random
from typing import Final

from belfry.importers.blocks import Block, restamping_notice
from belfry.importers.feed_book import MAKER, TAKER
from belfry.lab.agenda import NEVER_NS, span_ns
from belfry.lab.lone_feed import LoneFeed
from belfry.lab.market_file import moment_on
from belfry.lab.settings import Away
from belfry.lab.simulation import MEMBER, Simulation
from belfry_matcher.engine.state.venues import venue_number
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import AwayQuote, BaseCommand, Cancel, NewOrder, Replace
from belfry_schemas.events import Trade
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.numbers import EARLIEST_NS, LATEST_NS, ONE_DAY
from belfry_schemas.packed.owners import seen_by
from belfry_schemas.packed.structs import pack, pack_all, unpack, unpack_all
from belfry_schemas.packed.wire import ABSENT, count_messages, message_end, packed_text, split_messages, template_at
from belfry_schemas.prices import parse_price
from belfry_schemas.times import DEFAULT_START_NS, eastern_date, eastern_ns, parse_time, time_text

# A command's template and its `at`.
_HEAD: Final = struct.Struct("<2xH8xq")
_REPLACE: Final = LAYOUTS[Replace].template
_AWAY_QUOTE: Final = LAYOUTS[AwayQuote].template
_PACKED_TAKER: Final = packed_text(TAKER)


def _is_one_fill(events: bytes) -> bool:
    """An IOC's `accepted` and a trade, with nothing left to cancel."""
    return count_messages(events) == 2 and template_at(events, message_end(events, 0)) == EventTemplate.TRADE


class Replay:
    def __init__(self, simulation: Simulation, name: str, until: str | None) -> None:
        self._simulation, self._name, self._until = simulation, name, until
        self._member = MEMBER if MEMBER in simulation.floor.seats else ""
        self._packed_member = packed_text(MEMBER)
        self._end_ns = NEVER_NS
        # Until when times need no thought, and the midnight that a time of day is added to.
        self._plain_until_ns = self._midnight_ns = 0
        # The shares taken off the file's orders, by `order_id`.
        self._displaced: dict[int, int] = {}
        self._feed = LoneFeed(simulation.floor, simulation.engine)
        self._feed.watcher, simulation.feed = simulation.feed.watcher, self._feed
        # Events of this moment that have been taken from the engine, and not yet published.
        self._held = b""
        # Of rows that are behind the clock. The last one's is the clock's time and its own.
        self._first_late, self._last_late = "", (0, 0)
        self._late_rows = self._steps_back = 0

    def play(self, blocks: Iterable[Block]) -> None:
        agenda = self._simulation.agenda
        for block in blocks:
            if block.start is not None:
                raise BadInput(f"{self._name}: an export starts from a saved state, which a simulation cannot")
            self._feed.levels, self._simulation.floor.is_recorded = block.levels, block.executions is not None
            if not self._play(block):
                agenda.run_before(self._end_ns + 1)
                agenda.now_ns = self._end_ns
                self._warn(block.notices_so_far())
                return
        if not self._simulation.start_ns:
            raise BadInput(f"{self._name} has no commands to replay")
        self._warn([])
        self._publish(self._simulation.engine.take())
        # Long enough to see the last row, to answer it, and to hear back.
        last_word_ns = 3 * max([seat.latency_ns for seat in self._simulation.floor.seats.values()], default=0)
        agenda.run_before((self._end_ns if self._until else agenda.now_ns + last_word_ns) + 1)

    def _warn(self, notices: list[str]) -> None:
        late = [restamping_notice(self._steps_back, self._late_rows, self._first_late)] if self._late_rows else []
        for notice in late + notices:
            print(f"belfry: {self._name}: {notice}", file=sys.stderr)

    def _play(self, block: Block) -> bool:
        """False once the end has come. The rows of one moment are one act, which nobody sees half done."""
        simulation, data, head = self._simulation, block.packed, _HEAD.unpack_from
        agenda, step, logger = simulation.agenda, simulation.engine.step, simulation.logger
        heap, now_ns, size = agenda.heap, agenda.now_ns, len(data)
        take, is_quiet, member = simulation.engine.take, self._feed.is_quiet, self._packed_member
        start, taker_at = 0, self._next_taker(data, 0)
        while start < size:
            template, when = head(data, start)
            at_ns = when + self._midnight_ns if when < ONE_DAY else when
            if when < 0 or at_ns >= self._plain_until_ns:
                at_ns = self._moment(block, data, start, when)
                now_ns = agenda.now_ns
                if at_ns > self._end_ns:
                    self._publish(take())
                    return False
            if at_ns > now_ns:
                events = take()
                if self._held or member in events or not is_quiet(events):
                    self._publish(events)
                elif simulation.readers:
                    simulation.keep(events)
                if heap[0][0] < at_ns:
                    agenda.run_before(at_ns)
                agenda.now_ns = now_ns = at_ns
            elif at_ns < now_ns:
                self._note_late(block, start, at_ns)
            if template == _AWAY_QUOTE or (template == _REPLACE and self._displaced):
                start = self._step_with_care(data, start)
                continue
            end = step(data, start, now_ns, True)
            if logger is not None:
                logger(now_ns, data[start:end])
            if end > taker_at:
                self._after_taker(data, start)
                taker_at = self._next_taker(data, end)
            start = end
        return True

    def _note_late(self, block: Block, start: int, at_ns: int) -> None:
        now_ns = self._simulation.agenda.now_ns
        self._first_late = self._first_late or block.where(count_messages(block.packed[:start]))
        self._late_rows += 1
        self._steps_back += now_ns != self._last_late[0] or at_ns < self._last_late[1]
        self._last_late = (now_ns, at_ns)

    def _next_taker(self, data: bytes, start: int) -> int:
        found = data.find(_PACKED_TAKER, start) if self._member else -1
        return len(data) if found < 0 else found

    def _moment(self, block: Block, data: bytes, start: int, when: int) -> int:
        """The slow way, for the first row, a new day, or a time that is not a plain number."""
        simulation = self._simulation
        at_ns = now_ns = simulation.agenda.now_ns or DEFAULT_START_NS
        if when != ABSENT:
            try:
                at_ns = when if EARLIEST_NS <= when <= LATEST_NS else parse_time(unpack(data, start).at, now_ns)
            except ValueError as error:
                where = block.where(count_messages(data[:start]))
                raise BadInput(f"{self._name}: {where}: field `at`: {error}") from None
        if not self._simulation.start_ns:
            self._begin(at_ns)
        elif at_ns <= now_ns or at_ns > self._end_ns:
            return at_ns
        today = eastern_date(at_ns)
        self._midnight_ns, tomorrow_ns = eastern_ns(today, 0, 0), eastern_ns(today + timedelta(days=1), 0, 0)
        # When the clocks change, a time of day is not so far from midnight.
        self._plain_until_ns = min(tomorrow_ns, self._end_ns + 1) if tomorrow_ns - self._midnight_ns == ONE_DAY else 0
        if calendars := simulation.calendars(at_ns):
            self._step(pack_all(calendars))
        return at_ns

    def _begin(self, at_ns: int) -> None:
        if self._until is not None:
            self._end_ns = moment_on(eastern_date(at_ns), self._until, "--until")
            if self._end_ns < at_ns:
                raise BadInput(f"--until {self._until} is before the file starts, at {time_text(at_ns)[11:19]}")
        self._simulation.open(at_ns, [])

    def _publish(self, latest: bytes) -> None:
        simulation, events, self._held = self._simulation, self._held + latest, b""
        if self._member and self._packed_member in events:
            simulation.floor.deal(unpack_all(seen_by(self._member, events)))
        simulation.publish(events)

    def _step(self, commands: bytes) -> None:
        simulation = self._simulation
        for command in split_messages(commands):
            simulation.engine.step(command, 0, simulation.agenda.now_ns, True)
            if simulation.logger is not None:
                simulation.logger(simulation.agenda.now_ns, command)

    def _step_with_care(self, data: bytes, start: int) -> int:
        simulation, command = self._simulation, unpack(data, start)
        if isinstance(command, AwayQuote):
            name, terms = command.center.upper(), Away()
            center = simulation.routing.centers.get(name) or simulation.routing.connect(
                name, span_ns(terms.latency), 0, Random(0)
            )
            command = center.show(command)
            simulation.floor.show_away_quote(command)
        elif command.member == MAKER and command.qty is not None:
            # Its new total counts shares that, here, it never traded.
            listing = simulation.engine.system.find_listing(command.symbol)
            for order in listing.find(MAKER, command.id) if listing else ():
                command.qty -= self._displaced.get(order.order_id, 0)
        self._step(pack(command))
        return message_end(data, start)

    def _after_taker(self, data: bytes, start: int) -> None:
        """Take off the file's orders whatever this execution was meant to, and did not."""
        # Until it has sent an order, the strategy cannot have been in the way.
        if not self._simulation.floor.seats[self._member].orders_sent:
            return
        events = self._simulation.engine.take()
        self._held += events
        if self._packed_member not in events and _is_one_fill(events):
            return
        taker = unpack(data, start)
        if not (isinstance(taker, NewOrder) and taker.member == TAKER and taker.tif == "ioc" and taker.price):
            return
        missed = taker.qty
        for event in unpack_all(events):
            if isinstance(event, Trade) and self._member not in (event.buy_member, event.sell_member):
                is_its_own = (TAKER, taker.id) in ((event.buy_member, event.buy_id), (event.sell_member, event.sell_id))
                missed -= event.qty * is_its_own
        if missed > 0:
            self._step(pack_all(self._reductions(taker, parse_price(taker.price), missed)))

    def _reductions(self, taker: NewOrder, price: int, qty: int) -> list[BaseCommand]:
        listing = self._simulation.engine.system.find_listing(taker.symbol)
        book = listing.book_on(venue_number(taker.venue)) if listing else None
        if book is None:
            return []
        side, commands = book.asks if taker.side == "buy" else book.bids, list[BaseCommand]()
        for order in side.orders_down_to(side.sign * price):
            if order.member == MAKER and qty > 0:
                if qty < order.leaves:
                    self._displaced[order.order_id] = self._displaced.get(order.order_id, 0) + qty
                    commands.append(Replace(taker.symbol, MAKER, order.id, taker.venue, qty=order.qty - qty))
                else:
                    commands.append(Cancel(taker.symbol, MAKER, order.id, taker.venue))
                qty -= order.leaves
        return commands
