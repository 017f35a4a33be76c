"""Joins the best bid and the best offer, and stops adding to a position at a limit."""

import belfry


class Quoter(belfry.Strategy):
    size = 100
    limit = 300

    def on_start(self):
        self.bids, self.offers = {}, {}

    def on_quote(self, quote):
        position = self.position(quote.symbol)
        self.keep(self.bids, "buy", quote.symbol, quote.bid if position < self.limit else None)
        self.keep(self.offers, "sell", quote.symbol, quote.ask if position > -self.limit else None)

    def keep(self, working, side, symbol, price):
        """One order on this side at this price, or none. An order that stays keeps its place in the queue."""
        order = working.get(symbol)
        if order and order.is_open:
            if order.price != price:
                self.cancel(order)
        elif price:
            send = self.buy if side == "buy" else self.sell
            working[symbol] = send(symbol, self.size, price, handling="post_only")
