"""Two of each real service, with one marketdata in shards, members and another market, in a world with faults.

`simulate(seed)` is one run.
"""

import asyncio
import os
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from contextvars import Context
from functools import partial
from hashlib import sha256
from unittest.mock import patch

import structlog

from belfry_marketdata import projection
from belfry_marketdata.follower import Follower
from belfry_marketdata.hub import Hub
from belfry_marketdata.shard import WHOLE, Shard
from belfry_matcher.worker import Matcher
from belfry_router.worker import Router
from belfry_runtime import config
from belfry_runtime.charter import found_exchange, record_entry
from belfry_runtime.gateway import Refused
from belfry_runtime.service import run_together
from belfry_runtime.snapshots import forking
from belfry_runtime.snapshots.shelf import Shelf
from belfry_schemas.ports import Port
from belfry_schemas.records import Credential, PortPassword, PortSet
from belfry_schemas.times import DEFAULT_START_NS, HOUR
from belfry_sequencer.access import ROUTER, Credentials, Denied, Principal, digest
from belfry_sequencer.registry import Registry
from belfry_sequencer.sequencer import Sequencer
from belfry_sequencer.service import Service
from tests.faults.checker import Evidence, judge
from tests.faults.traders import VENUES, BoeTrader, Center, FixTrader, HttpTrader
from tests.services.marketdata.handlers import PitchBook
from tests.simulation.fakes import FakeLog, Network, Postgres, Weather
from tests.simulation.settings import Rollout
from tests.simulation.storage import Storage
from tests.simulation.world import World, current

PARTITIONS = 2
TRADING_S = 15
# Longer than any time-out that a fault can set running.
LONGEST_DRAIN_S = 90
PASSWORD = "simulated"
SEQUENCERS = ("sequencer-a", "sequencer-b")
# Each of these serves every partition between its processes, and all of them write to the one Postgres.
FEEDS = [{"marketdata-a": WHOLE}, {f"marketdata-{number}": Shard(number, 2) for number in range(2)}]
SHARDS = FEEDS[0] | FEEDS[1]
NAMES = [*[f"{service}-{side}" for service in ("sequencer", "matcher", "router") for side in "ab"], *SHARDS]
CONFIG = config.Config(
    snapshots=config.SnapshotConfig(every_s=3),
    router=config.RouterConfig(centers={"NYSE": config.Center(address="nyse:1", password_variable="SIMULATED")}),
)


