"""Cancelling and replacing orders: Rules 11.9(e) and 11.12(a)(4)."""

from typing import final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_matcher.engine.matching import tape
from belfry_matcher.engine.options import positions
from belfry_matcher.engine.orders import entry, time_in_force
from belfry_matcher.engine.pricing.increments import valid_price
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state import lockouts
from belfry_matcher.engine.state.order import AWAY, STOPPED, Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.refusal import MAX_QTY, Refusal, check_packed_name, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.tripwire import disarm
from belfry_schemas.fields import port_of
from belfry_schemas.packed.readers import CancelReader, ReplaceReader
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, NO_WORD, packed_text_at, text_at, text_size
from belfry_schemas.packed.words import Kind, Marking, NewKind, TimeInForce


def find(system: System, owner: Participant | None, data: bytes, id_at: i64, origin_at: i64, venue: u8) -> Order:
    """The member's live order, if it may still be changed."""
    order = None if owner is None else owner.find(data, id_at)
    if order is not None and (order.terms.is_on_a_port or text_size(data, origin_at) > 0):
        order = _meant(order.owner, data, id_at, text_at(data, origin_at))
    if order is None or order.side.book.venue != venue:
        raise Refusal("the member has no such live order on this venue", "11.9(e)")
    if order.tif != TimeInForce.DAY and order.side.book.queued and time_in_force.is_locked_in(system, order):
        rule = "11.23(c)(1)" if order.tif in (TimeInForce.CLOSE, TimeInForce.LATE_CLOSE) else "11.23(b)(1)"
        raise Refusal("the auction's cut-off has passed", rule)
    return order


def _meant(owner: Participant, data: bytes, id_at: i64, origin: str) -> Order | None:
    """A session reaches no other port's orders. A command with no origin does, if its id is clear."""
    own = owner.find_on(data, id_at, port_of(origin))
    if own is not None or origin:
        return own
    namesakes = owner.namesakes(data, id_at)
    require(len(namesakes) == 1, "orders on several ports have this id, so give one's `origin`", "11.9(e)")
    return namesakes[0]


def withdraw(system: System, order: Order, reason: str, rule: str) -> None:
    """Cancel an order now or, if shares of it are away, as soon as they are back: 11.13(b)(5)."""
    journey = order.journey
    if order.state != AWAY or journey is None:
        system.cancel(order, reason, rule)
    elif not journey.cancel_rule:
        journey.cancel_reason, journey.cancel_rule = reason, rule
        system.report.pending(order, "cancel", None)
        # An order that is in another market's close has to stay there past its own expiry.
        if reason != "expired" or journey.last_auction != "close":
            routes.recall(system, order, journey)


def cancel(system: System, order: Order, command: CancelReader) -> None:
    journey = order.journey
    if order.state != AWAY or journey is None:
        system.cancel(order, "requested", "11.9(e)", packed_text_at(command.data, command.request_id_at))
        return
    require(not journey.cancel_rule, "a cancel is already pending", "11.13(b)(5)")
    journey.cancel_reason, journey.cancel_rule = "requested", "11.9(e)"
    journey.cancel = unpack(command.data, command.start)
    system.report.pending(order, "cancel", command.request_id)
    routes.recall(system, order, journey)


@final
@mypyc_attr(acyclic=True)
class Change:
    """A replace request, checked and turned into the order's own terms."""

    def __init__(self, order: Order, command: ReplaceReader) -> None:
        listing, side, data = order.side.listing, order.side, command.data
        new_id = packed_text_at(data, command.new_id_at)
        self.packed_id = order.packed_id if new_id is NO_TEXT or new_id == order.packed_id else new_id
        self.qty = order.qty if command.qty == ABSENT else command.qty
        self.marking = order.marking if command.side == NO_WORD else command.side
        self.kind = order.kind
        self.limit = order.limit
        self.max_floor = order.max_floor
        self.stop_price = order.stop_price
        require(0 <= self.qty <= MAX_QTY, "the size must be from 0 to 999,999", "11.9")
        same_side = (self.marking == Marking.BUY) == (side.sign > 0)
        require(same_side, "a buy cannot become a sell, nor a sell a buy", "11.9(e)")
        require(listing.contract is None or self.marking <= Marking.SELL, "options are not sold short", "11.9(e)")
        if self.packed_id is not order.packed_id:
            check_packed_name(new_id, 0)
            is_its_own = not order.terms.is_on_a_port or command.origin == order.terms.port
            require(is_its_own, "only its port can give a port's order a new id", "11.9(e)")
            is_free = order.owner.find(new_id, 0) is None or order.owner.find_on(new_id, 0, order.terms.port) is None
            require(is_free, "the member has a live order with this id", "11.9")
        require(command.tif in (NO_WORD, order.tif), "an order's time in force cannot change", "11.9(e)")
        if command.kind != NO_WORD and not _is_of_kind(order, command.kind):
            takes = order.kind == Kind.LIMIT and not (order.terms.would_rather_post or order.terms.discretion)
            becomes_market = takes and command.kind == NewKind.MARKET
            require(becomes_market, "only a plain limit order can become a market order", "11.9(e)")
            self.kind, self.limit = Kind.MARKET, NO_LIMIT
        if command.price != ABSENT:
            require(self.kind not in (Kind.MARKET, Kind.STOP), "a market order has no limit price", "11.9(a)(2)")
            self.limit = side.signed(valid_price(listing, command.price, order.kind, data, command.price_text_at))
            above_zero = side.sign > 0 or self.limit + order.terms.discretion < 0
            require(above_zero, "discretion may not reach zero", "11.9(c)(10)")
        if command.max_floor != ABSENT and command.max_floor != order.max_floor:
            self.max_floor = command.max_floor
            valid = order.max_floor > 0 and 0 < self.max_floor <= MAX_QTY
            require(valid, "only a Reserve Order has a Max Floor, from 1 to 999,999", "11.9(c)(1)")
        if command.stop_price != ABSENT:
            stop_price = valid_price(listing, command.stop_price, order.kind, data, command.stop_price_text_at)
            self.stop_price = side.signed(stop_price)
            waiting = order.state == STOPPED or self.stop_price == order.stop_price
            require(waiting, "the order is not waiting for a stop price", "11.9(e)")


