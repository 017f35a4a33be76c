"""What is done to the exchange, in order."""

import base64
import json
import re
import time
from dataclasses import dataclass, field
from decimal import Decimal

from tests.cluster.kube import Namespace, is_ready, name_of
from tests.cluster.running import expect, run, until
from tests.cluster.servers import EXAMPLES, secret
from tests.cluster.venue import CHART, PARTITIONS, WAIT, Venue, image_values, is_rolled_out

SERVICES = ("matcher", "sequencer", "router", "marketdata")
KAFKA_PAUSE_S = 40
CHANNELS = """
[marketdata]
top = { BZX = 9010 }

[marketdata.pitch.BZX]
group = "239.192.0.1"
gap_group = "239.192.0.2"
"""
STEPS = {}


@dataclass
class Scene:
    namespace: Namespace
    outside: Namespace
    venue: Venue
    image: str
    ask: object = None
    # How many times the fee has been changed since the members started.
    fee_changes: int = 0
    notes: list = field(default_factory=list)


def step(*excused):
    """`excused` are the beginnings of counts that this step may cause. In any other step they are failures."""

    def register(function):
        function.excused = excused
        STEPS[function.__name__.replace("_", "-")] = function
        return function

    return register


def first_trade(scene):
    """From an empty namespace, with the laptop's values and the commands that Helm prints."""
    venue, laptop = scene.venue, f"--values={EXAMPLES / 'laptop.yaml'}"
    said = venue.helm("install", "trial", CHART, laptop, "--values=-", *WAIT, values=image_values(scene.image)).stdout
    expect(scene.namespace.get("job/trial-setup-1")["status"].get("succeeded"), "the setup Job did not complete")
    expect(all(map(is_ready, scene.namespace.pods(release="trial"))), "Helm did not wait for every pod")
    commands = [line for line in said.splitlines() if line.startswith("  ") and "port-forward" not in line]
    printed = "".join(run("sh", "-ec", command) for command in commands)
    for proof in ("writing every partition to Postgres", '"type":"trade"', "fix_password"):
        expect(proof in printed, f"the commands in NOTES.txt did not print {proof}")
    page = scene.namespace(
        "get", "--raw", f"/api/v1/namespaces/{scene.namespace.name}/services/trial-console:http/proxy/"
    )
    expect("<html" in page, "the console's Service has no page")
    venue.helm("uninstall", "trial")


@step("bare ", "market ", "fix cut off", "fix rejections")
def upgrade(scene):
    """From the release, by the manual: the sequencers go last. Its pods do not drain, so some requests fail."""
    namespace = scene.namespace
    scene.ask("rest")
    namespace("rollout", "pause", "deployment/venue-sequencer")
    scene.venue.upgrade(image_values(scene.image), wait=False)
    others = ["statefulset/venue-matcher", "deployment/venue-router", "deployment/venue-marketdata"]
    until("the other services", lambda: all(map(is_rolled_out, namespace.get(*others)["items"])), 2)
    namespace("rollout", "resume", "deployment/venue-sequencer")
    scene.venue.wait_until_steady()
    taken = scene.ask("take_the_resting")
    expect(taken == ["a", "b"] * PARTITIONS, f"the resting orders traded in the order {taken}")
    scene.ask("start_boe")


def _replace(scene, *pods):
    scene.namespace("delete", "pod", *pods)
    scene.venue.wait_until_steady()


@step()
def delete_matcher(scene):
    def is_publishing(pod):
        script = "import urllib.request as web; print(web.urlopen('http://127.0.0.1:9100/metrics').read().decode())"
        metrics = scene.namespace("exec", pod, "--", "python3", "-c", script)
        return re.search(r"^belfry_matcher_publishing\S* 1", metrics, re.MULTILINE)

    matchers = [*map(name_of, scene.namespace.pods("matcher"))]
    _replace(scene, until("a matcher to publish", lambda: next(filter(is_publishing, matchers), None)))


@step()
def delete_sequencer(scene):
    _replace(scene, name_of(scene.namespace.pods("sequencer")[0]))


