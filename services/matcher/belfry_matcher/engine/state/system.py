"""What the rulebook calls the System: the state that all symbols in a partition share."""

from typing import Final, final

from mypy_extensions import i64, u8

from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.editions import Edition
from belfry_matcher.engine.state.executions import Executions
from belfry_matcher.engine.state.holdings import Holdings
from belfry_matcher.engine.state.listing import Contract, Listing
from belfry_matcher.engine.state.order import DONE, Order
from belfry_matcher.engine.state.participants import Directory
from belfry_matcher.engine.state.report import Report
from belfry_matcher.engine.state.reviews import Reviews
from belfry_matcher.engine.state.risk import Risk
from belfry_matcher.engine.state.timers import Timers
from belfry_matcher.engine.state.timetable import AFTER_HOURS, REGULAR, Day
from belfry_matcher.engine.state.tripwire import Tripwire
from belfry_matcher.engine.state.venues import DEFAULT_RULES, VenueRules
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.events import Incident, RouteFill, TradingStatus
from belfry_schemas.feed_ids import BY_FEED_SYMBOL
from belfry_schemas.osi import canonical
from belfry_schemas.packed.wire import NO_TEXT
from belfry_schemas.packed.words import Venue
from belfry_schemas.snapshot_supervision import Lockout

_MOST_NAMES: Final = 1000


@final
class Membership:
    def __init__(self, member: str) -> None:
        self.firm = member
        self.retail = False
        self.makes_all_markets = False
        self.markets: dict[str, None] = {}
        self.market_maker_venue: u8 = Venue.BZX

    def makes_market(self, symbol: str) -> bool:
        return self.makes_all_markets or symbol in self.markets


@final
class System:
    def __init__(self, partition: int, edition: int = FIRST_EDITION) -> None:
        self.partition = partition
        self.edition: Final = Edition(edition)
        self.report: Final = Report(partition)
        self.now: i64 = 0
        self.last_stamp: i64 = 0
        self.last_named: i64 = 0
        self.live_orders: i64 = 0
        # Whether an order that is in line to advance has had a new time since the line was sorted.
        self.line_is_stale = False
        self.listings: Final[dict[str, Listing]] = {}
        self.directory: Final = Directory()
        # The trading centers that have quoted each symbol today. It only saves looking them up.
        self.centers = Directory()
        self._names: dict[str, str] = {}
        # By venue number.
        self.venues = list(DEFAULT_RULES)
        self.members: dict[str, Membership] = {}
        self.killed: dict[str, None] = {}
        self.lockouts: dict[str, list[Lockout]] = {}
        self.self_help: dict[str, None] = {}
        self.list_on_first_use = True
        self.admit_on_first_use = True
        self.has_processor = False
        self.seed = 0
        # Those that the operator has restated.
        self.routing_tables: dict[str, tuple[str, ...]] = {}
        self.route_timeout_ns: i64 = 0
        self.route_fills: dict[int, list[RouteFill]] = {}
        self.incidents: dict[str, Incident] = {}
        self.faults: list[tuple[int, Exception]] = []

        self.day: Final = Day()
        self.timers: Final = Timers()
        self.expiries: Final = Tripwire(0)
        self.circuit_breaker_level = 0
        self.market_halted_until_ns: i64 = 0
        self.executions: Final = Executions()
        self.reviews: Final = Reviews()
        self.risk: Final = Risk()
        self.holdings: Final = Holdings()
        # The underlying of each option root that differs from it, and the roots that another partition trades.
        self.roots: dict[str, str] = {}
        self.roots_elsewhere: dict[str, None] = {}
        # Series, as a command names them by their feed symbols.
        self.aliases: Final[dict[str, Listing]] = {}
        self.last_series_number = 0
        # Who has sent the commands up to this `seq`.
        self.signer = ""
        self.signed_until = 0
        # For the audit trail alone: the router's limits by member, as signed commands have set them.
        self.route_limits: dict[str, dict[str, str]] = {}

    def is_signed(self) -> bool:
        return 0 < self.report.seq <= self.signed_until

    def set_time(self, now: i64) -> None:
        self.now = self.report.at_ns = now

    def rules_of(self, venue: u8) -> VenueRules:
        return self.venues[i64(venue)]

    def shared_name(self, name: str) -> str:
        """One object for each trading center's name, which then stays in the cache however many symbols it quotes."""
        if len(self._names) > _MOST_NAMES:
            self._names.clear()
        return self._names.setdefault(name, name)

    def find_listing(self, symbol: str) -> Listing | None:
        return self.listings.get(symbol) or self.aliases.get(symbol) or self.listings.get(canonical(symbol))

    def name_series(self, listing: Listing, contract: Contract, feed_symbol: str) -> None:
        contract.feed_symbol = feed_symbol
        self.aliases[BY_FEED_SYMBOL + feed_symbol] = listing

    def session(self, book: Book) -> i64:
        day = self.day
        if book.rules.around_the_clock:
            return REGULAR
        if day.session == AFTER_HOURS:
            contract = book.listing.contract
            # 29.10(a): index options trade for fifteen minutes more.
            if contract is not None and contract.underlying.is_index and self.now < day.index_close_ns():
                return REGULAR
        return day.session

    def in_regular_hours(self) -> bool:
        """For what belongs to a symbol rather than a venue, such as its bands."""
        return self.day.session == REGULAR or self.day.around_the_clock

    def contain(self, listing: Listing | None, error: Exception) -> None:
        """A bug must stop one symbol and not the partition, and do the same on replay."""
        report = self.report
        self.faults.append((report.seq, error))
        if listing is not None:
            listing.faulted = listing.halted = True
            report.add(TradingStatus(report.seq, report.at, listing.symbol, "halted", "fault", "2.11(a)(6)"))

    def stamp(self, order: Order) -> None:
        """Give an order that is off the book a new time, behind all others."""
        self.last_stamp += 1
        order.stamp = self.last_stamp
        if order.in_line:
            self.line_is_stale = True

    def register(self, order: Order) -> None:
        """Make an order one of its member's live orders, under the id that it has."""
        if not order.owner.is_enrolled:
            self.directory.enrol(order.owner)
        self.live_orders += 1
        self.last_named += 1
        order.named = self.last_named
        order.owner.add(order)
        if order.is_noted():
            order.side.listing.noted[order] = None

    def unregister(self, order: Order) -> None:
        self.live_orders -= 1
        order.owner.remove(order)
        if order.is_noted():
            del order.side.listing.noted[order]

    def expire_at(self, order: Order, at_ns: i64) -> None:
        order.expiry = self.expiries.add(order, at_ns)
        self.timers.expect(at_ns)

    def retire(self, order: Order) -> None:
        """Forget an order that has no shares left, which frees its id."""
        order.side.lift(order)
        order.state = DONE
        if order.expiry is not None:
            order.expiry.release()
        self.unregister(order)

    def cancel(self, order: Order, reason: str, rule: str, packed_request_id: bytes = NO_TEXT) -> None:
        qty = order.leaves
        order.leaves = 0
        self.retire(order)
        self.report.cancelled(order, qty, reason, rule, packed_request_id)

    def dismantle(self) -> None:
        """Break the cycles that the garbage collector cannot see, so that an engine that is dropped is freed."""
        for listing in self.listings.values():
            listing.elected = []
            for duty in listing.duties:
                duty.forget_orders()
            if listing.opening is not None:
                listing.opening.crossing = None
            for owner in listing.participants.values():
                for order in owner.unsorted_orders():
                    self.retire(order)
