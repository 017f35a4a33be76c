"""Whether a service is keeping up with its log, and the port on which probes and Prometheus ask."""

import asyncio
import socket
import time
from collections import deque
from contextlib import suppress
from typing import Final, Protocol

from litestar import Litestar, Response, get
from litestar.handlers import HTTPRouteHandler

from belfry_runtime import metrics
from belfry_runtime.listening import serve_http
from belfry_runtime.log.interface import Log, LogUnavailable
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place
from belfry_runtime.stopping import STOP

MAX_LAG_S: Final = 10
_ASK_EVERY_S: Final = 1
_SLOW_ANSWER_S: Final = 3


class Watched(Protocol):
    def is_started(self) -> bool: ...

    def places(self) -> list[Place]:
        """The last record that it has used of each partition that it follows."""

    def measure(self) -> None:
        """Set its own gauges."""


class Watch:
    def __init__(self, log: Log, name: str, service: Watched, has_clients: bool = False) -> None:
        self.name = name
        self.has_clients = has_clients
        self.lag_records = 0
        self._log, self._service = log, service
        # When the service last had all that the log had, and where the log has ended at times since.
        self._level_s: float | None = None
        self._ends: deque[tuple[float, dict[tuple[str, int], int]]] = deque(maxlen=3600)
        self._begun_s = time.monotonic()
        # Since when a question to the log has been open, and when one last took too long.
        self._asking_s: float | None = None
        self._unanswered_s = float("-inf")
        metrics.LOG_ANSWERING.labels(name).set_function(self.is_answered)
        metrics.LAG_SECONDS.labels(name).set_function(self.lag_s)
        metrics.READY.labels(name).set_function(lambda: not self.trouble())

    def lag_s(self) -> float:
        """To within the second between two looks. It also grows while the log does not answer."""
        return max(0, time.monotonic() - (self._level_s or self._begun_s) - 2 * _ASK_EVERY_S)

    def is_answered(self) -> bool:
        return self._asking_s is None or time.monotonic() - self._asking_s < _SLOW_ANSWER_S

    def is_serving(self) -> bool:
        return self._service.is_started() and self._level_s is not None

    def is_ready(self) -> bool:
        """An outage of the log is every replica's. If all turned unready, nobody would be left to tell clients why."""
        is_excused = not self.is_answered() or time.monotonic() - self._unanswered_s < MAX_LAG_S
        return not self.trouble() or (self.has_clients and is_excused and self.is_serving() and not STOP.is_asked)

    def trouble(self) -> str:
        if STOP.is_asked or not self.is_serving():
            return f"the {self.name} is starting or stopping"
        if not self.is_answered() and self.lag_s() > MAX_LAG_S:
            return f"the log has not answered the {self.name} for {self.lag_s():.0f} s"
        return f"the {self.name} is {self.lag_s():.0f} s behind the log" if self.lag_s() > MAX_LAG_S else ""

    async def run(self) -> None:
        while True:
            with suppress(LogUnavailable):
                await self._look()
            await asyncio.sleep(_ASK_EVERY_S)

    async def _look(self) -> None:
        started, asked_s = self._service.is_started(), time.monotonic()
        self._asking_s = self._asking_s or asked_s
        self._ends.append((asked_s, {each[:2]: await self._log.end(*each[:2]) for each in self._service.places()}))
        if not self.is_answered():
            self._unanswered_s = time.monotonic()
        self._asking_s = None
        self._service.measure()
        # For its gauges, and its line in the log, while nothing else is asking.
        self._log.is_full()
        read = {place[:2]: self._log.read_through(*place) + 1 for place in self._service.places()}
        behind = {where: max(0, end - read.get(where, end)) for where, end in self._ends[-1][1].items()}
        for (_, partition), records in behind.items():
            metrics.LAG_RECORDS.labels(self.name, partition).set(records)
        self.lag_records = sum(behind.values())
        while self._ends and all(read.get(where, end) >= end for where, end in self._ends[0][1].items()):
            level_s = self._ends.popleft()[0]
            self._level_s = level_s if started else None


def probes(watches: list[Watch]) -> list[HTTPRouteHandler]:
    @get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "alive"}

    @get("/readyz")
    async def readyz() -> Response[dict[str, str]]:
        if unready := [watch.trouble() for watch in watches if not watch.is_ready()]:
            return Response({"status": unready[0]}, status_code=503)
        trouble = next(filter(None, (watch.trouble() for watch in watches)), "")
        return Response({"status": f"ready, but {trouble}" if trouble else "ready"})

    return [healthz, readyz]


async def serve_health(watches: list[Watch], listener: socket.socket | None) -> None:
    """Plain HTTP with no credentials, so keep this port inside the cluster."""

    @get("/metrics")
    async def scrape() -> Response[bytes]:
        return Response(metrics.exposition(True), media_type=metrics.CONTENT_TYPE)

    app = Litestar([*probes(watches), scrape], openapi_config=None, logging_config=None)
    await run_together(*[watch.run() for watch in watches], *([serve_http(app, listener, None)] if listener else []))
