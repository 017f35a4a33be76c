"""Minimum Quantity and Fill-or-Kill: Rules 11.9(c)(5), (c)(19) and (b)(6)."""

from tests.services.matcher.auditor.findings import Finding


def at_trade(market, execution):
    for order in execution.orders:
        # Executions may be added up "if such executions would occur simultaneously", so a run is judged at its start.
        if execution.qty < order.minimum and not execution.run(order, -1):
            filled = execution.qty + sum(trade.qty for trade in execution.run(order, 1))
            if filled < order.minimum:
                rule = "11.9(b)(6)" if order.terms.tif == "fok" else "11.9(c)(5)"
                detail = f"{execution}; {order} got {filled} and needs {order.minimum}"
                yield Finding("minimum quantity", rule, "an order traded less than its minimum", detail)