def _is_of_kind(order: Order, kind: u8) -> bool:
    """An order that has been elected still answers to the kind that it was entered as."""
    had_a_stop = order.stop_price != NO_PRICE
    if kind == NewKind.LIMIT or kind == NewKind.MARKET:
        return order.kind == (Kind.LIMIT if kind == NewKind.LIMIT else Kind.MARKET)
    if kind == NewKind.STOP:
        return had_a_stop and order.kind in (Kind.STOP, Kind.MARKET)
    if kind == NewKind.STOP_LIMIT:
        return had_a_stop and order.kind in (Kind.STOP_LIMIT, Kind.LIMIT)
    return order.terms.pegged


def try_replace(system: System, order: Order, command: ReplaceReader) -> list[Order] | None:
    """Returns the order if it stayed where it was, but may now need re-pricing."""
    try:
        return _replace(system, order, command)
    except Refusal as refusal:
        system.report.rejected(unpack(command.data, command.start), refusal.reason, refusal.rule)
        if command.cancel_if_rejected:
            withdraw(system, order, "its replace was rejected", "11.9(e)")
        return None


def _replace(system: System, order: Order, command: ReplaceReader) -> list[Order] | None:
    change = Change(order, command)
    if system.lockouts and order.member in system.lockouts:
        terms, venue = order.terms.stored, order.side.book.rules.name
        lockouts.check(
            system.lockouts[order.member], order.side.listing, venue, terms.mpid or order.member, terms.group
        )
    journey = order.journey
    if order.state == AWAY and journey is not None:
        busy = journey.cancel_rule != "" or journey.replace is not None
        require(not busy and not order.is_immediate(), "the order is away, and cannot be replaced now", "11.9(e)")
        journey.replace = unpack(command.data, command.start)
        system.report.pending(order, "replace", command.new_id)
        routes.recall(system, order, journey)
        return None
    if change.kind != order.kind:
        _check_as_market_order(system, order)
    cut = order.qty - change.qty
    if cut < 0 and order.side.book.rules.options:
        positions.check_order(system, order, order.leaves - cut)
    if cut >= order.leaves:
        request_id = packed_text_at(command.data, command.new_id_at)
        system.cancel(order, "replaced to no more than its filled size", "11.9(e)", request_id)
        return None

    previous_id, remarked = order.packed_id, change.marking != order.marking
    if remarked or change.packed_id is not previous_id:
        _relabel(system, order, change)
    order.qty, order.max_floor = change.qty, change.max_floor
    new_stop = change.stop_price != order.stop_price
    order.stop_price = change.stop_price

    if cut >= 0 and change.limit == order.limit and change.kind == order.kind:
        order.side.reduce(order, cut)
        if new_stop:
            disarm(order)
            tape.await_stop(system, order)
        system.report.replaced(order, previous_id, True, packed_text_at(command.data, command.tags_at))
        return [order] if remarked else None
    order.side.lift(order)
    order.leaves -= cut
    order.journey = None
    order.kind = change.kind
    order.limit = order.target = change.limit
    order.ranked = order.shown = NO_PRICE
    system.report.replaced(order, previous_id, False, packed_text_at(command.data, command.tags_at))
    entry.enter(system, order)
    return None


def _relabel(system: System, order: Order, change: Change) -> None:
    named, keeps_its_id = order.named, change.packed_id is order.packed_id
    system.unregister(order)
    order.packed_id, order.marking = change.packed_id, change.marking
    system.register(order)
    if keeps_its_id:
        order.named = named
    order.side.touch(order)
    order.side.offer_for_duty(order)


def _check_as_market_order(system: System, order: Order) -> None:
    order.side.listing.watched = True
    order.kind = Kind.MARKET
    try:
        time_in_force.check_entry(system, order)
    finally:
        order.kind = Kind.LIMIT