@step()
def evict(scene):
    namespace = scene.namespace

    def try_to_evict(pod):
        body = json.dumps({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name_of(pod)}})
        path = f"/api/v1/namespaces/{namespace.name}/pods/{name_of(pod)}/eviction"
        return namespace.attempt("create", "--raw", path, "--filename=-", input=body)

    for service in SERVICES:
        budget = f"poddisruptionbudget/venue-{service}"
        until(f"{budget} to allow one", lambda budget=budget: namespace.get(budget)["status"]["disruptionsAllowed"])
        first, second = map(try_to_evict, namespace.pods(service)[:2])
        expect(not first.returncode, f"the first {service} was not evicted: {first.stderr}")
        expect("TooManyRequests" in second.stderr, f"the second {service} did not get 429: {second.stderr}")
    scene.venue.wait_until_steady()


@step()
def restart(scene):
    """The new pods find that every secret now ends in a newline, as one made from a file does."""
    for name in ("belfry-tokens", "belfry", "belfry-market-app"):
        data = scene.namespace.get(f"secret/{name}")["data"]
        scene.namespace.apply(secret(name, {key: f"{base64.b64decode(data[key]).decode().strip()}\n" for key in data}))
    scene.namespace("rollout", "restart", "deployments,statefulsets", "--selector=app.kubernetes.io/instance=venue")
    scene.venue.wait_until_steady()


@step()
def settings(scene):
    """A new fee, and the feed channels."""
    namespace, config = scene.namespace, scene.venue.values()["config"].removesuffix(CHANNELS)
    config = re.sub(r"(?<=remove_fee = )\S+", lambda fee: str(Decimal(fee[0]) - Decimal("0.0001")), config)
    own_address = {"fieldRef": {"fieldPath": "status.podIP"}}
    marketdata = {"ports": {"top": 9010}}
    marketdata["env"] = [{"name": "BELFRY_MARKETDATA__MULTICAST_INTERFACE", "valueFrom": own_address}]
    old = {*map(name_of, namespace.pods("sequencer"))}
    scene.venue.upgrade({"config": config + CHANNELS, "marketdata": marketdata}, wait=False)
    scene.fee_changes += 1
    scene.venue.wait_until_steady()
    expect(not old & {*map(name_of, namespace.pods("sequencer"))}, "an old sequencer is still there")
    expect(namespace.can_connect("members", "venue-marketdata", 9010), "TOP's port cannot be reached")
    is_heard = scene.ask("hear_multicast", "239.192.0.1", 30001)
    scene.notes.append(f"multicast {'reaches' if is_heard else 'does not reach'} another pod")


@step()
def undo(scene):
    """The log has seen the earlier file replaced, so only the roll-back's setup Job lets it apply again."""
    expect(scene.fee_changes, "`undo` must follow `settings`")
    scene.venue.helm("rollback", "venue", *WAIT)
    scene.fee_changes += 1
    scene.venue.wait_until_steady()


