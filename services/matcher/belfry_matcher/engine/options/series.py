"""Listing option series, and what an order in one must be: Rules 19.6, 21.1 and 21.5."""

from typing import Final

from belfry_matcher.engine.pricing.protection import band_state
from belfry_matcher.engine.state.instructions import Instructions
from belfry_matcher.engine.state.listing import Contract, Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.refusal import require
from belfry_matcher.engine.state.system import Membership, System
from belfry_matcher.engine.state.ticks import Ticks
from belfry_schemas.commands import Instrument
from belfry_schemas.events import SeriesListed
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, SERIES_PER_PARTITION, feed_symbol
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.osi import Series
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.wire import ABSENT
from belfry_schemas.packed.words import Capacity, Kind, Marking, TimeInForce, Venue
from belfry_schemas.prices import CENT, ONE_DOLLAR
from belfry_schemas.times import eastern_date

STANDARD: Final = Ticks(5 * CENT, 3 * ONE_DOLLAR, 10 * CENT)
PENNY_PILOT: Final = Ticks(CENT, 3 * ONE_DOLLAR, 5 * CENT)
ALL_PENNY: Final = Ticks(CENT, 3 * ONE_DOLLAR, CENT)
_ALL_PENNY_CLASSES: Final = ("QQQ", "QQQQ", "SPY", "IWM")

_HALF: Final = ONE_DOLLAR // 2
_STRATEGIES: Final = ("ROUT", "PARALLEL_D", "PARALLEL_2D", "PARALLEL_T", "SWPA", "SWPB", "ALLB")


def allows_strike(underlying: Listing, strike: int) -> bool:
    """19.6 and its Interpretations. A class that names no program may use any but the short-term one."""
    program, dollars = underlying.strike_program, -(-strike // ONE_DOLLAR)
    steps = [5 * _HALF if dollars <= 25 else 5 * ONE_DOLLAR if dollars <= 200 else 10 * ONE_DOLLAR]
    if underlying.etp or program == "any":
        steps += [ONE_DOLLAR, 5 * _HALF] if dollars <= 200 else [5 * ONE_DOLLAR]
    if program == "one_dollar" and dollars <= 50:
        steps = [ONE_DOLLAR]  # .01: beside $1 strikes, a $2.50 one would be $0.50 from its neighbour.
    if program == "short_term" or (program in ("any", "half_dollar") and strike <= 11 * _HALF):
        steps.append(_HALF)
    return strike > 0 and any(strike % step == 0 for step in steps)


def make_series(system: System, symbol: str, series: Series, underlying: Listing) -> Listing:
    require(series.expiry >= eastern_date(system.now), "the series has expired", "19.6")
    require(
        allows_strike(underlying, series.strike), "the strike is not at an interval that this class may list", "19.6"
    )
    listing = Listing(symbol, system.edition)
    listing.contract = Contract(underlying, series.expiry)
    listing.market, listing.round_lot, listing.watched = "", 1, True
    listing.ticks = ALL_PENNY if underlying.symbol in _ALL_PENNY_CLASSES else STANDARD
    underlying.add_series(listing)
    _name(system, listing, listing.contract)
    _announce(system, listing, listing.contract)
    return listing


def _name(system: System, listing: Listing, contract: Contract) -> None:
    """The numbers go round, and pass over any that is still in use."""
    for _step in range(SERIES_PER_PARTITION if system.edition.series_have_feed_symbols else 0):
        system.last_series_number += 1
        name = feed_symbol(system.partition, system.last_series_number)
        if BY_FEED_SYMBOL + name not in system.aliases:
            system.name_series(listing, contract, name)
            return


def roll(system: System, listing: Listing, contract: Contract) -> None:
    """At midnight, a series that has expired goes. One from the first edition is named then, while it has no orders."""
    if contract.expiry < eastern_date(system.now) and not listing.participants:
        del system.listings[listing.symbol], contract.underlying.series[listing.symbol]
        system.aliases.pop(BY_FEED_SYMBOL + contract.feed_symbol, None)
    elif system.edition.series_have_feed_symbols and not contract.feed_symbol:
        _name(system, listing, contract)
        _announce(system, listing, contract)


def on_instrument(system: System, listing: Listing, contract: Contract, command: Instrument) -> None:
    if command.penny is not None and listing.ticks is not ALL_PENNY:
        ticks = PENNY_PILOT if command.penny else STANDARD
        require(
            ticks is listing.ticks or command.penny or not listing.has_live_orders(),
            "orders are live in pennies",
            "21.5(a)",
        )
        listing.ticks = ticks
    contract.primary_market_maker = command.primary_market_maker or contract.primary_market_maker
    if command.closing_only is not None and command.closing_only != contract.closing_only:
        contract.closing_only = command.closing_only
        _announce(system, listing, contract)


def _announce(system: System, listing: Listing, contract: Contract) -> None:
    report, names = system.report, (listing.symbol, contract.underlying.symbol)
    report.add(SeriesListed(report.seq, report.at, *names, contract.closing_only, contract.feed_symbol or None))


def is_registered(member: Membership | None, listing: Listing, contract: Contract) -> bool:
    return member is not None and (
        member.makes_market(contract.underlying.symbol) or member.makes_market(listing.symbol)
    )


def follow_registration(listing: Listing, contract: Contract, name: str, member: Membership) -> None:
    """EDGX 21.8(g): a member's standing orders are a market maker's quotes only while it is registered."""
    owner, registered = listing.participants.get(name), is_registered(member, listing, contract)
    for order in [] if owner is None else owner.unsorted_orders():
        order.is_market_maker = registered and order.terms.capacity == Capacity.MARKET_MAKER


def check_order(command: NewOrderReader, told: Instructions, owner: Participant, contract: Contract) -> None:
    rule, kind, tif = "21.1(d)", told.kind, command.tif
    require(
        Capacity.CUSTOMER <= told.capacity <= Capacity.MARKET_MAKER, "an options order needs an options capacity", rule
    )
    require(command.side in (Marking.BUY, Marking.SELL), "an options order is a buy or a sell", rule)
    require(not told.is_peg and kind != Kind.RPI, "options have no pegs", rule)
    for_stocks = told.asks_to_hide or told.discretion != ABSENT or told.retail != 0
    require(not for_stocks, "that instruction is for stocks only", rule)
    known = tif in (TimeInForce.DAY, TimeInForce.GTD, TimeInForce.IOC, TimeInForce.FOK, TimeInForce.WAIT)
    require(known, "that time in force is for stocks only", "21.1(f)")
    require(not told.min_qty or tif == TimeInForce.IOC, "a Minimum Quantity Order must be IOC", rule)
    require(kind != Kind.PRICE_IMPROVING or command.venue != Venue.EDGXO, "only BZX Options takes these", "21.1(d)(6)")
    if told.has_routing:
        strategy = (told.given.strategy or "ROUT").upper()
        directed = strategy == "DIRC" and owner.listing.edition.more_strategies
        routes = (strategy in _STRATEGIES or directed) and told.given.post_away is None
        require(routes, "that routing instruction is for stocks only", "21.9(a)")
    # A market maker may open, so that those who must close have someone to trade with.
    exempt = told.capacity == Capacity.MARKET_MAKER or owner.member == ROUTER_MEMBER
    require(not contract.closing_only or told.closes or exempt, "the series is closing-only", "19.4")


def is_barred_by_the_underlying(order: Order) -> bool:
    contract = order.side.listing.contract
    return order.kind == Kind.MARKET and contract is not None and band_state(contract.underlying) != "normal"
