"""From a snapshot to an engine, with its queues, quotations and tables built again."""

from typing import Any, Final

import msgspec
from msgspec.structs import astuple

from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.pricing.market_makers import begin_duty
from belfry_matcher.engine.state import timers
from belfry_matcher.engine.state.duty import Duty
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.journey import Journey, Leg
from belfry_matcher.engine.state.listing import Auction, Contract, Listing, Opening
from belfry_matcher.engine.state.national import Quoted
from belfry_matcher.engine.state.order import QUEUED, Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.reviews import Ruling
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.terms import PLAIN, Terms, number_of
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.venues import VenueRules, venue_number
from belfry_matcher.snapshots import supervision
from belfry_matcher.snapshots.vocabulary import SIGNALS, STAGES, STEPS, TICKS, TIMER_KINDS, WHEREABOUTS
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.packed.words import Kind, Marking, TimeInForce
from belfry_schemas.snapshot import (
    StoredDay,
    StoredExecution,
    StoredJourney,
    StoredListing,
    StoredOrder,
    StoredRarities,
    StoredSystem,
)

_decode_orders: Final[Any] = msgspec.json.Decoder(list[StoredOrder]).decode
_values_of: Final[Any] = astuple


def restored(stored: StoredSystem) -> Engine:
    engine = Engine(stored.partition, stored.edition)
    system = engine.system
    _settings(system, stored)
    _day(system, stored.day)
    terms = [PLAIN if each.plain else Terms(each) for each in stored.terms]
    # The few orders that something else names, by order id.
    named: dict[int, Order | None] = {timer.subject: None for timer in stored.timers}
    for each in stored.listings:
        _listing(system, each, terms, named)
    for timer in stored.timers:
        kind, listing = TIMER_KINDS.index(timer.kind), system.listings[timer.symbol]
        system.timers.start(timer.due_ns, kind, listing, _subject(kind, listing, timer.subject, named))
    system.last_named = stored.last_named
    system.executions.latest = [_execution(each) for each in stored.executions]
    for filed in stored.filings:
        system.executions.filed[filed.exec_id] = system.executions.find(filed.exec_id) or _execution(filed)
    for fill in stored.route_fills:
        system.route_fills.setdefault(fill.route_id, []).append(fill)
    system.incidents = {incident.name: incident for incident in stored.incidents}
    for ruled in stored.rulings:
        ruling = Ruling(_execution(ruled.execution), ruled.at_ns, ruled.price)
        ruling.final, ruling.appeal_days = ruled.final, ruled.appeal_days
        system.reviews.rulings[ruled.execution.exec_id] = ruling
    supervision.restore(system, stored.supervision)
    return engine


def _settings(system: System, stored: StoredSystem) -> None:
    report = system.report
    system.set_time(stored.now_ns)
    report.seq, report.has_options, system.last_stamp = stored.seq, stored.has_options, stored.last_stamp
    report.last_order_id, report.last_exec_id = stored.last_order_id, stored.last_exec_id
    report.last_route_id = stored.last_route_id
    system.list_on_first_use, system.admit_on_first_use = stored.list_on_first_use, stored.admit_on_first_use
    system.seed, system.route_timeout_ns = stored.seed, stored.route_timeout_ns
    system.has_processor = stored.processor
    system.signer, system.signed_until, system.route_limits = stored.signer, stored.signed_until, stored.route_limits
    system.routing_tables = dict(stored.routing_tables)
    system.killed, system.self_help = dict.fromkeys(stored.killed), dict.fromkeys(stored.self_help)
    system.circuit_breaker_level = stored.circuit_breaker_level
    system.market_halted_until_ns = stored.market_halted_until_ns
    for venue in stored.venues:
        rules = VenueRules(venue_number(venue.venue), venue.remove_fee, venue.add_rebate, venue.sub_dollar_remove_bps)
        rules.around_the_clock = venue.around_the_clock
        rules.market_maker_peg_drift_bps = venue.market_maker_peg_drift_bps
        rules.adopt(venue.profile, venue.fees)
        system.venues[rules.venue] = rules
    for each in stored.members:
        member = system.members[each.member] = Membership(each.member)
        member.firm, member.retail, member.makes_all_markets = each.firm, each.retail, each.makes_all_markets
        member.markets, member.market_maker_venue = dict.fromkeys(each.markets), venue_number(each.market_maker_venue)


def _day(system: System, stored: StoredDay) -> None:
    day = system.day
    day.holidays, day.half_days = dict(stored.holidays), dict(stored.half_days)
    day.around_the_clock = any(rules.around_the_clock for rules in system.venues)
    day.early_information = any(rules.profile.early_information for rules in system.venues)
    day.trading, day.session = stored.trading, STEPS.index(stored.session)
    day.open_ns, day.close_ns, day.midnight_ns = stored.open_ns, stored.close_ns, stored.midnight_ns
    day.after_hours_close_ns = stored.after_hours_close_ns
    day.steps = [(at_ns, STEPS.index(step)) for at_ns, step in reversed(stored.steps_to_come)]


