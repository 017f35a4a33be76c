"""The Helm release `venue`, and the members who trade on it."""

import json
import subprocess
import tempfile
from contextlib import contextmanager

import yaml

from tests.cluster.kube import is_ready, name_of
from tests.cluster.running import PATIENCE_S, ROOT, attempt, expect, until
from tests.cluster.servers import EXAMPLES, rights

CHART = ROOT / "deploy/chart"
WAIT = ["--wait", "--wait-for-jobs", f"--timeout={PATIENCE_S}s"]
PARTITIONS = 4
SMALL = {"resources": {"requests": {"cpu": "50m", "memory": "128Mi"}}}
CONFIG = """[exchange]
name = "venue"
around_the_clock = true

[venues.BZX]
remove_fee = 0.0030
"""


def image_values(image):
    repository, _, tag = image.rpartition(":")
    return {"image": {"repository": repository, "tag": tag}}


def merged(old, new):
    return old | {key: merged(old.get(key, {}), each) if isinstance(each, dict) else each for key, each in new.items()}


class Venue:
    def __init__(self, namespace):
        self.namespace = namespace

    def exists(self):
        return self.namespace.has("statefulset/venue-matcher")

    def values(self):
        return json.loads(self.helm("get", "values", "venue", "--output=json").stdout)

    def helm(self, *words, values=None, must_work=True):
        done = attempt(*self.namespace.helm, *words, input=yaml.safe_dump(values or {}))
        expect(not must_work or not done.returncode, f"helm {words[0]} failed:\n{done.stdout}{done.stderr}")
        return done

    def install(self, chart, image):
        """With the example values that came with that chart."""
        values = dict.fromkeys(("sequencer", "router", "marketdata"), SMALL) | image_values(image)
        values |= {"matcher": SMALL | {"shards": 1}, "postgres": {"key": "venue"}, "config": CONFIG}
        example = chart.parent / EXAMPLES.name / "values.yaml"
        self.helm("install", "venue", chart, f"--values={example}", "--values=-", *WAIT, values=values)

    def bring_to(self, chart, image):
        if self.exists():
            self.upgrade(image_values(image))
        else:
            self.install(chart, image)
        self.wait_until_steady()

    def upgrade(self, changes, wait=True, must_work=True):
        flags = ["--values=-", *(WAIT if wait else [])]
        return self.helm("upgrade", "venue", CHART, *flags, values=merged(self.values(), changes), must_work=must_work)

    def feeds(self):
        services = self.namespace.get("services", "--selector=app.kubernetes.io/component=marketdata")["items"]
        return [*map(name_of, services)]

    def is_steady(self):
        """Whether every workload has all its pods, new and ready, and no others."""
        things = self.namespace.get("deployments,statefulsets,pods", "--selector=app.kubernetes.io/instance=venue")
        workloads = [each for each in things["items"] if each["kind"] != "Pod"]
        pods = [each for each in things["items"] if each["kind"] == "Pod" and each["spec"]["restartPolicy"] == "Always"]
        return (
            all(map(is_rolled_out, workloads))
            and all(map(is_ready, pods))
            and (len(pods) == sum(each["spec"]["replicas"] for each in workloads))
        )

    def wait_until_steady(self):
        until("every pod to be ready", self.is_steady, 2)


def is_rolled_out(workload):
    status, wanted = workload["status"], workload["spec"]["replicas"]
    counts = [status.get(name) for name in ("replicas", "updatedReplicas", "readyReplicas")]
    return status.get("observedGeneration") == workload["metadata"]["generation"] and counts == [wanted] * 3


def from_secret(variable, name, key):
    return {"name": variable, "valueFrom": {"secretKeyRef": {"name": name, "key": key}}}


@contextmanager
def members(namespace, image):
    """Gives a function that calls a method of `Floor`, in a pod."""
    secrets = [("OPERATOR_TOKEN", "belfry-tokens", "operator-token"), ("POSTGRES", "belfry-market-app", "venue")]
    resources = {"requests": {"cpu": "200m"}}
    namespace.start_idle_pod("members", image, env=[from_secret(*each) for each in secrets], resources=resources)
    namespace("cp", "--no-preserve", ROOT / "tests/cluster/members", "members:/tmp/members")
    until("Kafka to admit a new pod", lambda: namespace.can_connect("members", "belfry-log-kafka-bootstrap", 9092))
    namespace("exec", "members", "--", "python3", "-m", "members.acls", "venue.", *rights())
    command = [*namespace.kubectl, "exec", "--stdin", "members", "--", "python3", "-m", "members"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryFile("a+") as said, subprocess.Popen(command, stderr=said, **pipes) as process:

        def call(*words):
            print(json.dumps(words), file=process.stdin, flush=True)
            line = process.stdout.readline()
            said.seek(0)
            expect(line, f"the members have stopped:\n{said.read()[-3000:]}")
            answer = json.loads(line)
            expect("error" not in answer, answer.get("error"))
            return answer["result"]

        try:
            yield call
        finally:
            process.terminate()
