"""Sending an order to other trading centers, stage by stage: Rule 11.13(b)."""

from mypy_extensions import i64, u8

from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.pricing.protection import is_restricted_short
from belfry_matcher.engine.routing.destinations import destinations, protected_quotes, table_of
from belfry_matcher.engine.routing.strategies import (
    BEST,
    DARK,
    DIRECTED,
    MIDPOINT,
    POST,
    SPREAD,
    STRATEGIES,
    SWEEP,
    Strategy,
)
from belfry_matcher.engine.state.journey import Journey, Leg
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import AWAY, RESTING, Order, by_entry
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.timers import ROUTE_OVERDUE
from belfry_matcher.engine.state.timetable import REGULAR
from belfry_schemas.fields import SISTER_VENUES
from belfry_schemas.packed.wire import NO_WORD
from belfry_schemas.packed.words import Kind, Reroute, TimeInForce, Unfilled


def strategy_of(order: Order) -> Strategy:
    return STRATEGIES[order.terms.strategy]


def unfilled_choice(order: Order) -> u8:
    """What becomes of the balance: 11.13(b)(2)(A) to (D)."""
    return u8(strategy_of(order).unfilled) if order.terms.unfilled == NO_WORD else order.terms.unfilled


def would_route(system: System, order: Order, limit: i64) -> bool:
    if order.journey is not None and order.journey.went_to_quotes and unfilled_choice(order) == Unfilled.POST:
        return False
    stages = strategy_of(order).stages
    return any(how <= SPREAD and destinations(system, order, limit, table) for how, table in stages)


def route(system: System, order: Order, limit: i64, first_stage_only: bool = False) -> bool:
    """Send an incoming order on by the first stage of its strategy that has somewhere to send it."""
    journey, strategy, terms = order.journey or Journey(), strategy_of(order), order.terms
    if is_restricted_short(order):
        return False
    limit = min(limit, order.side.national.band)
    stages = strategy.stages[:1] if first_stage_only else strategy.stages
    for how, table in () if journey.went_to_quotes and unfilled_choice(order) == Unfilled.POST else stages:
        if how in (BEST, SWEEP, SPREAD):
            legs = _quoted_legs(system, order, limit, SWEEP if how == BEST and terms.route_to_fill else how, table)
            journey.went_to_quotes = journey.went_to_quotes or len(legs) > 0
        elif how == DARK and terms.lit_only:
            continue
        elif how == DIRECTED:
            legs = _blind_leg(system, order, journey, limit, how, (terms.route_to,))
        elif how == POST and terms.post_away:
            legs = _leg_before_posting_away(system, order, journey, limit, table)
        else:
            legs = _blind_leg(system, order, journey, limit, how, table_of(system, order, table) or ())
        if legs:
            send(system, order, journey, legs, strategy.rule)
            return True
    if terms.post_away and not first_stage_only and not order.is_immediate():
        legs = _blind_leg(system, order, journey, limit, POST, (terms.post_away,))
        if legs:
            send(system, order, journey, legs, "11.13(b)(3)(H)")
            return True
    return False


def _leg_before_posting_away(system: System, order: Order, journey: Journey, limit: i64, table: str) -> list[Leg]:
    """11.13(b)(3)(H): it is the remainder that posts away, so the strategy's own center first gets an IOC."""
    if not system.edition.post_away_after_routing or order.side.external() > limit:
        return []
    centers = [
        each for each in table_of(system, order, table) or () if each != order.terms.post_away or order.is_immediate()
    ]
    legs = _blind_leg(system, order, journey, limit, POST, tuple(centers))
    for leg in legs:
        leg.tif = TimeInForce.IOC
    return legs


def _quoted_legs(system: System, order: Order, limit: i64, how: int, table: str) -> list[Leg]:
    legs = _fit(destinations(system, order, limit, table, how != BEST), order.leaves)
    spare = order.leaves - sum([leg.qty for leg in legs])
    for place, leg in enumerate(legs):
        leg.iso = how != BEST
        if how == SPREAD:
            leg.qty += spare // len(legs) + (place < spare % len(legs))
        if order.terms.discretion:
            # 11.9(c)(10): a Discretionary Order goes at its full discretionary price.
            leg.price, leg.iso = order.side.listing.ticks.floor(limit), False
    return legs


