"""Whether a service is keeping up with its log, and the port on which probes and Prometheus ask."""

import asyncio
import socket
import time
from collections import deque
from contextlib import suppress
from typing import Final, Protocol

from litestar import Litestar, Response, get

from belfry_runtime import metrics
from belfry_runtime.listening import serve_http
from belfry_runtime.log.interface import Log, LogUnavailable
from belfry_runtime.service import run_together
from belfry_runtime.snapshots.shelf import Place

MAX_LAG_S: Final = 10
_ASK_EVERY_S: Final = 1


class Watched(Protocol):
    def is_started(self) -> bool: ...

    def places(self) -> list[Place]:
        """The last record that it has used of each partition that it follows."""

    def measure(self) -> None:
        """Set its own gauges."""


class Watch:
    def __init__(self, log: Log, name: str, service: Watched) -> None:
        self.name = name
        self.lag_records = 0
        self._log, self._service = log, service
        # When the service last had all that the log had, and where the log has ended at times since.
        self._level_s: float | None = None
        self._ends: deque[tuple[float, dict[tuple[str, int], int]]] = deque(maxlen=3600)
        self._begun_s = time.monotonic()
        metrics.LAG_SECONDS.labels(name).set_function(self.lag_s)
        metrics.READY.labels(name).set_function(lambda: not self.trouble())

    def lag_s(self) -> float:
        """To within the second between two looks. It also grows while the log does not answer."""
        return max(0, time.monotonic() - (self._level_s or self._begun_s) - 2 * _ASK_EVERY_S)

    def trouble(self) -> str:
        if not self._service.is_started() or self._level_s is None:
            return f"the {self.name} is starting or stopping"
        return f"the {self.name} is {self.lag_s():.0f} s behind the log" if self.lag_s() > MAX_LAG_S else ""

    async def run(self) -> None:
        while True:
            with suppress(LogUnavailable):
                await self._look()
            await asyncio.sleep(_ASK_EVERY_S)

    async def _look(self) -> None:
        started, asked_s = self._service.is_started(), time.monotonic()
        self._ends.append((asked_s, {each[:2]: await self._log.end(*each[:2]) for each in self._service.places()}))
        self._service.measure()
        read = {place[:2]: self._log.read_through(*place) + 1 for place in self._service.places()}
        behind = {where: max(0, end - read.get(where, end)) for where, end in self._ends[-1][1].items()}
        for (_, partition), records in behind.items():
            metrics.LAG_RECORDS.labels(self.name, partition).set(records)
        self.lag_records = sum(behind.values())
        while self._ends and all(read.get(where, end) >= end for where, end in self._ends[0][1].items()):
            level_s = self._ends.popleft()[0]
            self._level_s = level_s if started else None


async def serve_health(watches: list[Watch], listener: socket.socket | None) -> None:
    """Plain HTTP with no credentials, so keep this port inside the cluster."""

    @get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "alive"}

    @get("/readyz")
    async def readyz() -> Response[dict[str, str]]:
        trouble = next(filter(None, (watch.trouble() for watch in watches)), "")
        return Response({"status": trouble or "ready"}, status_code=503 if trouble else 200)

    @get("/metrics")
    async def scrape() -> Response[bytes]:
        return Response(metrics.exposition(True), media_type=metrics.CONTENT_TYPE)

    app = Litestar([healthz, readyz, scrape], openapi_config=None, logging_config=None)
    await run_together(*[watch.run() for watch in watches], *([serve_http(app, listener, None)] if listener else []))