def _reshard(scene, shards):
    wanted = [f"venue-marketdata-{index}" for index in range(shards)] if shards > 1 else ["venue-marketdata"]
    scene.ask("follow", scene.venue.feeds() + wanted)
    marketdata = {"shards": shards, "replicas": 2 // shards}
    said = scene.venue.upgrade({"matcher": {"shards": shards}, "marketdata": marketdata}).stdout
    scene.venue.wait_until_steady()
    scene.ask("follow", wanted)
    return said


@step("market ")
def more_shards(scene):
    _reshard(scene, 2)


@step("market ")
def fewer_shards(scene):
    said = _reshard(scene, 1)
    expect("run the same upgrade again" in said, f"Helm did not mention the spare matchers:\n{said}")
    before = _identities(scene)
    scene.venue.upgrade({})
    scene.venue.wait_until_steady()
    after = _identities(scene)
    expect(after < before and len(before - after) == 2, "the second upgrade did more or less than remove two matchers")


def _identities(scene):
    return {pod["metadata"]["uid"] for pod in scene.namespace.pods() if pod["spec"]["restartPolicy"] == "Always"}


@step()
def refusals(scene):
    """A misspelt setting and a new partition count are refused, with the reason, and no pod changes."""
    venue, before = scene.venue, _identities(scene)
    misspelt = venue.values()["config"].replace("remove_fee", "remove_fe")
    for changes, reason in [
        ({"config": misspelt}, "remove_fe"),
        ({"exchange": {"partitions": 8}}, "4 partitions, which cannot be changed to 8"),
    ]:
        done = venue.upgrade(changes, must_work=False)
        expect(done.returncode and reason in done.stdout + done.stderr, f"Helm said: {done.stdout}{done.stderr}")
        venue.helm("rollback", "venue", *WAIT)
        expect(_identities(scene) == before, "a refused upgrade replaced a pod")


@step()
def rollback(scene):
    """The misspelt setting is forced past the check. An old sequencer is deleted, and must come back as it was."""
    namespace, venue = scene.namespace, scene.venue
    misspelt = venue.values() | {"config": venue.values()["config"].replace("remove_fee", "remove_fe")}
    old = name_of(namespace.pods("sequencer")[0])
    venue.helm("upgrade", "venue", CHART, "--values=-", "--no-hooks", values=misspelt)
    namespace("delete", "pod", old)
    until("two ready sequencers", lambda: sum(map(is_ready, namespace.pods("sequencer"))) == 2, 2)
    venue.helm("rollback", "venue")
    # A StatefulSet does not replace a pod that is not ready.
    namespace(
        "delete", "pod", *[name_of(pod) for pod in namespace.pods("matcher") if not is_ready(pod)], "--ignore-not-found"
    )
    venue.wait_until_steady()


@step()
def policies(scene):
    namespace, outside, name = scene.namespace, scene.outside, f"venue-sequencer.{scene.namespace.name}.svc"
    scene.venue.upgrade({"networkPolicy": {"clients": [{"podSelector": {}}]}})
    for each in (namespace, outside):
        each.start_idle_pod("stranger", scene.image)
    until("a pod in the namespace to be admitted", lambda: namespace.can_connect("stranger", name, 8080))
    expect(not outside.can_connect("stranger", name, 8080), "another namespace got in: are policies enforced here?")
    scene.venue.upgrade({"networkPolicy": {"clients": [{"podSelector": {"matchLabels": {"app": "members"}}}]}})
    until("a pod that is no client to be kept out", lambda: not namespace.can_connect("stranger", name, 8080))
    scene.venue.helm("test", "venue", "--logs")
    for each in (namespace, outside):
        each("delete", "pod/stranger")


@step()
def route(scene):
    scene.ask("route")


def _endpoints(scene, service):
    slices = scene.namespace.get("endpointslices", f"--selector=kubernetes.io/service-name={service}")["items"]
    return sum(each["conditions"]["ready"] for one in slices for each in one["endpoints"] or ())


@step("bare 503", "bare 504", "fix rejections", "boe rejections")
def pause_kafka(scene):
    def signal(name):
        scene.namespace("exec", "belfry-log", "--", "sh", "-c", f"kill -{name} $(cat /data/pid)")

    signal("STOP")
    try:
        resume_s = time.monotonic() + KAFKA_PAUSE_S
        while time.monotonic() < resume_s:
            for service in ("venue-sequencer", "venue-marketdata"):
                expect(_endpoints(scene, service) == 2, f"a pod left {service} while Kafka was paused")
            time.sleep(2)
    finally:
        signal("CONT")
    scene.venue.wait_until_steady()


@step()
def pause_postgres(scene):
    """Both marketdata pods are replaced meanwhile, so one of them is the writer."""

    def signal(name):
        scene.namespace("exec", "belfry-market", "--", "sh", "-c", f"kill -{name} -1")

    signal("STOP")
    try:
        scene.namespace("rollout", "restart", "deployment/venue-marketdata")
        scene.venue.wait_until_steady()
    finally:
        signal("CONT")
