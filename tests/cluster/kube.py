"""kubectl and Helm, in one namespace."""

import json
import subprocess
import tempfile
from contextlib import contextmanager

from tests.cluster.running import PATIENCE_S, attempt, expect, run, until

CONFINED = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}


def is_ready(pod):
    conditions = {each["type"]: each["status"] for each in pod["status"].get("conditions", ())}
    return conditions.get("Ready") == "True" and not is_leaving(pod)


def is_leaving(pod):
    return "deletionTimestamp" in pod["metadata"]


def name_of(thing):
    return thing["metadata"]["name"]


class Namespace:
    def __init__(self, name):
        self.name = name
        self.kubectl = ["kubectl", f"--namespace={name}"]
        self.helm = ["helm", f"--namespace={name}"]

    def __call__(self, *words, **options):
        return run(*self.kubectl, *words, **options)

    def attempt(self, *words, **options):
        return attempt(*self.kubectl, *words, **options)

    def create(self):
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        namespace = {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": self.name, "labels": labels}}
        self("create", "--filename=-", input=json.dumps(namespace))
        until("its service account", lambda: self.has("serviceaccount/default"))

    def has(self, thing):
        return bool(self("get", thing, "--ignore-not-found", "--output=name"))

    def apply(self, *manifests):
        things = {"apiVersion": "v1", "kind": "List", "items": manifests}
        self("apply", "--server-side", "--filename=-", input=json.dumps(things))

    def get(self, *what):
        return json.loads(self("get", *what, "--output=json"))

    def pods(self, component=None, release="venue"):
        labels = f"app.kubernetes.io/instance={release}" + (
            f",app.kubernetes.io/component={component}" * bool(component)
        )
        return self.get("pods", f"--selector={labels}", "--field-selector=status.phase!=Succeeded")["items"]

    def wait_for_pods(self, *names):
        self("wait", "--for=condition=Ready", f"--timeout={PATIENCE_S}s", *[f"pod/{name}" for name in names])

    def start_idle_pod(self, name, image, **more):
        """One that waits for `kubectl exec`."""
        container = {"name": name, "image": image, "command": ["sleep", "infinity"], "securityContext": CONFINED}
        container |= {"imagePullPolicy": "IfNotPresent", "workingDir": "/tmp"}
        container |= {"resources": {"requests": {"cpu": "100m"}}}
        user = {"runAsNonRoot": True, "runAsUser": 10001, "seccompProfile": {"type": "RuntimeDefault"}}
        spec = {"containers": [container | more], "securityContext": user, "terminationGracePeriodSeconds": 1}
        self("delete", f"pod/{name}", "--ignore-not-found")
        self.apply(
            {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name, "labels": {"app": name}}, "spec": spec}
        )
        self.wait_for_pods(name)

    def can_connect(self, pod, host, port):
        script = "import socket, sys; print(socket.create_connection(sys.argv[1:], 3) and 'connected')"
        done = self.attempt("exec", pod, "--", "python3", "-c", script, host, port)
        # Any other failure, such as a name that is not found, would say nothing of the policies.
        expect(any(word in done.stdout + done.stderr for word in ("connected", "refused", "timed out")), done.stderr)
        return not done.returncode

    @contextmanager
    def watching(self):
        """Gives a list which, afterwards, has every state that each pod went through, as (change, pod)."""
        flags = ["--selector=app.kubernetes.io/instance=venue", "--watch", "--output-watch-events", "--output=json"]
        changes = []
        with tempfile.TemporaryFile("a+") as file:
            with subprocess.Popen([*self.kubectl, "get", "pods", *flags], stdout=file) as watch:
                try:
                    until("the watch to start", lambda: file.seek(0, 2), 0.1)
                    yield changes
                    expect(watch.poll() is None, "the watch on the pods ended early")
                finally:
                    watch.terminate()
            file.seek(0)
            events = [json.loads(line) for line in file if line.endswith("}\n")]
            changes += [(each["type"], each["object"]) for each in events]

    def describe_trouble(self):
        lines = [self.attempt("get", "pods").stdout]
        for pod in json.loads(self.attempt("get", "pods", "--output=json").stdout or "{}").get("items", ()):
            if not is_ready(pod) and pod["status"]["phase"] != "Succeeded":
                lines += [f"== {name_of(pod)}", self.attempt("logs", name_of(pod), "--tail=15").stdout]
        warnings = [
            line for line in self.attempt("events", "--types=Warning").stdout.splitlines() if "probe" not in line
        ]
        return "\n".join(lines + warnings[-15:])
