"""Obvious and Catastrophic Errors: Rule 20.6. A Professional is not a Customer."""

from datetime import timedelta
from typing import Final

from belfry_matcher.engine.options.amounts import CATASTROPHIC, OBVIOUS, amount
from belfry_matcher.engine.review import claims, erroneous, underlying_prints
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.listing import Contract, Listing
from belfry_matcher.engine.state.refusal import positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.commands import ErroneousFiling, ErroneousRuling
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.prices import CENT, ONE_DOLLAR, price_text
from belfry_schemas.times import MINUTE, eastern_date, eastern_ns

_RULES: Final = {False: "20.6(c)", True: "20.6(d)"}


def theoretical_price(execution: Execution) -> int:
    """The NBO before a trade above it, or the NBB before one below. Zero if the Exchange must set it: 20.6(b)."""
    bid, offer = execution.nbbo
    price = execution.price
    if offer == NO_PRICE or bid > -offer:
        return 0
    return min(-offer, max(price, bid))


def _is_error(execution: Execution, theoretical: int, catastrophic: bool) -> bool:
    miss = abs(execution.price - theoretical)
    return miss >= amount(CATASTROPHIC if catastrophic else OBVIOUS, theoretical)


def is_obvious(execution: Execution) -> bool:
    theoretical = theoretical_price(execution)
    return theoretical > 0 and _is_error(execution, theoretical, False)


def size_halves(qty: int) -> int:
    """Twice the Size Adjustment Modifier."""
    return 2 if qty <= 50 else 4 if qty <= 250 else 5 if qty <= 1000 else 6


def adjusted_price(execution: Execution, theoretical: int) -> int:
    penalty = ((15 if theoretical < 3 * ONE_DOLLAR else 30) * size_halves(execution.qty) // 2) * CENT
    return theoretical + penalty if execution.price > theoretical else theoretical - penalty


def passes_a_customers_limit(execution: Execution, price: int) -> bool:
    buyers_limit, sellers_limit = execution.customer_limits
    return NO_PRICE < buyers_limit < price or NO_PRICE < sellers_limit < -price


def _in_time(system: System, contract: Contract, execution: Execution, command: ErroneousFiling) -> bool:
    traded = eastern_date(execution.at_ns)
    if not command.catastrophic:
        customer = execution.customer_limits[0 if command.member == execution.buy_member else 1] != NO_PRICE
        minutes = 15 * (1 + customer + (command.member == ROUTER_MEMBER))
        if command.underlying_print:
            return system.now - underlying_prints.notice_ns(system, contract.underlying, execution) <= minutes * MINUTE
        return system.now - execution.at_ns <= minutes * MINUTE
    if traded == contract.expiry:
        return system.now <= system.day.close_ns + 45 * MINUTE and eastern_date(system.now) == traded
    # Until 08:30 on the next trading day, after which the trade is forgotten at the open.
    today = eastern_date(system.now)
    return today < traded + timedelta(days=1) or not system.day.trading or system.now <= eastern_ns(today, 8, 30)


def file(system: System, listing: Listing, contract: Contract, command: ErroneousFiling) -> None:
    execution, rule = erroneous.find(system, listing, command.exec_id, command.member), _RULES[command.catastrophic]
    theoretical = theoretical_price(execution)
    if command.underlying_print:
        # The quotes followed the print, so the trade need not be far from them.
        rule, theoretical = underlying_prints.RULE, 0
        require(not command.catastrophic, "a filing is for a Catastrophic Error or a broken print, not both", rule)
    require(command.exec_id not in system.executions.filed, "the trade is already under review", rule)
    require(_in_time(system, contract, execution, command), "the time to file has passed", rule)
    if theoretical:
        harmed = execution.buy_member if execution.price > theoretical else execution.sell_member
        qualifies = harmed == command.member and _is_error(execution, theoretical, command.catastrophic)
        require(qualifies, f"the price is too near the Theoretical Price of {price_text(theoretical)}", rule)
    execution.catastrophic, execution.reference = command.catastrophic, theoretical
    system.executions.filed[command.exec_id] = execution
    if system.edition.rulings_kept:
        claims.note(system, execution, command)
    erroneous.notify(system, execution, "filed", rule)


def decide(system: System, listing: Listing, command: ErroneousRuling) -> None:
    """An Official finds an error or none. Whether the trade is then adjusted or broken is the rule's to say."""
    execution = erroneous.find(system, listing, command.exec_id, "")
    catastrophic, rule = execution.catastrophic, _RULES[execution.catastrophic]
    claim = system.reviews.claims.get(command.exec_id)
    after_a_print = claim is not None and claim.underlying_print
    rule = underlying_prints.RULE if after_a_print else rule
    if command.decision == "stand":
        erroneous.let_stand(system, execution, rule)
        return
    given = command.reference_price
    theoretical = theoretical_price(execution) if given is None else positive_price(given)
    require(
        theoretical > 0, "the quotes were missing, crossed or wide, so the ruling needs a reference_price", "20.6(b)"
    )
    if after_a_print:
        require(theoretical != execution.price, "it traded within the quotes, so give a reference_price", rule)
    else:
        require(_is_error(execution, theoretical, catastrophic), "the price is too near the Theoretical Price", rule)
    price = execution.price
    sign = 1 if price > theoretical else -1
    buyers_limit, sellers_limit = execution.customer_limits
    if catastrophic:
        adjusted = theoretical + sign * amount(CATASTROPHIC, theoretical)
        breaks = passes_a_customers_limit(execution, adjusted)
    else:
        adjusted = adjusted_price(execution, theoretical)
        breaks = buyers_limit != NO_PRICE or sellers_limit != NO_PRICE
        if claims.is_one_of_many(system, execution):
            breaks, rule = False, "20.6(c)(4)(C)"
    if breaks:
        erroneous.correct(system, listing, execution, 0, rule)
    elif sign * adjusted < sign * price:
        erroneous.correct(system, listing, execution, adjusted, rule)
    else:
        erroneous.let_stand(system, execution, rule)  # Never to a worse price than it had.
