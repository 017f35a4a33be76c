"""Exercise, early and at expiry, and its limits: Rules 23.1 and 18.9. Assignment is the Clearing Corporation's."""

from datetime import date, timedelta
from typing import Final

from msgspec.structs import replace

from belfry_matcher.engine.options import positions
from belfry_matcher.engine.state.holdings import Holder, OptionClass, is_call
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal, positive_price, require, valid_time
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import Exercise, ExerciseAdvice, ExpiryTerms
from belfry_schemas.events import ExerciseReport, LimitReport
from belfry_schemas.osi import CONTRACT_SIZE, parse_osi
from belfry_schemas.prices import CENT, parse_price, price_text
from belfry_schemas.times import MINUTE, eastern_date, eastern_ns

# 18.9 counts the exercises of this many business days in a row.
_LIMIT_DAYS: Final = 5
_SATURDAY: Final = 5


def on_exercise(system: System, listing: Listing, command: Exercise) -> None:
    options, holder = _holder(system, listing, command.member, command.account, "23.1(a)")
    held = holder.contracts.get(listing.symbol, 0)
    require(0 < command.qty <= held, f"the account is long {max(held, 0):,} contracts", "23.1(a)")
    require(system.now <= _cut_offs(system, options, listing)[0], "the exercise cut-off time has passed", "23.1(c)")
    _check_limit(system, options, holder, listing.symbol, command.qty)
    _exercise(system, options, holder, listing.symbol, command.qty, "23.1(a)", 0)
    positions.hold(system, options, holder, listing.symbol, held - command.qty)


def on_advice(system: System, listing: Listing, command: ExerciseAdvice) -> None:
    rule, symbol = "23.1(d)", listing.symbol
    options, holder = _holder(system, listing, command.member, command.account, rule)
    require(command.cancel == (command.qty is None), "an advice gives the `qty` to exercise, or else `cancel`", rule)
    decided_ns: int = system.now if command.decided_at is None else valid_time(command.decided_at, system.now, rule)
    decide_ns, deliver_ns = _cut_offs(system, options, listing)
    require(decided_ns <= system.now, "`decided_at` is still to come", rule)
    require(decided_ns <= decide_ns, "the exercise cut-off time had passed", "23.1(c)")
    require(system.now <= deliver_ns, "the time to deliver an advice has passed", rule)
    if command.qty is None:
        require(symbol in holder.advices, "there is no advice to cancel", rule)
        _report(system, holder, symbol, "advice_cancelled", holder.advices.pop(symbol), rule, 0, 0)
        return
    held = holder.contracts.get(symbol, 0)
    require(held > 0 and 0 <= command.qty <= held, f"the account is long {max(held, 0):,} contracts", rule)
    advised = [qty for other, qty in holder.advices.items() if other != symbol and other[-15:-8] == symbol[-15:-8]]
    if command.qty:
        # With the others of its kind that expire on the same day.
        _check_limit(system, options, holder, symbol, command.qty + sum(advised))
    holder.advices[symbol] = command.qty
    _report(system, holder, symbol, "advised", command.qty, rule, 0, 0)


def on_expiry_terms(system: System, listing: Listing, command: ExpiryTerms) -> None:
    positions.check_kept(system)
    if command.price is not None:
        positive_price(command.price)
    positions.class_on(system, listing).expiry_terms = replace(command, at=None)


def end_day(system: System) -> None:
    """At midnight, while the day's closing prices are still known."""
    holdings, today = system.holdings, eastern_date(system.now)
    for _, options in sorted(holdings.classes.items()):
        underlying = system.listings[options.underlying]
        expiring = {symbol: None for symbol, series in underlying.series.items() if _expiry(series) < today}
        for holder in options.everyone():
            for symbol in sorted([each for each in holder.contracts if each in expiring]):
                _expire(system, options, holder, symbol, _closing_price(options, underlying))
            holder.advices = {symbol: qty for symbol, qty in holder.advices.items() if symbol in holder.contracts}
            holder.exercises = _recent(system, holder)
            if not holder.contracts and not holder.exercises:
                del options.holders[holder.member][holder.account]
        options.holders = {member: accounts for member, accounts in options.holders.items() if accounts}
        if expiring:
            options.expiry_terms = None
    if system.edition.positions_kept and (system.day.trading or system.day.around_the_clock):
        holdings.business_day += 1
    holdings.recount()
    positions.forget_old_trades(system)


