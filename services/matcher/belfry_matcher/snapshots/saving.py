"""From the engine's state to a snapshot."""

import msgspec
from msgspec import Raw

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.journey import Journey
from belfry_matcher.engine.state.listing import Auction, Listing, Opening
from belfry_matcher.engine.state.national import NationalSide
from belfry_matcher.engine.state.order import DONE, Order, by_time
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.terms import Terms
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_matcher.engine.state.timers import Timer
from belfry_matcher.engine.state.venues import VenueRules
from belfry_matcher.snapshots import supervision
from belfry_matcher.snapshots.vocabulary import (
    KINDS,
    MARKINGS,
    RUN,
    SIGNALS,
    STAGES,
    STEPS,
    TICKS,
    TIMER_KINDS,
    TIMES_IN_FORCE,
    VENUES,
    WHEREABOUTS,
)
from belfry_schemas.packed.wire import text_at
from belfry_schemas.snapshot import (
    StoredAuction,
    StoredBook,
    StoredContract,
    StoredDay,
    StoredDuty,
    StoredExecution,
    StoredJourney,
    StoredLeg,
    StoredListing,
    StoredMember,
    StoredNationalSide,
    StoredOpening,
    StoredOrder,
    StoredRarities,
    StoredReferencePrice,
    StoredRuling,
    StoredSide,
    StoredSystem,
    StoredTape,
    StoredTerms,
    StoredTimer,
    StoredVenue,
)


def stored(system: System) -> StoredSystem:
    report, day = system.report, system.day
    terms: dict[StoredTerms, int] = {}
    listings = [_listing(listing, terms) for listing in system.listings.values()]
    return StoredSystem(
        partition=system.partition,
        seq=report.seq,
        now_ns=system.now,
        last_order_id=report.last_order_id,
        last_exec_id=report.last_exec_id,
        last_route_id=report.last_route_id,
        last_stamp=system.last_stamp,
        last_named=system.last_named,
        has_options=report.has_options,
        list_on_first_use=system.list_on_first_use,
        admit_on_first_use=system.admit_on_first_use,
        seed=system.seed,
        route_timeout_ns=system.route_timeout_ns,
        routing_tables=system.routing_tables,
        venues=[_venue(rules) for rules in system.venues],
        members=[_member(name, member) for name, member in system.members.items()],
        killed=list(system.killed),
        self_help=list(system.self_help),
        day=StoredDay(
            day.holidays, day.half_days, day.trading, STEPS[day.session], day.open_ns, day.close_ns,
            day.after_hours_close_ns, day.midnight_ns, [(at_ns, STEPS[step]) for at_ns, step in reversed(day.steps)],
        ),
        circuit_breaker_level=system.circuit_breaker_level,
        market_halted_until_ns=system.market_halted_until_ns,
        terms=list(terms),
        listings=listings,
        timers=[_timer(due_ns, timer) for due_ns, timer in system.timers.in_order() if _still_applies(system, timer)],
        executions=[_execution(each) for each in system.executions.latest],
        filings=[_execution(each) for each in system.executions.filed.values()],
        route_fills=[fill for fills in system.route_fills.values() for fill in fills],
        incidents=list(system.incidents.values()),
        edition=system.edition.number,
        processor=system.has_processor,
        rulings=[
            StoredRuling(_execution(each.execution), each.at_ns, each.price, each.final, each.appeal_days)
            for each in system.reviews.rulings.values()
        ],
        supervision=supervision.stored(system),
        signer=system.signer,
        signed_until=system.signed_until,
        route_limits=system.route_limits,
    )  # fmt: skip


def _venue(rules: VenueRules) -> StoredVenue:
    fees = (rules.remove_fee, rules.add_rebate, rules.sub_dollar_remove_bps)
    rest = (rules.market_maker_peg_drift_bps, rules.profile_name, [row.given for row in rules.fees])
    return StoredVenue(VENUES[rules.venue], rules.around_the_clock, *fees, *rest)


def _member(name: str, member: Membership) -> StoredMember:
    markets = (member.makes_all_markets, list(member.markets), VENUES[member.market_maker_venue])
    return StoredMember(name, member.firm, member.retail, *markets)


def _still_applies(system: System, timer: Timer) -> bool:
    listing, subject = timer.listing, timer.subject
    if system.listings.get(listing.symbol) is not listing:
        return False
    return not isinstance(subject, Auction | Opening) or subject is listing.auction or subject is listing.opening


def _timer(due_ns: int, timer: Timer) -> StoredTimer:
    subject = timer.subject
    number = _live_id(subject) if isinstance(subject, Order) else subject if isinstance(subject, int) else 0
    return StoredTimer(due_ns, TIMER_KINDS[timer.kind], timer.listing.symbol, number)


def _live_id(order: Order | None) -> int:
    return 0 if order is None or order.state == DONE else order.order_id


def _execution(each: Execution) -> StoredExecution:
    (buyer, buy_id, buy_order_id), (seller, sell_id, sell_order_id) = each.buyer, each.seller
    return StoredExecution(
        each.exec_id, each.at_ns, VENUES[each.venue], each.symbol, each.price, each.qty,
        (buyer, text_at(buy_id, 0), buy_order_id), (seller, text_at(sell_id, 0), sell_order_id),
        each.reference, each.regular_hours, each.stocks, each.nbbo, each.customer_limits, each.catastrophic,
        each.sale_before,
    )  # fmt: skip


