"""Running the demo: inside `belfry up`, with a tape on standard output, or from outside an exchange."""

import asyncio
import os
from collections.abc import Coroutine
from contextlib import ExitStack, aclosing
from itertools import count
from secrets import token_hex
from typing import Final

from belfry.cli.flags import Conditions
from belfry.demo.away_market import AwayMarket, away_password
from belfry.demo.traders import Demo
from belfry.serving.services import Site
from belfry_runtime.answers import follow_answers
from belfry_runtime.config import Center
from belfry_runtime.gateway import Gateway
from belfry_runtime.listening import address_of, listen, serve_tcp
from belfry_runtime.service import run_together
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import Trade
from belfry_schemas.traffic import decode_events
from belfry_sequencer.access import OPERATOR, Denied
from belfry_sequencer.lane import Lane
from belfry_sequencer.sequencer import Sequencer

# With the ports that they take outside `up`.
CENTERS: Final = {"NYSE": 9101, "NASDAQ": 9102}
_CONDITIONS: Final = Conditions(delay_ms=2, fade_pct=10)


def prepare(sequencer: Sequencer, site: Site) -> Coroutine[None, None, None]:
    """Give the router a FIX session with each simulated market, and return the work of running them all."""
    markets, serving = [], []
    for center in [each for each in CENTERS if each not in site.config.router.centers]:
        variable, listener = f"BELFRY_DEMO_{center}", site.stack.enter_context(listen("127.0.0.1", 0, "--demo"))
        os.environ[variable] = token_hex(16)
        markets.append(AwayMarket(center, os.environ[variable], _CONDITIONS))
        serving.append(serve_tcp(markets[-1].connect, listener, None))
        site.config.router.centers[center] = Center(address=address_of(listener), password_variable=variable)

    async def submit(commands: list[BaseCommand]) -> bytes:
        while True:
            try:
                return await sequencer.submit(OPERATOR, commands)
            except Denied:
                await asyncio.sleep(0.5)

    demo = Demo(submit, markets, hears_all=True)
    return run_together(demo.run(), *serving, *[_follow(sequencer, lane, demo) for lane in sequencer.lanes])


async def run_outside(host: str, gateway: Gateway) -> None:
    markets = [AwayMarket(center, away_password(), _CONDITIONS) for center in CENTERS]
    session, numbers = f"demo-{token_hex(8)}", count(1)
    with ExitStack() as stack:
        listeners = [stack.enter_context(listen(host, port, "--host")) for port in CENTERS.values()]
        serving = [serve_tcp(market.connect, each, None) for market, each in zip(markets, listeners, strict=True)]
        demo = Demo(lambda batch: gateway.submit(session, next(numbers), batch), markets, hears_all=False)
        async with aclosing(gateway):
            await run_together(demo.run(), *serving)


async def _follow(sequencer: Sequencer, lane: Lane, demo: Demo) -> None:
    """Tell the traders all that happens, and print the tape."""
    async with aclosing(
        follow_answers(sequencer.log, lane.partition, lane.position.offset, lane.position.n)
    ) as arrivals:
        async for answers in arrivals:
            for event in [event for each in answers for event in decode_events(each.payload)]:
                demo.hear(event)
                if isinstance(event, Trade):
                    what = f"{event.symbol:<21} {event.qty:>5} @ {event.price:<8}"
                    print(f"{event.at[11:23]}  trade  {event.venue:<5} {what} Rule {event.rule}", flush=True)