def _fit(legs: list[Leg], qty: i64) -> list[Leg]:
    """No center is sent more than it shows."""
    for leg in legs:
        leg.qty = min(leg.qty, qty)
        qty -= leg.qty
    return [leg for leg in legs if leg.qty]


def _blind_leg(
    system: System, order: Order, journey: Journey, limit: i64, how: int, centers: tuple[str, ...]
) -> list[Leg]:
    """The whole order, for the next of these centers that it has not been to."""
    side = order.side
    if how == DARK:
        price = side.external()
    elif how == MIDPOINT:
        midpoint = signals.read(side, signals.MIDPOINT)
        # Sent as a Mid-Point Peg, whose cap must be on the tick.
        price = side.listing.ticks.ceil(midpoint) if NO_PRICE < midpoint <= limit else NO_PRICE
        limit = max(limit, price) if order.terms.pegged and price <= order.limit else limit
    else:
        price = side.listing.ticks.floor(limit)
    for center in centers if NO_PRICE < price <= limit else ():
        if center != side.book.rules.name and center not in system.self_help and (how, center) not in journey.visited:
            journey.visited.append((how, center))
            leg = Leg(center, price, order.leaves)
            leg.quote = (NO_PRICE, 0)
            leg.midpoint = how == MIDPOINT
            stays = how == POST and not order.is_immediate() and order.kind != Kind.MARKET
            leg.tif = TimeInForce.DAY if stays else TimeInForce.IOC
            return [leg]
    return []


def too_small_to_sweep(system: System, order: Order, limit: i64) -> bool:
    """SWPB goes only if it can clear every quote within its limit: 11.13(b)(3)(I)."""
    return order.journey is None and sum([int(leg.qty) for leg in protected_quotes(system, order, limit)]) > int(
        order.leaves
    )


def re_route(system: System, order: Order) -> bool:
    """11.13(b)(4): send a resting order to the center that has locked or crossed it."""
    terms, journey = order.terms, order.journey or Journey()
    if journey.tried:
        standing = {leg.center: leg.quote for leg in protected_quotes(system, order, order.ranked)}
        journey.tried = {center: quote for center, quote in journey.tried.items() if standing.get(center) == quote}
    too_large = terms.reroute_odd_lot_only and order.leaves >= order.side.listing.round_lot
    if system.edition.odd_lot_option_narrowed and order.side.book.rules.options:
        too_large = False  # 21.9(a)(3)(B) has no such option.
    # 11.13(b)(4)(A): a hidden order goes without any instruction.
    if order.side.external() > order.ranked or (
        too_large and not (terms.hidden and system.edition.odd_lot_option_narrowed)
    ):
        return False
    legs = _quoted_legs(system, order, min(order.limit + terms.discretion, order.side.national.band), BEST, "ALL")
    if legs:
        order.side.lift(order)
        super_aggressive = terms.reroute == Reroute.SUPER_AGGRESSIVE and not too_large
        send(system, order, journey, legs, "11.13(b)(4)(B)" if super_aggressive else "11.13(b)(4)(A)")
    return len(legs) > 0


def join_listing_auction(system: System, order: Order) -> bool:
    """11.13(b)(3)(M) and (N): send an order to the listing market's opening, re-opening or close, if one is next."""
    listing, day, strategy = order.side.listing, system.day, strategy_of(order)
    if not strategy.auctions or listing.market in SISTER_VENUES or is_restricted_short(order):
        return False
    closing = day.session == REGULAR and system.now >= day.closing_cut_off_ns()
    auction = (
        "reopen"
        if listing.halted
        else "open"
        if system.session(order.side.book) < REGULAR
        else "close"
        if closing
        else ""
    )
    journey = order.journey or Journey()
    if auction not in strategy.auctions or (order.state != RESTING and journey.last_auction == auction):
        return False
    journey.last_auction = auction
    leg = Leg(listing.market, order.limit, order.leaves)
    leg.quote, leg.tif = (NO_PRICE, 0), TimeInForce.CLOSE if auction == "close" else TimeInForce.OPEN
    order.side.lift(order)
    send(system, order, journey, [leg], strategy.rule)
    return True


