"""Reading a snapshot of format 1, which was a picture of that release's classes.

Only this file knows their names. It loads them as bare records, and restates those in today's schema.
"""

from itertools import count
from typing import Any, Final, get_args

import msgspec
from msgspec import Raw, Struct

from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_runtime.snapshots.image import Layout, Record
from belfry_schemas import commands, events
from belfry_schemas import snapshot as stored
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.prices import parse_price

_CLASSES: Final = (
    "Auction", "Book", "Contract", "Day", "Display", "Duty", "Execution", "Journey", "Ladder", "Leg", "Listing",
    "Membership", "NationalSide", "Notch", "Opening", "Order", "Part", "Queue", "Quotation", "Report", "Side", "System",
    "Tape", "Terms", "Ticks", "Timer", "Timers", "Tripwire",
)  # fmt: skip
_ORDERS_AT_A_TIME: Final = 5000


class VenueRules(Struct):
    name: Any
    remove_fee: int
    add_rebate: int
    sub_dollar_remove_bps: int
    around_the_clock: bool
    market_maker_peg_drift_bps: int


_KINDS: Final = [type(name, (Record,), {}) for name in _CLASSES]
_LAYOUT: Final = Layout(
    objects={kind: kind for kind in _KINDS},
    values=(
        VenueRules, commands.Cancel, commands.Replace, events.Incident,
        *[kind for kind in get_args(events.Event) if kind is not events.Book],
    ),
    constants={name: name for name in ("plain", "stock", "standard", "pilot", "penny")},
)  # fmt: skip


def _word(words: Any, number: int) -> Any:
    """Format 1 had numbers for these, in the order that the schema's words still have."""
    return get_args(words)[number]


def _same(kind: Any, old: Any, **given: Any) -> Any:
    """A struct whose other fields have the names that the old attributes had. Later ones take their defaults."""
    names = [name for name in kind.__struct_fields__ if name not in given and hasattr(old, name)]
    return kind(**{name: getattr(old, name) for name in names}, **given)


def _is(old: object, name: str) -> bool:
    return type(old).__name__ == name


def read(image: bytes) -> stored.Snapshot:
    root = _LAYOUT.thaw(image)
    # An export holds the engine's state alone.
    parts = root if isinstance(root, dict) else {"system": root}
    snapshot = stored.Snapshot(1, _Converter(parts.pop("system")).system(), stored.StoredProgress(**parts))
    # A struct does not check what it is given, and the compiled code that restores one does.
    return msgspec.json.decode(msgspec.json.encode(snapshot), type=stored.Snapshot)


