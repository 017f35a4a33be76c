"""The engine with no servers around it, driven by the `at` of its commands."""

from typing import Final

from belfry_matcher.engine.core import Engine
from belfry_matcher.playback import Playback
from belfry_runtime.config import Config, check_configuration
from belfry_runtime.errors import BadInput
from belfry_runtime.market_calendar import calendar_for
from belfry_schemas.commands import BaseCommand, Edition
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.packed.structs import unpack_all
from belfry_schemas.times import eastern_date, eastern_ns

_NEVER_NS: Final = (1 << 63) - 1


class _Preparation:
    """Gives an engine each year's calendar as the year comes, and with the first, its configuration."""

    def __init__(self, engine: Engine, config: Config) -> None:
        self._engine, self._config = engine, config
        self._year = 0

    def __call__(self, now_ns: int) -> int:
        engine, today = self._engine, eastern_date(now_ns)
        starting = not self._year
        for year in range(self._year + 1 if self._year else today.year, today.year + 1):
            engine.configure(calendar_for(year), engine.now_ns or now_ns)
        self._year = today.year
        if starting:
            for command in self._config.commands(with_router=False):
                engine.configure(command, now_ns)
            check_configuration(unpack_all(engine.take()))
        return eastern_ns(today.replace(today.year + 1, 1, 1), 0, 0)


def start(config: Config) -> Playback:
    engine = Engine(edition=config.exchange.edition or LATEST_EDITION)
    return Playback(engine, _Preparation(engine, config))


def rehearse(whole: list[BaseCommand], fresh: list[BaseCommand], now_ns: int) -> None:
    """Try a file on an empty engine. Its old part is only the setting: a series in it may since have expired."""
    editions = [each.edition for each in whole if isinstance(each, Edition)]
    engine, judged = Engine(edition=min([LATEST_EDITION, *editions])), set(map(id, fresh))
    for command in whole:
        engine.configure(command, now_ns)
        events = engine.take()
        if id(command) in judged:
            check_configuration(unpack_all(events))


def resume(partition: int, image: bytes) -> Playback:
    """Start where an export does. Its own commands bring the calendar, the configuration and the edition."""
    from belfry_matcher.snapshots import thaw

    try:
        return Playback(thaw(image) if image else Engine(partition), lambda now_ns: _NEVER_NS)
    except Exception as error:
        raise BadInput(f"the export's state is not one that this release can load: {error!r}") from None
