"""The programs of the one-node cluster. Each is fetched or built once, into ~/.cache/belfry/cluster."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.cluster.running import ROOT, Failed, run, say

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "belfry/cluster"
KUBERNETES = "1.34.3"
FROM_CONDA_FORGE = [
    *[f"kubernetes-{part}={KUBERNETES}" for part in ("server", "node", "client")],
    "kubernetes-helm=4.2.0",
    "etcd=3.4.16",
]
FROM_DEBIAN = [
    "containerd", "runc", "containernetworking-plugins", "iptables", "conntrack", "ipset", "dnsmasq-base", "socat",
]  # fmt: skip
# With the Debian package that has each.
NEEDED = {"debootstrap": "debootstrap", "gcc": "gcc", "ip": "iproute2", "openssl": "openssl", "unshare": "util-linux"}


def cached(name, make):
    """`make` fills a path, which takes this name only once it is whole."""
    path = CACHE / name
    if not path.exists():
        say(f"Making {path}")
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE, prefix="draft-") as draft:
            make(Path(draft, name))
            Path(draft, name).rename(path)
    return path


def digest_of(files):
    return hashlib.sha256(b"".join(file.name.encode() + file.read_bytes() for file in sorted(files))).hexdigest()[:12]


def check_machine():
    if sys.platform != "linux" or os.geteuid() or not shutil.which("apt-get"):
        raise Failed("its own cluster needs root on Debian 12. Elsewhere, give it one: KUBECONFIG=FILE IMAGE=NAME:TAG")
    if missing := [package for program, package in NEEDED.items() if not shutil.which(program)]:
        raise Failed(f"its own cluster needs more programs: apt-get install {' '.join(missing)}")


def unpack_debian(root, packages, with_dependencies):
    """Unpacked and not installed, so that no service starts. Dependencies that this machine has are left out."""
    with tempfile.TemporaryDirectory() as folder:
        if with_dependencies:
            flags = ["--download-only", "--reinstall", "--no-install-recommends", f"-oDir::Cache::archives={folder}"]
            run("apt-get", "install", "-qqy", *flags, *packages)
        else:
            run("apt-get", "download", "-qq", *packages, cwd=folder)
        for package in Path(folder).glob("*.deb"):
            run("dpkg-deb", "--extract", package, root)


def _kubernetes(folder):
    if not shutil.which("micromamba"):
        raise Failed("Kubernetes comes from conda-forge: put `micromamba` on PATH, or give KUBECONFIG and IMAGE")
    run("micromamba", "create", "-qy", "--prefix", folder, "--override-channels", "-cconda-forge", *FROM_CONDA_FORGE)


def _runtime(root):
    unpack_debian(root, FROM_DEBIAN, with_dependencies=True)
    for name in ("iptables", "iptables-save", "iptables-restore"):
        (root / "usr/sbin" / name).symlink_to("xtables-legacy-multi")


def _netpol(folder):
    if not shutil.which("go"):
        raise Failed("the cluster's network-policy controller is built with Go: install Go 1.21 or later")
    # Go adds the indirect requirements to a copy. Unoptimised, it builds sooner.
    source = shutil.copytree(ROOT / "deploy/local/netpol", folder.with_name("source"))
    flags = ["-mod=mod", "-gcflags=all=-N -l -dwarf=false", "-ldflags=-s -w"]
    run("go", "build", *flags, "-o", folder / "netpol", ".", cwd=source, env=os.environ | {"CGO_ENABLED": "0"})


class Programs:
    def __init__(self):
        check_machine()
        self.kubernetes = cached(f"kubernetes-{KUBERNETES}", _kubernetes) / "bin"
        runtime = cached("runtime", _runtime)
        netpol = cached(f"netpol-{digest_of((ROOT / 'deploy/local/netpol').iterdir())}", _netpol)
        self.plugins = runtime / "usr/lib/cni"
        machine = subprocess.check_output(["gcc", "-print-multiarch"], text=True).strip()
        ours = [runtime / each for each in ("usr/bin", "usr/sbin", "bin", "sbin")]
        self.environment = {
            "PATH": ":".join(map(str, [self.kubernetes, netpol, *ours, "/usr/sbin:/usr/bin:/sbin:/bin"])),
            "LD_LIBRARY_PATH": f"{runtime}/usr/lib/{machine}:{runtime}/lib/{machine}",
            "XTABLES_LIBDIR": f"{runtime}/usr/lib/{machine}/xtables",
        }
