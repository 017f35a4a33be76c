"""Where the console gets the live exchange from. Under `belfry up` it looks into the services beside it."""

from typing import NamedTuple, Protocol

from belfry_marketdata.hub import Hub
from belfry_marketdata.service import MarketData
from belfry_matcher.worker import Matcher, Worker
from belfry_router.desk import Desk
from belfry_router.worker import Router
from belfry_runtime.charter import ExchangeClock
from belfry_runtime.health import Watch
from belfry_sequencer.access import Credentials
from belfry_sequencer.sequencer import Sequencer


class Standing(NamedTuple):
    name: str
    # How many records it has yet to read, if that is known.
    behind: int | None
    trouble: str


class Source(Protocol):
    clock: ExchangeClock
    credentials: Credentials
    hub: Hub
    workers: list[Worker]

    def is_started(self) -> bool: ...

    def desk(self) -> Desk | None:
        """The router's routes and credit."""

    def services(self) -> list[Standing]: ...


class Neighbours:
    def __init__(
        self, sequencer: Sequencer, matcher: Matcher, router: Router, market: MarketData, watches: list[Watch]
    ) -> None:
        self.clock: ExchangeClock = sequencer.registry
        self.credentials, self.hub, self.workers = sequencer.registry.credentials, market.hub, matcher.workers
        self._sequencer, self._router, self._market, self._watches = sequencer, router, market, watches

    def is_started(self) -> bool:
        return self._sequencer.started.is_set()

    def desk(self) -> Desk | None:
        return self._router.shift.desk if self._router.shift else None

    def services(self) -> list[Standing]:
        found = [Standing(each.name, each.lag_records, each.trouble()) for each in self._watches]
        if (writer := self._market.projection) is not None:
            found.append(Standing("postgres", sum(writer.lag()), writer.trouble))
        return found
