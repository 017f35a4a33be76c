"""Topics that someone else made."""

import asyncio
from secrets import token_hex

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol.admin import CreateAclsRequest
from structlog.testing import capture_logs

from belfry_runtime.charter import check_topics, create_topics, read_charter
from belfry_runtime.log import open_log
from belfry_runtime.log.kafka_settings import Described, flaws_of, settings_for
from tests.support import belfry

pytestmark = pytest.mark.integration
DAY_MS = 86_400_000


class Cluster:
    def __init__(self, hosts, name, admin, log):
        self.hosts, self.name, self.admin, self.log = hosts, name, admin, log

    async def make(self, topic, settings):
        await self.admin.create_topics([NewTopic(f"{self.name}.{topic}", 1, 1, topic_configs=settings)])
        while not await self.log.partitions(topic):  # noqa: ASYNC110
            await asyncio.sleep(0.05)

    def run(self, folder, *command):
        (folder / "belfry.toml").write_text(f'[exchange]\nname = "{self.name}"\n')
        done = belfry(*command, "--kafka", self.hosts, "--config", folder / "belfry.toml", check=False)
        return done.returncode, done.stderr.decode()


@pytest.fixture
async def cluster(own_broker):
    hosts, name = own_broker[0], f"test-{token_hex(4)}"
    admin, log = AIOKafkaAdminClient(bootstrap_servers=hosts), await open_log(hosts, None, name)
    await admin.start()
    yield Cluster(hosts, name, admin, log)
    await admin.close()
    await log.close()


async def test_belfrys_own_topics_are_sound(cluster):
    await create_topics(cluster.log, 2)
    with capture_logs() as said:
        await check_topics(cluster.log)
    assert said == []


@pytest.mark.parametrize("command", ["setup", "sequencer", "matcher", "router", "marketdata"])
async def test_a_charter_that_would_expire_is_refused_before_it_is_written(cluster, tmp_path, command):
    await cluster.make("exchange", {})
    code, said = cluster.run(tmp_path, command)
    assert code == 1
    assert f"{cluster.name}.exchange has retention.ms={7 * DAY_MS}, so the charter" in said
    assert f"--alter --topic {cluster.name}.exchange --add-config retention.ms=-1" in said
    assert await read_charter(cluster.log) is None


async def test_setup_warns_of_a_default_expiry_and_accepts_a_chosen_one(cluster, tmp_path):
    await cluster.make("commands", {})
    await cluster.make("events", settings_for("events", 1) | {"retention.ms": str(7 * DAY_MS)})
    code, said = cluster.run(tmp_path, "setup")
    assert code == 0
    assert f"{cluster.name}.commands has retention.ms={7 * DAY_MS}, so history expires" in said
    assert f"{cluster.name}.commands has message.timestamp.type=CreateTime" in said
    assert f"{cluster.name}.events" not in said


@pytest.mark.parametrize(
    ("topic", "setting", "value", "loses_data"),
    [
        ("exchange", "retention.bytes", 10**12, True),
        ("events", "retention.bytes", 10**12, False),
        ("snapshots", "retention.ms", DAY_MS, True),
        ("snapshots", "retention.ms", 2 * DAY_MS, False),
        ("sessions", "cleanup.policy", "compact,delete", True),
        ("clock", "message.timestamp.type", "CreateTime", False),
        ("routes", "unclean.leader.election.enable", "true", False),
        ("routes", "min.insync.replicas", 2, False),
        ("commands", "max.message.bytes", 500_000, False),
    ],
)
async def test_each_setting_is_named(cluster, topic, setting, value, loses_data):
    await cluster.make(topic, settings_for(topic, 1) | {setting: str(value)})
    [flaw] = await cluster.log.flaws([topic, "absent"])
    assert flaw.problem.startswith(f"{cluster.name}.{topic} has {setting}={value}, so ")
    assert flaw.loses_data == loses_data


def test_with_replicas_an_unclean_election_is_refused_and_one_in_sync_is_warned_of():
    assert flaws_of("events", "events", Described(3, settings_for("events", 3), set())) == []
    settings = {"unclean.leader.election.enable": "true", "min.insync.replicas": "1"}
    flaws = flaws_of("events", "events", Described(3, settings, set()))
    assert [(flaw.loses_data, flaw.cure.split()[-1]) for flaw in flaws] == [
        (True, "unclean.leader.election.enable=false"),
        (False, "min.insync.replicas=2"),
    ]


async def test_a_user_who_may_not_see_the_settings_is_only_warned(cluster):
    topic, literal, describe, allow = 2, 3, 8, 3
    await cluster.make("exchange", {})
    acl = CreateAclsRequest(topic, f"{cluster.name}.exchange", literal, "User:ANONYMOUS", "*", describe, allow)
    await cluster.admin._send_request(acl)
    while len(await cluster.log.flaws(["exchange"])) > 1:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    with capture_logs() as said:
        await check_topics(cluster.log)
    assert [(each["log_level"], "DescribeConfigs" in each["cure"]) for each in said] == [("warning", True)]
