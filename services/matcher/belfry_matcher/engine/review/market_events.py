"""Significant Market Events: Rule 20.6(e).

The test is of all exchanges' trades together. So each partition measures its own, and the operator brings the sums.
"""

from typing import Final

from belfry_matcher.engine.review import erroneous, obvious_errors
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import require, valid_time
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import MarketEvent
from belfry_schemas.events import MarketEventTotals
from belfry_schemas.osi import CONTRACT_SIZE, canonical
from belfry_schemas.prices import ONE_DOLLAR

_RULE: Final = "20.6(e)"
# The worst-case penalty, contracts, notional and trades; and a number that each divides.
_THRESHOLDS: Final = [30_000_000, 500_000, 100_000_000, 10_000]
_WHOLE: Final = 300_000_000
_MOST: Final = 10**18


def is_significant(totals: list[int]) -> bool:
    shares = [min(_WHOLE, totals[place] * (_WHOLE // _THRESHOLDS[place])) for place in range(4)]
    return shares[0] == _WHOLE or (100 * sum(shares) >= 150 * _WHOLE and 100 * max(shares) >= 75 * _WHOLE)


def on_market_event(system: System, command: MarketEvent) -> list[Listing]:
    """Returns the series whose trades it changed."""
    require(system.edition.rulings_kept, "this review comes with edition 2 of the rulebook", _RULE)
    from_ns, until_ns = valid_time(command.from_at, system.now, _RULE), valid_time(command.until_at, system.now, _RULE)
    require(from_ns <= until_ns, "the period must run forward", _RULE)
    given = [command.penalty, command.contracts, command.notional, command.trades]
    if command.decision == "measure":
        require(not any(given), "totals go with a decision to adjust or break", _RULE)
    else:
        require(is_significant(given), "these totals do not make a Significant Market Event", _RULE)
    underlying = None if command.symbol is None else system.listings.get(canonical(command.symbol))
    is_class = underlying is not None and len(underlying.series) > 0
    require(command.symbol is None or is_class, "no options are listed on this symbol", _RULE)

    listings = system.listings if underlying is None else underlying.series
    trades = [
        each
        for each in system.executions.latest
        if from_ns <= each.at_ns <= until_ns and _is_open(system, each, listings)
    ]
    errors = [each for each in trades if obvious_errors.is_obvious(each)]
    _report_totals(system, errors, len([each for each in trades if not obvious_errors.theoretical_price(each)]))
    if command.decision == "measure":
        return []
    for execution in errors:
        _settle(system, listings[execution.symbol], execution, command.decision == "break")
    return [listings[symbol] for symbol in dict.fromkeys([each.symbol for each in errors])]


def _is_open(system: System, execution: Execution, listings: dict[str, Listing]) -> bool:
    listing, ruling = listings.get(execution.symbol), system.reviews.rulings.get(execution.exec_id)
    settled = ruling is not None and (ruling.final or ruling.appeal_days > 0)
    return listing is not None and listing.contract is not None and not listing.faulted and not settled


def _report_totals(system: System, errors: list[Execution], unpriced: int) -> None:
    # $0.30 for each share, by the size modifier.
    cents = sum([15 * obvious_errors.size_halves(each.qty) * int(each.qty) * CONTRACT_SIZE for each in errors])
    notional = sum([int(each.price) * int(each.qty) * CONTRACT_SIZE for each in errors]) // ONE_DOLLAR
    report, totals = system.report, (cents // 100, sum([int(each.qty) for each in errors]), min(notional, _MOST))
    report.add(MarketEventTotals(report.seq, report.at, *totals, len(errors), unpriced, _RULE))


def _settle(system: System, listing: Listing, execution: Execution, breaks: bool) -> None:
    """Everyone is adjusted alike, unless that would pass a Customer's limit. There is no appeal."""
    theoretical = obvious_errors.theoretical_price(execution)
    adjusted = obvious_errors.adjusted_price(execution, theoretical)
    if breaks:
        erroneous.correct(system, listing, execution, 0, _RULE)
    elif abs(adjusted - theoretical) >= abs(int(execution.price) - theoretical):
        erroneous.let_stand(system, execution, _RULE)
    else:
        passes_a_limit = obvious_errors.passes_a_customers_limit(execution, adjusted)
        erroneous.correct(system, listing, execution, 0 if passes_a_limit else adjusted, _RULE)
    system.executions.remove(execution.exec_id)
    system.reviews.rulings[execution.exec_id].final = True
