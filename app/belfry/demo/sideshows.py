"""What the demo shows besides its stocks' traders: a few options, and an auction."""

import random
from datetime import date, timedelta
from secrets import token_hex
from typing import Any, Final

from belfry.lab.world import World
from belfry_schemas.commands import BaseCommand, Halt, MassCancel, NewOrder, Quote, Quotes, Resume
from belfry_schemas.fields import Marking, Venue
from belfry_schemas.prices import CENT, price_text

SHOWMEN: Final = ("SIMA", "SIMB", "SIMC", "SIMD")
STEP_S: Final = 0.1


class Chain:
    """A few calls on one stock, quoted by a market maker on both options venues and traded by customers."""

    def __init__(self, stock: World, today: date, chance: random.Random) -> None:
        self.stock, self.chance = stock, chance
        expiry = today + timedelta(days=30)
        dollars = int(stock.previous_close)
        self.strikes = {
            f"{stock.symbol:<6}{expiry:%y%m%d}C{strike * 1000:08}": strike for strike in range(dollars - 1, dollars + 2)
        }

    def step(self) -> list[BaseCommand]:
        stock, chance = self.stock, self.chance
        if chance.random() > 0.2:
            return []
        venue: Venue = chance.choice(("BZXO", "EDGXO"))
        # Intrinsic value and a little more, in nickels.
        fair = round(100 * stock.value)
        values = {series: 5 * min(50, max(0, fair - 100 * strike) // 5 + 6) for series, strike in self.strikes.items()}
        quotes = [
            Quote(series, price_text((cents - 5) * CENT), 20, price_text((cents + 5) * CENT), 20)
            for series, cents in values.items()
        ]
        series, side = chance.choice(list(values)), chance.choice(("buy", "sell"))
        terms: dict[str, Any] = {"side": side, "qty": chance.randint(1, 10), "kind": "market", "capacity": "customer"}
        return [
            Quotes(stock.symbol, SHOWMEN[0], quotes, venue),
            NewOrder(series, SHOWMEN[1], token_hex(5), venue=venue, **terms),
        ]


class Listed:
    """A stock that BZX lists, which is halted and re-opened over and over, so that an auction is nearly always on."""

    symbol: Final = "ZBZX"
    cents: Final = 2500
    # In steps: the five-minute Quote-Only Period, and then half a minute of trading.
    _CYCLE: Final = int(330 / STEP_S)

    def __init__(self, chance: random.Random) -> None:
        self.chance = chance
        self.steps = 0

    def step(self) -> list[BaseCommand]:
        chance, place = self.chance, self.steps % self._CYCLE
        self.steps += 1
        if place == 0:
            return [*[MassCancel(trader, self.symbol) for trader in SHOWMEN], Halt(self.symbol), Resume(self.symbol)]
        if place > 30 and chance.random() > 0.05:
            return []
        side: Marking = chance.choice(("buy", "sell"))
        terms = (side, 100 * chance.choice((1, 1, 2, 3, 5)), price_text((self.cents + chance.randint(-6, 6)) * CENT))
        return [NewOrder(self.symbol, chance.choice(SHOWMEN), token_hex(5), *terms, tif="rho")]
