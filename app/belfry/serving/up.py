"""`belfry up`: all four services in one process, still talking only through the log."""

import asyncio
import sys
from contextlib import suppress
from functools import partial
from typing import Final

from belfry.cli.build import build_note
from belfry.cli.flags import Entrance, Outlets, Where
from belfry.console.aides import Address
from belfry.console.routes import LINK_LASTS_S, Link, open_console
from belfry.console.sources import Neighbours
from belfry.demo.running import prepare
from belfry.serving.data_folder import DataFolder
from belfry.serving.services import Health, MarketDataService, SequencerService, open_site
from belfry.serving.starters import set_up
from belfry_matcher.engine.state.timetable import CLOSED, EARLY, Day
from belfry_matcher.worker import Matcher
from belfry_router.worker import Router
from belfry_runtime.gateway import Refused
from belfry_runtime.market_calendar import calendar_for
from belfry_runtime.service import run_in_stages, run_together
from belfry_schemas.commands import BaseCommand, VenueSettings
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.times import eastern_date, time_text
from belfry_sequencer.access import ROUTER, Denied
from belfry_sequencer.sequencer import Sequencer

_ADVERTISE_S: Final = 5


async def up(
    folder: DataFolder, where: Where, flags: Entrance, outlets: Outlets, with_demo: bool, health_port: int | None
) -> None:
    with folder.locked("exchange"):
        # Its presence tells other programs that the exchange is ready.
        folder.endpoints.unlink(missing_ok=True)
        try:
            await _run(folder, where, flags, outlets, with_demo, health_port)
        finally:
            folder.endpoints.unlink(missing_ok=True)


async def _run(
    folder: DataFolder, where: Where, flags: Entrance, outlets: Outlets, with_demo: bool, health_port: int | None
) -> None:
    async with open_site(where) as site:
        flags.around_the_clock |= with_demo and flags.clock is None
        for venue in (*STOCK_VENUES, *OPTIONS_VENUES) if with_demo else ():
            name = next((each for each in site.config.venues if each.upper() == venue), venue)
            site.config.venues.setdefault(name, {}).setdefault("profile", "bats-2016")
        # All its services are of this release, so no older one is left to wait for.
        site.config.exchange.edition = site.config.exchange.edition or LATEST_EDITION
        service, market = SequencerService(site, flags), MarketDataService(site, flags.host, outlets)
        await service.open(where.config, is_sole=True)
        sequencer, shelf = service.sequencer, service.shelf
        await market.open(shelf)
        matcher = Matcher(shelf, list(range(shelf.charter.partitions)))
        router = Router(shelf, site.config.router, partial(_submit_for_router, sequencer))
        health, link = Health(site, flags.host, health_port), Link(service.endpoints["operator_token"])
        neighbours = Neighbours(sequencer, matcher, router, market.market, health.watches)
        console = await site.stack.enter_async_context(open_console(neighbours, Address.of(where), link))

        async def once_started() -> None:
            await sequencer.started.wait()
            # Trading does not wait for a Postgres that is down.
            if market.market.projection is not None:
                with suppress(TimeoutError):
                    await asyncio.wait_for(market.market.projection.checked.wait(), 10)
            await market.market.hub.caught_up.wait()
            folder.publish(service.endpoints | market.endpoints | await set_up(sequencer.registry, folder, site.config))
            site.stack.enter_context(folder.replica(market.endpoints))
            _greet(sequencer, folder, service.endpoints["http"])
            simulation = (
                [_advertise(link.issue(service.endpoints["http"])), prepare(sequencer, site)] if with_demo else []
            )
            await run_together(router.run(), *simulation)

        work = run_in_stages(once_started(), service.run(market.market.routes, console), matcher.run(), market.run())
        await health.run(work, sequencer=service.service, matcher=matcher, router=router, marketdata=market.market)


async def _advertise(link: str) -> None:
    """Over and over while it lasts, since the tape scrolls it away."""
    for _ in range(LINK_LASTS_S // _ADVERTISE_S):
        print(f"\nThe console, signed in as the operator: {link}\n", flush=True)
        await asyncio.sleep(_ADVERTISE_S)


async def _submit_for_router(sequencer: Sequencer, session: str, number: int, commands: list[BaseCommand]) -> bytes:
    while True:
        try:
            return await sequencer.submit(ROUTER, commands, (session, number))
        except Denied as denied:
            if denied.status != 503:
                raise Refused(denied.status, denied.detail) from None
            await asyncio.sleep(0.1)


def _greet(sequencer: Sequencer, folder: DataFolder, url: str) -> None:
    now_ns = sequencer.registry.now_ns()
    today = eastern_date(now_ns)
    day = Day()
    day.holidays[today.year] = calendar_for(today.year).holidays
    day.plan(now_ns)
    venues = [each for each in sequencer.registry.configured.values() if isinstance(each, VenueSettings)]
    lines = [
        f"Belfry and its console are up at {url} ({build_note()}). Ctrl-C stops it.",
        f"Its time is {today:%A} {time_text(now_ns)[:19].replace('T', ' ')} Eastern.",
        f"Tokens and the Postgres DSN are in {folder.endpoints}.",
    ]
    if not EARLY <= day.session < CLOSED and not any(venue.around_the_clock for venue in venues):
        lines += [
            "The market is closed: it trades from 07:00 to 17:00 Eastern on business days.",
            "To open it now, start again with --around-the-clock, or in a new folder with --clock 2016-06-01T10:00:00.",
        ]
    print("\n".join(lines), file=sys.stderr, flush=True)
