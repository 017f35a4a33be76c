"""`make check-deploy`: what can be known of the image, the chart and the monitoring without running them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import kubernetes_validate
import pytest
import yaml

from belfry.admin.upkeep import check_config
from belfry.cli.app import app
from belfry_runtime import metrics
from belfry_runtime.config_file import load_config
from tests.deploy.chart import CHART, config_map, helm, is_hook, render
from tests.support import ROOT

pytestmark = pytest.mark.timeout(900)
EVERYTHING = {
    "tlsSecret": "certificate",
    "antiAffinity": "required",
    "exchange": {"partitions": 12, "clock": "2016-06-01T10:00:00"},
    "matcher": {"shards": 3, "standbys": 2},
    "marketdata": {"shards": 2, "ports": {"top": 9010}, "hostNetwork": True, "podAnnotations": {"networks": "feeds"}},
    "sequencer": {
        "serviceType": "LoadBalancer",
        "externalTrafficPolicy": "Local",
        "env": [{"name": "BELFRY_EXCHANGE__SEED", "value": "7"}],
    },
    "console": {"replicas": 1},
    "archive": {"secret": "store", "claim": "archive"},
    "router": {"env": [{"name": "NYSE", "valueFrom": {"secretKeyRef": {"name": "centers", "key": "nyse"}}}]},
    "networkPolicy": {"clients": [{"ipBlock": {"cidr": "192.0.2.0/24"}}], "egress": [{"ports": [{"port": 9093}]}]},
    "monitoring": {"prometheusOperator": True, "dashboard": True, "labels": {"release": "prometheus"}},
}
LEAST = {"kafka": {"tls": False, "caSecret": "", "username": ""}, "networkPolicy": {"enabled": False}, "config": ""}
every_shape = pytest.mark.parametrize("values", [{}, EVERYTHING, LEAST], ids=["example", "everything", "least"])


def test_the_dockerfile_lints():
    done = subprocess.run([Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")


@every_shape
def test_the_chart_lints_and_fits_the_kubernetes_schemas(values):
    linted = helm("lint", "--strict", values=values)
    assert linted.returncode == 0, linted.stdout
    for manifest in render(values).values():
        if not manifest["apiVersion"].startswith("monitoring.coreos.com"):
            kubernetes_validate.validate(manifest, kubernetes_validate.utils.latest_version(), strict=True)


@every_shape
def test_each_pod_has_flags_and_settings_that_belfry_takes(values, monkeypatch, tmp_path):
    manifests = render(values)
    (tmp_path / "belfry.toml").write_text(config_map(manifests)["data"]["belfry.toml"])
    workloads = [each for each in manifests.values() if "template" in each.get("spec", {}) and not is_hook(each)]
    pods = [each["spec"]["template"]["spec"] for each in workloads]
    assert len(pods) == (7 if values is EVERYTHING else 5)
    for [container] in [pod["containers"] for pod in pods]:
        assert app.parse_args(container["args"], exit_on_error=False)[0].__name__ == container["name"]
        with monkeypatch.context() as patch:
            for variable in container["env"]:
                is_elsewhere = "valueFrom" in variable or variable["value"].startswith("file:")
                assert is_elsewhere or not re.search("TOKEN|PASSWORD|POSTGRES", variable["name"])
                patch.setenv(variable["name"], variable.get("value", ""))
            config = load_config(tmp_path / "belfry.toml")
        assert (config.exchange.partitions, config.kafka.tls) == (
            12 if values is EVERYTHING else 4,
            values is not LEAST,
        )


def test_there_is_a_matcher_and_its_standbys_for_each_shard():
    matchers = render(EVERYTHING)["StatefulSet", "venue-matcher"]["spec"]
    assert matchers["replicas"] == 9
    assert "--count=3" in matchers["template"]["spec"]["containers"][0]["args"]


def test_each_marketdata_shard_has_a_service_that_reaches_only_its_own_pods():
    manifests = render(EVERYTHING)
    pods = [manifests["Deployment", f"venue-marketdata-{index}"]["spec"]["template"] for index in range(2)]

    def chosen_by(selector):
        return [pod for pod in pods if selector.items() <= pod["metadata"]["labels"].items()]

    for index, pod in enumerate(pods):
        assert pod["spec"]["containers"][0]["args"][1:3] == [f"--index={index}", "--count=2"]
        assert chosen_by(manifests["Service", f"venue-marketdata-{index}"]["spec"]["selector"]) == [pod]
    assert chosen_by(manifests["NetworkPolicy", "venue-marketdata"]["spec"]["podSelector"]["matchLabels"]) == pods
    assert ("Service", "venue-marketdata") in render().keys() - manifests.keys()


def pod_of(manifests, kind, name):
    return manifests[kind, f"venue-{name}"]["spec"]["template"]["spec"]


def variables_of(pod):
    return {each["name"]: each.get("value") for each in pod["containers"][0]["env"]}


def test_a_new_configuration_is_checked_first_and_changes_no_config_map():
    old, new = render(EVERYTHING), render(EVERYTHING | {"config": "[members.CCCC]"})
    assert config_map(old)["immutable"]
    assert config_map(old)["metadata"]["name"] != config_map(new)["metadata"]["name"]
    assert (
        pod_of(new, "StatefulSet", "matcher")["volumes"][0]["configMap"]["name"] in config_map(new)["metadata"]["name"]
    )
    check = pod_of(new, "Job", "check")
    assert "pre-upgrade" in new["Job", "venue-check"]["metadata"]["annotations"]["helm.sh/hook"]
    assert new["ConfigMap", check["volumes"][0]["configMap"]["name"]]["data"] == config_map(new)["data"]
    assert {"NYSE", "BELFRY_EXCHANGE__SEED", "BELFRY_TLS__KEY"} <= variables_of(check).keys()
    # Or it would not know a roll-back's file for the sequencers' earlier one.
    assert variables_of(pod_of(new, "Job", "setup-1"))["BELFRY_EXCHANGE__SEED"] == "7"


def test_belfrys_own_pods_reach_each_other_whoever_the_clients_are():
    ours = [
        {"podSelector": {"matchLabels": {"app.kubernetes.io/name": "belfry", "app.kubernetes.io/instance": "venue"}}}
    ]
    policies = [each["spec"] for (kind, _), each in render(EVERYTHING).items() if kind == "NetworkPolicy"]
    assert [{"from": ours} in each["ingress"] and {"to": ours} in each["egress"] for each in policies] == [True] * 5


def test_a_channels_port_is_in_the_service_the_policy_and_the_table():
    manifests = render(EVERYTHING)
    assert 9010 in [each["port"] for each in manifests["Service", "venue-marketdata-1"]["spec"]["ports"]]
    assert {"port": 9010} in manifests["NetworkPolicy", "venue-marketdata"]["spec"]["ingress"][-1]["ports"]
    host = variables_of(pod_of(manifests, "Deployment", "marketdata-1"))["BELFRY_MARKETDATA__PUBLIC_HOST"]
    assert host.startswith("venue-marketdata-1.")


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"kafka": {"bootstrap": ""}}, "bootstrap"),
        ({"kafka": {"passwordSecret": ""}}, "passwordSecret"),
        ({"matcher": {"standby": 1}}, "standby"),
        ({"matcher": {"shards": 5}}, "matcher.shards"),
        ({"marketdata": {"shards": 5}}, "marketdata.shards"),
        ({"marketdata": {"ports": {"top": 9003}}}, "top"),
        ({"console": None, "shutdown": None}, "--reset-then-reuse-values"),
    ],
)
def test_bad_values_are_named(values, named):
    done = helm("template", "venue", values=values)
    assert done.returncode
    assert named in done.stderr


def test_compose_has_flags_and_settings_that_belfry_takes():
    text = (ROOT / "deploy/compose.yaml").read_text().replace("${BELFRY_SHARDS:-1}", "2")
    services = yaml.safe_load(text)["services"]
    ours = {name: each["command"] for name, each in services.items() if "command" in each}
    for name, words in ours.items():
        assert app.parse_args(words, exit_on_error=False)[0].__name__ == name.removesuffix("-1")
        with patch.dict(os.environ, services[name]["environment"]):
            check_config(None)
    assert all(port.startswith("127.0.0.1:") for each in services.values() for port in each.get("ports", ()))


def test_alerts_and_panels_use_metrics_that_exist_and_each_alert_is_explained():
    [group] = yaml.safe_load((CHART / "files/alerts.yaml").read_text())["groups"]
    panels = json.loads((CHART / "files/dashboard.json").read_text())["panels"]
    queries = " ".join(each["expr"] for each in [*group["rules"], *[t for panel in panels for t in panel["targets"]]])
    exposed = re.findall(r"# TYPE (\w+)", metrics.exposition(True).decode())
    assert {name.removesuffix("_bucket") for name in re.findall(r"belfry_\w+", queries)} <= set(exposed)
    manual = (ROOT / "docs/operations.md").read_text()
    assert [rule["alert"] for rule in group["rules"] if f"| `{rule['alert']}` |" not in manual] == []
