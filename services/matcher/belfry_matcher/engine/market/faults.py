"""Putting a symbol back in service after a fault in the engine: Rule 2.11(a)(6).

The fault may have left its books in any state, so nothing in them is trusted or mended. Its orders are cancelled, and a
new listing takes its place with only its plain facts. That starts halted, and re-opens as after any other halt.
"""

from contextlib import suppress
from typing import Final

from belfry_matcher.engine.day import halts, schedule
from belfry_matcher.engine.options import series
from belfry_matcher.engine.state.listing import Contract, Listing
from belfry_matcher.engine.state.order import AWAY, DONE, Order
from belfry_matcher.engine.state.participants import Directory
from belfry_matcher.engine.state.refusal import Refusal
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import ClearFault
from belfry_schemas.packed.wire import NO_TEXT

_RULE: Final = "2.11(a)(6)"


def clear(system: System, command: ClearFault) -> None:
    old = system.find_listing(command.symbol)
    if old is None or not old.faulted:
        raise Refusal("no fault has halted the symbol", _RULE)
    for order in old.live_orders():
        _cancel(system, order)
    for owner in old.participants.values():
        owner.is_enrolled = False
    system.directory.drop_those_who_have_left()
    system.centers = Directory()
    system.risk.stirred = [each for each in system.risk.stirred if each is not old]
    # The old one stays faulted, so that its timers do nothing.
    new = system.listings[old.symbol] = _successor(system, old)
    halts.stop_trading(system, new, halts.HALT, _RULE)
    schedule.after_change(system, new)
    if new.contract is not None:
        # It may have expired meanwhile.
        series.roll(system, new, new.contract)


def _cancel(system: System, order: Order) -> None:
    """Shares that are away are not waited for. If they fill, they go to the error account."""
    journey, qty = order.journey, order.leaves
    if journey is not None and order.state == AWAY:
        for leg in journey.legs.values():
            system.report.route_cancel(order, leg)
    order.leaves, order.state = 0, DONE
    if order.expiry is not None:
        order.expiry.release()
    system.report.cancelled(order, qty, "systems issue: a fault halted the symbol", _RULE, NO_TEXT)
    # This only frees its memory.
    with suppress(Exception):
        system.retire(order)


def _successor(system: System, old: Listing) -> Listing:
    new = Listing(old.symbol, system.edition)
    new.market, new.tier, new.etp, new.leverage, new.is_index = (
        old.market,
        old.tier,
        old.etp,
        old.leverage,
        old.is_index,
    )
    new.strike_program, new.ticks, new.round_lot = old.strike_program, old.ticks, old.round_lot
    new.prev_close, new.tape, new.random_state, new.opened = old.prev_close, old.tape, old.random_state, old.opened
    new.short_sale_restricted, new.restricted_days = old.short_sale_restricted, old.restricted_days
    new.bands, new.series_state = None if system.has_processor else old.bands, old.series_state
    for each in old.series.values():
        if each.contract is not None:
            each.contract.underlying = new
        new.add_series(each)
    was = old.contract
    if was is not None:
        contract = new.contract = Contract(was.underlying, was.expiry)
        contract.primary_market_maker, contract.closing_only = was.primary_market_maker, was.closing_only
        new.watched = True
        was.underlying.add_series(new)
        if was.feed_symbol:
            system.name_series(new, contract, was.feed_symbol)
    return new