def _subject(kind: int, listing: Listing, number: int, named: dict[int, Order | None]) -> object:
    if kind in (timers.AUCTION_DUE, timers.AUCTION_UPDATE):
        return listing.auction
    if kind in (timers.LISTING_QUOTE_STOOD, timers.CONTINGENT_REOPEN):
        return listing.opening
    return named[number] if kind in (timers.ROUTE_OVERDUE, timers.WAIT_OVER) else number


def _execution(stored: StoredExecution) -> Execution:
    each = Execution(stored.exec_id, stored.at_ns, venue_number(stored.venue), stored.symbol, stored.price, stored.qty)
    (buyer, buy_id, buy_order_id), (seller, sell_id, sell_order_id) = stored.buyer, stored.seller
    each.buyer, each.seller = (buyer, packed_text(buy_id), buy_order_id), (seller, packed_text(sell_id), sell_order_id)
    each.reference, each.regular_hours, each.stocks = stored.reference, stored.regular_hours, stored.stocks
    each.nbbo, each.customer_limits, each.catastrophic = stored.nbbo, stored.customer_limits, stored.catastrophic
    each.sale_before = stored.sale_before
    return each


def _listing(system: System, stored: StoredListing, terms: list[Terms], named: dict[int, Order | None]) -> None:
    listing = system.listings[stored.symbol] = Listing(stored.symbol, system.edition)
    _facts(system, listing, stored)
    _state(listing, stored)
    for member in stored.members:
        system.directory.enrol(Participant(listing, member))
    sides = []
    for each in stored.books:
        book = listing.open_book(system.rules_of(venue_number(each.venue)))
        sides += [(book.bids, each.bids), (book.asks, each.asks)]
    idle = [order_id for _, of_side in sides for order_id in of_side.idle]
    named.update(dict.fromkeys([*idle, *stored.elected, *[duty.order_id for duty in stored.duties]]))
    for run in stored.orders:
        for fields in _decode_orders(run):
            order = _order(system, listing, fields, terms)
            if order.order_id in named:
                named[order.order_id] = order
    for side, of_side in sides:
        side.last_external, side.retail_liquidity = of_side.last_locking_price, of_side.retail_liquidity
        side.idle = {order.order_id: order for order in _found(of_side.idle, named)}
        listing.has_had_rpi = listing.has_had_rpi or side.retail_liquidity
        if stored.watched:
            side.quotation()  # Its orders may be watching a price that only this keeps track of.
    listing.elected = _found(stored.elected, named)
    listing.has_elected = len(listing.elected) > 0
    for held in stored.duties:
        book = listing.open_book(system.rules_of(venue_number(held.venue)))
        duty = Duty(held.member, book.bids if held.buying else book.asks)
        duty.met, duty.order = held.met, named[held.order_id]
        begin_duty(duty)
    # Last, since putting the orders back has disturbed them.
    listing.watched, listing.market_moved = stored.watched, stored.market_moved
    listing.may_be_crossed, listing.price_test_triggered = stored.may_be_crossed, stored.price_test_triggered


def _found(order_ids: list[int], named: dict[int, Order | None]) -> list[Order]:
    return [order for order_id in order_ids if (order := named[order_id]) is not None]


def _facts(system: System, listing: Listing, stored: StoredListing) -> None:
    listing.market, listing.tier, listing.etp = stored.market, stored.tier, stored.etp
    listing.leverage, listing.is_index, listing.strike_program = stored.leverage, stored.is_index, stored.strike_program
    listing.prev_close, listing.ticks, listing.round_lot = stored.prev_close, TICKS[stored.ticks], stored.round_lot
    series = stored.contract
    if series is not None:
        contract = listing.contract = Contract(system.listings[series.underlying], series.expiry)
        contract.primary_market_maker, contract.closing_only = series.primary_market_maker, series.closing_only
        contract.nbbo, contract.narrow_until_ns = series.nbbo, series.narrow_until_ns
        contract.underlying.add_series(listing)
        if series.feed_symbol:
            system.name_series(listing, contract, series.feed_symbol)