class Simulation:
    def __init__(self, world):
        self.world, self.chance = world, world.chance
        world.outside = Context()
        self.weather = Weather(world)
        self.log, self.network, self.postgres = FakeLog(self.weather), Network(self.weather), Postgres(self.weather)
        self.running = {}
        self.rollout = Rollout(self.log, CONFIG)
        self.faults = Counter()
        # By venue, unit and sequence number. Every replica and every restart must say the same.
        self.pitch = defaultdict(dict)

    def start(self, name):
        self.running[name] = self.world.start(name, getattr(self, name.partition("-")[0]))

    def shelf(self):
        return Shelf(self.log, self.charter, CONFIG.snapshots)

    async def sequencer(self, process):
        process.core = Sequencer(
            self.log,
            Registry(self.log, self.charter, Credentials({})),
            self.rollout.file_of(process.name),
            CONFIG.access,
        )
        listeners = [partial(self.network.listen, process.name + door) for door in ("", "/boe")]
        await Service(process.core, self.shelf()).run(asyncio.Event().wait(), *listeners)

    async def matcher(self, process):
        await Matcher(self.shelf(), list(range(PARTITIONS))).run()

    async def router(self, process):
        await Router(self.shelf(), CONFIG.router, partial(self.submit, ROUTER)).run()

    async def marketdata(self, process):
        hub = process.core = Hub(PARTITIONS, SHARDS[process.name], self.charter.id)
        hub.pitch_listeners.add(self.hear_pitch)
        writer = process.writer = projection.Projection(self.log, self.charter, hub, "")
        await run_together(Follower(hub, self.shelf()).run(), writer.run())

    def hear_pitch(self, unit, first, messages):
        heard = self.pitch[unit.venue, unit.number]
        for sequence, message in enumerate(messages, first):
            assert heard.setdefault(sequence, message) == message, "two feeds gave one number to different messages"

    async def submit(self, principal, session, number, commands):
        """As HTTP: a request or its answer may be lost, late or doubled, and is then tried again."""

        async def serve(process):
            await asyncio.sleep(self.weather.delay_s())
            try:
                return await process.core.submit(principal, list(commands), (session, number))
            except Denied as denied:
                return denied

        while True:
            process = self.running[self.chance.choice(SEQUENCERS)]
            if not process.dead and self.weather.is_reachable(process.name):
                requests = [process.spawn(serve(process)) for _ in range(1 + self.weather.mishap())]
                await asyncio.wait(requests[:1], timeout=2)
                if requests[0].done() and not self.weather.mishap():
                    if not isinstance(answer := requests[0].result(), Denied):
                        return answer
                    if answer.status != 503:
                        raise Refused(answer.status, answer.detail)
            await asyncio.sleep(0.2)

    async def kill(self, name, wait):
        self.running[name].kill()
        await wait
        self.start(name)

    async def stop(self, name, wait):
        self.running[name].task.cancel()
        await asyncio.wait([self.running[name].task])
        await self.kill(name, wait)

    async def pause(self, name, wait):
        self.running[name].pause()
        await wait
        self.running[name].resume()

    async def cut_off(self, name, wait):
        self.weather.cut_off.add(name)
        await wait
        self.weather.cut_off.discard(name)

    async def wrong_clock(self, name, wait):
        if self.chance.random() < 0.5:
            await self.kill(name, asyncio.sleep(0))
        self.running[name].clock_error_ns = self.chance.choice((-24, 8, 24)) * HOUR
        await wait
        self.running[name].clock_error_ns = 0

    async def upgrade(self, name, wait):
        self.rollout.upgrade(name)
        await self.kill(name, wait)

    async def damage_a_snapshot(self, name, wait):
        if records := self.log.topics[self.chance.choice(("snapshots", "manifests"))][0]:
            place = self.chance.randrange(len(records[-1]))
            records[-1] = records[-1][:place] + b"7" + records[-1][place + 1 :]
        await self.kill(name, wait)

    async def plague(self, name):
        """Each process has its own run of bad luck, so faults overlap."""
        faults = [self.cut_off]
        if name in NAMES:
            faults += [self.kill, self.kill, self.pause, self.pause, self.stop, self.damage_a_snapshot]
            faults += [self.wrong_clock, self.upgrade] * 2 if name in SEQUENCERS else []
        while (calm_s := self.chance.expovariate(1 / self.calm_s)) + self.world.time() < self.ends_s:
            await asyncio.sleep(calm_s)
            self.check_alive()
            fault = self.chance.choice(faults)
            self.faults[fault.__name__] += 1
            await fault(name, asyncio.sleep(self.chance.choice((0.05, 0.5, 2, 5))))

    def check_alive(self):
        for process in self.world.processes:
            if process.task.done() and not process.task.cancelled() and process.task.exception():
                raise AssertionError(f"{process.name} failed") from process.task.exception()

    async def run(self):
        world, chance = self.world, self.chance
        self.charter = await found_exchange(self.log, PARTITIONS, DEFAULT_START_NS)
        for member in ("FIXA", "FIXB"):
            await record_entry(self.log, Credential(member, "member", "", digest(PASSWORD)))
        port = Port(member="BOEA", sub_id="0001", protocol="boe", cancel_on_disconnect="none")
        for entry in (PortSet("boe", port), PortPassword("boe", digest(PASSWORD))):
            await record_entry(self.log, entry)
        for name in NAMES:
            self.start(name)
        traders = [FixTrader(each, chance, 0.3, PASSWORD, [(n, 1) for n in SEQUENCERS]) for each in ("FIXA", "FIXB")]
        traders += [HttpTrader("HTTP", chance, 0.4, partial(self.submit, Principal("HTTP", "member")))]
        traders += [BoeTrader("BOEA", chance, 0.3, PASSWORD, [(f"{name}/boe", 1) for name in SEQUENCERS])]
        center = Center(chance, PASSWORD)
        quoting = center.quote(partial(self.submit, Principal("NYSE", "feed")), 1, lambda: traders[0].trading)
        world.start("nyse", lambda _: run_together(self.network.listen("nyse", center.connect), quoting))
        world.start("operator", lambda _: self.rollout.operate(self.submit))
        for trader in traders:
            world.start(trader.member, lambda _, trader=trader: trader.run())

        self.weather.roughness, self.calm_s = chance.choice((0, 0.005, 0.03)), chance.choice((6, 15, 30))
        self.ends_s = world.time() + TRADING_S
        await asyncio.gather(asyncio.sleep(TRADING_S), *map(self.plague, [*NAMES, "log", "postgres"]))
        self.weather.roughness = 0
        for trader in traders:
            trader.trading = False
        # It must come right by itself. A fault in the history never does.
        for _ in range(LONGEST_DRAIN_S // 6):
            await asyncio.sleep(4)
            # Each sequencer is asked about every member, also those that it has never served.
            for process in [self.running[name] for name in SEQUENCERS]:
                process.spawn(serve_everyone(process.core, traders))
            await asyncio.sleep(2)
            self.check_alive()
            with suppress(AssertionError):
                return judge(self.evidence(traders, center))
        return judge(self.evidence(traders, center))

    def evidence(self, traders, center):
        self.rollout.judge()
        topics, tables = self.log.topics, self.postgres.tables
        evidence = Evidence(traders, center, topics["commands"], topics["events"], topics["sessions"][0])
        for name in SEQUENCERS:
            accounts = [
                each for member in self.running[name].core.members.served.values() for each in member.accounts.values()
            ]
            evidence.open_orders.append(
                [(each.member, ticket.id) for each in accounts for ticket in each.open.unsorted()]
            )
        streams = {key: [heard[number] for number in sorted(heard)] for key, heard in self.pitch.items()}
        evidence.feeds.append(books_from(streams))
        for names in FEEDS:
            units = [unit for name in names for venue in VENUES for unit in self.running[name].core.units(venue)]
            evidence.feeds.append(books_from({(unit.venue, unit.number): unit.image() for unit in units}))
        evidence.trades = [(row[0], row[4]) for row in tables["trades"]]
        evidence.accepted = [row[8] for row in tables["order_audit"] if row[3] == "accepted"]
        evidence.quotes = {row[0]: row[1:] for row in tables["bats_one_quotes"]}
        return evidence


class Archiving(Storage, Simulation):
    """Every fourth seed."""


async def serve_everyone(sequencer, traders):
    await sequencer.started.wait()
    for name in [*[trader.member for trader in traders], ROUTER.name]:
        sequencer.members.serve(name)


def books_from(streams):
    books = defaultdict(PitchBook)
    for (venue, _), messages in streams.items():
        for message in messages:
            books[venue].apply(message)
    return {venue: books[venue].contents() for venue in VENUES}


def in_this_process(work, niceness):
    """In place of a fork, which the world could not schedule."""
    loop = asyncio.get_running_loop()
    result, done = loop.create_future(), work()
    loop.call_later(loop.chance.uniform(0, 0.5), lambda: result.done() or result.set_result(done))
    return result


async def no_schema(connection):
    pass


def simulate(seed, said=None):
    """Returns what happened, with a digest of the whole log. `said` is a list for the services' log lines."""
    world = World(seed)
    simulation, tally = (Archiving if seed % 4 == 3 else Simulation)(world), Counter()

    def listen(_, level, line):
        tally[line["event"]] += 1
        if said is not None:
            said.append((round(world.time(), 3), getattr(current.get(), "name", ""), line))
        raise structlog.DropEvent

    structlog.configure(processors=[listen])
    with ExitStack() as stack:
        stack.callback(structlog.reset_defaults)
        stack.enter_context(patch.dict(os.environ, SIMULATED=PASSWORD))
        stack.enter_context(patch.object(asyncio, "open_connection", simulation.network.open_connection))
        stack.enter_context(patch.object(forking, "start_on_a_copy", in_this_process))
        stack.enter_context(patch.multiple(projection, connect=simulation.postgres.connect, migrate=no_schema))
        stack.enter_context(world.in_charge())
        try:
            seen = world.run_until_complete(simulation.run())
        except AssertionError as error:
            error.add_note(f"python -m tests.simulation --seed {seed}")
            raise
        records = [record for topic in simulation.log.topics.values() for part in topic for record in part]
        return seen + tally, simulation.faults, sha256(b"".join(records)).hexdigest()
