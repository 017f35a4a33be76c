"""The image, in the rendered chart and in Compose. `make check-containers` runs these, in its own namespace."""

import base64
import json
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from secrets import token_hex

import asyncpg
import httpx
import pytest
import yaml

from tests.deploy.chart import config_map, is_hook, render
from tests.servers import KAFKA_IMAGE, KAFKA_SETTINGS, POSTGRES_IMAGE, answers
from tests.support import CLOCK, ROOT, eventually, order, query

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]
SUBNET = "10.78.0"


def podman(*words):
    done = subprocess.run(["podman", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def get(url):
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success
    return False


def trades(dsn):
    with suppress(asyncpg.UndefinedTableError):
        return query(dsn, "SELECT symbol, price::text, qty FROM trades")
    return []


def pods_of(manifests):
    """What Kubernetes' controllers would make, since podman has no StatefulSet or Job. Each with its Service's name."""
    for (kind, name), manifest in manifests.items():
        template = not is_hook(manifest) and manifest.get("spec", {}).get("template")
        for ordinal in range(manifest["spec"].get("replicas", 1)) if template else ():
            metadata = template["metadata"] | {"name": f"{name}-{ordinal}"}
            yield kind, name, {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"]}


def test_the_chart_takes_an_order_through_to_postgres(tmp_path):
    name, secret = f"belfry-{token_hex(3)}", {key: token_hex(16) for key in ("operator-token", "router-token")}
    password = token_hex(16)
    dsn = secret["uri"] = f"postgresql://belfry:{password}@{SUBNET}.3/belfry"
    repository, _, tag = os.environ["BELFRY_IMAGE"].rpartition(":")
    # The machine may have fewer cores than the chart asks for.
    values = {service: {"replicas": 1, "resources": None} for service in ("sequencer", "router", "marketdata")}
    values |= {"matcher": {"resources": None}, "image": {"repository": repository, "tag": tag, "pullPolicy": "Never"}}
    values |= {"kafka": {"bootstrap": f"{SUBNET}.2:9092", "tls": False, "caSecret": "", "username": ""}}
    manifests = render(values | {"tokensSecret": name, "postgres": {"secret": name}, "exchange": {"clock": CLOCK}})
    with ExitStack() as stack:
        podman("network", "create", "--subnet", f"{SUBNET}.0/24", name)
        stack.callback(podman, "network", "rm", "--force", name)
        kafka = KAFKA_SETTINGS | {"KAFKA_ADVERTISED_LISTENERS": f"PLAINTEXT://{SUBNET}.2:9092"}
        postgres = {"POSTGRES_USER": "belfry", "POSTGRES_DB": "belfry", "POSTGRES_PASSWORD": password}
        for host, (image, settings) in enumerate([(KAFKA_IMAGE, kafka), (POSTGRES_IMAGE, postgres)], 2):
            flags = [f"--env={key}={value}" for key, value in settings.items()]
            podman("run", "-d", f"--name={name}-{host}", f"--network={name}", f"--ip={SUBNET}.{host}", *flags, image)
            stack.callback(podman, "rm", "--force", "--time=0", f"{name}-{host}")
        eventually(lambda: answers(dsn))
        data = {key: base64.b64encode(value.encode()).decode() for key, value in secret.items()}
        (tmp_path / "secret.json").write_text(json.dumps(data))
        podman("secret", "create", name, tmp_path / "secret.json")
        stack.callback(podman, "secret", "rm", name)

        pods = list(pods_of(manifests))
        addresses = {pod["metadata"]["name"]: f"{SUBNET}.{host}" for host, (_, _, pod) in enumerate(pods, 10)}
        # Podman has no Services either.
        aliases = [{"ip": addresses["venue-sequencer-0"], "hostnames": ["venue-sequencer"]}]
        for _, _, pod in pods:
            pod_name, file = pod["metadata"]["name"], tmp_path / "pod.yaml"
            pod["spec"]["hostAliases"] = aliases
            # It would publish each on the host, where they clash.
            pod["spec"]["containers"][0].pop("ports", None)
            file.write_text(yaml.safe_dump_all([config_map(manifests), pod]))
            podman("kube", "play", f"--network={name}", f"--ip={addresses[pod_name]}", file)
            stack.callback(podman, "pod", "rm", "--force", "--time=0", pod_name)

        for kind, _, pod in pods:
            pod_name = pod["metadata"]["name"]
            if kind != "Job":
                ready = f"http://{addresses[pod_name]}:9100/readyz"
                eventually(lambda url=ready: get(url), lambda name=pod_name: podman("pod", "logs", name))
        assert podman("wait", "venue-setup-1-0-setup").strip() == "0"
        shape = "{{.Config.User}} {{.HostConfig.ReadonlyRootfs}}"
        assert podman("inspect", "--format", shape, "venue-matcher-0-matcher").split() == ["10001:10001", "true"]

        def trade(id):
            orders = [order(id, "buy", 100, "10.00"), order(id, "sell", 100, "10.00", member="BBBB")]
            url, token = f"http://{addresses['venue-sequencer-0']}:8080/v1/commands", secret["operator-token"]
            answer = httpx.post(url, json=orders, headers={"Authorization": f"Bearer {token}"}, trust_env=False)
            assert answer.json()[-1]["type"] == "trade"

        trade("first")
        # ZVZZT is in partition 0, so pod 2 is pod 0's standby.
        podman("stop", "--time=60", "venue-matcher-0-matcher")
        assert "snapshot_taken" in podman("logs", "venue-matcher-0-matcher")
        trade("second")
        assert eventually(lambda: len(rows := trades(dsn)) == 2 and rows) == [("ZVZZT", "10.00", 100)] * 2


def test_compose_trades_by_itself(tmp_path):
    names = ("POSTGRES_PASSWORD", "BELFRY_OPERATOR_TOKEN", "BELFRY_ROUTER_TOKEN", "BELFRY_AWAY_PASSWORD")
    secrets = {name: token_hex(16) for name in names}
    file, project = ROOT / "deploy/compose.yaml", f"belfry{token_hex(3)}"

    def compose(*words):
        command = [Path(sys.executable).with_name("podman-compose"), "-p", project, "-f", file, *words]
        done = subprocess.run(command, env=os.environ | secrets, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    dsn = f"postgresql://belfry:{secrets['POSTGRES_PASSWORD']}@127.0.0.1/belfry"
    try:
        compose("up", "--detach", "--no-build")
        eventually(lambda: answers(dsn))
        assert eventually(lambda: trades(dsn), lambda: podman("logs", f"{project}_marketdata_1"))
        routed = "SELECT FROM order_audit WHERE type = 'route_fill' AND event->>'center' = 'NYSE'"
        assert eventually(lambda: query(dsn, routed), lambda: podman("logs", f"{project}_router_1"))
    finally:
        compose("down", "--volumes", "--timeout", "1")
