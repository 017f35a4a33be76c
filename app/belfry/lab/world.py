"""What lies behind a simulated market: the stock's value, the pace of events, and what is public knowledge."""

import math
from random import Random
from typing import Final

from belfry.lab.agenda import Agenda
from belfry.lab.settings import Market
from belfry_matcher.engine.state.venues import VenueRules
from belfry_schemas.prices import ONE_DOLLAR
from belfry_schemas.times import SECOND

_SECONDS_A_DAY: Final = 23_400
# The pace forgets itself over about this long.
_PACE_MEMORY_S: Final = 300


class World:
    """Its path depends on the seed alone, so two runs that differ in a setting meet the same news."""

    def __init__(self, market: Market, rules: list[VenueRules], open_ns: int, chance: Random) -> None:
        self.symbol, self.venues, self._open_ns = market.symbol, market.venues, open_ns
        self.is_open = False
        self.tick = float(market.tick)
        # Dollars a share, by venue.
        mine = {str(each.name): each for each in rules if each.name in self.venues}
        self.take_fees = {name: each.remove_fee / ONE_DOLLAR for name, each in mine.items()}
        self.rebates = {name: each.add_rebate / ONE_DOLLAR for name, each in mine.items()}
        self.cheapest = [name for name, fee in self.take_fees.items() if fee == min(self.take_fees.values())]
        self.previous_close = self.value = market.price
        # It is 1 on average.
        self.pace = 1.0
        self._market, self._chance = market, chance
        self._log_pace = self._log_value = 0.0

    def turn(self, agenda: Agenda) -> None:
        """A second passes."""
        market, gauss = self._market, self._chance.gauss
        self.is_open = agenda.now_ns >= self._open_ns
        kept = math.exp(-1 / _PACE_MEMORY_S)
        self._log_pace = kept * self._log_pace + math.sqrt(1 - kept**2) * gauss(0, market.clustering)
        self.pace = math.exp(self._log_pace - market.clustering**2 / 2)
        news = gauss(0, market.volatility_pct / 100 * math.sqrt(self.pace / _SECONDS_A_DAY))
        self._log_value = self._log_value * 0.5 ** (1 / market.half_life_s) + news
        self.value = market.price * math.exp(self._log_value)
        agenda.plan(agenda.now_ns + SECOND, self.turn, agenda)

    def passive(self, sign: int, price: float) -> float:
        """The nearest price on the tick that is no worse for a buyer (1) or a seller (-1)."""
        return max(1, sign * math.floor(sign * price / self.tick + 1e-6)) * self.tick
