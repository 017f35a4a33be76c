"""Where an options order meets the Risk Monitor and position limits: as it arrives, and as it trades."""

from belfry_matcher.engine.options import positions, risk_monitor
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import Refusal
from belfry_matcher.engine.state.system import System
from belfry_schemas.times import SECOND


def admit(system: System, order: Order, resets: bool) -> None:
    """The last check before it is accepted, so an order that is refused resets nothing."""
    objection = risk_monitor.objection(system, order, resets) if system.risk.scopes else ""
    if objection:
        raise Refusal(objection, risk_monitor.RULE)
    positions.check_order(system, order, order.qty)
    if resets:
        risk_monitor.reset_root(system, order)
    receipts = system.reviews.receipts
    if system.edition.rulings_kept and (not receipts or system.now - receipts[-1][1] >= SECOND):
        receipts.append((system.report.last_order_id + 1, system.now))


def is_barred(system: System, order: Order) -> bool:
    """For one that was away at another market when a limit tripped."""
    if not system.risk.scopes:
        return False
    objection = risk_monitor.objection(system, order, False)
    if objection:
        system.cancel(order, objection, risk_monitor.RULE)
    return objection != ""


def on_trade(system: System, bid: Order, offer: Order, price: int, qty: int) -> None:
    if system.edition.positions_kept:
        positions.on_trade(system, bid, offer, qty)
    if system.risk.scopes:
        risk_monitor.count(system, bid, price, qty)
        risk_monitor.count(system, offer, price, qty)
