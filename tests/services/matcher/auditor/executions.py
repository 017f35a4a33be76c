"""A trade, with the orders that it is between and the events around it."""

from belfry_schemas.events import AuctionSummary, Cancelled, Trade
from tests.services.matcher.auditor.findings import dollars
from tests.services.matcher.auditor.orders import RESTING, price_of


def is_prevention(event):
    return type(event) is Cancelled and event.rule.startswith(("11.9(f)", "21.1(g)"))


class Execution:
    def __init__(self, market, events, index):
        self.events, self.index = events, index
        self.trade = trade = events[index]
        self.price, self.qty, self.venue = price_of(trade.price), trade.qty, trade.venue
        self.buy, self.sell = self.orders = market.orders[trade.buy_order_id], market.orders[trade.sell_order_id]
        # Who is registered as a market maker at this moment.
        self.makers = frozenset()
        self.in_auction = trade.remover is None
        self.remover = self.buy if trade.remover == "buy" else self.sell
        # A resting order can remove against an incoming Post Only one, so the remover need not be the one that came.
        arrivals = [order for order in self.orders if order.state != RESTING]
        self.incoming = arrivals[0] if len(arrivals) == 1 else self.remover
        self.resting = self.sell if self.incoming is self.buy else self.buy

    def __str__(self):
        return f"{self.buy} bought {self.qty} from {self.sell} at {dollars(self.price)} on {self.venue}"

    def shown(self, order):
        """How many of the shares came from the order's display."""
        return self.trade.buy_shown if order is self.buy else self.trade.sell_shown

    def auction(self):
        """Its kind, which only the summary after the last trade tells."""
        return next((event.auction for event in self.events[self.index :] if type(event) is AuctionSummary), None)

    def run(self, order, step):
        """The order's unbroken run of trades after this one, or with a `step` of -1 before it."""
        trades, index = [], self.index + step
        while 0 <= index < len(self.events):
            event = self.events[index]
            if type(event) is Trade and order.order_id in (event.buy_order_id, event.sell_order_id):
                trades.append(event)
            elif not is_prevention(event):
                break
            index += step
        return trades