def _state(listing: Listing, stored: StoredListing) -> None:
    for national, of_side in ((listing.buyers, stored.buyers), (listing.sellers, stored.sellers)):
        national.quotes = [Quoted(center, price, qty) for center, price, qty in of_side.quotes]
        national.away, national.band = of_side.protected, of_side.band
    tape, sales = listing.tape, stored.tape
    tape.last, tape.last_regular, tape.last_exec_id = sales.last, sales.last_regular, sales.last_exec_id
    tape.last_on_listing_market, tape.official_close = sales.last_on_listing_market, sales.official_close
    tape.last_on_bzx, tape.last_on_bzx_ns = sales.last_on_bzx, sales.last_on_bzx_ns
    listing.series_state, listing.duties_begun = stored.series_state, stored.duties_begun
    listing.random_state = stored.random_state
    listing.bands, listing.band_state, listing.limit_state_ns = stored.bands, stored.band_state, stored.limit_state_ns
    listing.short_sale_restricted, listing.restricted_days = stored.short_sale_restricted, stored.restricted_days
    listing.opened, listing.halted, listing.faulted = stored.opened, stored.halted, stored.faulted
    listing.halt_reason, listing.halt_anchor = stored.halt_reason, stored.halt_anchor
    listing.closed_while_halted = stored.closed_while_halted
    listing.awaits_listing_quote, known = stored.awaits_listing_quote, stored.reference
    if known is not None:
        reference = listing.reference_price()
        reference.price, reference.since_ns, reference.first = known.price, known.since_ns, known.first
        reference.awaits_opening, reference.due_ns, reference.bands = known.awaits_opening, known.due_ns, known.bands
        reference.sales = list(known.sales)
        reference.total, reference.count = sum(each[1] for each in known.sales), sum(each[2] for each in known.sales)
    waiting, gathering = stored.opening, stored.auction
    if waiting is not None:
        opening = listing.opening = Opening(waiting.needs_listing_trade, waiting.nbbo)
        opening.quoted_midpoint = waiting.quoted_midpoint
    if gathering is not None:
        auction = listing.auction = Auction(gathering.kind, gathering.due_ns, gathering.anchor)
        auction.stabilizing_agent, auction.publishing = gathering.stabilizing_agent, gathering.publishing
        auction.indicated, auction.update, auction.version = gathering.indicated, gathering.update, listing.version


def _order(system: System, listing: Listing, stored: StoredOrder, all_terms: list[Terms]) -> Order:
    # Compiled code reads a struct's fields much faster all at once than one by one.
    (
        order_id, member, id, venue, marking, kind, tif, terms, whereabouts, stamp, named, qty, leaves, front_qty,
        limit, target, ranked, shown, rarities,
    ) = _values_of(stored)  # fmt: skip
    book = listing.open_book(system.rules_of(venue_number(venue)))
    side = book.bids if marking == "buy" else book.asks
    order = Order(
        listing.participants[member], packed_text(id), side, number_of(marking, Marking.WORDS), qty, limit,
        number_of(tif, TimeInForce.WORDS), all_terms[terms],
    )  # fmt: skip
    order.order_id, order.kind, order.stamp, order.leaves = order_id, number_of(kind, Kind.WORDS), stamp, leaves
    order.target, order.ranked, order.shown = target, ranked, shown
    system.register(order)
    order.named, order.state = named, number_of(whereabouts, WHEREABOUTS)
    if front_qty:
        side.rest(order, ranked, shown, front_qty)
    elif order.state == QUEUED:
        book.queued[order_id] = order
    if rarities is not None:
        _rarities(system, order, rarities)
    return order


def _rarities(system: System, order: Order, stored: StoredRarities) -> None:
    order.iso, order.max_floor, order.stop_price = stored.iso, stored.max_floor, stored.stop_price
    order.wait_ends_ns, order.sits_out_opening = stored.wait_ends_ns, stored.sits_out_opening
    order.is_market_maker, order.is_directed = stored.is_market_maker, stored.is_directed
    order.shown_at_the_quote, order.moved = stored.shown_at_the_quote, stored.moved
    if order.terms.to_midpoint and stored.reach != NO_PRICE:
        order.side.extend(order, stored.reach)
    if stored.expires_ns:
        system.expire_at(order, stored.expires_ns)
    for signal, rising, threshold in stored.watches:
        if signal == "stop":
            order.side.national.stops.arm(order, threshold)
        elif rising:
            signals.wake_above(order, SIGNALS.index(signal), threshold)
        else:
            signals.wake_below(order, SIGNALS.index(signal), threshold)
    if stored.journey is not None:
        order.journey = _journey(stored.journey)


def _journey(stored: StoredJourney) -> Journey:
    journey = Journey()
    for each in stored.legs:
        leg = journey.legs[each.center] = Leg(each.center, each.price, each.qty)
        leg.quote, leg.route_id, leg.filled, leg.due_ns = each.quote, each.route_id, each.filled, each.due_ns
        leg.tif, leg.iso, leg.midpoint = number_of(each.tif, TimeInForce.WORDS), each.iso, each.midpoint
    journey.tried, journey.visited = stored.tried, [(STAGES.index(how), center) for how, center in stored.visited]
    journey.went_to_quotes, journey.reached_limit = stored.went_to_quotes, stored.reached_limit
    journey.inaccessible, journey.last_auction = stored.inaccessible, stored.last_auction
    journey.cancel_reason, journey.cancel_rule = stored.cancel_reason, stored.cancel_rule
    journey.cancel, journey.replace, journey.market_before = stored.cancel, stored.replace, stored.market_before
    return journey
