"""What an order must be to be accepted at all: Rules 11.3, 11.9 and 11.11."""

from mypy_extensions import u8

from belfry_matcher.engine.options import series
from belfry_matcher.engine.orders.offerings import check_offered
from belfry_matcher.engine.pricing.increments import valid_price, valid_price_text
from belfry_matcher.engine.state import lockouts
from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.instructions import Instructions
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.refusal import MAX_QTY, Refusal, check_name, check_packed_name, check_qty, require
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.terms import PLAIN, Terms, rule_of
from belfry_matcher.engine.state.ticks import MAX_PRICE, NO_LIMIT, RPI_STEP
from belfry_matcher.engine.state.venues import VenueRules
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.wire import ABSENT, NO_WORD, packed_text_at
from belfry_schemas.packed.words import Capacity, Handling, Kind, Marking, TimeInForce
from belfry_schemas.prices import ONE_DOLLAR


def checked_order(system: System, owner: Participant, command: NewOrderReader, told: Instructions) -> Order:
    listing, data = owner.listing, command.data
    check_qty(command.qty)
    check_packed_name(data, command.id_at)
    if not owner.is_enrolled or system.killed or system.lockouts or not system.admit_on_first_use:
        _check_member(system, owner, command.venue, told)
    if owner.find(data, command.id_at) is not None:
        is_free = owner.find_on(data, command.id_at, told.port) is None
        require(is_free, "the member has a live order with this id", "11.9")
    book = listing.book_on(command.venue) or listing.open_book(_rules(system, listing, command.venue))
    side = book.bids if command.side == Marking.BUY else book.asks

    if told.are_none and listing.contract is None:
        require(command.price != ABSENT, "the order needs a price", "11.9(a)(1)")
        terms = PLAIN
    else:
        terms = _checked_terms(system, owner, book, command, told)
    limit = NO_LIMIT
    if command.price != ABSENT:
        limit = side.signed(valid_price(listing, command.price, told.kind, data, command.price_text_at))
    order = Order(
        owner, packed_text_at(data, command.id_at), side, command.side, command.qty, limit, command.tif, terms
    )
    if not terms.plain:
        _instruct(system, order, told)
    return order


def _check_member(system: System, owner: Participant, venue: u8, told: Instructions) -> None:
    member = owner.member
    check_name(member)
    known = system.admit_on_first_use or member in system.members or member == ROUTER_MEMBER
    require(known, "there is no such member", "11.3")
    require(member not in system.killed, "the member's kill switch is on", "11.3")
    if member in system.lockouts:
        name, given = system.rules_of(venue).name, told.given
        lockouts.check(system.lockouts[member], owner.listing, name, given.mpid or member, given.group)


def _rules(system: System, listing: Listing, venue: u8) -> VenueRules:
    rules = system.rules_of(venue)
    wanted = "stocks" if listing.contract is None else "options"
    require(rules.options == (listing.contract is not None), f"this venue does not trade {wanted}", "11.2")
    return rules


def _instruct(system: System, order: Order, told: Instructions) -> None:
    listing = order.side.listing
    order.kind, order.iso, order.max_floor = told.kind, told.iso, told.max_floor
    if order.terms.retail:
        order.tif = TimeInForce.IOC
    if told.stop_price != ABSENT:
        order.stop_price = order.side.signed(told.stop_price)
    if listing.contract is not None:
        as_market_maker = told.capacity == Capacity.MARKET_MAKER
        order.is_market_maker = as_market_maker and series.is_registered(
            system.members.get(order.member), listing, listing.contract
        )
        if order.terms.directed_to and system.edition.entitlement_needs_registration:
            maker = system.members.get(order.terms.directed_to)
            order.is_directed = series.is_registered(maker, listing, listing.contract)  # EDGX 21.8(f)
        barred = series.is_barred_by_the_underlying(order)
        require(not barred, "the underlying is in a Limit or Straddle State", "21.1(d)(5)")
    listing.watched = True


def _checked_terms(
    system: System, owner: Participant, book: Book, command: NewOrderReader, told: Instructions
) -> Terms:
    """Refuse instructions that contradict each other, or that this member or venue may not use."""
    listing, member = owner.listing, system.members.get(owner.member)
    if listing.contract is not None:
        series.check_order(command, told, owner, listing.contract)
    else:
        stock_capacity = told.capacity == NO_WORD or told.capacity <= Capacity.RISKLESS
        require(stock_capacity and not told.are_for_options, "that capacity or instruction is for options only", "11.9")
    if told.unprintable:
        # The first edition's words are in stored events.
        is_first = system.edition.number == FIRST_EDITION
        raise Refusal("an id may not hold control characters" if is_first else told.unprintable, "11.9")
    _check_prices(command, told, listing)
    _check_sizes(command, told, listing)
    _check_kind(command, told)
    if told.kind == Kind.MARKET_MAKER_PEG:
        makes_market = member is not None and member.makes_market(listing.symbol)
        require(makes_market, "the member is not a market maker here", rule_of(told.kind))
        require(not told.asks_to_hide, "a Market Maker Peg is always displayed", rule_of(told.kind))
    if told.kind == Kind.RPI or told.retail:
        require(book.rules.retail_program, "only BYX has a retail program", "BYX 11.24")
    if told.retail:
        _check_retail(command, told, member)
    require(told.has_mtp or not told.has_mtp_settings, "MTP settings need an MTP modifier", "11.9(f)")
    terms = told.terms(command.venue, command.tif, owner.member, owner.member if member is None else member.firm)
    check_offered(book, command.tif, told, terms)
    return terms


