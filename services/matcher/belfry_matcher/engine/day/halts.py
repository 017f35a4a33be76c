"""Halts, pauses, IPOs and market-wide circuit breakers, up to the moment that trading starts again: Rule 11.18."""

from typing import Final

from belfry_matcher.engine.day import auctions, opening
from belfry_matcher.engine.matching import reserve, tape
from belfry_matcher.engine.orders import amendment
from belfry_matcher.engine.orders.auction_orders import start_publishing
from belfry_matcher.engine.pricing.market_makers import assign_duties
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state.listing import Auction, Listing
from belfry_matcher.engine.state.order import by_entry
from belfry_matcher.engine.state.refusal import positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.timers import AUCTION_DUE, CIRCUIT_BREAKER_ENDS, CONTINGENT_REOPEN
from belfry_matcher.engine.state.timetable import PRE_OPENING, REGULAR
from belfry_schemas.commands import Ipo
from belfry_schemas.events import TradingStatus
from belfry_schemas.packed.words import Venue
from belfry_schemas.times import MINUTE, SECOND, time_text

HALT: Final = "halt"
PAUSE: Final = "limit state"
IPO: Final = "ipo"
CIRCUIT_BREAKER: Final = "circuit breaker"

QUOTE_ONLY_NS: Final = 5 * MINUTE
_IPO_QUOTE_ONLY_NS: Final = 15 * MINUTE
_CIRCUIT_BREAKER_NS: Final = 15 * MINUTE
# The fall in the S&P 500, in percent, that reaches each level.
_LEVELS: Final = (7, 13, 20)


def _status(system: System, listing: Listing, status: str, reason: str, rule: str, until_ns: int) -> None:
    report = system.report
    until = time_text(until_ns) if until_ns else None
    report.add(TradingStatus(report.seq, report.at, listing.symbol, status, reason, rule, until))


def stop_trading(system: System, listing: Listing, reason: str, rule: str) -> None:
    """Halt a symbol, or call off the re-opening of one that is halted."""
    if not listing.halted:
        listing.halt_anchor = tape.final_last_sale(system, listing)
    listing.halted = True
    listing.halt_reason = reason
    listing.opening = listing.auction = None
    listing.duties_begun = False
    assign_duties(system, listing)
    _status(system, listing, "halted", reason, rule, 0)
    for order in sorted([each for each in listing.noted if each.terms.cancel_on_halt], key=by_entry):
        amendment.withdraw(system, order, "trading is halted", "11.18(f)")
    routes.send_resting_to_auction(system, listing)


def halt(system: System, listing: Listing) -> None:
    stop_trading(system, listing, HALT, "11.18(f)")
    if listing.market == "BZX" and _is_near_the_close(system, system.now):
        _quote_only(system, listing, "halt", system.now, "halted near the close")


def pause(system: System, listing: Listing) -> None:
    stop_trading(system, listing, PAUSE, "11.18(e)(7)")
    _quote_only(system, listing, "halt", system.now + QUOTE_ONLY_NS, PAUSE)


def resume(system: System, listing: Listing, at_once: bool) -> None:
    require(listing.halted, "trading is not halted", "11.18(f)")
    require(system.now >= system.market_halted_until_ns, "a market-wide halt is in effect", "11.18(b)")
    auction = listing.auction
    if listing.market != "BZX":
        if at_once:
            opening.complete(system, listing, opening.midpoint(listing))
        elif listing.opening is None:
            _await_reopening(system, listing)
    elif at_once:
        _hold(system, listing, auction or Auction("halt", system.now, listing.halt_anchor))
    elif auction is None:
        _quote_only(system, listing, "halt", system.now + QUOTE_ONLY_NS, "resumed")


def _await_reopening(system: System, listing: Listing) -> None:
    # The filings give no end to this wait. Without one, a symbol with no away market would never re-open.
    until_ns = system.now + QUOTE_ONLY_NS
    system.timers.start(until_ns, CONTINGENT_REOPEN, listing, opening.await_price(listing))
    _status(system, listing, "quote_only", "waiting for the listing market", "11.24(e)", until_ns)


def begin_ipo(system: System, listing: Listing, command: Ipo) -> None:
    issue_price = positive_price(command.issue_price)
    in_auction = listing.auction is not None and (listing.halted or not system.day.early_information)
    require(
        listing.contract is None and listing.tape.last == 0 and not in_auction,
        "the stock has traded, or is in an auction",
        "11.23(d)(1)",
    )
    require(system.now >= system.market_halted_until_ns, "a market-wide halt is in effect", "11.18(b)")
    listing.market = "BZX"
    stop_trading(system, listing, IPO, "11.23(d)(1)")
    listing.halt_anchor = issue_price
    delay_ns = 0 if listing.etp else reserve.draw(system, listing) % 30 * SECOND
    due_ns = max(system.now + _IPO_QUOTE_ONLY_NS + delay_ns, 0 if system.in_regular_hours() else system.day.open_ns)
    _quote_only(system, listing, "ipo", due_ns, IPO).stabilizing_agent = command.stabilizing_agent or ""