def _expire(system: System, options: OptionClass, holder: Holder, symbol: str, close: int) -> None:
    """Exercise-by-Exception: a cent in the money is enough, unless the holder has said otherwise."""
    series, held, terms = parse_osi(symbol), holder.contracts[symbol], options.expiry_terms
    gain = 0 if series is None or not close else close - series.strike if series.is_call else series.strike - close
    advice = holder.advices.get(symbol) if held > 0 else None
    waived = not close or (terms is not None and terms.waived)
    rule = "23.1(d)" if advice is not None else "23.1(e)" if waived else "23.1(b)"
    if held < 0:
        status = "open_to_assignment" if gain >= CENT or not close else "expired"
        _report(system, holder, symbol, status, held, rule, 0, close)
    else:
        qty = min(held, advice) if advice is not None else held if gain >= CENT and not waived else 0
        if qty:
            _exercise(system, options, holder, symbol, qty, rule, close)
        if qty < held:
            _report(system, holder, symbol, "expired", held - qty, rule, 0, close)
    positions.hold(system, options, holder, symbol, 0)


def _closing_price(options: OptionClass, underlying: Listing) -> int:
    terms, tape = options.expiry_terms, underlying.tape
    if terms is not None and terms.price is not None:
        return parse_price(terms.price)
    return int(tape.official_close or tape.last_on_listing_market or tape.last_regular) or underlying.prev_close


def _holder(
    system: System, listing: Listing, member: str, account: str | None, rule: str
) -> tuple[OptionClass, Holder]:
    positions.check_kept(system)
    options = positions.class_of(system, listing)
    holder = options.find(member, account or "")
    if holder is None:
        raise Refusal("the account has no position in this class", rule)
    return options, holder


def _expiry(series: Listing) -> date:
    return date.max if series.contract is None else series.contract.expiry


def _cut_offs(system: System, options: OptionClass, series: Listing) -> tuple[int, int]:
    """For the holder's decision and for the member's advice, on the last business day: 23.1(c), (d), (h) and (i)."""
    day, last = system.day, _expiry(series)
    while not day.around_the_clock and (last.weekday() >= _SATURDAY or last in day.holidays.get(last.year, ())):
        last -= timedelta(days=1)
    close_ns = eastern_ns(last, 13 if last in day.half_days.get(last.year, ()) else 16, 0)
    extension_ns = 0 if options.expiry_terms is None else options.expiry_terms.extend_minutes * MINUTE
    return close_ns + 90 * MINUTE + extension_ns, eastern_ns(last, 19, 30) + extension_ns


def _recent(system: System, holder: Holder) -> list[tuple[int, bool, int]]:
    return [each for each in holder.exercises if each[0] > system.holdings.business_day - _LIMIT_DAYS]


def _exercised(system: System, holder: Holder, calls: bool) -> int:
    return sum([each[2] for each in _recent(system, holder) if each[1] == calls])


def _limit(options: OptionClass, holder: Holder) -> int:
    """Negative if there is none."""
    terms = options.limit_of(holder)
    return -1 if terms is None else (terms.limit or 0) if terms.exercise_limit is None else terms.exercise_limit


def _check_limit(system: System, options: OptionClass, holder: Holder, symbol: str, qty: int) -> None:
    limit = _limit(options, holder)
    if options.limit is not None and options.limit.refuse and _exercised(system, holder, is_call(symbol)) + qty > limit:
        raise Refusal(f"it would take the account over its exercise limit of {limit:,} in five business days", "18.9")


def _exercise(
    system: System, options: OptionClass, holder: Holder, symbol: str, qty: int, rule: str, close: int
) -> None:
    calls, day = is_call(symbol), system.holdings.business_day
    so_far = sum([each[2] for each in holder.exercises if each[0] == day and each[1] == calls])
    holder.exercises = [each for each in holder.exercises if each[0] != day or each[1] != calls]
    holder.exercises.append((day, calls, so_far + qty))
    # An index is settled in cash.
    shares = 0 if system.listings[options.underlying].is_index else qty * (CONTRACT_SIZE if calls else -CONTRACT_SIZE)
    _report(system, holder, symbol, "exercised", qty, rule, shares, close)
    report, total, limit = system.report, _exercised(system, holder, calls), _limit(options, holder)
    if 0 <= limit < total:
        whose = (options.underlying, holder.member, holder.account or None)
        report.add(
            LimitReport(report.seq, report.at, *whose, "calls" if calls else "puts", "over", total, limit, "18.9")
        )


def _report(
    system: System, holder: Holder, symbol: str, status: str, qty: int, rule: str, shares: int, close: int
) -> None:
    report, whose = system.report, (symbol, holder.member, holder.account or None)
    price = price_text(close) if close else None
    report.add(ExerciseReport(report.seq, report.at, *whose, status, qty, rule, shares, price))
