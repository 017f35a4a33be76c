"""What the operator and the outside world have said: members, quotes, bands, halts and the time of day."""

from belfry_schemas import commands as c
from belfry_schemas import events as e
from belfry_schemas.osi import MAX_STOCK_SYMBOL
from tests.services.matcher.auditor.market import Market
from tests.services.matcher.auditor.orders import price_of


class Exchange:
    def __init__(self):
        self.markets = {}
        self.firms = {}
        self._registrations = {}
        self._self_help = set()
        self._date = None
        self._regular_hours = True

    def market(self, symbol):
        market = self.markets.get(symbol)
        if market is None:
            market = self.markets[symbol] = Market(symbol, len(symbol) > MAX_STOCK_SYMBOL)
            market.regular_hours = self._regular_hours
        return market

    def makers_in(self, market):
        names = {market.symbol, market.underlying}
        return {member for member, where in self._registrations.items() if where is True or names & set(where or ())}

    def obey(self, command):
        """A command that was not rejected, and that no event repeats."""
        kind = type(command)
        if kind is c.AwayQuote:
            self._quote(self.market(command.symbol), command)
        elif kind is c.Bands:
            self.market(command.symbol).bands = {1: price_of(command.upper), -1: -price_of(command.lower)}
        elif kind is c.SelfHelp:
            (self._self_help.add if command.on else self._self_help.discard)(command.center)
            for market in self.markets.values():
                market.protect(self._self_help)
        elif kind is c.Member:
            self.firms[command.member] = command.firm or command.member
            self._registrations[command.member] = command.market_maker
        elif kind is c.Instrument:
            market = self.market(command.symbol)
            market.underlying = command.underlying or market.underlying
            market.primary_market_maker = command.primary_market_maker or market.primary_market_maker
        elif kind is c.Clock and self._date is None:
            # The session that the exchange starts in is not announced.
            self._date = command.at[:10]
            self._set_hours("09:30" <= command.at[11:16] < "16:00")

    def _quote(self, market, quote):
        for sign, price, qty in ((1, quote.bid, quote.bid_qty), (-1, quote.ask, quote.ask_qty)):
            if price and (qty is None or qty >= market.round_lot):  # Only a round lot is protected.
                market.quotes[sign][quote.center] = sign * price_of(price)
            else:
                market.quotes[sign].pop(quote.center, None)
        market.protect(self._self_help)

    def hear(self, event):
        kind = type(event)
        if kind is e.TradingStatus:
            self.market(event.symbol).halted = event.status != "trading"
        elif kind is e.PriceTest:
            self.market(event.symbol).restricted = event.on
        elif kind is e.Session:
            self.reach(event.at)
            self._set_hours(event.session == "regular")
            if event.session in ("after_hours", "closed"):
                for market in self.markets.values():
                    market.bands = None

    def reach(self, at):
        """Quotes and bands do not outlast their day."""
        if at[:10] != self._date:
            self._date = at[:10]
            for market in self.markets.values():
                market.quotes, market.bands = {1: {}, -1: {}}, None
                market.protect(self._self_help)

    def _set_hours(self, regular):
        self._regular_hours = regular
        for market in self.markets.values():
            market.regular_hours = regular