def _listing(listing: Listing, terms: dict[StoredTerms, int]) -> StoredListing:
    contract, tape, opening, auction = listing.contract, listing.tape, listing.opening, listing.auction
    reference = listing.reference
    return StoredListing(
        symbol=listing.symbol,
        market=listing.market,
        tier=listing.tier,
        etp=listing.etp,
        leverage=listing.leverage,
        is_index=listing.is_index,
        strike_program=listing.strike_program,
        prev_close=listing.prev_close,
        ticks=next(name for name, ticks in TICKS.items() if ticks is listing.ticks),
        round_lot=listing.round_lot,
        contract=None if contract is None else StoredContract(
            contract.underlying.symbol, contract.expiry, contract.primary_market_maker, contract.closing_only,
            contract.nbbo, contract.narrow_until_ns, contract.feed_symbol,
        ),
        series_state=listing.series_state,
        books=[StoredBook(VENUES[book.venue], _side(book.bids), _side(book.asks)) for book in listing.books],
        buyers=_national(listing.buyers),
        sellers=_national(listing.sellers),
        members=list(listing.participants),
        orders=_orders(listing, terms),
        elected=[_live_id(order) for order in listing.elected if order.state != DONE],
        duties=[
            StoredDuty(duty.member, VENUES[duty.side.book.venue], duty.side.sign > 0, duty.met, _live_id(duty.order))
            for duty in listing.duties
        ],
        duties_begun=listing.duties_begun,
        tape=StoredTape(
            tape.last, tape.last_regular, tape.last_on_listing_market, tape.last_on_bzx, tape.last_on_bzx_ns,
            tape.official_close, tape.last_exec_id,
        ),
        random_state=listing.random_state,
        bands=listing.bands,
        band_state=listing.band_state,
        limit_state_ns=listing.limit_state_ns,
        short_sale_restricted=listing.short_sale_restricted,
        restricted_days=listing.restricted_days,
        opened=listing.opened,
        halted=listing.halted,
        faulted=listing.faulted,
        halt_reason=listing.halt_reason,
        halt_anchor=listing.halt_anchor,
        closed_while_halted=listing.closed_while_halted,
        opening=None if opening is None else StoredOpening(
            opening.needs_listing_trade, opening.nbbo, opening.quoted_midpoint
        ),
        auction=None if auction is None else StoredAuction(
            auction.kind, auction.due_ns, auction.anchor, auction.stabilizing_agent, auction.publishing,
            auction.indicated, auction.update if auction.version == listing.version else None,
        ),
        watched=listing.watched,
        market_moved=listing.market_moved,
        may_be_crossed=listing.may_be_crossed,
        price_test_triggered=listing.price_test_triggered,
        reference=None if reference is None else StoredReferencePrice(
            reference.price, reference.since_ns, reference.first, reference.awaits_opening, reference.sales,
            reference.due_ns, reference.bands,
        ),
        awaits_listing_quote=listing.awaits_listing_quote,
    )  # fmt: skip


def _side(side: Side) -> StoredSide:
    return StoredSide(side.last_external, side.retail_liquidity, list(side.idle))


def _national(national: NationalSide) -> StoredNationalSide:
    quotes = [(quote.center, int(quote.price), int(quote.qty)) for quote in national.quotes]
    return StoredNationalSide(quotes, national.away, national.band)


def _orders(listing: Listing, terms: dict[StoredTerms, int]) -> list[Raw]:
    """Oldest first, so that each goes back at the end of its queue."""
    orders = sorted([each for owner in listing.participants.values() for each in owner.unsorted_orders()], key=by_time)
    places: dict[Terms, int] = {}
    for order in orders:
        if order.terms not in places:
            places[order.terms] = terms.setdefault(order.terms.stored, len(terms))
    return [
        Raw(msgspec.json.encode([_order(order, places[order.terms]) for order in orders[start : start + RUN]]))
        for start in range(0, len(orders), RUN)
    ]


def _order(order: Order, terms: int) -> StoredOrder:
    return StoredOrder(
        order.order_id, order.member, order.id, VENUES[order.side.book.venue], MARKINGS[order.marking],
        KINDS[order.kind], TIMES_IN_FORCE[order.tif], terms, WHEREABOUTS[order.state], order.stamp, order.named,
        order.qty, order.leaves, 0 if order.front is None else order.front.qty,
        order.limit, order.target, order.ranked, order.shown, _rarities(order),
    )  # fmt: skip


def _rarities(order: Order) -> StoredRarities | None:
    if order.terms.plain and order.watches is None and not order.wait_ends_ns and not order.shown_at_the_quote:
        return None
    watches, watch = [], order.watches
    while watch is not None:
        if watch.notch is not None:
            signal, threshold = watch.notch.wire.signal, watch.threshold
            watches.append((SIGNALS[abs(signal)], signal >= 0, int(threshold if signal >= 0 else -threshold)))
        watch = watch.sibling
    expiry, journey = order.expiry, order.journey
    expires_ns = 0 if expiry is None or expiry.notch is None else expiry.threshold
    return StoredRarities(
        order.iso, order.max_floor, order.stop_price, expires_ns, order.wait_ends_ns, order.sits_out_opening,
        order.is_market_maker, sorted(watches), None if journey is None else _journey(journey),
        order.shown_at_the_quote, order.is_directed, NO_PRICE if order.reach is None else order.reach.queue.price,
        order.moved,
    )  # fmt: skip


def _journey(journey: Journey) -> StoredJourney:
    legs = [
        StoredLeg(
            leg.center, leg.price, leg.qty, leg.quote, leg.route_id, leg.filled, TIMES_IN_FORCE[leg.tif], leg.iso,
            leg.midpoint, leg.due_ns,
        )
        for leg in journey.legs.values()
    ]  # fmt: skip
    return StoredJourney(
        legs, journey.tried, [(STAGES[how], center) for how, center in journey.visited], journey.went_to_quotes,
        journey.reached_limit, journey.inaccessible, journey.last_auction, journey.cancel_reason, journey.cancel_rule,
        journey.cancel, journey.replace, journey.market_before,
    )  # fmt: skip
