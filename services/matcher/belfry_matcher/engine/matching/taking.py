"""An incoming order's turn at the book: what it may take, given its instructions."""

from mypy_extensions import i64

from belfry_matcher.engine.matching import execution, plans, post_only
from belfry_matcher.engine.matching.plans import Plan
from belfry_matcher.engine.options import risk_monitor
from belfry_matcher.engine.pricing import pegs, posting
from belfry_matcher.engine.pricing.protection import executable_limit
from belfry_matcher.engine.routing import routes
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.system import System
from belfry_schemas.packed.words import TimeInForce


def take(system: System, order: Order, price: i64, moved_by: str) -> None:
    """Trade what the order can, up to `price`. `moved_by` is the rule that lifted it, if one did."""
    least = order.leaves if order.tif == TimeInForce.FOK else order.least_fill()
    plan = _plan(system, order, price, least)
    plan.least = least
    if least and plan.filled >= least and _is_stopped_short(system, plan):
        system.cancel(order, "a risk limit would stop it short of its minimum", risk_monitor.RULE)
    elif plan.is_worth_doing():
        cut_short = _execute(system, plan, price, moved_by, False)
        while cut_short and order.leaves:
            # 21.16: another member's orders have gone, and it goes on among those that are left.
            plan = _plan(system, order, price, 0)
            cut_short = _execute(system, plan, price, "", False)
        if order.leaves and plan.is_interrupted():
            # 11.13(a)(2)(A): it has uncrossed the market, so what is left through a quote slides before it is met.
            posting.slide_back(system, order.side.contra())
            take(system, order, price, "")
            return
    elif plan.matches and order.tif == TimeInForce.IOC:
        system.cancel(order, "its minimum quantity is not available", "11.9(c)(5)")
    if order.leaves and order.terms.would_rather_post:
        swap = post_only.swap_plan(order, price)
        swap.least = least
        if swap.is_worth_doing():
            _execute(system, swap, price, moved_by, True)


def _is_stopped_short(system: System, plan: Plan) -> bool:
    if plan.order.side.listing.contract is None or not system.risk.scopes:
        return False
    trades = [(match.part.order, int(abs(match.price)), int(match.qty)) for match in plan.matches if match.qty]
    return risk_monitor.fillable(system, plan.order, trades) < plan.least


def _plan(system: System, order: Order, price: i64, least: i64) -> Plan:
    terms = order.terms
    limit = executable_limit(order, price)
    if terms.post_only:
        return plans.plan(order, min(limit, post_only.removing_limit(order, price)), least)
    if terms.partial_post_only:
        return post_only.partial_plan(order, price, limit)
    if terms.routable and limit > order.side.external() and routes.would_route(system, order, price):
        limit = order.side.external()  # 11.13(a)(2)(C): in a crossed market, better quotes are tried first.
    return plans.plan(order, limit, least)


def _execute(system: System, plan: Plan, price: i64, moved_by: str, resting_removes: bool) -> bool:
    if moved_by:
        if plan.order.terms.to_midpoint or (
            plan.order.terms.discretion and system.edition.discretion_reported_as_ranked
        ):
            price = pegs.working_price(system, plan.order)
        system.report.repriced(plan.order, min(price, plan.order.side.national.band), moved_by)
    return execution.execute(system, plan, resting_removes)