class _Converter:
    def __init__(self, system: Any) -> None:
        self._old = system
        self._terms: dict[stored.StoredTerms, int] = {}
        self._places: dict[object, int] = {}
        self._named = count(1)
        self._expiring = {order for notch in system.expiries.notches for order in notch.orders}

    def system(self) -> stored.StoredSystem:
        old, report, day = self._old, self._old.report, self._old.day
        listings = [self._listing(listing) for listing in old.listings.values()]
        steps = [(at_ns, _word(stored.Step, step)) for at_ns, step in reversed(day.steps)]
        counts = {name: getattr(report, name) for name in ("seq", "last_order_id", "last_exec_id", "last_route_id")}
        system: stored.StoredSystem = _same(
            stored.StoredSystem,
            old,
            **counts,
            now_ns=old.now,
            last_named=next(self._named),
            has_options=report.has_options,
            killed=list(old.killed),
            self_help=list(old.self_help),
            venues=[_same(stored.StoredVenue, rules, venue=name) for name, rules in old.venues.items()],
            members=[
                _same(stored.StoredMember, each, member=name, markets=list(each.markets))
                for name, each in old.members.items()
            ],
            day=_same(stored.StoredDay, day, session=_word(stored.Step, day.session), steps_to_come=steps),
            terms=list(self._terms),
            listings=listings,
            timers=[_timer(each[0], each[3]) for each in sorted(old.timers._heap) if self._still_applies(each[3])],
            executions=list(map(_execution, old.executions.values())),
            filings=list(map(_execution, old.filings.values())),
            route_fills=[fill for fills in old.route_fills.values() for fill in fills],
            incidents=list(old.incidents.values()),
            edition=FIRST_EDITION,
        )
        return system

    def _still_applies(self, timer: Any) -> bool:
        listing, subject = timer.listing, timer.subject
        outdated = (_is(subject, "Auction") or _is(subject, "Opening")) and subject not in (
            listing.auction,
            listing.opening,
        )
        return self._old.listings.get(listing.symbol) is listing and not outdated

    def _listing(self, old: Any) -> Any:
        # A member's orders were kept in the order in which they got their ids.
        orders = [self._order(order) for by_id in old.orders.values() for order in by_id.values()]
        orders.sort(key=lambda order: order.stamp)
        runs = [orders[start : start + _ORDERS_AT_A_TIME] for start in range(0, len(orders), _ORDERS_AT_A_TIME)]
        contract, auction = old.contract, old.auction
        return _same(
            stored.StoredListing,
            old,
            contract=contract and _same(stored.StoredContract, contract, underlying=contract.underlying.symbol),
            books=[stored.StoredBook(book.venue, _side(book.bids), _side(book.asks)) for book in old.books],
            buyers=_national(old.buyers),
            sellers=_national(old.sellers),
            members=list(old.orders),
            orders=[Raw(msgspec.json.encode(run)) for run in runs],
            elected=[order.order_id for order in old.elected if _live_id(order)],
            duties=[
                stored.StoredDuty(duty.member, duty.side.book.venue, duty.side.sign > 0, duty.met, _live_id(duty.order))
                for duty in old.duties
            ],
            tape=_same(stored.StoredTape, old.tape),
            opening=old.opening and _same(stored.StoredOpening, old.opening),
            auction=auction
            and _same(stored.StoredAuction, auction, update=auction.update if auction.version == old.version else None),
        )

    def _order(self, old: Any) -> stored.StoredOrder:
        if old.terms not in self._places:
            self._places[old.terms] = self._terms.setdefault(_terms(old.terms), len(self._terms))
        watches = [_watch(notch) for notch in old.wires or () if old in notch.orders]
        rarities = None
        if old.terms != "plain" or watches:
            expires_ns = old.expires_ns if old in self._expiring else 0
            journey = old.journey and _journey(old.journey)
            rarities = _same(
                stored.StoredRarities, old, expires_ns=expires_ns, watches=watches, journey=journey, reach=NO_PRICE
            )
        return stored.StoredOrder(
            old.order_id, old.member, old.id, old.side.book.venue, old.marking, old.kind, old.tif,
            self._places[old.terms], _word(stored.Whereabouts, old.state), old.stamp, next(self._named), old.qty,
            old.leaves, old.front.qty if old.front else 0, old.limit, old.target, old.ranked, old.shown, rarities,
        )  # fmt: skip


def _live_id(order: Any) -> int:
    return order.order_id if _is(order, "Order") and order.state < len(get_args(stored.Whereabouts)) else 0


def _timer(due_ns: int, old: Any) -> stored.StoredTimer:
    subject = old.subject if isinstance(old.subject, int) else _live_id(old.subject)
    return stored.StoredTimer(due_ns, _word(stored.TimerKind, old.kind), old.listing.symbol, subject)


def _execution(old: Any) -> Any:
    trade = old.trade
    return _same(
        stored.StoredExecution,
        old,
        **{name: getattr(trade, name) for name in ("exec_id", "venue", "symbol", "qty")},
        price=parse_price(trade.price),
        buyer=(trade.buy_member, trade.buy_id, trade.buy_order_id),
        seller=(trade.sell_member, trade.sell_id, trade.sell_order_id),
        sale_before=0,
    )


def _side(old: Any) -> stored.StoredSide:
    return stored.StoredSide(old.last_external, old.retail_liquidity, list(old.idle))


def _national(old: Any) -> stored.StoredNationalSide:
    quotes = [(center, price, qty) for center, (price, qty) in old.quotes.items()]
    return stored.StoredNationalSide(quotes, old.away, old.band)


def _terms(old: Any) -> Any:
    if old == "plain":
        return stored.StoredTerms(plain=True)
    words = {name: getattr(old, name) or None for name in ("mtp", "unfilled", "reroute")}
    return _same(stored.StoredTerms, old, plain=False, priority=_word(stored.Priority, old.priority_class), **words)


def _watch(notch: Any) -> tuple[Any, bool, int]:
    signal = notch.wire.signal
    return _word(stored.Signal, abs(signal)), signal >= 0, notch.threshold if signal >= 0 else -notch.threshold


def _journey(old: Any) -> Any:
    legs = [_same(stored.StoredLeg, leg) for leg in old.legs.values()]
    visited = [(_word(stored.Stage, how), center) for how, center in old.visited]
    return _same(stored.StoredJourney, old, legs=legs, visited=visited, market_before=None)
