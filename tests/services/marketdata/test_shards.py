"""On rich flows, one process and any number of shards publish and store what the release does."""

import asyncio
import json
import os
import pickle
import sqlite3
import struct
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, closing
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from belfry_marketdata.hub import Hub
from belfry_marketdata.rows import History
from belfry_marketdata.scanning import sessions_in
from belfry_marketdata.shard import Shard
from belfry_matcher.engine.core import Engine
from belfry_runtime.charter import found_exchange
from belfry_runtime.log import open_log
from belfry_runtime.log.interface import EVENTS
from belfry_runtime.log.sqlite_rows import Row, record_in
from belfry_schemas.commands import Clock
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.envelopes import Answer
from belfry_schemas.events import Trade
from belfry_schemas.osi import expired_before
from belfry_schemas.packed.structs import pack, unpack_all
from belfry_schemas.packed.wire import SIGNATURE, split_messages
from belfry_schemas.records import partition_of
from belfry_schemas.times import DEFAULT_START_NS, time_text
from belfry_schemas.traffic import JsonAnswer, as_json, pack_answers
from scripts import release
from tests.services.marketdata.copied import rows_of
from tests.services.marketdata.handlers import Subscriber, block, number, one_login, pitch_login
from tests.services.marketdata.test_live import TABLES
from tests.services.marketdata.transcript import as_released, images, listen
from tests.services.matcher.differential.flows import AwkwardFlow, MixedFlow, OptionsFlow
from tests.support import BELFRY, Process, belfry, query

PARTITIONS = 4
COMMANDS = 5000
FLOWS = [(MixedFlow, 0), (MixedFlow, 8), (OptionsFlow, 3), (AwkwardFlow, 4)]
RELATIONS = [*TABLES, "route_audit", "matched_trades", "professional_accounts"]
ANY_PORTS = ("--http-port", 0, "--feed-port", 0, "--pitch-port", 0)
each_flow = pytest.mark.parametrize("flow", FLOWS, ids=lambda flow: f"{flow[0].__name__}-{flow[1]}")


@cache
def answers_to(kind, seed):
    """Each with its partition, in the order in which they were made. An answer has a few commands' events."""
    flow, engines = kind(seed), [Engine(partition) for partition in range(PARTITIONS)]
    answers, waiting = [], [b""] * PARTITIONS
    for step in range(1, COMMANDS + 1):
        command = flow.command()
        symbol = getattr(command, "symbol", None)
        for partition, engine in enumerate(engines):
            is_its = symbol is None or partition_of(symbol, PARTITIONS) == partition
            events = engine.run(pack(command if is_its else Clock()), flow.now)
            flow.observe(unpack_all(events))
            waiting[partition] += events
        if step % 5 == 0:
            answers += [(partition, events) for partition, events in enumerate(waiting) if events]
            waiting = [b""] * PARTITIONS
    return answers


@cache
def released(kind, seed):
    """What the release's hub published, and then its images of PITCH and of Bats One."""
    given = pickle.dumps((PARTITIONS, [(partition, as_json(events)) for partition, events in answers_to(kind, seed)]))
    script = [sys.executable, "-P", Path(__file__).with_name("transcript.py")]
    return pickle.loads(subprocess.check_output(script, input=given, env=os.environ | release.environment()))


def unexpired(image, today):
    """The release's images named a series for ever. Today's drop it on the second day after it expires."""
    yesterday = (date.fromisoformat(today) - timedelta(days=1)).isoformat()
    gone = {each[2:8] for each in image if each[1] == 0x2E and expired_before(each[8:29].decode(), yesterday)}
    return [each for each in image if {0x2E: each[2:8], 0x31: each[6:12]}.get(each[1]) not in gone]


@each_flow
def test_one_process_publishes_the_releases_bytes(flow):
    hub = Hub(PARTITIONS)
    heard = listen(hub)
    for partition, events in answers_to(*flow):
        hub.apply(partition, events)
    sent, spins, one = released(*flow)
    spins = {key: (last, unexpired(image, hub.partitions[key[1] - 1].day)) for key, (last, image) in spins.items()}
    assert (heard, images(hub), hub.one.image(True)) == (sent, spins, one)


@each_flow
@pytest.mark.parametrize("shard", [Shard(0, 2), Shard(1, 2), Shard(2, 3)], ids=str)
def test_a_shard_publishes_its_share_of_them(flow, shard):
    hub, (whole, _, _) = Hub(PARTITIONS, shard), released(*flow)
    heard = listen(hub)
    for partition, events in answers_to(*flow):
        if partition in hub.served:
            hub.apply(partition, events)
        else:
            for session in sessions_in(events):
                hub.apply_session(session)
    for depth in (False, True):
        share = [each for _, each in whole[depth] if not each[0] or not hub.elsewhere(each[0])]
        assert heard.pop(depth) == list(enumerate(share, 1))
    assert heard == {key: each for key, each in whole.items() if isinstance(key, tuple) and key[1] - 1 in hub.served}


