"""Clearly Erroneous Executions: Rule 11.17. A trade is broken or it stands; its price is never adjusted."""

from typing import Final, Literal

from belfry_matcher.engine.options import positions
from belfry_matcher.engine.review import last_sale, underlying_prints
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal, positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import by_price_tier
from belfry_schemas.commands import ErroneousFiling, ErroneousRuling
from belfry_schemas.events import Review, TradeAdjusted, TradeBreak
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.wire import text_at
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import price_text
from belfry_schemas.times import MINUTE, eastern_date, eastern_ns, time_text

_DEADLINE_NS: Final = 30 * MINUTE
_LONG_DEADLINE_NS: Final = 60 * MINUTE
_OUTLIER_MULTIPLE: Final = 3


def guideline_percent(listing: Listing, execution: Execution, reference: int, stocks: int) -> int:
    """The Numerical Guidelines: 11.17(c)(1)."""
    if stocks >= 20:
        return 30
    if stocks >= 5:
        return 10
    regular = by_price_tier(reference, 10, 5, 3)
    if listing.leverage > 1:
        return regular * listing.leverage
    return regular if execution.regular_hours else 2 * regular


def find(system: System, listing: Listing, exec_id: int, member: str) -> Execution:
    execution = system.executions.find(exec_id)
    # One answer for all three, so that a member learns nothing of others' trades.
    if (
        execution is None
        or execution.symbol != listing.symbol
        or member not in ("", execution.buy_member, execution.sell_member)
    ):
        raise Refusal("there is no such trade open to review", "11.17(b)")
    ruling = system.reviews.rulings.get(exec_id)
    require(ruling is None or not ruling.appeal_days, "the trade is under appeal", "11.17(b)")
    return execution


def file(system: System, listing: Listing, command: ErroneousFiling) -> None:
    execution = find(system, listing, command.exec_id, command.member)
    require(not command.underlying_print, "`underlying_print` is for options", "11.17(b)")
    reference: int = execution.reference
    require(command.exec_id not in system.executions.filed, "the trade is already under review", "11.17(b)")
    excess = int(execution.price) - reference
    threshold = reference * guideline_percent(listing, execution, reference, command.stocks)
    outlier = reference > 0 and abs(excess) * 100 > _OUTLIER_MULTIPLE * threshold
    deadline_ns = _LONG_DEADLINE_NS if outlier or command.member == ROUTER_MEMBER else _DEADLINE_NS
    require(system.now - execution.at_ns <= deadline_ns, "the time to file has passed", "11.17(b)")
    # With no earlier sale there is nothing to measure from, until the Official names a Reference Price.
    if reference:
        harmed = execution.buy_member if excess > 0 else execution.sell_member
        require(
            harmed == command.member and abs(excess) * 100 >= threshold,
            f"the price is within the Numerical Guidelines, measured from {price_text(reference)}",
            "11.17(c)(1)",
        )
    execution.stocks = command.stocks
    system.executions.filed[command.exec_id] = execution
    notify(system, execution, "filed", "11.17(b)")


def decide(system: System, listing: Listing, command: ErroneousRuling) -> None:
    execution = find(system, listing, command.exec_id, "")
    rule = "11.17(e)" if command.exec_id in system.executions.filed else "11.17(g)"
    if command.decision == "stand":
        let_stand(system, execution, rule)
        return
    reference = execution.reference if command.reference_price is None else positive_price(command.reference_price)
    require(reference > 0, "there was no earlier sale, so the ruling needs a reference_price", "11.17(c)(1)")
    price: int = execution.price
    percent = guideline_percent(listing, execution, reference, command.stocks or execution.stocks)
    require(
        abs(price - reference) * 100 >= reference * percent,
        f"the price is within {percent}% of the Reference Price of {price_text(reference)}",
        "11.17(c)(1)",
    )
    correct(system, listing, execution, 0, rule)


def let_stand(system: System, execution: Execution, rule: str) -> None:
    system.executions.filed.pop(execution.exec_id, None)
    if system.edition.rulings_kept:
        system.reviews.note_ruling(execution, system.now, execution.price)
    notify(system, execution, "stands", rule)


def correct(system: System, listing: Listing, execution: Execution, new_price: int, rule: str) -> None:
    """Break a trade, reinstate one that was broken or, for an option, give it a new price."""
    report, (buyer, buy_id, buy_order_id), (seller, sell_id, sell_order_id) = (
        system.report,
        execution.buyer,
        execution.seller,
    )
    system.executions.remove(execution.exec_id)
    was = system.reviews.price_of(execution)
    if system.edition.rulings_kept or system.edition.broken_sales_skipped:
        system.reviews.note_ruling(execution, system.now, new_price)
    if system.edition.broken_sales_skipped:
        last_sale.restate(system, listing)
    else:
        listing.tape.strike(execution.exec_id, new_price or execution.sale_before or execution.reference)
    listing.market_moved = True
    fields = (
        report.seq, report.at, Venue.WORDS[execution.venue], execution.symbol, execution.exec_id,
        price_text(was or execution.price), execution.qty, time_text(execution.at_ns), text_at(buy_id, 0),
        text_at(sell_id, 0), rule, buyer, buy_order_id, seller, sell_order_id,
    )  # fmt: skip
    report.add(TradeAdjusted(*fields, price_text(new_price), not was) if new_price else TradeBreak(*fields))
    if listing.contract is None and system.edition.rulings_kept:
        underlying_prints.on_correction(system, listing, execution, not new_price)
    elif not (was and new_price):
        positions.on_correction(system, listing, execution, execution.qty if new_price else -execution.qty)


def lapse_filings(system: System) -> None:
    """A ruling is due by the start of the next day's Regular Trading Hours. Without one, the trade stands."""
    executions, today_ns = system.executions, eastern_ns(eastern_date(system.now), 0, 0)
    executions.latest = [each for each in executions.latest if each.at_ns >= today_ns]
    for execution in [each for each in executions.filed.values() if each.at_ns < today_ns]:
        let_stand(system, execution, "11.17(e)")


def notify(system: System, execution: Execution, status: Literal["filed", "stands"], rule: str) -> None:
    report, where = system.report, (Venue.WORDS[execution.venue], execution.symbol)
    reference = price_text(execution.reference) if execution.reference else None
    for member in dict.fromkeys([execution.buy_member, execution.sell_member]):
        report.add(Review(report.seq, report.at, *where, member, execution.exec_id, status, reference, rule))
