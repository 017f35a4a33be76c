"""When an order may be entered, when it starts to trade and when it expires: Rules 11.1(a) and 11.9(b)."""

from dataclasses import dataclass
from typing import Final

from mypy_extensions import i64

from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import Refusal, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.timetable import (
    AFTER_HOURS,
    CLOSED,
    EARLY,
    ORDER_ENTRY,
    OVERNIGHT,
    PRE_OPENING,
    REGULAR,
)
from belfry_schemas.packed.words import Kind, TimeInForce, Venue
from belfry_schemas.times import parse_time


@dataclass(frozen=True)
class Window:
    first: int
    last: int
    rule: str
    timed: bool = False
    auction_only: bool = False


_WINDOWS: Final = {
    TimeInForce.IOC: Window(EARLY, AFTER_HOURS, "11.9(b)(1)"),
    TimeInForce.DAY: Window(EARLY, REGULAR, "11.9(b)(2)"),
    TimeInForce.GTC: Window(EARLY, REGULAR, "11.9(b)(3)"),
    TimeInForce.GTD: Window(EARLY, AFTER_HOURS, "11.9(b)(4)", timed=True),
    TimeInForce.GTX: Window(EARLY, AFTER_HOURS, "11.9(b)(5)"),
    TimeInForce.FOK: Window(EARLY, AFTER_HOURS, "11.9(b)(6)"),
    TimeInForce.RHO: Window(REGULAR, REGULAR, "11.9(b)(7)"),
    TimeInForce.PRE: Window(PRE_OPENING, REGULAR, "11.9(b)(8)"),
    TimeInForce.PTX: Window(PRE_OPENING, AFTER_HOURS, "11.9(b)(9)"),
    TimeInForce.PTD: Window(PRE_OPENING, AFTER_HOURS, "11.9(b)(10)", timed=True),
    TimeInForce.WAIT: Window(REGULAR, REGULAR, "21.1(f)"),
    TimeInForce.OPEN: Window(REGULAR, REGULAR, "11.23(b)(3)", auction_only=True),
    TimeInForce.LATE_OPEN: Window(REGULAR, REGULAR, "11.23(b)(3)", auction_only=True),
    TimeInForce.CLOSE: Window(REGULAR, REGULAR, "11.23(c)(3)", auction_only=True),
    TimeInForce.LATE_CLOSE: Window(REGULAR, REGULAR, "11.23(c)(3)", auction_only=True),
}
_BY_NUMBER: Final = [_WINDOWS[tif] for tif in range(len(_WINDOWS))]


def window_of(order: Order) -> Window:
    return _BY_NUMBER[order.tif]


def _is_regular_only(order: Order) -> bool:
    """Whatever their time in force, these trade in Regular Trading Hours only."""
    return order.kind == Kind.MARKET or order.is_stop() or order.kind == Kind.MARKET_MAKER_PEG


def holds_auctions(book: Book) -> bool:
    return book.venue == Venue.BZX and book.listing.market == "BZX"


def has_opened(book: Book) -> bool:
    return book.listing.opened and not (book.listing.awaits_listing_quote and book.rules.profile.opens_on_listing_quote)


def last_session(order: Order) -> i64:
    return REGULAR if _is_regular_only(order) or order.side.book.rules.options else window_of(order).last


def is_trading(system: System, order: Order) -> bool:
    """The common case, in which nothing else in this file applies: a Day or IOC order in the open market."""
    book = order.side.book
    return (
        (order.tif == TimeInForce.DAY or order.tif == TimeInForce.IOC)
        and system.session(book) == REGULAR
        and not book.listing.halted
    )


def check_entry(system: System, order: Order) -> None:
    book, terms = order.side.book, order.terms
    session = system.session(book)
    require(order.tif != TimeInForce.WAIT or book.rules.options, "WAIT is for options only", "11.9(b)")
    window = window_of(order)
    require(system.day.trading or session == REGULAR, "the market is closed today", "11.1(a)")
    require(session != OVERNIGHT, "the market is closed: orders are taken from 06:00 Eastern", "11.1(a)")
    require(session != CLOSED, "the market is closed: trading ended at 17:00 Eastern", "11.1(a)")
    require(session <= last_session(order), "Regular Trading Hours are over, and this order needs them", window.rule)
    if book.rules.options:
        queues_for_ns = book.rules.profile.queues_for_ns
        too_early = queues_for_ns > 0 and session < REGULAR and system.now < system.day.open_ns - queues_for_ns
        require(not too_early, "the market is closed: options orders are taken from 07:30 Eastern", "21.2")
        waiting = order.is_immediate() or order.tif == TimeInForce.WAIT
        require(
            not waiting or _series_is_open(system, book), "the series is not open, and this order cannot queue", "21.7"
        )
        return
    takes_no_price = order.kind == Kind.MARKET and order.tif != TimeInForce.RHO and not window.auction_only
    if session == ORDER_ENTRY:
        barred = (
            terms.would_rather_post
            or order.iso
            or order.is_immediate()
            or takes_no_price
            or order.kind in (Kind.RPI, Kind.MARKET_MAKER_PEG)
            or (terms.min_qty > 0 and order.tif == TimeInForce.RHO)
        )
        require(not barred, "this kind of order is not accepted before 07:00 Eastern", "11.1(a)")
    if session != REGULAR:
        require(not takes_no_price, "market orders trade in Regular Trading Hours only", "11.9(a)(2)")
    if book.listing.halted:
        barred = order.is_immediate() or terms.post_only or terms.min_qty > 0
        require(not barred, "trading is halted, and this kind of order cannot wait", "11.24(e)(1)")
    if window.auction_only or order.tif == TimeInForce.RHO:
        _check_auction_entry(system, order)