def test_an_event_of_a_later_type_is_passed_over():
    later = struct.pack("<HH4sI", 16, 199, SIGNATURE, 28) + bytes(16)

    def output(between):
        hub, history = Hub(PARTITIONS), History()
        heard = listen(hub)
        for n, (partition, events) in enumerate(answers_to(*FLOWS[0])[:300]):
            mixed = between.join([b"", *split_messages(events), b""])
            hub.apply(partition, mixed)
            history.add(n, mixed)
        return heard, history.copies(), history.days

    assert output(later) == output(b"")


@pytest.mark.parametrize("price", ["0.00005", "0.0001", "0.123456", "1.00", "10.125", "10000.00", "999999999999.99"])
def test_a_price_is_copied_with_its_scale(price):
    history = History()
    history.add(1, pack(Trade(1, time_text(DEFAULT_START_NS), "BZX", "A", 1, price, 1, "b", "s", None, "")))
    [row] = rows_of("trades", b"".join(history.copies()["trades"]))
    assert row[3].as_tuple() == Decimal(price).as_tuple()


class Stage:
    """An embedded log that is given its answers, and a database."""

    def __init__(self, data, dsn):
        self.data, self.dsn = data, dsn
        self.ends = Counter()
        self.flags = ("--data", data, "--postgres", dsn)
        data.mkdir()

    def add(self, answers, in_json=False):
        by_partition = [[] for _ in range(PARTITIONS)]
        for partition, events in answers:
            self.ends[partition] += 1
            answer = (JsonAnswer if in_json else Answer)(self.ends[partition], 0, "test", 0, 0, 0, 0, 0)
            by_partition[partition].append((answer, as_json(events) if in_json else events))

        async def write():
            log = await open_log(None, self.data, "belfry")
            await found_exchange(log, PARTITIONS, DEFAULT_START_NS, FIRST_EDITION)
            for partition, some in enumerate(by_partition):
                for start in range(0, len(some), 50):
                    for record in pack_answers(some[start : start + 50]):
                        await log.append(EVENTS, partition, record)
            await log.close()

        asyncio.run(write())

    def the_release(self, *words):
        with closing(sqlite3.connect(self.data / "log.sqlite")) as log:
            log.create_function("whole", 6, lambda *row: record_in(Row(*row)))
            log.executescript("""
                UPDATE records SET record = whole(topic, part, pos, record, crc, full_size);
                ALTER TABLE records DROP COLUMN crc;
                ALTER TABLE records DROP COLUMN full_size;
                PRAGMA user_version = 1
            """)
        variables = [f"{name}={value}" for name, value in release.environment().items()]
        return ["env", *variables, sys.executable, "-P", "-c", "from belfry.cli import main; main()", *words]

    def start(self, stack, *command):
        process = Process(self.data / f"{len(list(self.data.glob('*.txt')))}.txt", *command, *self.flags, *ANY_PORTS)
        stack.callback(process.kill)
        process.wait_until(lambda: "postgres_connected" in process.said())
        return process

    def shards(self, stack, count):
        return [
            self.start(stack, BELFRY, "marketdata", "--ordinal", f"pod-{n}", "--count", count) for n in range(count)
        ]

    def is_stored(self):
        return dict(query(self.dsn, "SELECT partition, answer FROM belfry_positions WHERE answer > 0")) == self.ends

    def relations(self):
        names = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY 1"
        rows = {name: sorted(query(self.dsn, f"SELECT it::text FROM {name} it")) for name in RELATIONS}
        return rows | {"names": query(self.dsn, names)}

    def endpoints(self, index):
        return json.loads((self.data / "endpoints.json").read_text())[f"marketdata-{index}"]


def stored_by_the_release(flow, folder, server):
    name = folder.name.replace("-", "_")
    query(server, f"CREATE DATABASE {name}")
    stage = Stage(folder / "release", f"{server.rpartition('/')[0]}/{name}")
    stage.add(answers_to(*flow), in_json=True)
    subprocess.run(stage.the_release("rebuild", *stage.flags), check=True, capture_output=True)
    return stage.relations()


@each_flow
def test_postgres_holds_what_the_release_stores(flow, tmp_path, postgres_server, postgres):
    stage = Stage(tmp_path / "data", postgres)
    stage.add(answers_to(*flow))
    belfry("rebuild", *stage.flags)
    assert stage.relations() == stored_by_the_release(flow, tmp_path, postgres_server)


