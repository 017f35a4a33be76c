"""The table from each type of command to what handles it.

A handler first reads its message, which changes nothing and may find it malformed, and then applies it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final, final

from msgspec.structs import replace
from mypy_extensions import i64

from belfry_matcher.engine.day import halts, schedule
from belfry_matcher.engine.market import audit, controls, faults, market_data, purges, quote_updates, raising, reference
from belfry_matcher.engine.options import exercise, positions, risk_limits, roots
from belfry_matcher.engine.orders import amendment, entry, quotes, returns, time_in_force
from belfry_matcher.engine.review import (
    appeals,
    erroneous,
    error_account,
    market_events,
    obvious_errors,
    underlying_prints,
)
from belfry_matcher.engine.state.instructions import NO_INSTRUCTIONS, instructions_of
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.participants import Participant
from belfry_matcher.engine.state.refusal import Refusal
from belfry_matcher.engine.state.report import book_entries
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.venues import venue_number
from belfry_schemas import commands, events
from belfry_schemas.changes import SIGNED
from belfry_schemas.fields import port_of
from belfry_schemas.osi import canonical
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.readers import AwayQuoteReader, CancelReader, LastSaleReader, NewOrderReader, ReplaceReader
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import text_at

_SymbolAction = Callable[[System, Listing, Any], list[Order] | None]


class Handler:
    """This one is for the commands that are rare enough to be unpacked into their structs."""

    def __init__(self, action: Callable[[System, Any], None]) -> None:
        self.action = action
        self._command: object = None

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._command = unpack(data, start)

    def apply(self, system: System) -> None:
        self.action(system, self._command)


def _owner(system: System, data: bytes, symbol_at: i64, member_at: i64, id_at: i64) -> Participant | None:
    owner = system.directory.find(data, symbol_at, id_at)
    if owner is not None:
        reference.in_service(owner.listing)
        return owner
    listing = reference.known_listing(system, text_at(data, symbol_at))
    return None if listing is None else listing.participants.get(text_at(data, member_at))


@final
class _Orders(Handler):
    def __init__(self) -> None:
        self._order: Final = NewOrderReader()
        self._told = NO_INSTRUCTIONS

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._order.read(data, start, end)
        self._told = instructions_of(self._order)

    def apply(self, system: System) -> None:
        command = self._order
        owner = _owner(system, command.data, command.symbol_at, command.member_at, command.id_at)
        if owner is None:
            owner = Participant(reference.listing_for(system, command.symbol), command.member)
        entry.accept(system, owner, command, self._told)
        schedule.after_change(system, owner.listing)


@final
class _Cancels(Handler):
    def __init__(self) -> None:
        self._cancel: Final = CancelReader()

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._cancel.read(data, start, end)

    def apply(self, system: System) -> None:
        command = self._cancel
        owner = _owner(system, command.data, command.symbol_at, command.member_at, command.id_at)
        order = amendment.find(system, owner, command.data, command.id_at, command.origin_at, command.venue)
        amendment.cancel(system, order, command)
        schedule.after_change(system, order.side.listing)


@final
class _Replaces(Handler):
    def __init__(self) -> None:
        self._replace: Final = ReplaceReader()

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._replace.read(data, start, end)

    def apply(self, system: System) -> None:
        command = self._replace
        owner = _owner(system, command.data, command.symbol_at, command.member_at, command.id_at)
        order = amendment.find(system, owner, command.data, command.id_at, command.origin_at, command.venue)
        schedule.after_change(system, order.side.listing, amendment.try_replace(system, order, command))


@final
class _AwayQuotes(Handler):
    def __init__(self) -> None:
        self._quote: Final = AwayQuoteReader()

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._quote.read(data, start, end)

    def apply(self, system: System) -> None:
        command = self._quote
        center = system.centers.find(command.data, command.symbol_at, command.bid_text_at)
        if center is None:
            center = market_data.center_of(system, reference.listing_for(system, command.symbol), command)
        market_data.on_away_quote(system, reference.in_service(center.listing), center.member, command)
        schedule.after_change(system, center.listing)


@final
class _LastSales(Handler):
    def __init__(self) -> None:
        self._sale: Final = LastSaleReader()

    def read(self, data: bytes, start: i64, end: i64) -> None:
        self._sale.read(data, start, end)

    def apply(self, system: System) -> None:
        listing = reference.listing_for(system, self._sale.symbol)
        market_data.on_last_sale(system, listing, self._sale)
        schedule.after_change(system, listing)


def _in_symbol(action: _SymbolAction, may_list: bool = False) -> Handler:
    """The action returns any orders that it may have left at the wrong price."""

    def apply(system: System, command: commands.SymbolCommand) -> None:
        if isinstance(command, commands.Instrument):
            reference.check_underlying(system, command)
        listing = reference.listing_for(system, command.symbol, may_list)
        schedule.after_change(system, listing, action(system, listing, command))

    return Handler(apply)


def _once(action: Callable[[System, Any], None]) -> Handler:
    """For what belongs to the whole exchange, and so to one partition."""
    return Handler(lambda system, command: action(system, command) if system.partition == 0 else None)


def _submit(system: System, command: commands.BaseCommand) -> None:
    """An order, cancel or replace that another command comes to."""
    kind, packed = type(command), pack(command)
    handler = _Orders() if kind is commands.NewOrder else _Cancels() if kind is commands.Cancel else _Replaces()
    handler.read(packed, 0, len(packed))
    handler.apply(system)


def _route_result(system: System, command: commands.RouteResult) -> None:
    known = system.find_listing(command.symbol)
    if known is not None and known.faulted and system.edition.fault_loses_no_fill:
        returns.disclaim(system, known, command, "a fault has halted the symbol")
    listing = reference.listing_for(system, command.symbol)
    returns.on_result(system, listing, command)
    schedule.after_change(system, listing)


def _refuse(system: System, command: commands.Refused) -> None:
    system.report.rejected(command, command.reason, command.rule)
    listing = system.find_listing(command.symbol) if command.cancel_if_rejected else None
    if listing is None or listing.faulted:
        return
    for order in listing.find(command.member, command.id):
        is_meant = order.terms.port == port_of(command.origin) and order.side.book.rules.name == command.venue
        if is_meant and not time_in_force.is_locked_in(system, order):
            amendment.withdraw(system, order, "its replace was rejected", "11.9(e)")
    schedule.after_change(system, listing)


def _answer(system: System, query: commands.BookQuery) -> None:
    listing, report = system.find_listing(query.symbol), system.report
    book = None if listing is None else listing.book_on(venue_number(query.venue))
    bids, asks = ([], []) if book is None else (book_entries(book.bids), book_entries(book.asks))
    report.add(events.Book(report.seq, report.at, query.venue, canonical(query.symbol), bids, asks))


def _file(system: System, listing: Listing, command: commands.ErroneousFiling) -> None:
    if listing.contract is None:
        erroneous.file(system, listing, command)
    else:
        obvious_errors.file(system, listing, listing.contract, command)


def _decide(system: System, listing: Listing, command: commands.ErroneousRuling) -> None:
    (erroneous.decide if listing.contract is None else obvious_errors.decide)(system, listing, command)
    appeals.note_finality(system, listing, command)


def _trip(system: System, command: commands.RiskTrip) -> None:
    risk_limits.on_trip(system, command)
    schedule.follow_risk_monitor(system)


def _review_period(system: System, command: commands.MarketEvent) -> None:
    for listing in market_events.on_market_event(system, command):
        schedule.after_change(system, listing)


def _quote(system: System, command: commands.Quotes) -> None:
    """Each quote stands or falls by itself, as do the orders, cancels and replaces that it comes to."""
    for quote in command.quotes:
        try:
            quotes.check_class(system, command, quote)
            steps = quotes.commands_for(system, reference.listing_for(system, quote.symbol), command, quote)
        except Refusal as refusal:
            system.report.rejected(replace(command, symbol=quote.symbol), refusal.reason, refusal.rule)
            continue
        for step in steps:
            try:
                _submit(system, step)
            except Refusal as refusal:
                system.report.rejected(step, refusal.reason, refusal.rule)


def handlers_by_template() -> list[Handler | None]:
    """A handler holds the message that it has read, so each engine has its own."""
    table: dict[type, Handler] = {
        commands.NewOrder: _Orders(),
        commands.Cancel: _Cancels(),
        commands.Replace: _Replaces(),
        commands.Refused: Handler(_refuse),
        commands.Quotes: Handler(_quote),
        commands.MassCancel: Handler(controls.mass_cancel),
        commands.KillSwitch: Handler(controls.on_kill_switch),
        commands.RouteResult: Handler(_route_result),
        commands.BustRouteFill: _in_symbol(returns.on_bust),
        commands.RoutingTable: Handler(reference.on_routing_table),
        commands.RiskLimits: Handler(controls.on_risk_limits),
        commands.TakeErrorPosition: _once(error_account.take_position),
        commands.ErrorDetermination: _once(error_account.determine),
        commands.ErrorAccountQuery: _once(error_account.answer),
        commands.SystemsIssue: Handler(controls.cancel_for_systems_issue),
        commands.AwayQuote: _AwayQuotes(),
        commands.LastSale: _LastSales(),
        commands.Bands: _in_symbol(market_data.on_bands),
        commands.ShortSaleRestriction: _in_symbol(market_data.on_restriction),
        commands.SelfHelp: Handler(controls.on_self_help),
        commands.Halt: _in_symbol(lambda system, listing, _: halts.halt(system, listing)),
        commands.Resume: _in_symbol(controls.on_resume),
        commands.Ipo: _in_symbol(halts.begin_ipo, may_list=True),
        commands.ExtendAuction: _in_symbol(lambda system, listing, _: halts.extend(system, listing, "requested")),
        commands.IndexValue: Handler(controls.on_index_value),
        commands.ErroneousFiling: _in_symbol(_file),
        commands.ErroneousRuling: _in_symbol(_decide),
        commands.Instrument: _in_symbol(reference.on_instrument, may_list=True),
        commands.Member: Handler(reference.on_member),
        commands.VenueSettings: Handler(reference.on_venue),
        commands.Settings: Handler(reference.on_settings),
        commands.Calendar: Handler(reference.on_calendar),
        commands.Clock: Handler(lambda system, _: None),
        commands.BookQuery: Handler(_answer),
        commands.Edition: Handler(raising.on_edition),
        commands.RiskMonitor: Handler(risk_limits.on_limit),
        commands.RiskReset: Handler(risk_limits.on_reset),
        commands.RiskTrip: Handler(_trip),
        commands.Position: _in_symbol(positions.on_position),
        commands.PositionsQuery: Handler(positions.answer),
        commands.PositionLimit: _in_symbol(positions.on_limit),
        commands.Exercise: _in_symbol(exercise.on_exercise),
        commands.ExerciseAdvice: _in_symbol(exercise.on_advice),
        commands.ExpiryTerms: _in_symbol(exercise.on_expiry_terms),
        commands.ErroneousAppeal: _in_symbol(appeals.file),
        commands.AppealRuling: _in_symbol(appeals.decide),
        commands.BrokenPrint: _in_symbol(underlying_prints.on_broken_print),
        commands.MarketEvent: Handler(_review_period),
        commands.OptionRoot: Handler(roots.on_option_root),
        commands.Purge: Handler(purges.on_purge),
        commands.Unlock: Handler(purges.on_unlock),
        commands.QuoteUpdate: Handler(lambda system, command: quote_updates.on_update(system, command, _submit)),
        commands.Signature: Handler(audit.on_signature),
        commands.ClearFault: Handler(faults.clear),
    }
    for kind in SIGNED:
        table[kind] = Handler(audit.confirming(table[kind].action))
    by_template = {int(LAYOUTS[kind].template): handler for kind, handler in table.items()}
    return [by_template.get(template) for template in range(max(by_template) + 1)]
