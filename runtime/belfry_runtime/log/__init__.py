"""The log: one interface, over Kafka for deployments and over SQLite for one machine."""

from pathlib import Path

from belfry_runtime.config import KafkaConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import Log


async def open_log(
    kafka: str | None,
    data: Path | None,
    name: str,
    read_only: bool = False,
    security: KafkaConfig | None = None,
    reserve_mb: int = 0,
) -> Log:
    """`name` starts every Kafka topic's name, so that several exchanges can share a cluster."""
    if kafka:
        from belfry_runtime.log.kafka import KafkaLog

        return await KafkaLog.connect(kafka, name, security or KafkaConfig())
    if data is None:
        raise BadInput("say where the log is: --data DIR, such as the belfry-data of `belfry up`, or --kafka HOSTS")
    from belfry_runtime.log.sqlite import SqliteLog

    return SqliteLog(data / "log.sqlite", read_only, reserve_mb * 1_000_000)
