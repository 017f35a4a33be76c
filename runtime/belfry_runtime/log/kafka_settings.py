"""The settings that Belfry gives a topic, and what is wrong with one that was made or changed by someone else."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from belfry_runtime.log.interface import ACCOUNTS, ARCHIVES, CLOCK, EXCHANGE, MAX_RECORD_BYTES, Flaw

_DAY_MS: Final = 86_400_000
# The longest record, and its batch's header.
_BATCH_BYTES: Final = MAX_RECORD_BYTES + 100
# Their records are of use for a moment only.
_FLEETING: Final = (ACCOUNTS, CLOCK)
# Their records must never expire, and why.
_LASTING: Final = {
    EXCHANGE: "the charter and the credentials would expire, and then nothing starts",
    ARCHIVES: "the log would forget where its archived days are",
}


class Described(NamedTuple):
    replicas: int
    settings: dict[str, str]
    # The settings that were given to this topic, and are not the broker's defaults.
    chosen: set[str]


def settings_for(topic: str, replicas: int) -> dict[str, str]:
    settings = {
        "retention.ms": "-1",
        "retention.bytes": "-1",
        "cleanup.policy": "delete",
        "min.insync.replicas": str(replicas // 2 + 1),
        "unclean.leader.election.enable": "false",
        # By the broker's clock, so that a writer's wrong one can neither expire records nor have them refused.
        "message.timestamp.type": "LogAppendTime",
        "max.message.bytes": "1048588",
    }
    if topic in _FLEETING:
        settings |= {"retention.ms": "3600000", "segment.ms": "3600000"}
    return settings


def flaws_of(topic: str, name: str, found: Described) -> list[Flaw]:
    """`name` is the topic's name in Kafka."""
    wanted = settings_for(topic, found.replicas)
    # A service that only speaks Kafka's protocol may not have every setting.
    settings = wanted | found.settings
    return [
        Flaw(
            loses_data,
            f"{name} has {setting}={settings[setting]}, so {harm}",
            f"kafka-configs.sh --bootstrap-server HOSTS --alter --topic {name} "
            f"--add-config {setting}={wanted[setting]}",
        )
        for setting, loses_data, harm in _judge(topic, found._replace(settings=settings))
    ]


def _judge(topic: str, found: Described) -> Iterator[tuple[str, bool, str]]:
    """Each setting that is wrong, whether it loses data, and how it does harm."""
    settings = found.settings
    if "compact" in settings["cleanup.policy"]:
        yield "cleanup.policy", True, "Kafka would keep only the last record of each key, and refuse those with none"
    if settings["message.timestamp.type"] != "LogAppendTime":
        harm = "goes unnoticed" if topic == CLOCK else "can expire records early, or have them refused"
        yield "message.timestamp.type", False, f"a wrong clock on one of Belfry's machines {harm}"
    if topic == CLOCK:
        # Its records are empty, and nothing reads them.
        return
    if topic not in _FLEETING:
        yield from _judge_retention(topic, found)
    if settings["unclean.leader.election.enable"] == "true":
        yield "unclean.leader.election.enable", found.replicas > 1, "a replica that lacks acknowledged records may lead"
    in_sync = int(settings["min.insync.replicas"])
    if in_sync < min(2, found.replicas):
        yield "min.insync.replicas", False, "a record may be acknowledged when only one broker has it"
    elif in_sync > found.replicas:
        yield "min.insync.replicas", False, f"writes may be refused: it has only {found.replicas} replicas"
    if int(settings["max.message.bytes"]) < _BATCH_BYTES:
        yield "max.message.bytes", False, f"its writer will stall on a large record: they reach {_BATCH_BYTES} bytes"


def _judge_retention(topic: str, found: Described) -> Iterator[tuple[str, bool, str]]:
    age_ms, size = int(found.settings["retention.ms"]), int(found.settings["retention.bytes"])
    if topic in _LASTING:
        for setting, limit in (("retention.ms", age_ms), ("retention.bytes", size)):
            if limit >= 0:
                yield setting, True, _LASTING[topic]
        return
    if 0 <= age_ms <= _DAY_MS:
        yield "retention.ms", True, "records may expire before the day's snapshot: keep three days or more"
    elif 0 <= age_ms < 3 * _DAY_MS:
        yield "retention.ms", False, "an outage could outlast the snapshots: keep three days or more"
    elif age_ms >= 0 and "retention.ms" not in found.chosen:
        yield "retention.ms", False, "history expires, by the broker's default: if that is meant, set it on the topic"
    if size >= 0:
        yield "retention.bytes", False, "a busy day can expire records that no snapshot covers yet"