def _check_prices(command: NewOrderReader, told: Instructions, listing: Listing) -> None:
    kind, rule = told.kind, rule_of(told.kind)
    if kind == Kind.MARKET or kind == Kind.STOP:
        require(command.price == ABSENT, "a market or stop order has no limit price", rule)
    elif not told.is_peg and not (kind == Kind.RPI and told.peg_offset != ABSENT):
        require(command.price != ABSENT, "the order needs a price", rule)
    require(
        (told.stop_price != ABSENT) == (kind == Kind.STOP or kind == Kind.STOP_LIMIT),
        "stop and stop limit orders, and no others, have a stop price",
        "11.9(c)(17)",
    )
    if told.stop_price != ABSENT:
        valid_price_text(listing, told.given.stop_price or "", kind)
    if told.discretion != ABSENT:
        below_zero = command.side != Marking.BUY and told.discretion >= (
            0 if command.price == ABSENT else command.price
        )
        require(not below_zero, "discretion may not take the price to zero", "11.9(c)(10)")
        require(
            0 <= told.discretion < 100 * ONE_DOLLAR and told.discretion % listing.ticks.small == 0,
            "discretion is an amount from zero to $99.99, in whole ticks",
            "11.9(c)(10)",
        )
    if told.peg_offset != ABSENT:
        offset = told.peg_offset if command.side == Marking.BUY else -told.peg_offset
        require(abs(offset) < MAX_PRICE and offset % listing.ticks.small == 0, "the offset is off the tick", "11.11")
        if kind == Kind.RPI:
            require(offset > 0 and offset % RPI_STEP == 0, "an RPI offset improves in steps of $0.001", rule)
        elif kind == Kind.PRIMARY_PEG:
            require(told.asks_to_hide or offset <= 0, "a displayed peg may not improve on the inside quote", rule)
        else:
            require(kind == Kind.MARKET_PEG or offset == 0, "this kind of order takes no offset", rule)


def _check_sizes(command: NewOrderReader, told: Instructions, listing: Listing) -> None:
    require(0 <= told.min_qty <= command.qty, "the minimum must be from 0 to the size", "11.9(c)(5)")
    require(0 <= told.max_floor <= MAX_QTY, "Max Floor must be from 0 to 999,999", "11.9(c)(1)")
    require(not told.max_floor or not told.hidden, "a non-displayed order has no Max Floor", "11.9(c)(1)")
    if told.display_range:
        require(
            told.max_floor > 0 and 0 < told.display_range <= MAX_QTY and told.display_range % listing.round_lot == 0,
            "a display range is whole round lots, on an order with a Max Floor",
            "11.9(c)(1)",
        )
    if told.max_remove_pct:
        require(
            0 < told.max_remove_pct <= 100 and told.handling == Handling.PARTIAL_POST_ONLY,
            "a Maximum Remove Percentage is from 0 to 100, on a Partial Post Only order",
            "11.9(c)(7)(B)",
        )


def _check_kind(command: NewOrderReader, told: Instructions) -> None:
    kind, immediate = told.kind, command.tif == TimeInForce.IOC or command.tif == TimeInForce.FOK
    if kind == Kind.MARKET or kind == Kind.STOP:
        require(not told.posts_only, "a market order cannot be Post Only", "11.9(a)(2)")
    if kind in (Kind.STOP, Kind.STOP_LIMIT, Kind.MARKET_MAKER_PEG, Kind.SUPPLEMENTAL_PEG, Kind.RPI):
        require(not immediate, "this kind of order waits, so it cannot be IOC or FOK", rule_of(kind))
    if told.iso:
        require(kind == Kind.LIMIT, "only a limit order can be an ISO", "11.9(d)")
    if told.discretion != ABSENT:
        require(
            kind == Kind.LIMIT and not immediate and not told.posts_only,
            "discretion needs a limit order that is not IOC, FOK or Post Only",
            "11.9(c)(10)",
        )
    if told.idle_when_locked:
        require(kind in (Kind.MID_PEG, Kind.ALT_MID_PEG), "idle_when_locked is for Mid-Point Pegs", "11.9(c)(9)")


def _check_retail(command: NewOrderReader, told: Instructions, member: Membership | None) -> None:
    require(told.retail in (1, 2), "a Retail Order is of Type 1 or 2", "BYX 11.24(f)")
    require(member is not None and member.retail, "the member is not a Retail Member Organization", "BYX 11.24(a)(2)")
    takes = told.kind in (Kind.LIMIT, Kind.MARKET, Kind.MID_PEG) and not told.posts_only
    require(
        takes and command.tif in (TimeInForce.DAY, TimeInForce.IOC),
        "a Retail Order is an IOC order that takes liquidity",
        "BYX 11.24(a)(2)",
    )
    require(told.capacity != Capacity.PRINCIPAL, "a Retail Order is agency or riskless", "BYX 11.24(a)(2)")
