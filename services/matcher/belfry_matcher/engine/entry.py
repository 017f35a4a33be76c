"""Accepting a new order."""

from belfry_matcher.engine import handling, time_in_force
from belfry_matcher.engine.listing import Listing
from belfry_matcher.engine.options import series
from belfry_matcher.engine.order import Order
from belfry_matcher.engine.system import Membership, Refusal, System
from belfry_matcher.engine.terms import PLAIN, Terms, is_plain
from belfry_matcher.engine.ticks import NO_LIMIT
from belfry_matcher.engine.validation import (
    KIND_RULES,
    check_instructions,
    check_name,
    check_qty,
    check_routing,
    require,
    valid_price,
)
from belfry_matcher.engine.venues import VenueRules
from belfry_schemas.commands import NewOrder
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.prices import parse_price


def accept(system: System, listing: Listing, command: NewOrder) -> None:
    member, id, qty, venue, price = command.member, command.id, command.qty, command.venue, command.price
    marking: str = command.side
    check_qty(qty)
    check_name(id)
    orders = listing.orders.get(member)
    if orders is None or system.killed or not system.admit_on_first_use:
        _check_member(system, member)
    if orders is not None and id in orders:
        raise Refusal("the member has a live order with this id", "11.9")
    book = listing.book_on(venue) or listing.open_book(_rules(system, listing, venue))
    side = book.bids if marking == "buy" else book.asks

    contract = listing.contract
    if contract is None and is_plain(command):
        if price is None:
            raise Refusal("the order needs a price", "11.9(a)(1)")
        limit = side.sign * valid_price(listing, price, "limit")
        order = Order(side, member, id, marking, qty, limit, command.tif, PLAIN)
    else:
        membership = system.members.get(member) or Membership(member)
        if contract is not None:
            series.check_order(command, contract, book.rules)
        check_instructions(command, listing, book.rules, membership)
        terms = Terms(command, membership.firm)
        check_routing(command, terms)
        limit = NO_LIMIT if price is None else side.sign * valid_price(listing, price, command.kind)
        order = Order(side, member, id, marking, qty, limit, "ioc" if command.retail else command.tif, terms)
        order.kind, order.iso, order.max_floor = command.kind, command.iso, command.max_floor
        if command.stop_price is not None:
            order.stop_price = side.sign * parse_price(command.stop_price)
        if contract is not None:
            order.is_market_maker = command.capacity == "market_maker" and series.is_registered(
                membership, listing, contract
            )
            require(
                not handling.is_barred_by_the_underlying(order),
                "the underlying is in a Limit or Straddle State",
                "21.1(d)(5)",
            )
        listing.watched = True
    if order.terms is not PLAIN or not time_in_force.is_trading(system, order):
        time_in_force.check_entry(system, order)
        order.expires_ns = time_in_force.read_expiry(system, order, command.expire_at)

    system.report.last_order_id += 1
    order.order_id = system.report.last_order_id
    if orders is None:
        orders = listing.orders[member] = {}
    orders[id] = order
    if order.expires_ns:
        system.expiries.add(order, order.expires_ns)
        system.timers.expect(order.expires_ns)
    system.report.accepted(order, "11.9(a)(1)" if order.terms is PLAIN else KIND_RULES[order.kind])
    handling.enter(system, order)


def _check_member(system: System, member: str) -> None:
    check_name(member)
    known = system.admit_on_first_use or member in system.members or member == ROUTER_MEMBER
    require(known, "there is no such member", "11.3")
    require(member not in system.killed, "the member's kill switch is on", "11.3")


def _rules(system: System, listing: Listing, venue: str) -> VenueRules:
    rules = system.venues[venue]
    wanted = "stocks" if listing.contract is None else "options"
    require(rules.options == (listing.contract is not None), f"this venue does not trade {wanted}", "11.2")
    return rules
