"""marketdata catching up from the start of a log on Kafka, with Postgres on the same cores."""

import asyncio
import json
import signal
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

import psutil

from belfry_marketdata.database import connect
from belfry_runtime.answers import find_answer
from belfry_runtime.config import KafkaConfig
from belfry_runtime.log import open_log
from benchmarks import workloads
from benchmarks.builds import release, today
from benchmarks.site import Site, kafka, logged
from tests.servers import postgres_server
from tests.support import Process, query

PARTITIONS = 4
SYMBOLS = 100
ROUNDS = 3
MOST_COMMANDS = 1_000_000
TARGET_RATE = 400_000
# So that every run starts from nothing.
NO_SNAPSHOTS = "[snapshots]\nevery_mb = 1000000\nevery_s = 1000000\n"
# On loopback, which is the default interface.
MULTICAST = """[marketdata.pitch.BZX]
group = "239.192.0.1"
gap_group = "239.192.0.2"
b_group = "239.192.1.1"
b_gap_group = "239.192.1.2"
[marketdata.bats_one.premium]
group = "239.192.0.3"
gap_group = "239.192.0.4"
b_group = "239.192.1.3"
b_gap_group = "239.192.1.4"
"""
ANY_PORTS = ("--http-port", 0, "--feed-port", 0, "--pitch-port", 0)


class Cost(NamedTuple):
    seconds: float
    # Of the marketdata process alone.
    cpu_s: float


class Exchange(Site):
    """A log that one build writes, and then reads."""

    def __init__(self, build, hosts, config=""):
        super().__init__(hosts, PARTITIONS, NO_SNAPSHOTS + config)
        self.build, self.hosts = build, hosts

    def start(self, *words):
        clean = [] if "PYTHONPATH" in self.build.environment else ["env", "-u", "PYTHONPATH"]
        process = Process(self.folder / f"{token_hex(4)}.txt", *clean, self.build.bin / "belfry", *words, *self.log)
        self.callback(process.kill)
        return process

    def write(self, flow):
        self.rate(flow)
        self.sequencer.kill()
        self.matcher.kill()
        self.ends = asyncio.run(self._last_answers())

    async def _last_answers(self):
        log = await open_log(self.hosts, self.folder, self.name, True, KafkaConfig())
        try:
            return [(await find_answer(log, partition, None)).answer.n for partition in range(PARTITIONS)]
        finally:
            await log.close()

    def catch_up(self, server, index=0, count=1):
        """Into an empty database. Starting the process is left out."""
        return self._store(server, *self._follow(server, index, count), index, count)

    def follow_live(self, server, flow):
        """A catch-up sends nothing. So this one starts on the empty log, and is held while the flow is written."""
        process, name = self.trade()._follow(server, 0, 1)
        endpoints = json.loads((self.folder / "endpoints.json").read_text())
        process.wait_until(lambda: self.http.get(f"{endpoints['market_http']}/v1/market/channels").is_success)
        process.popen.send_signal(signal.SIGSTOP)
        self.write(flow)
        process.popen.send_signal(signal.SIGCONT)
        return self._store(server, process, name, 0, 1)

    def _follow(self, server, index, count):
        name = f"bench_{token_hex(4)}"
        query(server, f"CREATE DATABASE {name}")
        # So that the last run's pages are not written during this one.
        query(server, "CHECKPOINT")
        dsn, shard = f"{server.rpartition('/')[0]}/{name}", ["--index", index, "--count", count] if count > 1 else []
        process = self.start("marketdata", "--postgres", dsn, *ANY_PORTS, *shard)
        process.wait_until(lambda: logged(process, "postgres_connected"))
        return process, name

    def _store(self, server, process, name, index, count):
        begun, dsn = now(process), f"{server.rpartition('/')[0]}/{name}"
        asyncio.run(stored(process, dsn, sum(self.ends[index::count])))
        ended = now(process)
        process.kill()
        query(server, f"DROP DATABASE {name} WITH (FORCE)")
        return Cost(ended.seconds - begun.seconds, ended.cpu_s - begun.cpu_s)


def now(process):
    times = psutil.Process(process.popen.pid).cpu_times()
    return Cost(time.perf_counter(), times.user + times.system)


async def stored(process, dsn, answers):
    async with connect(dsn) as connection:
        while await connection.fetchval("SELECT sum(answer) FROM belfry_positions") < answers:
            if process.popen.poll() is not None:
                raise RuntimeError(process.said())
            await asyncio.sleep(0.02)


def medians(contenders):
    """They take turns, so that a noisy moment falls on them all."""
    rounds = [[contender() for contender in contenders] for _ in range(ROUNDS)]
    return [Cost(*map(statistics.median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]


def with_multicast(hosts, server, flow):
    with Exchange(today(), hosts, MULTICAST) as exchange:
        return exchange.follow_live(server, flow)


def report(count):
    flow = workloads.plain(min(count, MOST_COMMANDS), symbols=SYMBOLS)
    with (
        kafka() as hosts,
        tempfile.TemporaryDirectory() as folder,
        postgres_server(Path(folder)) as server,
        Exchange(release(), hosts) as old,
        Exchange(today(), hosts) as new,
    ):
        old.trade().write(flow)
        new.trade().write(flow)
        runs = [partial(with_multicast, hosts, server, flow), *[partial(each.catch_up, server) for each in (old, new)]]
        runs += [partial(new.catch_up, server, index, 2) for index in range(2)]
        live, released, whole, *shards = medians(runs)
    commands, gain = workloads.length_of(flow), released.seconds / whole.seconds
    result = f"{commands / whole.seconds:,.0f}/s: {gain:.1f} x {commands / released.seconds:,.0f}/s"
    yield "marketdata and Postgres", f"twice the release; {TARGET_RATE:,}/s", result, gain >= 2
    gain = released.seconds / live.seconds
    result = f"{commands / live.seconds:,.0f}/s: {gain:.1f} x; {1e6 * live.cpu_s / commands:.1f} µs of CPU a command"
    yield "The same, sending PITCH and Bats One on two lines each", "twice the release", result, gain >= 2
    each, before = 1e6 * whole.cpu_s / commands, 1e6 * released.cpu_s / commands
    yield "marketdata's own CPU time a command", f"{each:.1f} µs; the release's, {before:.1f} µs"
    shares = [shard.cpu_s / whole.cpu_s for shard in shards]
    result = " and ".join(f"{share:.0%}" for share in shares)
    yield "Each of two marketdata shards, against one process's CPU", "60%; 52%", result, max(shares) <= 0.6
