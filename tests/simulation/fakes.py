"""The log, the network and Postgres, in memory and unreliable."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager

import asyncpg

from belfry_runtime.log.interface import Log, LogUnavailable, missing
from tests.services.marketdata.copied import rows_of
from tests.simulation.world import current


class Weather:
    """How badly everything between the processes is behaving."""

    def __init__(self, world):
        self.world, self.chance = world, world.chance
        self.roughness = 0.0
        # The names of the processes that can reach nothing, or "log" or "postgres" for one that none can reach.
        self.cut_off = set()

    def mishap(self):
        return self.chance.random() < self.roughness

    def delay_s(self):
        return self.chance.uniform(0, 1.5 if self.mishap() else 0.005)

    def is_reachable(self, name):
        process = current.get()
        return name not in self.cut_off and not (process and process.name in self.cut_off)


class FakeLog(Log):
    def __init__(self, weather):
        super().__init__()
        self.weather = weather
        self.topics = {}
        # Trimmed records stay in `topics` for the checker, but no reader gets them.
        self.starts = defaultdict(int)
        self.grown = defaultdict(asyncio.Event)

    async def travel(self):
        await asyncio.sleep(self.weather.delay_s())
        while not self.weather.is_reachable("log"):  # noqa: ASYNC110
            await asyncio.sleep(0.2)

    async def create(self, topic, partitions):
        self.topics.setdefault(topic, [[] for _ in range(partitions)])

    async def partitions(self, topic):
        return len(self.topics.get(topic, ()))

    async def start(self, topic, partition):
        return self.starts[topic, partition]

    async def end(self, topic, partition):
        await self.travel()
        return len(self.topics[topic][partition])

    async def time_ns(self):
        await self.travel()
        return self.weather.world.true_time_ns()

    async def _append(self, topic, partition, record):
        weather, records = self.weather, self.topics[topic][partition]
        stored = asyncio.get_running_loop().create_future()

        def store():
            records.append(record)
            self.grown.pop((topic, partition), asyncio.Event()).set()
            stored.cancelled() or stored.set_result(len(records) - 1)

        # Once it has left, a record arrives whatever becomes of its sender.
        arrives = weather.is_reachable("log") and not weather.mishap()
        if arrives:
            weather.world.call_later(weather.delay_s(), store, context=weather.world.outside)
        if not arrives or weather.mishap():
            # A time-out: the record is lost, or its acknowledgement is, or it is still on its way.
            await asyncio.sleep(weather.chance.uniform(0, 0.3))
            raise LogUnavailable("simulated")
        offset = await stored
        await asyncio.sleep(weather.delay_s())
        return offset

    async def follow(self, topic, partition, offset):
        records = self.topics[topic][partition]
        if offset > len(records):
            raise missing(topic, partition, offset)
        while True:
            if offset == len(records):
                await self.grown[topic, partition].wait()
            await self.travel()
            if offset < self.starts[topic, partition]:
                raise missing(topic, partition, offset)
            arrived = list(enumerate(records[offset : offset + self.weather.chance.choice((1, 50, 50))], offset))
            offset += len(arrived)
            yield arrived

    async def trim(self, topic, partition, before):
        await self.travel()
        before = min(before, len(self.topics[topic][partition]) - 1)
        self.starts[topic, partition] = max(before, self.starts[topic, partition])

    async def cut(self, parts):
        await self.travel()
        return {(topic, partition): len(self.topics[topic][partition]) for topic, partition in parts}

    async def fill(self, topic, partition, first, records):
        held = self.topics[topic][partition]
        if not held:
            self.starts[topic, partition] = first
            held += [b""] * first
        assert len(held) == first
        held += [record for _, record in records]

    async def close(self):
        pass


class Socket:
    """One end of a TCP connection, as a stream writer. Bytes are late but in order, or the connection breaks."""

    def __init__(self, weather, process):
        self.weather, self.transport = weather, self
        self.reader, self.peer = asyncio.StreamReader(), None
        self.closed, self.arrival_s = False, 0.0
        if process:
            process.sockets.append(self)

    def deliver(self, action):
        world = self.weather.world
        self.arrival_s = max(self.arrival_s + 1e-6, world.time() + self.weather.delay_s())
        world.call_at(self.arrival_s, lambda: self.peer.closed or action(), context=world.outside)

    def write(self, data):
        if self.weather.mishap() or not self.weather.is_reachable(""):
            self.close()
        elif not self.closed:
            self.deliver(lambda: self.peer.reader.feed_data(data))

    async def drain(self):
        if self.closed:
            raise ConnectionResetError

    def get_extra_info(self, name):
        return None

    def is_closing(self):
        return self.closed

    def close(self):
        if not self.closed:
            self.closed = True
            self.reader.feed_eof()
            self.deliver(self.peer.reader.feed_eof)

    abort = close


class Network:
    def __init__(self, weather):
        self.weather = weather
        self.listeners = {}

    async def listen(self, host, handle):
        process, tasks = current.get(), []

        async def serve(socket):
            try:
                await handle(socket.reader, socket)
            except OSError:
                pass
            finally:
                socket.close()

        self.listeners[host] = process, lambda socket: tasks.append(process.spawn(serve(socket)))
        try:
            await asyncio.Future()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def open_connection(self, host, port, ssl=None):
        await asyncio.sleep(self.weather.delay_s())
        process, accept = self.listeners.get(host, (None, None))
        if process is None or process.dead or process.task.done() or not self.weather.is_reachable(process.name):
            raise ConnectionRefusedError
        near, far = Socket(self.weather, current.get()), Socket(self.weather, process)
        near.peer, far.peer = far, near
        accept(far)
        return near.reader, near


class Postgres:
    """Only the statements that the projection makes. A commit may happen and still be reported as a failure."""

    def __init__(self, weather):
        self.weather = weather
        self.positions = {}
        self.tables = defaultdict(list)

    @asynccontextmanager
    async def connect(self, dsn):
        await self.travel()
        yield Connection(self)

    async def travel(self):
        await asyncio.sleep(self.weather.delay_s())
        if self.weather.mishap() or not self.weather.is_reachable("postgres"):
            raise ConnectionResetError


class Connection:
    def __init__(self, server):
        self.server = server
        self.changes, self.read = [], {}

    @asynccontextmanager
    async def transaction(self):
        self.changes, self.read = [], {}
        yield
        await self.server.travel()
        if any(self.server.positions[partition] is not row for partition, row in self.read.items()):
            raise asyncpg.SerializationError
        for change in self.changes:
            change()
        await self.server.travel()

    async def execute(self, sql, *args):
        tables, words = self.server.tables, sql.split()
        if words[:3] == ["INSERT", "INTO", "belfry_positions"] and not self.server.positions:
            row = {"exchange_id": args[1], "answer": 0, "record": 0, "digest": None, "digest_answer": None}
            self.server.positions = {n: dict(row) for n in range(args[0])}
        elif words[0] == "DELETE":
            name = words[2]
            self.changes.append(lambda: tables.update({name: [row for row in tables[name] if row[0] not in args[0]]}))

    def terminate(self):
        pass

    async def executemany(self, sql, rows):
        """Bars, which nothing here checks."""

    async def fetch(self, sql):
        return list(self.server.positions.values()) if "belfry_positions" in sql else []

    async def fetchval(self, sql, *args):
        if "to_regclass" in sql:
            return True
        partition, expected, answer, record, digest, *_ = args
        row = self.read[partition] = self.server.positions[partition]
        moved = {"answer": answer, "record": record, "digest": digest, "digest_answer": answer}
        self.changes.append(lambda: self.server.positions.update({partition: row | moved}))
        return "answer = $2" not in sql or row["answer"] == expected

    async def copy_records_to_table(self, table, records):
        self.changes.append(lambda: self.server.tables[table].extend(records))

    async def copy_to_table(self, table, source, format):
        await self.copy_records_to_table(table, rows_of(table, b"".join([piece async for piece in source])))
