"""Starting and stopping aiokafka's clients when some brokers do not answer."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Final

from aiokafka.admin import AIOKafkaAdminClient

# How long one broker has to answer before the next is asked as well.
_HEAD_START_S: Final = 0.25


class Bootstrap:
    """aiokafka tries its list in a random order, and waits out a whole time-out on a broker that is paused."""

    def __init__(self, hosts: str) -> None:
        self._given = [host.strip() for host in hosts.split(",")]
        self._hosts = random.sample(self._given, len(self._given))

    def learn(self, brokers: list[str]) -> None:
        """The cluster's own list, for when every broker that was given has gone."""
        wanted = self._given + brokers
        self._hosts = [host for host in dict.fromkeys(self._hosts + wanted) if host in wanted]

    def distrust(self, host: str | None = None) -> None:
        """Ask others before this broker, by default the last to answer, which may have old news of who leads."""
        self._hosts.sort(key=(host or self._hosts[0]).__eq__)

    async def start(self, make: Callable[..., Any]) -> Any:
        """A started client, by way of the first broker to answer. That broker is asked first the next time."""
        untried, attempts, winner = list(self._hosts), {}, None
        try:
            while True:
                if untried:
                    client = make(bootstrap_servers=untried[0])
                    attempts[asyncio.ensure_future(client.start())] = client, untried.pop(0)
                if running := [each for each in attempts if not each.done()]:
                    wait_s = _HEAD_START_S if untried else None
                    await asyncio.wait(running, timeout=wait_s, return_when=asyncio.FIRST_COMPLETED)
                for attempt, (client, host) in attempts.items():
                    if attempt.done() and attempt.exception() is None:
                        self._hosts.sort(key=host.__ne__)
                        winner = client
                        return client
                if not untried and all(each.done() for each in attempts):
                    await next(iter(attempts))
        finally:
            losers = {attempt: client for attempt, (client, _) in attempts.items() if client is not winner}
            for attempt in losers:
                attempt.cancel()
            if losers:
                await _briefly(asyncio.gather(*losers, return_exceptions=True))
                await asyncio.gather(*map(stop, losers.values()))


async def stop(client: Any) -> None:
    await _briefly(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())


async def _briefly(stopping: Awaitable[object]) -> None:
    """A client waits for its unsent work when it stops, and aiokafka can leak its own cancellations."""
    task = asyncio.ensure_future(stopping)
    await asyncio.wait([task], timeout=1)
    task.cancel()
    if task.done():
        with suppress(asyncio.CancelledError):
            task.exception()