def _series_is_open(system: System, book: Book) -> bool:
    listing = book.listing
    return not listing.halted and (book.rules.around_the_clock or (listing.opened and system.session(book) == REGULAR))


def _check_auction_entry(system: System, order: Order) -> None:
    book, day, tif = order.side.book, system.day, order.tif
    if tif == TimeInForce.RHO:
        too_late = order.kind == Kind.MARKET and is_locked_in(system, order)
        require(not too_late, "market orders for the Opening Auction close at 09:28", "11.23(b)(1)")
        return
    rule = "11.23(b)(1)" if tif in (TimeInForce.OPEN, TimeInForce.LATE_OPEN) else "11.23(c)(1)"
    require(holds_auctions(book), "only BZX holds auctions, in the stocks that it lists", rule)
    require(not book.rules.around_the_clock, "a venue that trades around the clock has no open or close", rule)
    plain = not (order.terms.hidden or order.max_floor or order.terms.discretion or order.terms.min_qty)
    kind_fits = order.kind == Kind.LIMIT or (order.kind == Kind.MARKET and tif in (TimeInForce.OPEN, TimeInForce.CLOSE))
    require(plain and kind_fits, "an auction order is a plain limit order, or if not late a market order", rule)
    auction = book.listing.auction
    if tif == TimeInForce.CLOSE:
        require(system.now < day.closing_cut_off_ns(), "on-close orders end five minutes before the close", rule)
    elif tif == TimeInForce.LATE_CLOSE:
        require(system.now >= day.closing_cut_off_ns(), "late orders start five minutes before the close", rule)
    elif auction is None or auction.kind != "ipo":
        in_time = system.now < day.opening_cut_off_ns()
        if tif == TimeInForce.OPEN:
            require(in_time, "on-open orders end at 09:28", rule)
        else:
            require(not in_time and system.now < day.open_ns, "late orders run from 09:28 to 09:30", rule)


def is_locked_in(system: System, order: Order) -> bool:
    """Whether the cut-off has passed for an auction that this order is entered in."""
    book, day = order.side.book, system.day
    if not holds_auctions(book) or book.listing.halted or book.rules.around_the_clock:
        return False
    if order.tif in (TimeInForce.CLOSE, TimeInForce.LATE_CLOSE):
        return system.now >= day.closing_cut_off_ns()
    in_opening = order.tif in (TimeInForce.OPEN, TimeInForce.LATE_OPEN, TimeInForce.RHO) and not order.is_stop()
    return in_opening and day.opening_cut_off_ns() <= system.now < day.open_ns


def read_expiry(system: System, order: Order, expire_at: str | None) -> i64:
    window = window_of(order)
    if expire_at is None:
        require(not window.timed, "the order needs an expire_at", window.rule)
        return 0
    require(window.timed, "only a GTD or PTD order has an expire_at", "11.9(b)(4)")
    try:
        at_ns: i64 = parse_time(expire_at, system.now)
    except ValueError:
        raise Refusal("expire_at is not a time such as 15:30:00", window.rule) from None
    day = system.day
    latest = day.midnight_ns if order.side.book.rules.around_the_clock else day.after_hours_close_ns
    require(system.now < at_ns <= latest, "expire_at must be later today, by the After Hours close", window.rule)
    return at_ns


def waits_for(system: System, order: Order) -> tuple[str, str]:
    """What an order must wait for before it can trade, and the rule that says so. Empty if nothing."""
    book = order.side.book
    session = system.session(book)
    window = window_of(order)
    if book.rules.options:
        if order.tif == TimeInForce.WAIT:
            return "wait", "21.1(f)"
        return ("", "") if _series_is_open(system, book) else ("opening", "21.7")
    if window.auction_only:
        if order.tif in (TimeInForce.OPEN, TimeInForce.LATE_OPEN):
            return "opening_auction", "11.23(b)(1)"
        return "closing_auction", "11.23(c)(1)"
    if session < window.first or (session < REGULAR and _is_regular_only(order)):
        if order.tif != TimeInForce.RHO:
            return "session", "11.1(a)"
    elif book.listing.halted:
        return ("halt_auction", "11.23(d)(1)") if holds_auctions(book) else ("reopening", "11.24(e)")
    elif order.tif != TimeInForce.RHO or has_opened(book) or book.rules.around_the_clock or holds_auctions(book):
        return "", ""
    return ("opening_auction", "11.23(b)(1)") if holds_auctions(book) else ("opening", "11.24(a)")
