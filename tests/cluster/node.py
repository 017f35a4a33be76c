"""Starts deploy/local/node.sh in namespaces of its own, gives it images, and removes every trace of it."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.cluster.images import write_archive
from tests.cluster.running import ROOT, expect, until

NAMESPACES = ["--net", "--mount", "--pid", "--uts", "--ipc", "--fork", "--kill-child", "--mount-proc"]
# Pods in one cgroup would together get the share of one process, on a machine that is busy with other work.
CPU_SHARES = 8192


def _hierarchies():
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    return [Path(where) for _, where, kind, *_ in mounts if kind in ("cgroup", "cgroup2")]


def _make_cgroup(name):
    for root in _hierarchies():
        (root / name).mkdir()
        for setting in ("cpuset.cpus", "cpuset.mems"):
            if (root / setting).exists():
                (root / name / setting).write_text((root / setting).read_text())
        if (root / name / "cpu.shares").exists():
            (root / name / "cpu.shares").write_text(str(CPU_SHARES))


def _remove_cgroup(name):
    def is_gone():
        for root in _hierarchies():
            for folder, _, _ in os.walk(root / name, topdown=False):
                with suppress(OSError):
                    os.rmdir(folder)
        return not any((root / name).exists() for root in _hierarchies())

    until(f"the cgroup {name} to empty", is_gone, 0.2)


def _end(process):
    """Its children first, so that it is still there to wait for them."""
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(process.pid).children():
            child.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2)
    process.kill()
    process.wait()


@contextmanager
def one_node(programs):
    """Gives the node's folder, whose `kubeconfig` reaches it on loopback."""
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="belfry-cluster-"))
        stack.callback(shutil.rmtree, folder)
        stack.callback(_remove_cgroup, folder.name)
        _make_cgroup(folder.name)
        said = stack.enter_context((folder / "node.log").open("w"))

        def start(*command):
            options = {"cwd": folder, "env": programs.environment, "stdout": said, "stderr": said}
            # It ends with this process, however that ends, and a Ctrl-C reaches only this process.
            process = subprocess.Popen(["setpriv", "--pdeathsig=KILL", *command], start_new_session=True, **options)
            stack.callback(_end, process)
            return process

        node = start("unshare", *NAMESPACES, ROOT / "deploy/local/node.sh", folder.name, programs.plugins)

        def is_up():
            logs = [folder / "node.log", *folder.glob("logs/*.log")]
            expect(node.poll() is None, "the node stopped:\n" + "\n".join(map(_last_words, logs)))
            return (folder / "api.sock").exists()

        until("the node", is_up)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        start("socat", f"TCP-LISTEN:{port},bind=127.0.0.1,fork,nodelay", "UNIX-CONNECT:api.sock")
        inside = (folder / "admin.conf").read_text()
        (folder / "kubeconfig").write_text(inside.replace("10.200.0.1:6443", f"127.0.0.1:{port}"))
        yield folder


def _last_words(log):
    return f"{log.name}: {log.read_text(errors='replace')[-500:]}"


def import_images(programs, folder, images):
    command = ["ctr", "--address", folder / "containerd.sock", "--namespace", "k8s.io", "images"]
    present = subprocess.check_output([*command, "list", "--quiet"], env=programs.environment, text=True).split()
    if wanted := {role: image for role, image in images.items() if image[0] not in present}:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with subprocess.Popen([*command, "import", "-"], env=programs.environment, **pipes) as importer:
            write_archive(wanted, importer.stdin)
        expect(not importer.returncode, "containerd did not take the images")
