"""The log on Apache Kafka. An append returns once every in-sync replica has the record.

Readers skip repeats themselves, so this uses neither transactions nor the idempotent producer, whose sends
cannot be given a deadline. Nor does it need a consumer's groups or a producer's batching, so it sends aiokafka's
requests straight to each partition's leader.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final, Self, TypeVar

import structlog
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    CorruptRecordException,
    IncompatibleBrokerVersion,
    KafkaError,
    OffsetOutOfRangeError,
    TopicAlreadyExistsError,
    UnsupportedVersionError,
    for_code,
)
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.structs import TopicPartition

from belfry_runtime.config import KafkaConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import (
    CLOCK,
    Flaw,
    Log,
    LogDamaged,
    LogUnavailable,
    Part,
    RecordDamaged,
    Records,
    missing,
)
from belfry_runtime.log.kafka_batches import decode_batches, encode_batch, encode_many
from belfry_runtime.log.kafka_clients import Bootstrap, stop
from belfry_runtime.log.kafka_leaders import FAILURES, Leaders
from belfry_runtime.log.kafka_security import Refusals, client_options
from belfry_runtime.log.kafka_settings import Described, flaws_of, settings_for

# The default of 40 s would leave us waiting on a paused leader long after its successor stood.
_REQUEST_TIMEOUT_MS: Final = 3000
_DEADLINE_S: Final = 8
# A send to a leader that has gone waits out this whole time, however soon there is another.
_SEND_DEADLINE_S: Final = 3.5
_PATIENCE_S: Final = 30
# A reader is answered at every poll, so a failure after this much silence is not just one broker's.
_DOWN_AFTER_S: Final = 2.5
# How long one broker may take to hear of a topic that another lists.
_NEWS_S: Final = 5
_POLL_MS: Final = 500
# A broker that has lost its place in a damaged file says that there is more, and sends nothing. So, for a while, does
# one that is fetching from remote storage.
_EMPTY_HANDED_POLLS: Final = 60
# Many readers want only a record or two.
_FIRST_FETCH_BYTES: Final = 100_000
_FETCH_BYTES: Final = 3_000_000
# A cut is taken this far ahead, so that it has all that was acknowledged before it was asked for.
_CUT_MARGIN_MS: Final = 100
# The most that a restore puts in one batch: of empty records, and of bytes.
_FILLERS: Final = 80_000
_FILL_BYTES: Final = 500_000
_RECORD_HEAD_BYTES: Final = 16
# Kafka's own numbers.
_ALL_IN_SYNC: Final = -1
_A_CLIENT: Final = -1
_LATEST: Final = -1
_EARLIEST: Final = -2
_READ_UNCOMMITTED: Final = 0
_SET_ON_THE_TOPIC: Final = 1

logger = structlog.get_logger()
Result = TypeVar("Result")


class KafkaLog(Log):
    def __init__(self, hosts: str, name: str, security: KafkaConfig) -> None:
        super().__init__()
        self._hosts = hosts
        self._name = name
        self._options = {"client_id": name, "request_timeout_ms": _REQUEST_TIMEOUT_MS} | client_options(security)
        self._bootstrap = Bootstrap(hosts)
        self._is_replicated = False
        self._refusals = Refusals()
        self._leaders = Leaders(self._bootstrap, self._options)
        self._compress = security.compression == "zstd"
        # A partition's appends go one at a time, and so in order.
        self._turns: defaultdict[tuple[str, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._has_clock = False
        self._heard_s = time.monotonic()

    @classmethod
    async def connect(cls, hosts: str, name: str, security: KafkaConfig) -> Self:
        # It logs every retry as an error; we report the outcome ourselves.
        log, its_logger = cls(hosts, name, security), logging.getLogger("aiokafka")
        its_logger.propagate = False
        its_logger.handlers = [log._refusals]
        try:
            log._is_replicated = await log._brokers() > 1
        finally:
            its_logger.handlers, log._refusals.cause = [logging.NullHandler()], ""
        return log

    def _topic(self, topic: str) -> str:
        return f"{self._name}.{topic}"

    async def _persist(self, attempt: Callable[[], Awaitable[Result]]) -> Result:
        give_up = asyncio.get_running_loop().time() + _PATIENCE_S
        warned = False
        while True:
            try:
                async with asyncio.timeout(_DEADLINE_S):
                    return await attempt()
            except FAILURES as error:
                self._bootstrap.distrust()
                if self._refusals.cause:
                    raise BadInput(f"Kafka at {self._hosts} {self._refusals.cause}") from None
                if asyncio.get_running_loop().time() > give_up:
                    raise LogUnavailable(f"Kafka at {self._hosts} does not answer: {error!r}") from None
                if not warned:
                    logger.warning("waiting_for_kafka", hosts=self._hosts, error=repr(error))
                warned = True
                await asyncio.sleep(0.2)

    async def _administer(self, request: Callable[[Any], Awaitable[Any]]) -> Any:
        async def attempt() -> Any:
            admin = await self._bootstrap.start(partial(AIOKafkaAdminClient, **self._options))
            try:
                return await request(admin)
            finally:
                await stop(admin)

        return await self._persist(attempt)

    async def _brokers(self) -> int:
        return len((await self._administer(lambda admin: admin.describe_cluster()))["brokers"])

    async def create(self, topic: str, partitions: int) -> None:
        replicas = min(3, await self._brokers())
        wanted = NewTopic(self._topic(topic), partitions, replicas, topic_configs=settings_for(topic, replicas))
        response = await self._administer(lambda admin: admin.create_topics([wanted]))
        # Refusals come back as codes, and are not raised.
        for name, code, *detail in response.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                raise LogUnavailable(f"Kafka would not create {name}: {for_code(code).__name__} {detail}")
        if not await self.known_partitions(topic, _PATIENCE_S):
            raise LogUnavailable(f"Kafka created {self._topic(topic)}, but does not list it")

    async def known_partitions(self, topic: str, patience_s: int = _NEWS_S) -> int:
        for _ in range(10 * patience_s):
            if count := await self.partitions(topic):
                return count
            await asyncio.sleep(0.1)
        return 0

    async def partitions(self, topic: str) -> int:
        # Asking for one topic by name would create it on a broker that allows that.
        described = await self._administer(lambda admin: admin.describe_topics())
        return sum(len(each["partitions"]) for each in described if each["topic"] == self._topic(topic))

    async def flaws(self, topics: list[str]) -> list[Flaw]:
        ours = {self._topic(topic): topic for topic in topics}
        replicas = {
            each["topic"]: min(len(partition["replicas"]) for partition in each["partitions"])
            for each in await self._administer(lambda admin: admin.describe_topics())
            if each["topic"] in ours and each["partitions"]
        }

        async def describe(admin: Any) -> list[Any]:
            try:
                responses = await admin.describe_configs(
                    [ConfigResource(ConfigResourceType.TOPIC, n) for n in replicas]
                )
            except IncompatibleBrokerVersion:
                return [(UnsupportedVersionError.errno, "", 0, name, []) for name in replicas]
            return [resource for response in responses for resource in response.resources]

        flaws, unseen = [], defaultdict(list)
        for code, _, _, name, entries in await self._administer(describe) if replicas else []:
            if code:
                unseen[for_code(code).__name__].append(name)
                continue
            settings = {setting: value for setting, value, *_ in entries if value is not None}
            chosen = {setting for setting, _, _, source, *_ in entries if source == _SET_ON_THE_TOPIC}
            flaws += flaws_of(ours[name], name, Described(replicas[name], settings, chosen))
        cure = "allow Belfry's user DescribeConfigs on them, or check them yourself"
        return flaws + [
            Flaw(False, f"Kafka would not show the settings of {', '.join(sorted(names))}: {error}", cure)
            for error, names in unseen.items()
        ]

    async def start(self, topic: str, partition: int) -> int:
        return await self._offset(self._topic(topic), partition, _EARLIEST)

    async def end(self, topic: str, partition: int) -> int:
        return await self._offset(self._topic(topic), partition, _LATEST)

    async def has_reached(self, topic: str, partition: int, end: int) -> bool:
        """A leader that was cut off answers from its own short log, until it learns that it has been deposed."""
        give_up = asyncio.get_running_loop().time() + _PATIENCE_S
        while await self.end(topic, partition) < end:
            if not self._is_replicated or asyncio.get_running_loop().time() > give_up:
                return False
            self._leaders.forget()
            await asyncio.sleep(0.2)
        return True

    async def _offset(self, name: str, partition: int, which: int) -> int:
        request = OffsetRequest(_A_CLIENT, _READ_UNCOMMITTED, [(name, [(partition, which)])])
        _, _, _, offset, *_ = await self._persist(lambda: self._ask_patiently(name, partition, request))
        return int(offset)

    async def _ask_patiently(self, name: str, partition: int, request: Any) -> Any:
        try:
            answer = await self._ask_the_leader(name, partition, request)
        except FAILURES:
            self.is_down = time.monotonic() - self._heard_s > _DOWN_AFTER_S
            raise
        self.is_down, self._heard_s = False, time.monotonic()
        return answer

    async def _ask_the_leader(self, name: str, partition: int, request: Any) -> Any:
        """A new topic, or a leader that hands over in good order, is no failure."""
        async with asyncio.timeout(_SEND_DEADLINE_S):
            for pause_s in (0, 0.05, 0.1, 0.2, 0.4):
                try:
                    return await self._leaders.ask(name, partition, request)
                except KafkaError as error:
                    if not error.invalid_metadata:
                        raise
                await asyncio.sleep(pause_s)
            return await self._leaders.ask(name, partition, request)

    async def trim(self, topic: str, partition: int, before: int) -> None:
        await self._delete(topic, partition, min(before, await self.end(topic, partition) - 1))

    async def _delete(self, topic: str, partition: int, before: int) -> None:
        if before > await self.start(topic, partition):
            wanted = {TopicPartition(self._topic(topic), partition): RecordsToDelete(before)}
            await self._administer(lambda admin: admin.delete_records(wanted))

    async def cut(self, parts: list[Part]) -> dict[Part, int]:
        """By the brokers' stamps, since no record is stamped before its cause, so long as their clocks agree."""
        at_ms = await self.time_ns() // 1_000_000 + _CUT_MARGIN_MS
        await asyncio.sleep(2 * _CUT_MARGIN_MS / 1000)
        ends = {}
        for topic, partition in parts:
            end = await self.end(topic, partition)
            first_later = await self._offset(self._topic(topic), partition, at_ms)
            ends[topic, partition] = end if first_later < 0 else min(end, first_later)
        return ends

    async def fill(self, topic: str, partition: int, first: int, records: Records) -> None:
        """Kafka chooses the offsets, so it is brought to the first with empty records, which are then deleted."""
        for offset in range(await self.end(topic, partition), first, _FILLERS):
            count = min(_FILLERS, first - offset)
            await self._put_back(topic, partition, offset, [b""] * count)
            await self._delete(topic, partition, offset + count)
        batch: list[bytes] = []
        size = 0
        for offset, record in records:
            if batch and size + len(record) > _FILL_BYTES:
                await self._put_back(topic, partition, offset - len(batch), batch)
                batch, size = [], 0
            batch.append(record)
            size += len(record) + _RECORD_HEAD_BYTES
        if batch:
            await self._put_back(topic, partition, first + len(records) - len(batch), batch)

    async def _put_back(self, topic: str, partition: int, offset: int, records: list[bytes]) -> None:
        name, batch = self._topic(topic), encode_many(records, time.time_ns() // 1_000_000)
        request = ProduceRequest(None, _ALL_IN_SYNC, _REQUEST_TIMEOUT_MS, [(name, [(partition, batch)])])

        async def attempt() -> None:
            # An earlier attempt may have arrived.
            if await self.end(topic, partition) == offset:
                await self._ask_patiently(name, partition, request)

        await self._persist(attempt)
        end = offset + len(records)
        if not await self.has_reached(topic, partition, end) or await self.end(topic, partition) != end:
            raise LogDamaged(f"{name} partition {partition} did not take offset {offset}: is something writing to it?")

    async def time_ns(self) -> int:
        """The stamp that a broker gives a record."""
        if not self._has_clock:
            await self.ensure(CLOCK, 1)
            self._has_clock = True
        _, at_ms = await self._persist(lambda: self._send(CLOCK, 0, b""))
        return at_ms * 1_000_000

    async def _append(self, topic: str, partition: int, record: bytes) -> int:
        try:
            offset, _ = await self._send(topic, partition, record)
        except FAILURES as error:
            raise LogUnavailable(f"Kafka did not acknowledge a record: {error!r}") from None
        return offset

    async def _send(self, topic: str, partition: int, record: bytes) -> tuple[int, int]:
        """The record's offset and time stamp."""
        name, now_ms = self._topic(topic), time.time_ns() // 1_000_000
        batch = encode_batch(record, now_ms, self._compress)
        request = ProduceRequest(None, _ALL_IN_SYNC, _REQUEST_TIMEOUT_MS, [(name, [(partition, batch)])])
        async with self._turns[topic, partition]:
            _, _, offset, at_ms, *_ = await self._ask_patiently(name, partition, request)
        return offset, now_ms if at_ms < 0 else at_ms

    async def follow(self, topic: str, partition: int, offset: int) -> AsyncGenerator[Records]:
        name, last, reported = self._topic(topic), None, ""
        ahead: asyncio.Task[Records] | None = None
        while True:
            size = _FIRST_FETCH_BYTES if last is None else _FETCH_BYTES
            # A fetch that its reader has left runs on, so that its connection can be used again.
            fetching, ahead = ahead or self._leaders.detach(self._fetch(name, partition, offset, size)), None
            try:
                records = await asyncio.shield(fetching)
            except OffsetOutOfRangeError:
                if await self._is_lost(topic, partition, offset, last):
                    raise missing(name, partition, offset) from None
                problem = "a deposed leader answered"
            except FAILURES as error:
                problem = repr(error)
            else:
                reported = ""
                if records:
                    offset += len(records)
                    if last is not None:
                        ahead = self._leaders.detach(self._fetch(name, partition, offset, size))
                        # Let the request leave, so that the broker works while the reader does.
                        await asyncio.sleep(0)
                    last = records[-1][1]
                    yield records
                continue
            if problem != reported:
                logger.warning("log_read_retried", topic=topic, partition=partition, error=problem)
            reported = problem
            await asyncio.sleep(0.2)

    async def _fetch(self, name: str, partition: int, offset: int, size: int) -> Records:
        """Empty if nothing comes for a while."""
        request = FetchRequest(_POLL_MS, 1, size, _READ_UNCOMMITTED, [(name, [(partition, offset, size)])])
        for _ in range(_EMPTY_HANDED_POLLS):
            try:
                answer = await self._ask_patiently(name, partition, request)
            except CorruptRecordException:
                break
            if answer is None:
                return []
            _, _, end, *_, batches = answer
            if batches:
                if records := decode_batches(batches, offset):
                    return records
                raise RecordDamaged(name, partition, offset)
            if end <= offset:
                return []
        raise RecordDamaged(name, partition, offset, "the broker cannot read it")

    async def _is_lost(self, topic: str, partition: int, offset: int, last: bytes | None) -> bool:
        """Whether a broker is right that `offset` is out of range. `last` is the record before it, if that was read."""
        with suppress(LogUnavailable):
            if offset < await self.start(topic, partition) or not await self.has_reached(topic, partition, offset):
                return True
            # A topic that was replaced may have grown as long again.
            return last is not None and last != await self.record(topic, partition, offset - 1)
        return False

    async def close(self) -> None:
        await self._leaders.close()
