"""Whether a step did any harm: by what the members counted, and by every state that the pods went through."""

from tests.cluster.kube import is_leaving, is_ready, name_of
from tests.cluster.steps import STEPS
from tests.cluster.venue import PARTITIONS

HARMLESS = ("bare 200", "market 200", "feed gap requests", "fix logouts", "boe logouts")
# The second is from a SIGTERM that comes as a container is starting.
CLEAN_ENDS = (0, 143)


def _unmatched(changes):
    """The partitions that, at some moment, had no matcher that had started and was not being stopped."""
    matchers, lacking, listed = {}, set(), False
    for change, pod in changes:
        [container] = pod["spec"]["containers"]
        # The watch starts with the pods that are there, one at a time.
        listed |= change != "ADDED"
        if container["name"] == "matcher" and is_ready(pod):
            count = int(container["args"][1].removeprefix("--count="))
            matchers[name_of(pod)] = range(int(name_of(pod).rpartition("-")[2]) % count, PARTITIONS, count)
        elif is_leaving(pod):
            matchers.pop(name_of(pod), None)
        lacking |= set(range(PARTITIONS)).difference(*matchers.values()) if listed else set()
    return sorted(lacking)


def _bad_ends(changes, image):
    """Each service of this image that crashed, or did not end by itself in its grace period."""
    ends = set()
    for _, pod in changes:
        if pod["spec"]["restartPolicy"] == "Always" and pod["spec"]["containers"][0]["image"] == image:
            for status in pod["status"].get("containerStatuses", ()):
                if (end := status["state"].get("terminated")) and end["exitCode"] not in CLEAN_ENDS:
                    ends.add(f"{name_of(pod)} ended with {end['exitCode']}: {end.get('message', '')[-600:]}")
    return ends


def faults_of(scene, name, changes, report):
    counts, allowed = report["counts"], HARMLESS + STEPS[name].excused
    faults = report["faults"] + [f"{what}: {count}" for what, count in counts.items() if not what.startswith(allowed)]
    faults += [f"the fees were {each}" for each in report["fees"] if len(each) != scene.fee_changes + 1]
    faults += [f"partition {each} had no matcher" for each in _unmatched(changes)]
    faults += [each for each in _bad_ends(changes, scene.image) if name != "rollback" or "remove_fe" not in each]
    if name == "pause-kafka":
        faults += [f"a session did not stay up: {what}" for what in counts if what.endswith("logouts")]
        if not any(what.startswith("bare 503") and "the log" in what for what in counts):
            faults.append("no request got a 503 that named the log")
    return faults
