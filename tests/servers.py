"""Real Kafka and Postgres: from testcontainers if a container engine answers, and else as local processes.

BELFRY_SERVERS=containers or =local insists on one. BELFRY_KAFKA_IMAGE and BELFRY_POSTGRES_IMAGE name other images.
"""

import asyncio
import os
import signal
import sys
from contextlib import closing, contextmanager, suppress
from functools import cache, partial
from secrets import token_hex

import docker
import yaml
from testcontainers.core.container import DockerContainer

from belfry_marketdata.database import OUTAGES
from belfry_marketdata.embedded import EmbeddedPostgres
from tests.support import ROOT, Process, eventually, free_port, query, tool

KAFKA_IMAGE = os.environ.get("BELFRY_KAFKA_IMAGE", "docker.io/apache/kafka:4.4.0")
POSTGRES_IMAGE = os.environ.get("BELFRY_POSTGRES_IMAGE", "docker.io/library/postgres:16")
KAFKA_SETTINGS = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["kafka"]["environment"]

# By a broker's port, how to pause it and how to let it go on.
_PAUSES = {}


@cache
def in_containers():
    if "BELFRY_SERVERS" in os.environ:
        return os.environ["BELFRY_SERVERS"] == "containers"
    with suppress(docker.errors.DockerException, OSError), closing(docker.from_env(timeout=5)) as engine:
        return engine.ping()
    return False


@contextmanager
def local_kafka(folder, port, *flags):
    tool("java"), tool("kafka")
    script = ROOT / "scripts/kafka.py"
    broker = Process(folder / "kafka.log", sys.executable, script, "--port", port, "--data", folder, *flags)
    try:
        _PAUSES[port] = [partial(broker.popen.send_signal, each) for each in (signal.SIGSTOP, signal.SIGCONT)]
        broker.wait_until(lambda: "Kafka Server started" in broker.said())
        yield f"127.0.0.1:{port}"
    finally:
        broker.kill()


@contextmanager
def container(image, inner_port, port, environment):
    server = DockerContainer(image, env=dict(environment))
    # with_bind_ports takes no address, and would publish on every interface.
    server.ports[str(inner_port)] = ("127.0.0.1", port)
    with server:
        _PAUSES[port] = server.get_wrapped_container().pause, server.get_wrapped_container().unpause
        yield lambda: b"".join(server.get_logs()).decode()


@contextmanager
def kafka_server(folder):
    port = free_port()
    if not in_containers():
        with local_kafka(folder, port) as hosts:
            yield hosts
        return
    settings = KAFKA_SETTINGS | {"KAFKA_ADVERTISED_LISTENERS": f"PLAINTEXT://127.0.0.1:{port}"}
    with container(KAFKA_IMAGE, 9092, port, settings) as said:
        eventually(lambda: "Kafka Server started" in said(), said)
        yield f"127.0.0.1:{port}"


@contextmanager
def paused(kafka):
    pause, resume = _PAUSES[int(kafka.rpartition(":")[2])]
    pause()
    try:
        yield
    finally:
        resume()


def answers(dsn):
    with suppress(*OUTAGES):
        return query(dsn, "SELECT 1")
    return False


@contextmanager
def postgres_server(folder):
    password, port = token_hex(16), free_port()
    if in_containers():
        settings = {"POSTGRES_USER": "belfry", "POSTGRES_DB": "belfry", "POSTGRES_PASSWORD": password}
        dsn = f"postgresql://belfry:{password}@127.0.0.1:{port}/belfry"
        with container(POSTGRES_IMAGE, 5432, port, settings) as said:
            eventually(lambda: answers(dsn), said)
            yield dsn
        return
    server = EmbeddedPostgres(folder, password)
    running = server.running()
    with closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(running.__aenter__())
        yield server.dsn
        loop.run_until_complete(running.__aexit__(None, None, None))
