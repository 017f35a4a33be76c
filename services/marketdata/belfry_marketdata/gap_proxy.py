"""The gap request proxy. It answers on the connection, and sends the messages on the unit's gap groups."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from typing import Final

from belfry_marketdata.connections import BinaryConnection, framed
from belfry_marketdata.multicast import Outlet
from belfry_protocols import pitch
from belfry_runtime import metrics

MAX_GAP_MESSAGES: Final = 100
# For each login, by the status that refuses the next: in a day, a clock minute and a clock second.
LIMITS: Final = {b"D": 100_000, b"M": 1_500, b"S": 320}
# For all logins together, since where they are not named there is no end of them.
PROXY_REQUESTS_PER_SECOND: Final = 3_200
LOGINS_REMEMBERED: Final = 10_000
_MERGE_S: Final = 0.002


class Quota:
    def __init__(self, limits: dict[bytes, int]) -> None:
        self._limits = limits
        self._used: dict[bytes, tuple[object, int]] = {}

    def take(self, day: str, second: int) -> bytes:
        """`A` if there was a request left. One that is refused is not counted."""
        periods, after = {b"D": day, b"M": second // 60, b"S": second}, {}
        for status, limit in self._limits.items():
            period, used = self._used.get(status, (None, 0))
            after[status] = (periods[status], used + 1 if period == periods[status] else 1)
            if after[status][1] > limit:
                return status
        self._used.update(after)
        return b"A"


class GapProxy:
    def __init__(self, outlets: dict[int, Outlet], today: Callable[[], str]) -> None:
        self._outlets, self._today = outlets, today
        self._quotas: dict[str, Quota] = {}
        self._shared = Quota({b"S": PROXY_REQUESTS_PER_SECOND})
        # By unit and number, so that requests that overlap are sent once.
        self._owed: defaultdict[int, dict[int, bytes]] = defaultdict(dict)

    async def serve(self, connection: BinaryConnection, login: str) -> None:
        quota = self._quotas[login] = self._quotas.pop(login, Quota(LIMITS))
        if len(self._quotas) > LOGINS_REMEMBERED:
            del self._quotas[next(iter(self._quotas))]

        async def on_request(_: int, message: bytes) -> None:
            if request := pitch.GAP_REQUEST.read(message):
                asked = [int(request[name]) for name in ("unit", "sequence", "count")]
                status = self._grant(quota, *asked)
                metrics.GAP_REQUESTS.labels(status.decode()).inc()
                connection.outbox.put(framed(0, 0, [pitch.GAP_RESPONSE.pack(*asked, status)]))

        await connection.serve(on_request)

    def _grant(self, quota: Quota, unit: int, sequence: int, count: int) -> bytes:
        if unit not in self._outlets:
            return b"I"
        if not 0 < count <= MAX_GAP_MESSAGES:
            return b"C"
        for each in (quota, self._shared):
            if (status := each.take(self._today(), int(time.time()))) != b"A":
                return status
        if (messages := self._outlets[unit].recall(sequence, count)) is None:
            return b"O"
        if not self._owed:
            asyncio.get_running_loop().call_later(_MERGE_S, self._resend)
        self._owed[unit].update(enumerate(messages, sequence))
        return b"A"

    def _resend(self) -> None:
        for unit, owed in self._owed.items():
            for _, run in groupby(enumerate(sorted(owed)), lambda each: each[1] - each[0]):
                numbers = [number for _, number in run]
                self._outlets[unit].resend(numbers[0], [owed[number] for number in numbers])
        self._owed.clear()
