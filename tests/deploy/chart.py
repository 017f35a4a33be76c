import subprocess

import yaml

from tests.support import ROOT, tool

CHART = ROOT / "deploy/chart"
EXAMPLE = ROOT / "deploy/examples/values.yaml"


def helm(*words, values=None):
    command = [tool("helm"), *words, CHART, "--values", EXAMPLE, "--values", "-"]
    return subprocess.run(command, input=yaml.safe_dump(values or {}), capture_output=True, text=True)


def render(values=None):
    """The manifests, by kind and name."""
    done = helm("template", "venue", values=values)
    assert done.returncode == 0, done.stderr
    return {(each["kind"], each["metadata"]["name"]): each for each in yaml.safe_load_all(done.stdout) if each}


def config_map(manifests):
    [found] = [each for (kind, name), each in manifests.items() if kind == "ConfigMap" and "-config-" in name]
    return found


def is_hook(manifest):
    return "helm.sh/hook" in manifest["metadata"].get("annotations", {})
