"""Prove the chart on a real Kubernetes cluster, while members trade.

With --kubeconfig and --image it works in that cluster, in two namespaces that it makes and removes. With neither, it
makes a one-node cluster on this machine, and removes that. To work on single steps, leave one running with --up, and
name it with --node.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from secrets import token_hex

from tests.cluster import images, servers
from tests.cluster.judging import faults_of
from tests.cluster.kube import Namespace
from tests.cluster.node import import_images, one_node
from tests.cluster.programs import Programs
from tests.cluster.running import ROOT, Failed, expect, run, say
from tests.cluster.steps import STEPS, Scene, first_trade
from tests.cluster.venue import CHART, Venue, members

WAITERS = ("http", "fix", "boe", "stream", "feed")


def arguments():
    parser = argparse.ArgumentParser("make check-cluster", description=__doc__)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=f"all, or some of: first-trade {' '.join(STEPS)}")
    parser.add_argument("--kubeconfig", type=Path)
    parser.add_argument("--image", help="Belfry's, as NAME:TAG")
    parser.add_argument("--release-image", help="release 0.1.0's. Without it, there is no `upgrade` step.")
    parser.add_argument("--up", action="store_true", help="only start the one-node cluster, until Ctrl-C")
    parser.add_argument(
        "--node", type=Path, help="the folder that --up printed. The exchange stays there between runs."
    )
    args = parser.parse_args()
    if unknown := set(args.steps) - {"first-trade", *STEPS}:
        parser.error(f"there is no step {unknown.pop()}; the steps are first-trade {' '.join(STEPS)}")
    if bool(args.kubeconfig) != bool(args.image):
        parser.error("give both or neither, as in: make check-cluster KUBECONFIG=FILE IMAGE=NAME:TAG")
    if any(image and ":" not in image.rpartition("/")[2] for image in (args.image, args.release_image)):
        parser.error("an image needs its tag, as in registry.example.com/belfry:0.1.0")
    return args


def release_tree():
    return Path(run(sys.executable, ROOT / "scripts/release.py").strip())


def own_cluster(stack, folder):
    """Gives the node's folder, and its images' names by role."""
    programs = Programs()
    recipes = images.recipes(release_tree())
    folder = folder or stack.enter_context(one_node(programs))
    import_images(programs, folder, recipes)
    os.environ["PATH"] = f"{programs.kubernetes}:{os.environ['PATH']}"
    return folder, {role: name for role, (name, *_) in recipes.items()}


def given_cluster(args):
    for program in ("kubectl", "helm"):
        expect(shutil.which(program), f"`{program}` is not on PATH")
    others = {role: os.environ.get(f"BELFRY_{role.upper()}_IMAGE") for role in ("kafka", "postgres")}
    return others | {"today": args.image, "release": args.release_image}


def set_the_scene(stack, args, names):
    name = "belfry-check" if args.node else f"belfry-check-{token_hex(3)}"
    namespace, outside = Namespace(name), Namespace(f"{name}-outside")
    if not namespace.has(f"namespace/{name}"):
        for each in (namespace, outside):
            each.create()
            if args.kubeconfig:
                stack.callback(each.attempt, "delete", "namespace", each.name)
        namespace.apply(*servers.manifests(names["kafka"], names["postgres"]))
    stack.push(lambda failure, *_: failure is Failed and print(namespace.describe_trouble(), file=sys.stderr))
    namespace.wait_for_pods("belfry-log", "belfry-market")
    return Scene(namespace, outside, Venue(namespace), names["today"])


def check(scene, steps, release_image):
    if "first-trade" in steps:
        say("first-trade")
        first_trade(scene)
    if not (steps := [name for name in STEPS if name in steps]):
        return
    with members(scene.namespace, scene.image) as scene.ask:
        if "upgrade" in steps:
            expect(not scene.venue.exists(), "`upgrade` starts from nothing, and this node has an exchange already")
            say("Installing the release")
            scene.venue.install(release_tree() / "deploy/chart", release_image)
        else:
            say("Installing")
            scene.venue.bring_to(CHART, scene.image)
        scene.ask("start", scene.venue.feeds())
        if "upgrade" not in steps:
            scene.ask("start_boe")
        scene.ask("settle")
        rows = [take(scene, name) for name in steps]
    print(f"\n{'Longest wait, in s':<18}", *[f"{each:>7}" for each in (*WAITERS, "took", "load", "trades")])
    print(*rows, sep="\n")


def take(scene, name):
    say(name)
    began = time.monotonic()
    with scene.namespace.watching() as changes:
        STEPS[name](scene)
        report = scene.ask("settle")
    waits = [f"{report['waits'].get(each, 0):7.1f}" for each in WAITERS]
    row = f"{name:<18} {' '.join(waits)} {time.monotonic() - began:7.0f} {os.getloadavg()[0]:7.1f} {report['trades']:7}"
    say(f"  waits: {', '.join(f'{who} {wait.strip()}' for who, wait in zip(WAITERS, waits, strict=True))}")
    say(f"  {'; '.join([f'{count} {what}' for what, count in sorted(report['counts'].items())] + scene.notes)}")
    scene.notes.clear()
    faults = faults_of(scene, name, changes, report)
    expect(not faults, "\n".join(faults))
    return row


def main():
    args = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        # kubectl and Helm would keep their caches in the user's home.
        os.environ["KUBECACHEDIR"] = os.environ["HELM_CACHE_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        if args.kubeconfig:
            kubeconfig, names = args.kubeconfig, given_cluster(args)
        else:
            folder, names = own_cluster(stack, args.node)
            kubeconfig = folder / "kubeconfig"
        if args.up:
            say(f"The cluster is up. Run steps with --node {folder}, or use --kubeconfig {kubeconfig}")
            say(f"Its images: {' '.join(names.values())}")
            signal.pause()
        os.environ["KUBECONFIG"] = str(kubeconfig)
        steps = args.steps or ["first-trade", *[name for name in STEPS if name != "upgrade" or names["release"]]]
        expect(names["release"] or "upgrade" not in steps, "`upgrade` needs the release's image")
        check(set_the_scene(stack, args, names), steps, names["release"])
    say(f"Passed: {' '.join(steps)}")


try:
    main()
except Failed as failure:
    sys.exit(f"check-cluster failed: {failure}")
except KeyboardInterrupt:
    sys.exit(130)
