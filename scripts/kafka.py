#!/usr/bin/env python3
"""Run a real single-broker Apache Kafka on loopback, from its Maven artifacts.

    scripts/kafka.py [--port 9092] [--data DIR] [--set NAME=VALUE]...

The jars, and Java if there is none, are fetched once, into ~/.cache/belfry. One broker does not sync its writes, so
use it for development and tests only.
"""

import argparse
import base64
import os
import socket
import subprocess
from pathlib import Path

from tools import get_or_exit


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data", type=Path, default=Path("belfry-data/kafka"))
    parser.add_argument(
        "--fetch-only", action="store_true", help="fetch the jars, print their folder, and start nothing"
    )
    parser.add_argument("--set", action="append", default=[], help="a broker setting, which overrides the default")
    parser.add_argument("--cluster-id", default=base64.urlsafe_b64encode(os.urandom(16)).decode().rstrip("="))
    parser.add_argument("--scram-user", help="with the password in BELFRY_KAFKA_PASSWORD, for a SASL listener")
    args = parser.parse_args()
    jars = get_or_exit("kafka")
    if args.fetch_only:
        print(jars)
        return
    java = [str(get_or_exit("java")), "-Xmx1g", "-XX:+UseSerialGC", "-cp", f"{jars}/*"]
    args.data.mkdir(mode=0o700, parents=True, exist_ok=True)
    controller = f"127.0.0.1:{free_port()}"
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://127.0.0.1:{args.port},CONTROLLER://{controller}",
        "log.dirs": args.data.resolve() / "log",
        "auto.create.topics.enable": "false",
        # Otherwise an idle broker writes and syncs a record twice a second.
        "metadata.max.idle.interval.ms": 0,
        "offsets.topic.replication.factor": 1,
    } | dict(each.split("=", 1) for each in args.set)
    properties = args.data / "server.properties"
    properties.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    if not (args.data / "log/meta.properties").exists():
        formatter = ["kafka.tools.StorageTool", "format", f"--cluster-id={args.cluster_id}", "-c", str(properties)]
        if args.scram_user:
            password = os.environ["BELFRY_KAFKA_PASSWORD"]
            formatter += ["--add-scram", f"SCRAM-SHA-512=[name={args.scram_user},password={password}]"]
        subprocess.run([*java, *formatter], check=True)
    # The broker takes this process's place, so a signal to it is a signal to Kafka.
    os.execv(java[0], [*java, "kafka.Kafka", str(properties)])


if __name__ == "__main__":
    main()
