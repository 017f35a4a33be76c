"""`make chaos`: three Kafka brokers, Postgres and two of each service, under load and real faults. Needs root.

One side's marketdata is in two shards.
Each fault stays in place until trading has resumed in spite of it. The checker then judges the whole run.
"""

import argparse
import asyncio
import logging
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import AsyncExitStack, suppress
from functools import partial
from itertools import count
from pathlib import Path
from secrets import token_hex

import httpx
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from belfry_marketdata.database import connect
from belfry_marketdata.embedded import EmbeddedPostgres
from belfry_runtime.listening import listen, serve_tcp
from belfry_runtime.log import open_log
from belfry_runtime.service import configure_logging
from belfry_schemas.commands import RiskLimits
from belfry_schemas.records import encoder
from scripts.tools import get_or_exit
from tests.faults.checker import Evidence, judge
from tests.faults.hosts import Hosts, make_hosts
from tests.faults.traders import VENUES, BoeTrader, Center, FixTrader, HttpTrader, in_turn
from tests.services.marketdata.handlers import PitchBook, Subscriber, block, pitch_login
from tests.support import BELFRY, CLOCK, LIGHT_JAVA, ROOT, Process

SERVICES = ("sequencer", "matcher", "router", "marketdata")
# Side b's "marketdata" is the first of two shards, and this is the second.
SHARD = "shard"
RUNNING = {"a": SERVICES, "b": (*SERVICES, SHARD)}
HEALTH_PORTS = {service: port for port, service in enumerate(RUNNING["b"], 9200)}
# Of each side, where the two units of PITCH are.
PITCH_PORTS = {"a": (9003, 9003), "b": (9003, 9013)}
BOE_PORT = 9004
BROKERS = ("kafka-1", "kafka-2", "kafka-3")
FAULTS = [(how, what) for what in (*SERVICES, SHARD, "broker") for how in ("kill", "pause")]
FAULTS += [("partition", "broker"), ("partition", "services"), ("roll", "services")]
SHORT = [
    ("kill", "matcher"),
    ("pause", "sequencer"),
    ("roll", "services"),
    ("partition", "services"),
    ("pause", "broker"),
    ("kill", "broker"),
]
# By default Kafka waits 9 s before it replaces a broker, and longer if that was also its controller.
LEASE = ("broker.session.timeout.ms=4000", "broker.heartbeat.interval.ms=1000")
RESUMES_WITHIN_S = 20
# Long enough for every standby to have stepped in.
LEAST_FAULT_S = 4
PATIENCE_S = 150


class Patience:
    """It runs out more slowly while more wants to run than there are cores, since all that it waits for is slower."""

    def __init__(self):
        self.left_s, self.last_s = PATIENCE_S, time.monotonic()

    def is_left(self):
        passed_s, self.last_s = time.monotonic() - self.last_s, time.monotonic()
        self.left_s -= passed_s / max(1, os.getloadavg()[0] / len(os.sched_getaffinity(0)))
        return self.left_s > 0


async def until_none(awaited):
    """`awaited` names what has yet to happen."""
    patience = Patience()
    while names := await awaited():
        assert patience.is_left(), f"gave up waiting for {', '.join(names)}"
        await asyncio.sleep(0.5)


async def relay(port, reader, writer):
    """Embedded Postgres listens on the hub's loopback alone."""

    async def pump(source, sink):
        try:
            while data := await source.read(65536):
                sink.write(data)
                await sink.drain()
        finally:
            sink.close()

    far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
    await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer), return_exceptions=True)