def test_the_count_can_change_at_any_restart(tmp_path, postgres_server, postgres):
    flow, stage = FLOWS[0], Stage(tmp_path / "data", postgres)
    answers = answers_to(*flow)
    parts = [answers[len(answers) * n // 5 : len(answers) * (n + 1) // 5] for n in range(5)]
    with ExitStack() as stack:
        stage.add(parts[0], in_json=True)
        first = stage.start(stack, *stage.the_release("marketdata"))
        first.wait_until(stage.is_stored)
        assert first.stop() == 0
        for part, count, killed in zip(parts[1:], (2, 3, 1, 2), (False, True, False, None), strict=True):
            stage.add(part[: len(part) // 2])
            shards = stage.shards(stack, count)
            stage.add(part[len(part) // 2 :])
            shards[0].wait_until(stage.is_stored)
            assert all("snapshot_restored" in each.said() for each in shards)
            if killed is not None:
                # One that is killed leaves no snapshot, so its partitions come from older ones.
                assert [each.stop() for each in shards[killed:]] == [0] * (count - killed)
                shards[0].kill()

        expected = stored_by_the_release(flow, tmp_path, postgres_server)
        assert stage.relations() == expected
        assert spins(stage, "BZX") == {key[1]: each for key, each in released(*flow)[1].items() if key[0] == "BZX"}
        check_replayed_trades(stage, answers)
        check_refusals(stage)
        belfry("rebuild", *stage.flags)
        assert stage.relations() == expected


def spins(stage, venue):
    found = {}
    for index in range(2):
        with Subscriber(stage.endpoints(index)["pitch"], pitch_login(venue.encode(), b"SPIN")) as feed:
            feed.socket.sendall(block(0, struct.pack("<BBI", 6, 0x81, 0)))
            for _ in range(PARTITIONS // 2):
                unit, _, response = feed.until(0x82)[-1]
                found[unit] = (number(response, 2, 4), [as_released(m) for _, _, m in feed.until(0x83)[:-1]])
    return found


def check_replayed_trades(stage, answers):
    replayed = []
    for index in range(2):
        with Subscriber(stage.endpoints(index)["feed"], one_login(next_sequence=1)) as feed:
            replayed += [number(message, 19, 8) for _, _, message in feed.until(0xA1) if message[1] == 0xA9]
    events = [event for _, packed in answers for event in unpack_all(packed)]
    trades = [each for each in events if isinstance(each, Trade) and len(each.symbol) <= 8]
    assert len(set(replayed)) == len(replayed)
    assert {each.exec_id for each in trades if each.at[:10] == events[-1].at[:10]} <= set(replayed)


def check_refusals(stage):
    owner = partition_of("ZVZZT", PARTITIONS) % 2
    own, other, said = stage.endpoints(owner), stage.endpoints(1 - owner), f"ZVZZT is served by shard {owner} of 2"
    for route in ("quotes", "depth", "trades", "bars"):
        found, refused = (
            httpx.get(f"{it['market_http']}/v1/market/{route}/zvzzt", trust_env=False) for it in (own, other)
        )
        assert (found.status_code, refused.status_code, refused.json()["detail"]) == (200, 421, said)
    url = other["market_http"].replace("http", "ws") + "/v1/market/stream?symbol=ZVZZT"
    with connect(url, proxy=None) as stream, pytest.raises(ConnectionClosed) as closed:
        stream.recv(60)
    assert (closed.value.rcvd.code, closed.value.rcvd.reason) == (4421, said)
    with Subscriber(other["pitch"], pitch_login(user=b"GAP")) as feed:
        feed.socket.sendall(
            block(owner + 1, struct.pack("<BBBIH", 9, 3, owner + 1, 1, 1), struct.pack("<BBI", 6, 0x81, 0))
        )
        assert feed.until(0x04)[-1][2][9:] == b"I" + bytes([owner, 2])
        assert feed.until(0x82)[-1][2][10:] == b"O" + bytes([owner, 2])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--index", 2, "--count", 2], "--index must be"),
        (["--count", 2], "the same --postgres"),
        (["--count", 5, "--postgres", "postgresql://127.0.0.1:1/unused"], "too few for 5 shards"),
    ],
)
def test_shards_that_cannot_work_are_refused(flags, said, tmp_path):
    stage = Stage(tmp_path / "data", "")
    stage.add([])
    done = belfry("marketdata", "--data", stage.data, *ANY_PORTS, *flags, check=False)
    assert (done.returncode, said in done.stderr.decode()) == (2, True)
