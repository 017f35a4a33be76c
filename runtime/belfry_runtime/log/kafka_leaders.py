"""Asking a partition's leader, over connections that the whole process shares.

A broker answers one request at a time on a connection, and a fetch waits there for records. So each request borrows
a connection to itself, and no reader or writer waits behind another.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Coroutine
from functools import partial
from typing import Any, Final, TypeVar

from aiokafka.conn import AIOKafkaConnection, get_ip_port_afi
from aiokafka.errors import KafkaError, LeaderNotAvailableError, RequestTimedOutError, for_code
from aiokafka.protocol.metadata import MetadataRequest

from belfry_runtime.log.kafka_clients import Bootstrap

FAILURES: Final = (KafkaError, TimeoutError, OSError)
_IDLE_MS: Final = 60_000
# A leader that is cut off from the others goes on answering that nothing is new.
_BELIEVED_S: Final = 10

Result = TypeVar("Result")


class Connection:
    def __init__(self, bootstrap_servers: str, **options: Any) -> None:
        host, port, _ = get_ip_port_afi(bootstrap_servers)
        self.link = AIOKafkaConnection(host, port, max_idle_ms=_IDLE_MS, **options)

    async def start(self) -> None:
        await self.link.connect()

    async def stop(self) -> None:
        self.link.close()


class _Survey(Connection):
    """It has started only once its broker has said who leads."""

    def __init__(self, topics: list[str], bootstrap_servers: str, **options: Any) -> None:
        super().__init__(bootstrap_servers, **options)
        self._request = MetadataRequest(topics, allow_auto_topic_creation=False)

    async def start(self) -> None:
        await super().start()
        self.metadata = await self.link.send(self._request)


class Leaders:
    def __init__(self, bootstrap: Bootstrap, options: dict[str, Any]) -> None:
        self._bootstrap, self._options = bootstrap, options
        self._addresses: dict[tuple[str, int], str] = {}
        self._last_said: dict[tuple[str, int], str] = {}
        self._brokers = 0
        # By topic, the error code that the last survey gave.
        self._topics: dict[str, int] = {}
        self._survey: asyncio.Task[list[str]] | None = None
        self._surveyed_s = 0.0
        self._idle: defaultdict[str, list[Connection]] = defaultdict(list)
        self._tasks: set[asyncio.Task[Any]] = set()

    async def ask(self, topic: str, partition: int, request: Any) -> Any:
        """The partition's part of the response. An error code is raised, and its leader is then looked up afresh."""
        address = self._addresses.get((topic, partition)) or await self._find(topic, partition)
        if self._brokers > 1 and time.monotonic() - self._surveyed_s > _BELIEVED_S:
            self._start_survey()
        try:
            response = await self._send(address, request)
            # A broker that is enforcing a quota leaves the partition out.
            if not response.topics:
                await asyncio.sleep(min(1, response.throttle_time_ms / 1000))
                return None
            answer = response.topics[0][1][0]
            if answer[1]:
                raise for_code(answer[1])(f"{topic} partition {partition}")
            return answer
        except BaseException:
            self._addresses.pop((topic, partition), None)
            raise

    async def _send(self, address: str, request: Any) -> Any:
        idle = self._idle[address]
        while idle and not idle[-1].link.connected():
            await idle.pop().stop()
        is_new = not idle
        connection = Connection(address, **self._options) if is_new else idle.pop()
        try:
            if is_new:
                await connection.start()
            response = await connection.link.send(request)
        except BaseException as error:
            await connection.stop()
            if isinstance(error, FAILURES):
                # Each of the others would wait out its own time-out to learn the same.
                self._bootstrap.distrust(address)
                while idle:
                    await idle.pop().stop()
            if isinstance(error, TimeoutError):
                raise RequestTimedOutError(address) from None
            raise
        idle.append(connection)
        return response

    async def _find(self, topic: str, partition: int) -> str:
        self._topics.setdefault(topic, 0)
        # A survey that was under way may have left this topic out.
        while topic not in await asyncio.shield(self._start_survey()):
            pass
        if address := self._addresses.get((topic, partition)):
            return address
        code = self._topics[topic]
        raise (for_code(code) if code else LeaderNotAvailableError)(f"{topic} partition {partition}")

    def _start_survey(self) -> asyncio.Task[list[str]]:
        if self._survey is None or self._survey.done():
            self._surveyed_s = time.monotonic()
            self._survey = self.detach(self._look_up(list(self._topics)))
        return self._survey

    async def _look_up(self, topics: list[str]) -> list[str]:
        survey = await self._bootstrap.start(partial(_Survey, topics, **self._options))
        await survey.stop()
        brokers = {
            node: f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            for node, host, port, *_ in survey.metadata.brokers
        }
        self._brokers = len(brokers)
        self._bootstrap.learn(list(brokers.values()))
        for code, topic, *_, partitions in survey.metadata.topics:
            self._topics[topic] = code
            for _, partition, leader, *_ in partitions:
                if leader in brokers:
                    self._hear((topic, partition), brokers[leader])
        # Each survey asks another broker.
        self._bootstrap.distrust()
        return topics

    def _hear(self, where: tuple[str, int], address: str) -> None:
        """A leader that still answers is left only on two brokers' word, since one may have old news."""
        if where not in self._addresses or self._last_said.get(where) == address:
            self._addresses[where] = address
        self._last_said[where] = address

    def detach(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        """A task that may be left to finish by itself."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()

    def forget(self) -> None:
        self._addresses.clear()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for idle in self._idle.values():
            while idle:
                await idle.pop().stop()