class Chaos:
    def __init__(self, hosts, folder, stack):
        self.hosts, self.folder, self.stack = hosts, folder, stack
        self.chance = random.Random()
        self.processes = {}
        self.kafka = ",".join(f"{hosts.address(broker)}:9092" for broker in BROKERS)
        self.http = httpx.AsyncClient(timeout=15, trust_env=False)
        self.secrets = {name: token_hex(16) for name in ("BELFRY_OPERATOR_TOKEN", "BELFRY_ROUTER_TOKEN", "NYSE")}
        self.operator = self.secrets["BELFRY_OPERATOR_TOKEN"]
        self.tasks = []

    def launch(self, name, host, *command):
        self.processes[name] = Process(self.folder / f"{name}.log", *self.hosts.on(host), *command)
        self.stack.callback(self.processes[name].kill)

    def spawn(self, work):
        self.tasks.append(asyncio.create_task(work))
        self.stack.callback(self.tasks[-1].cancel)

    def check_alive(self):
        for name, process in self.processes.items():
            assert process.popen.poll() is None, f"{name} stopped:\n{process.said()[-3000:]}"
        for task in self.tasks:
            task.done() and task.result()

    async def start(self):
        address, hub = self.hosts.address, self.hosts.address("hub")
        os.environ |= self.secrets | LIGHT_JAVA
        voters = ",".join(f"{number}@{address(broker)}:9093" for number, broker in enumerate(BROKERS, 1))
        for number, broker in enumerate(BROKERS, 1):
            listeners = f"PLAINTEXT://{address(broker)}:9092,CONTROLLER://{address(broker)}:9093"
            settings = [f"node.id={number}", f"controller.quorum.voters={voters}", f"listeners={listeners}", *LEASE]
            flags = ["--data", self.folder / broker, "--cluster-id", "A" * 21 + "g", *[f"--set={s}" for s in settings]]
            self.launch(broker, broker, sys.executable, ROOT / "scripts/kafka.py", *flags)
        self.postgres = EmbeddedPostgres(self.folder / "postgres", token_hex(16))
        await self.stack.enter_async_context(self.postgres.running())
        credentials, _, where = self.postgres.dsn.rpartition("@")
        self.center = Center(self.chance, self.secrets["NYSE"])
        for port, handle in [
            (5432, partial(relay, int(where.split(":")[1].split("/")[0]))),
            (9101, self.center.connect),
        ]:
            self.spawn(serve_tcp(handle, self.stack.enter_context(listen(hub, port, "")), None))

        async def starting():
            self.check_alive()
            return [each for each in BROKERS if "Kafka Server started" not in self.processes[each].said()]

        await until_none(starting)
        (self.folder / "belfry.toml").write_text(
            f'[exchange]\npartitions = 2\n[snapshots]\nevery_s = 15\n[router.centers.NYSE]\naddress = "{hub}:9101"\n'
            'password_variable = "NYSE"\n'
        )
        for side in "ab":
            postgres = f"{credentials}@{hub}:5432/postgres"
            marketdata = ["marketdata", "--postgres", postgres, "--count", len(set(PITCH_PORTS[side]))]
            commands = {
                "sequencer": ["sequencer", "--clock", CLOCK, "--boe-port", BOE_PORT],
                "matcher": ["matcher"],
                "router": ["router", "--url", f"http://{address(side)}:8080"],
                "marketdata": marketdata,
                SHARD: [*marketdata, "--index", 1, "--http-port", 0, "--feed-port", 0, "--pitch-port", 9013],
            }
            common = ["--kafka", self.kafka, "--config", self.folder / "belfry.toml", "--host", address(side)]
            for service in RUNNING[side]:
                own = [*commands[service], "--health-port", HEALTH_PORTS[service]]
                self.launch(f"{service}-{side}", side, BELFRY, *own, *common)
        await self.await_health()

    async def ask(self, side, method, path, token, **more):
        headers = {"Authorization": f"Bearer {token}"} | more.pop("headers", {})
        return await self.http.request(method, f"http://{self.hosts.address(side)}:8080{path}", headers=headers, **more)

    async def submit(self, token, session, number, commands):
        headers = {"Belfry-Session": session, "Belfry-Number": str(number), "Accept": "application/x-ndjson"}
        sides, attempts = in_turn(self.chance, "ab"), count()
        while True:
            with suppress(httpx.TransportError):
                # It soon tries the other side, and after that allows for one that is only slow.
                timeout_s = min(15, 1.5 * (1 + next(attempts) // 2))
                request = {"headers": headers, "content": encoder.encode(commands), "timeout": timeout_s}
                response = await self.ask(next(sides), "POST", "/v1/commands", token, **request)
                if response.status_code not in (401, 503):
                    return response.raise_for_status().content
            await asyncio.sleep(0.1)

    async def partitions(self):
        admin = AIOKafkaAdminClient(bootstrap_servers=self.kafka, request_timeout_ms=3000)
        try:
            await admin.start()
            return {each["topic"]: each["partitions"] for each in await admin.describe_topics()}
        finally:
            await admin.close()

    async def await_health(self):
        async def is_ready(side, service):
            with suppress(httpx.TransportError):
                url = f"http://{self.hosts.address(side)}:{HEALTH_PORTS[service]}/readyz"
                return (await self.http.get(url)).is_success

        async def unhealthy():
            self.check_alive()
            if late := [f"{each}-{at}" for at in "ab" for each in RUNNING[at] if not await is_ready(at, each)]:
                return late
            with suppress(KafkaError, TimeoutError):
                topics = await asyncio.wait_for(self.partitions(), 30)
                if topics and all(len(each["isr"]) == 3 for topic in topics.values() for each in topic):
                    return []
            return ["all replicas to be in sync"]

        await until_none(unhealthy)

    async def start_trading(self):
        async def admit(name, role="member"):
            request = {"json": {"name": name, "role": role}, "timeout": 60}
            return (await self.ask("a", "POST", "/v1/credentials", self.operator, **request)).json()

        await self.submit(self.operator, "limits", 1, [RiskLimits(credit_limit=10**12, net_limit=10**12)])
        ports = [(self.hosts.address(side), 9001) for side in "ab"]
        self.traders = [
            *[FixTrader(n, self.chance, 0.03, (await admit(n))["fix_password"], ports) for n in ("FIXA", "FIXB")],
            *[
                HttpTrader(n, self.chance, 0.05, partial(self.submit, (await admit(n))["token"]))
                for n in ("WEBA", "WEBB")
            ],
        ]
        port = {"member": "BOEA", "sub_id": "0001", "protocol": "boe", "cancel_on_disconnect": "none"}
        made = (await self.ask("a", "PUT", "/v1/ports/boe", self.operator, json=port, timeout=60)).json()
        self.traders.append(BoeTrader("BOEA", self.chance, 0.03, made["password"], [(at, BOE_PORT) for at, _ in ports]))
        quotes = partial(self.submit, (await admit("NYSE", "feed"))["token"])
        self.spawn(self.center.quote(quotes, 0.5, lambda: self.traders[0].trading))
        for trader in self.traders:
            self.spawn(trader.run())
        await self.await_trading(asyncio.get_running_loop().time())

    async def await_trading(self, since):
        """Returns how long it was until every member had had an order accepted that it sent after `since`."""

        def firsts():
            return [min((heard for sent, heard in each.waits if sent > since), default=0) for each in self.traders]

        async def idle():
            for task in self.tasks:
                task.done() and task.result()
            return [f"{each.member} to trade" for each, first in zip(self.traders, firsts(), strict=True) if not first]

        await until_none(idle)
        return max(firsts()) - since

    def in_charge(self, service):
        """The side that stepped in last. Sequencers and marketdata work on both."""
        sign = {"matcher": "matcher_publishing", "router": "router_started"}.get(service)
        lines = {side: self.processes[f"{service}-{side}"].said().splitlines() for side in "ab"}
        latest = {
            side: [each.split('"timestamp"')[1] for each in lines[side] if sign and sign in each] for side in "ab"
        }
        return max(self.chance.sample("ab", 2), key=lambda side: latest[side][-1:])

    async def roll(self):
        """A rolling restart, as Kubernetes makes one. Returns the longest that trading was held up."""
        gaps = []
        for side in "ab":
            since = asyncio.get_running_loop().time()
            stopping = [self.processes[f"{each}-{side}"] for each in RUNNING[side]]
            for process in stopping:
                process.popen.terminate()
            gaps.append(await self.await_trading(since + 0.05))
            for process in stopping:
                assert await asyncio.to_thread(process.popen.wait, PATIENCE_S) == 0, process.said()[-3000:]
                process.start()
            await self.await_health()
        return max(gaps)

    async def inflict(self, how, what):
        if how == "roll":
            return await self.roll()
        if what == "broker":
            leaders = {each["partition"]: each["leader"] for each in (await self.partitions())["belfry.commands"]}
            name = host = f"kafka-{leaders[0]}"
        elif what == SHARD:
            host, name = "b", f"{SHARD}-b"
        else:
            host = self.in_charge("matcher" if what == "services" else what)
            name = f"{what}-{host}"
        process, since = self.processes.get(name), asyncio.get_running_loop().time()
        inflict, heal = {
            "kill": lambda: (process.kill, process.start),
            "pause": lambda: [partial(process.popen.send_signal, each) for each in (signal.SIGSTOP, signal.SIGCONT)],
            "partition": lambda: [partial(self.hosts.connect, host, each) for each in (False, True)],
        }[how]()
        inflict()
        gap_s, _ = await asyncio.gather(self.await_trading(since + 0.05), asyncio.sleep(LEAST_FAULT_S))
        heal()
        await self.await_health()
        return gap_s

    def pitch_image(self, side, venue):
        book = PitchBook()
        for unit, port in enumerate(PITCH_PORTS[side], 1):
            with Subscriber(f"{self.hosts.address(side)}:{port}", pitch_login(venue.encode(), b"SPIN")) as feed:
                feed.socket.sendall(block(unit, bytes([6, 0x81, 0, 0, 0, 0])))
                feed.until(0x82)
                for _, _, message in feed.until(0x83)[:-1]:
                    book.apply(message)
        return book.contents()

    async def evidence(self, log):
        async def records(topic, index):
            return [record async for _, record in log.read(topic, index, 0, await log.end(topic, index))]

        topics = [[await records(topic, index) for index in range(2)] for topic in ("commands", "events")]
        evidence = Evidence(self.traders, self.center, *topics, await records("sessions", 0))
        for side in "ab":
            ask = partial(self.ask, side, "GET", token=self.operator, timeout=30)
            lists = {each.member: (await ask(f"/v1/orders?member={each.member}")).json() for each in self.traders}
            evidence.open_orders.append([(member, order["id"]) for member in lists for order in lists[member]])
            evidence.feeds.append({venue: await asyncio.to_thread(self.pitch_image, side, venue) for venue in VENUES})
        async with connect(self.postgres.dsn) as database:
            evidence.trades = list(map(tuple, await database.fetch("SELECT exec_id, qty FROM trades")))
            audit = await database.fetch("SELECT order_id FROM order_audit WHERE type = 'accepted'")
            evidence.accepted = [row[0] for row in audit]
            evidence.quotes = {row[0]: tuple(row)[1:] for row in await database.fetch("SELECT * FROM bats_one_quotes")}
        return evidence

    async def verdict(self):
        for trader in self.traders:
            trader.trading = False
        log = await open_log(self.kafka, None, "belfry")
        self.stack.push_async_callback(log.close)
        patience = Patience()
        while True:
            await asyncio.sleep(2)
            self.check_alive()
            try:
                return await asyncio.to_thread(judge, await self.evidence(log))
            except (AssertionError, OSError):
                if not patience.is_left():
                    raise


async def run(hosts, folder, plan):
    configure_logging()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    gaps = defaultdict(list)
    async with AsyncExitStack() as stack:
        chaos = Chaos(hosts, folder, stack)
        await chaos.start()
        await chaos.start_trading()
        for fault in plan:
            gaps[fault].append(await chaos.inflict(*fault))
            print(*fault, f"{gaps[fault][-1]:.1f} s", file=sys.stderr, flush=True)
        seen = await chaos.verdict()
    print("| Fault | Times | Longest until every member traded again |\n|---|---|---|")
    for (how, what), each in gaps.items():
        print(f"| {how} {what} | {len(each)} | {max(each):.1f} s |")
    print(f"\n{len(plan)} faults, {seen['Accepted']:,} orders and {seen['Trade']:,} trades: none lost or doubled")
    return max(map(max, gaps.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=0, help="of every fault. With 0, a few faults, and no time limit")
    parser.add_argument("--logs", type=Path, help="a new folder to keep the logs in")
    parser.add_argument("--hosts", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if os.geteuid():
        sys.exit("this makes network namespaces, and so needs root")
    if args.hosts is None:
        # Inside the namespaces there is no network to fetch them over.
        get_or_exit("java"), get_or_exit("kafka")
        with make_hosts() as hosts:
            again = [sys.executable, "-m", "tests.faults.chaos", *sys.argv[1:], "--hosts", hosts.prefix]
            sys.exit(subprocess.run([*hosts.on("hub"), *again], check=False).returncode)
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.logs or Path(scratch)
        folder.mkdir(exist_ok=True)
        longest_s = asyncio.run(run(Hosts(args.hosts), folder, FAULTS * args.rounds or SHORT))
    if args.rounds and longest_s > RESUMES_WITHIN_S:
        sys.exit(f"trading took more than {RESUMES_WITHIN_S} s to resume")


if __name__ == "__main__":
    main()
