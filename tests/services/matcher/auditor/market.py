"""One symbol's market: every venue's orders, the away quotes, and the NBBO that they make."""

from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from tests.services.matcher.auditor.orders import NO_LIMIT, NO_PRICE, RESTING


class Side:
    """One side of one venue."""

    def __init__(self, round_lot):
        self.round_lot = round_lot
        self.orders = {}
        self.sizes = {}
        # The best price that shows a round lot.
        self.protected = NO_PRICE

    def show(self, order, price, qty):
        if not (qty or order.shown_qty):
            return
        sizes = self.sizes
        was_protected = order.shown_qty and order.shown == self.protected
        if order.shown_qty:
            sizes[order.shown] -= order.shown_qty
            if not sizes[order.shown]:
                del sizes[order.shown]
        if qty:
            sizes[price] = sizes.get(price, 0) + qty
            order.shown = price
        order.shown_qty = qty
        if was_protected:
            self.protected = max([at for at, size in sizes.items() if size >= self.round_lot], default=NO_PRICE)
        elif qty and price > self.protected and sizes[price] >= self.round_lot:
            self.protected = price

    def best_shown(self):
        """Odd lots included."""
        return max(self.sizes) if self.sizes else NO_PRICE

    def resting(self):
        return [order for order in self.orders.values() if order.state == RESTING]


class Market:
    def __init__(self, symbol, is_option):
        self.symbol = symbol
        self.is_option = is_option
        self.round_lot = 1 if is_option else 100
        venues = OPTIONS_VENUES if is_option else STOCK_VENUES
        self.sides = {sign: {venue: Side(self.round_lot) for venue in venues} for sign in (1, -1)}
        self.orders = {}
        self.quotes = {1: {}, -1: {}}
        self.away = {1: NO_PRICE, -1: NO_PRICE}
        self.bands = None
        self.regular_hours = False
        self.restricted = False
        self.halted = False
        self.underlying = self.primary_market_maker = None

    def side_of(self, order):
        return self.sides[order.sign][order.venue]

    def contra_of(self, order):
        return self.sides[-order.sign][order.venue]

    def protect(self, self_help):
        """11.13(d): a center under self-help is not protected."""
        for sign, quotes in self.quotes.items():
            prices = [price for center, price in quotes.items() if center not in self_help]
            self.away[sign] = max(prices, default=NO_PRICE)

    def best(self, sign, but=None):
        """The NBB or the NBO, or `but` one venue: to each, its sisters are external markets."""
        best = self.away[sign]
        for venue, side in self.sides[sign].items():
            if side.protected > best and venue != but:
                best = side.protected
        return best

    def nbb(self):
        return self.best(1)

    def is_crossed(self):
        return self.best(1) + self.best(-1) > 0

    def band(self, sign):
        """11.13(a)(3): the bands hold in Regular Trading Hours."""
        return self.bands[sign] if self.bands and self.regular_hours else NO_LIMIT
