"""Joins the best bid and the best offer, and stops adding to a position at a limit."""

import belfry


class Quoter(belfry.Strategy):
    size = 100
    limit = 300

    def on_start(self):
        self.working = {}

    def on_quote(self, quote):
        position = self.position(quote.symbol)
        self.keep(self.buy, quote.symbol, quote.bid if position < self.limit else None)
        self.keep(self.sell, quote.symbol, quote.ask if position > -self.limit else None)

    def keep(self, send, symbol, price):
        """One order on this side at this price, or none. An order that stays keeps its place in the queue."""
        order = self.working.get((send, symbol))
        if order and order.is_open:
            if order.price != price:
                self.cancel(order)
        elif price:
            self.working[send, symbol] = send(symbol, self.size, price, handling="post_only")