def _is_near_the_close(system: System, at_ns: int) -> bool:
    day = system.day
    return (
        day.session == REGULAR
        and not system.rules_of(Venue.BZX).around_the_clock
        and at_ns >= day.close_ns - 10 * MINUTE
    )


def _quote_only(system: System, listing: Listing, kind: str, due_ns: int, reason: str) -> Auction:
    """Start gathering orders for an auction. In the last ten minutes, that is the Volatility Closing Auction."""
    rule = "11.23(d)(1)"
    if _is_near_the_close(system, system.now) or (_is_near_the_close(system, due_ns) and due_ns >= system.day.close_ns):
        kind, due_ns, rule = "volatility_close", system.day.close_ns, "11.23(e)(1)"
    auction = listing.auction = Auction(kind, due_ns, listing.halt_anchor)
    if kind != "volatility_close":
        system.timers.start(due_ns, AUCTION_DUE, listing, auction)
    _status(system, listing, "quote_only", reason, rule, due_ns)
    start_publishing(system, listing, auction)
    return auction


def extend(system: System, listing: Listing, reason: str) -> None:
    """11.23(d)(2)(B). An extension that reaches the last ten minutes ends in the Volatility Closing Auction."""
    auction = listing.auction
    require(auction is not None and auction.kind in ("ipo", "halt"), "there is no auction to extend", "11.23(d)(2)(B)")
    if auction is None:
        return
    due_ns = auction.due_ns + QUOTE_ONLY_NS
    if _is_near_the_close(system, due_ns - 1):
        _quote_only(system, listing, auction.kind, system.day.close_ns, reason)
        return
    auction.due_ns = due_ns
    system.timers.start(due_ns, AUCTION_DUE, listing, auction)
    _status(system, listing, "quote_only", reason, "11.23(d)(2)(B)", due_ns)


def auction_due(system: System, listing: Listing, auction: Auction) -> None:
    reason = auctions.reason_to_extend(system, listing, auction)
    if reason:
        extend(system, listing, reason)
    else:
        _hold(system, listing, auction)


def _hold(system: System, listing: Listing, auction: Auction) -> None:
    if auction.kind == "volatility_close" and system.now < auction.due_ns:
        auction.kind = "halt"
    auctions.run(system, listing, auction)
    opening.complete(system, listing, opening.midpoint(listing))
    if system.day.session == REGULAR and system.day.closing_information_ns() <= system.now < system.day.close_ns:
        auctions.announce(system, listing, "close", system.day.close_ns)
    elif system.day.session == PRE_OPENING and system.day.early_information:
        auctions.announce(system, listing, "open", system.day.open_ns)


def on_index_value(system: System, value: int, prev_close: int) -> None:
    """11.18(a) and (b): each level halts the market once a day, and only the third does so after 15:25."""
    level = len([percent for percent in _LEVELS if value * 100 <= prev_close * (100 - percent)])
    day = system.day
    too_late = level < len(_LEVELS) and day.session == REGULAR and system.now > day.close_ns - 35 * MINUTE
    if level <= system.circuit_breaker_level or too_late or not system.in_regular_hours():
        return
    system.circuit_breaker_level = level
    system.market_halted_until_ns = day.midnight_ns if level == len(_LEVELS) else system.now + _CIRCUIT_BREAKER_NS
    for listing in system.listings.values():
        join_market_halt(system, listing)


def join_market_halt(system: System, listing: Listing) -> None:
    if listing.contract is not None:
        return  # It follows its underlying.
    if listing.halt_reason == HALT and listing.opening is None and listing.auction is None:
        return  # Its own halt outlasts the market's.
    stop_trading(system, listing, CIRCUIT_BREAKER, "11.18(b)")
    until_ns = system.market_halted_until_ns
    if system.circuit_breaker_level < len(_LEVELS):
        due_ns = max(system.now, until_ns - QUOTE_ONLY_NS) if listing.market == "BZX" else until_ns
        system.timers.start(due_ns, CIRCUIT_BREAKER_ENDS, listing, system.circuit_breaker_level)


def end_market_halt(system: System, listing: Listing) -> None:
    if listing.market == "BZX":
        _quote_only(system, listing, "halt", system.market_halted_until_ns, CIRCUIT_BREAKER)
    else:
        _await_reopening(system, listing)
