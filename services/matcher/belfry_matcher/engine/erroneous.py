"""Clearly Erroneous Executions: Rule 11.17. A trade is broken or it stands; its price is never adjusted."""

from typing import Final, Literal

from belfry_matcher.engine.auction_book import by_price_tier
from belfry_matcher.engine.listing import Listing
from belfry_matcher.engine.system import Execution, Refusal, System
from belfry_matcher.engine.validation import positive_price, require
from belfry_schemas.commands import ErroneousFiling, ErroneousRuling
from belfry_schemas.events import Review, TradeAdjusted, TradeBreak
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.times import MINUTE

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
    execution = system.filings.get(exec_id) or system.executions.get(exec_id)
    # One answer for all three, so that a member learns nothing of others' trades.
    if (
        execution is None
        or execution.trade.symbol != listing.symbol
        or member not in ("", execution.trade.buy_member, execution.trade.sell_member)
    ):
        raise Refusal("there is no such trade open to review", "11.17(b)")
    return execution


def file(system: System, listing: Listing, command: ErroneousFiling) -> None:
    execution = find(system, listing, command.exec_id, command.member)
    trade, reference = execution.trade, execution.reference
    require(command.exec_id not in system.filings, "the trade is already under review", "11.17(b)")
    excess = parse_price(trade.price) - reference
    threshold = reference * guideline_percent(listing, execution, reference, command.stocks)
    outlier = reference > 0 and abs(excess) * 100 > _OUTLIER_MULTIPLE * threshold
    deadline_ns = _LONG_DEADLINE_NS if outlier or command.member == ROUTER_MEMBER else _DEADLINE_NS
    require(system.now - execution.at_ns <= deadline_ns, "the time to file has passed", "11.17(b)")
    # With no earlier sale there is nothing to measure from, until the Official names a Reference Price.
    if reference:
        harmed = trade.buy_member if excess > 0 else trade.sell_member
        require(
            harmed == command.member and abs(excess) * 100 >= threshold,
            f"the price is within the Numerical Guidelines, measured from {price_text(reference)}",
            "11.17(c)(1)",
        )
    execution.stocks = command.stocks
    system.filings[command.exec_id] = execution
    notify(system, execution, "filed", "11.17(b)")


def decide(system: System, listing: Listing, command: ErroneousRuling) -> None:
    execution = find(system, listing, command.exec_id, "")
    trade = execution.trade
    rule = "11.17(e)" if command.exec_id in system.filings else "11.17(g)"
    if command.decision == "stand":
        let_stand(system, execution, rule)
        return
    reference = execution.reference if command.reference_price is None else positive_price(command.reference_price)
    require(reference > 0, "there was no earlier sale, so the ruling needs a reference_price", "11.17(c)(1)")
    price = parse_price(trade.price)
    percent = guideline_percent(listing, execution, reference, command.stocks or execution.stocks)
    require(
        abs(price - reference) * 100 >= reference * percent,
        f"the price is within {percent}% of the Reference Price of {price_text(reference)}",
        "11.17(c)(1)",
    )
    correct(system, listing, execution, 0, rule)


def let_stand(system: System, execution: Execution, rule: str) -> None:
    system.filings.pop(execution.trade.exec_id, None)
    notify(system, execution, "stands", rule)


def correct(system: System, listing: Listing, execution: Execution, new_price: int, rule: str) -> None:
    """Break a trade or, for an option, give it a new price."""
    report, trade = system.report, execution.trade
    system.filings.pop(trade.exec_id, None)
    system.executions.pop(trade.exec_id, None)
    listing.tape.strike(trade.exec_id, new_price or execution.reference)
    listing.market_moved = True
    fields = (
        report.seq, report.at, trade.venue, trade.symbol, trade.exec_id, trade.price, trade.qty, trade.at,
        trade.buy_id, trade.sell_id, rule,
        trade.buy_member, trade.buy_order_id, trade.sell_member, trade.sell_order_id,
    )  # fmt: skip
    report.add(TradeAdjusted(*fields, price_text(new_price)) if new_price else TradeBreak(*fields))


def lapse_filings(system: System) -> None:
    """A ruling is due by the start of the next day's Regular Trading Hours. Without one, the trade stands."""
    today = system.report.at[:10]
    system.executions = {key: each for key, each in system.executions.items() if each.trade.at[:10] == today}
    for execution in [each for each in system.filings.values() if each.trade.at[:10] < today]:
        let_stand(system, execution, "11.17(e)")


def notify(system: System, execution: Execution, status: Literal["filed", "stands"], rule: str) -> None:
    report, trade = system.report, execution.trade
    reference = price_text(execution.reference) if execution.reference else None
    for member in dict.fromkeys([trade.buy_member or "", trade.sell_member or ""]):
        report.add(
            Review(report.seq, report.at, trade.venue, trade.symbol, member, trade.exec_id, status, reference, rule)
        )