def send_resting_to_auction(system: System, listing: Listing) -> None:
    for order in sorted([each for each in listing.noted if each.terms.routable], key=by_entry):
        if order.state == RESTING:
            join_listing_auction(system, order)


def send(system: System, order: Order, journey: Journey, legs: list[Leg], rule: str) -> None:
    order.journey, order.state = journey, AWAY
    journey.inaccessible = False
    for leg in legs:
        system.report.last_route_id += 1
        leg.route_id = system.report.last_route_id
        journey.legs[leg.center] = leg
        journey.reached_limit = journey.reached_limit or leg.quote[0] == order.limit
        system.report.route(order, leg, rule)
        if leg.tif == TimeInForce.IOC:
            expect_answer(system, order, leg)
        else:
            journey.market_before = None  # It rests there, so its sweep is over.


def recall(system: System, order: Order, journey: Journey) -> None:
    """Ask for the shares that are resting at other centers. An IOC comes back by itself."""
    for leg in journey.legs.values():
        if not leg.due_ns and leg.tif != TimeInForce.IOC:
            system.report.route_cancel(order, leg)
            expect_answer(system, order, leg)


def expect_answer(system: System, order: Order, leg: Leg) -> None:
    leg.due_ns = system.now + system.route_timeout_ns
    if system.route_timeout_ns:
        system.timers.start(leg.due_ns, ROUTE_OVERDUE, order.side.listing, order)


def goes_before_the_book(system: System, order: Order, limit: i64) -> bool:
    """11.13(a)(4): a sender may have the book passed over, on the way out. Returns whether the order has gone."""
    if order.terms.strategy in ("SWPA", "SWPB") and order.kind == Kind.LIMIT and limit > order.side.national.band:
        system.cancel(order, "a sweep may not be priced through a Price Band", "11.13(b)(3)(I)")
        return True
    if order.iso:
        _send_directed_iso(system, order, limit)
        return True
    if order.journey is not None:
        return False
    if order.terms.bypass_book:
        return route(system, order, limit)
    return strategy_of(order).book_second and route(system, order, limit, True)


def _send_directed_iso(system: System, order: Order, limit: i64) -> None:
    """It passes this book by, goes once, and never posts."""
    rule, journey = "11.13(b)(3)(F)", order.journey or Journey()
    barred = is_restricted_short(order) or limit > order.side.national.band
    legs = [] if barred else _blind_leg(system, order, journey, limit, DIRECTED, (order.terms.route_to,))
    if legs:
        legs[0].iso = True
        send(system, order, journey, legs, rule)
    else:
        system.cancel(order, "it cannot be routed now" if order.journey is None else "routing did not fill it", rule)


def goes_after_the_book(system: System, order: Order, limit: i64) -> bool:
    """Route what the book did not fill, or cancel it if routing is over. Returns whether the order has gone."""
    if order.terms.strategy == "SWPB" and too_small_to_sweep(system, order, limit):
        system.cancel(order, "it is too small to clear the Protected Quotations", "11.13(b)(3)(I)")
        return True
    if route(system, order, limit):
        return True
    journey, choice = order.journey, unfilled_choice(order)
    if journey is None:
        return False
    if journey.inaccessible and order.side.external() <= limit:
        system.cancel(order, "a Protected Quotation cannot be reached", "11.13(b)(2)(E)")
    elif choice == Unfilled.CANCEL:
        system.cancel(order, "routing did not fill it", "11.13(b)(2)(A)")
    elif choice == Unfilled.ONCE_AT_LIMIT:
        system.cancel(order, "routing did not fill it", "11.13(b)(2)(D)")
    return not order.leaves
