"""Filling a simulation with the traders and the away markets of a market file."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Final

from belfry.lab.agenda import span_ns
from belfry.lab.away import Center
from belfry.lab.floor import Floor
from belfry.lab.loading import load_class, made
from belfry.lab.settings import Away, Own, Scenario
from belfry.lab.simulation import Simulation
from belfry.lab.traders import BPS, TRADERS
from belfry.lab.world import World
from belfry_matcher.engine.state.venues import configured
from belfry_schemas.commands import AwayQuote, BaseCommand, Instrument, RiskLimits, VenueSettings
from belfry_schemas.prices import CENT, ONE_DOLLAR
from belfry_schemas.times import SECOND, eastern_ns

# How much of the gap between Belfry's price and the value an away market sees.
_INSIGHT: Final = 0.3


class AwayQuoter:
    """Stands for everyone who trades on another market. They follow Belfry's price, and lead it toward the value."""

    def __init__(
        self, name: str, terms: Away, world: World, floor: Floor, publish: Callable[[AwayQuote], object]
    ) -> None:
        self._name, self._terms, self._world, self._floor, self._publish = name, terms, world, floor, publish
        self._chance = Random(f"{floor.seed} {name} quotes")

    def quote(self, _: object = None) -> None:
        world, terms, chance, agenda = self._world, self._terms, self._chance, self._floor.agenda
        recent = self._floor.quotes.get(world.symbol)
        mid = float((recent and recent[-1].mid) or world.value)
        centre = mid + _INSIGHT * (world.value - mid)
        half = max(world.tick / 2, centre * terms.half_spread_bps * BPS * chance.uniform(0.5, 1.5))
        bid, ask = (f"{world.passive(sign, centre - sign * half):.2f}" for sign in (1, -1))
        bid_qty, ask_qty = (100 * max(1, round(terms.qty * chance.uniform(0.3, 1.7) / 100)) for _ in range(2))
        self._publish(AwayQuote(world.symbol, self._name, bid, bid_qty, ask, ask_qty))
        wait_s = terms.every_s / world.pace * chance.uniform(0.2, 1.8)
        agenda.plan(agenda.now_ns + round(wait_s * SECOND), self.quote, None)


def populate(simulation: Simulation, scenario: Scenario, start_ns: int) -> None:
    """Seat everyone, and open the exchange."""
    market, floor, agenda, config = scenario.market, simulation.floor, simulation.agenda, simulation.config
    rules = [configured(each) for each in config.commands() if isinstance(each, VenueSettings)]
    open_ns = 0 if config.exchange.around_the_clock else eastern_ns(market.date, 9, 30)
    world = World(market, rules, open_ns, Random(f"{floor.seed} world"))
    floor.tick = tick if (tick := int(market.tick * ONE_DOLLAR)) > CENT else 0
    setup: list[BaseCommand] = []
    if market.symbol not in map(str.upper, config.instruments):
        setup.append(Instrument(market.symbol, market.listing, f"{market.price:.2f}"))
    for name, group in scenario.traders.items():
        own = load_class(Path(group.file)) if isinstance(group, Own) else None
        for member in [f"{name}-{number}" for number in range(1, group.count + 1)]:
            trader = made(own) if own else TRADERS[type(group)](world, group)
            # No two are quite as quick, or the first to be seated would win every race.
            latency_ns = round(span_ns(group.latency) * Random(f"{floor.seed} {member} wire").uniform(0.8, 1.2))
            floor.seat(trader, member, latency_ns)
            # A few stand for a whole market, and would use up an ordinary member's credit.
            setup.append(RiskLimits(member, credit_limit=10**12, net_limit=10**12))
    agenda.plan(start_ns, world.turn, agenda)
    for name, away in scenario.away.items():
        center = simulation.routing.connect(name, span_ns(away.latency), away.fade_pct, Random(f"{floor.seed} {name}"))

        def publish(quote: AwayQuote, center: Center = center) -> None:
            simulation.submit([center.show(quote)])

        agenda.plan(start_ns, AwayQuoter(name, away, world, floor, publish).quote, None)
    simulation.open(start_ns, setup)
