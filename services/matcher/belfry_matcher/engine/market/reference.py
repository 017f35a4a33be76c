"""Reference data and settings: what is listed, who is a member, and how each venue is set."""

from typing import Final

from belfry_matcher.engine.day import opening, price_bands, processor, schedule
from belfry_matcher.engine.market.partial import whole_member, whole_settings, whole_venue
from belfry_matcher.engine.options import roots, series
from belfry_matcher.engine.pricing.market_makers import assign_duties
from belfry_matcher.engine.routing.strategies import table_names
from belfry_matcher.engine.state import venues
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal, check_name, positive_price, require
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.ticks import SUB_PENNY
from belfry_matcher.engine.state.venues import venue_number
from belfry_schemas.commands import Calendar, Instrument, Member, RoutingTable, Settings, VenueSettings
from belfry_schemas.feed_ids import BY_FEED_SYMBOL
from belfry_schemas.fields import STOCK_VENUES
from belfry_schemas.osi import MAX_STOCK_SYMBOL, canonical, parse_osi
from belfry_schemas.times import SECOND, eastern_date

MAX_LISTINGS: Final = 2_000_000


def known_listing(system: System, symbol: str) -> Listing | None:
    listing = system.find_listing(symbol)
    return None if listing is None else in_service(listing)


def in_service(listing: Listing) -> Listing:
    require(not listing.faulted, "the symbol is halted by a fault in the exchange", "2.11(a)(6)")
    return listing


def listing_for(system: System, symbol: str, by_operator: bool = False) -> Listing:
    return known_listing(system, symbol) or list_symbol(system, symbol, by_operator)


def check_underlying(system: System, command: Instrument) -> None:
    """A series must be able to see its underlying, so its root goes where that is."""
    if command.underlying is not None:
        terms = parse_osi(canonical(command.symbol))
        if terms is None:
            raise Refusal("an OSI symbol's root is its underlying", "19.6")
        roots.bind(system, terms.root, canonical(command.underlying))


def list_symbol(system: System, symbol: str, by_operator: bool) -> Listing:
    symbol = canonical(symbol)
    require(by_operator or system.list_on_first_use, "the symbol is not listed", "11.2")
    require(len(system.listings) < MAX_LISTINGS, "the partition has no room for another symbol", "11.2")
    terms = parse_osi(symbol)
    if terms is None:
        by_feed_symbol = symbol.startswith(BY_FEED_SYMBOL) and len(symbol) > MAX_STOCK_SYMBOL
        require(not by_feed_symbol, "no series has this feed symbol", "11.2")
        well_formed = 0 < len(symbol) <= MAX_STOCK_SYMBOL and symbol.isascii() and symbol.isprintable()
        require(well_formed, "a symbol is 1 to 14 ASCII characters, or an option's OSI symbol", "11.2")
        require(symbol not in system.roots, "the symbol is the root of options on another", "19.6")
        listing = Listing(symbol, system.edition)
    else:
        system.report.has_options = True
        name = roots.underlying_of(system, terms.root)
        underlying = system.listings.get(name) or list_symbol(system, name, by_operator)
        listing = series.make_series(system, symbol, terms, underlying)
    system.listings[symbol] = listing
    schedule.join_day(system, listing)
    return listing


def on_instrument(system: System, listing: Listing, command: Instrument) -> None:
    if command.prev_close is not None:
        listing.prev_close = positive_price(command.prev_close)
    if listing.contract is not None:
        series.on_instrument(system, listing, listing.contract, command)
        return
    listing.strike_program = command.strike_program or listing.strike_program
    if command.index is not None:
        listing.is_index = command.index
    if command.sub_penny:
        listing.ticks = SUB_PENNY
    listing.tier = command.tier or listing.tier
    listing.leverage = command.leverage or listing.leverage
    if command.etp is not None:
        listing.etp = command.etp
    if command.listing is not None and command.listing.upper() != listing.market:
        listing.market = command.listing.upper()
        schedule.join_day(system, listing)


def on_member(system: System, command: Member) -> None:
    check_name(command.member)
    before = system.members.get(command.member)
    if command.partial:
        require(before is not None or system.admit_on_first_use, "there is no such member to change", "11.3")
        command = whole_member(system, command)
    member = system.members[command.member] = Membership(command.member)
    member.firm = command.firm or command.member
    member.retail = command.retail_member
    if isinstance(command.market_maker, list):
        member.markets = dict.fromkeys([canonical(symbol) for symbol in command.market_maker])
    else:
        member.makes_all_markets = command.market_maker
    if command.market_maker_venue in STOCK_VENUES:
        member.market_maker_venue = venue_number(command.market_maker_venue)
    for listing in system.listings.values() if command.market_maker or before is not None else []:
        if listing.contract is not None and system.edition.entitlement_needs_registration:
            series.follow_registration(listing, listing.contract, command.member, member)
        if listing.duties_begun and not listing.faulted:
            assign_duties(system, listing)
            schedule.after_change(system, listing)


def on_settings(system: System, command: Settings) -> None:
    command = whole_settings(system, command) if command.partial else command
    system.list_on_first_use = command.list_on_first_use
    system.admit_on_first_use = command.admit_on_first_use
    system.seed = command.seed
    system.route_timeout_ns = command.route_timeout_s * SECOND
    if command.processor != system.has_processor:
        system.has_processor = command.processor
        for listing in [each for each in system.listings.values() if not each.faulted]:
            processor.withdraw(listing)
            price_bands.apply_bands(system, listing)
            schedule.after_change(system, listing)


def on_routing_table(system: System, command: RoutingTable) -> None:
    name = command.name.upper()
    names = table_names(system.edition.more_strategies)
    require(name in names, f"a routing table is one of {', '.join(names)}", "11.13(b)(3)")
    require(all(center.isprintable() for center in command.centers), "a center's name is printable", "11.13(b)(3)")
    system.routing_tables[name] = tuple([center.upper() for center in command.centers])


def on_venue(system: System, command: VenueSettings) -> None:
    command = whole_venue(system, command) if command.partial else command
    rules = system.venues[venue_number(command.venue)] = venues.configured(command)
    system.day.around_the_clock = any(each.around_the_clock for each in system.venues)
    early = any(each.profile.early_information for each in system.venues)
    changed, system.day.early_information = early != system.day.early_information, early
    if changed:
        system.day.plan_information(system.now)
        system.timers.expect(system.now)
    for listing in system.listings.values():
        if changed and early and not listing.faulted:
            schedule.announce_auction(system, listing)
        book = listing.book_on(rules.venue)
        if book is not None and not listing.faulted:
            book.rules = rules
            price_bands.apply_bands(system, listing)
            schedule.expire_orders(system, listing)
            opening.release(system, listing)
            schedule.after_change(system, listing)


def on_calendar(system: System, command: Calendar) -> None:
    day = system.day
    day.holidays[command.year] = command.holidays
    day.half_days[command.year] = command.half_days
    # A day on which orders are already live keeps the timetable that they were entered under.
    if command.year == eastern_date(system.now).year and not any(
        listing.participants for listing in system.listings.values()
    ):
        day.plan(system.now)
        system.timers.expect(system.now)
