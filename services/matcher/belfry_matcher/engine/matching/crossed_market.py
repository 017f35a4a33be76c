"""Where two orders may trade in a crossed market, as a plan wears the quotes away: Rule 11.13(a)(2).

The limit binds the resting order as well as the incoming one. And once a trade or MTP has removed the quote that
crossed the market, the other markets' quotes are protected again. A market that is not crossed needs none of this:
no resting order is ranked through a quote there, and removing shares cannot cross it.
"""

from typing import final

from mypy_extensions import i64

from belfry_matcher.engine.pricing.protection import crossed_limit
from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.ticks import NO_PRICE


@final
class _Remaining:
    """One side of the national market, less the shares that a plan takes off this venue's display."""

    def __init__(self, side: Side) -> None:
        self._quotation = side.quotation()
        self._here = self._quotation.best
        self._gone: dict[int, int] = {}
        self.outside = side.national.best_outside(side.book)

    def best(self) -> i64:
        return max(self._here, self.outside)

    def remove(self, price: i64, qty: i64) -> None:
        quotation, gone = self._quotation, self._gone
        gone[price] = gone.get(price, 0) + int(qty)
        while self._here != NO_PRICE:
            if quotation.size_at(self._here) - i64(gone.get(self._here, 0)) >= quotation.round_lot:
                return
            self._here = quotation.best_behind(self._here)


@final
class CrossedMarket:
    def __init__(self, order: Order) -> None:
        self._order = order
        self._own, self._contra = _Remaining(order.side), _Remaining(order.side.contra())
        # What the order itself still shows, if it is resting.
        self._shown_qty = order.shown_qty()
        # Whether it has come to an order that must slide first, now that the market is no longer crossed.
        self.interrupted = False

    def allows(self, price: i64) -> bool:
        """Whether the next trade may be at this price, which is in the order's own terms."""
        own, contra, listing = self._own, self._contra, self._order.side.listing
        if own.best() + contra.best() > 0:
            return -crossed_limit(listing, -own.best()) <= price <= crossed_limit(listing, -contra.best())
        self.interrupted = self.interrupted or price < own.outside
        return not self.interrupted and price <= -contra.outside

    def note(self, resting: Order, resting_shown: i64, traded: i64, left: i64) -> None:
        """One step of the plan has taken so much off the resting order's display, and left the order with `left`."""
        if resting_shown:
            self._contra.remove(resting.shown, resting_shown)
        # A trade takes the displayed size first, and MTP takes it last.
        still_shown = min(max(0, self._shown_qty - traded), left)
        if still_shown < self._shown_qty:
            self._own.remove(self._order.shown, self._shown_qty - still_shown)
            self._shown_qty = still_shown
