#!/usr/bin/env python3
"""Get the last release out of git history, to compare today's code with it.

    scripts/release.py [--install]

Prints the folder of its source, or with --install the `bin` folder of a compiled install. Each is made once, in
~/.cache/belfry. BELFRY_RELEASE_BIN names an install to use instead.
"""

import argparse
import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "7184c2fc7267793c1910df9f62b529ecb759f127"
ROOT = Path(__file__).resolve().parents[1]


class ReleaseMissing(Exception):
    """The release cannot be had from this checkout."""


def source() -> Path:
    """The release's tree."""
    tree = _cache() / "source"
    if not tree.exists():
        with _alone("source"), tempfile.TemporaryDirectory(dir=tree.parent) as draft:
            if not tree.exists():
                _extract(Path(draft, "source")).rename(tree)
    return tree


def environment() -> dict[str, str]:
    """The variables to add to a process's own, so that this Python runs the release, interpreted."""
    tree = source()
    folders = [tree / name for name in ("app", "protocols", "runtime", "schemas")] + sorted(tree.glob("services/*"))
    return {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def installed() -> Path:
    """The `bin` folder of a compiled install. Run its programs without a PYTHONPATH, which would come first."""
    if given := os.environ.get("BELFRY_RELEASE_BIN"):
        if not Path(given, "belfry").exists():
            raise ReleaseMissing(f"BELFRY_RELEASE_BIN is {given}, which has no `belfry` in it")
        return Path(given).absolute()
    venv = _cache() / f"venv-{sys.implementation.cache_tag}"
    # A venv cannot be moved into place, so a marker tells a whole one from one that was interrupted.
    marker = venv / "installed"
    with _alone("venv"):
        if not marker.exists():
            _install(venv, source())
            marker.touch()
    return venv / "bin"


def _cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "belfry" / f"release-{COMMIT[:7]}"
    home.mkdir(parents=True, exist_ok=True)
    return home


@contextmanager
def _alone(name: str) -> Iterator[None]:
    with (_cache() / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _extract(tree: Path) -> Path:
    if shutil.which("git") is None:
        raise ReleaseMissing(f"the release comes from commit {COMMIT[:7]}, and `git` is not installed")
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise ReleaseMissing(
            f"this checkout's history lacks the release, commit {COMMIT[:7]}: clone the repository in full, or run "
            f"`git fetch --unshallow` (git said: {archive.stderr.decode(errors='replace').strip()})"
        )
    tree.mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def _install(venv: Path, tree: Path) -> None:
    print(f"Installing the release into {venv}; compiling its engine takes a minute or two.", file=sys.stderr)
    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "BELFRY_COMPILE")}
    subprocess.run([sys.executable, "-m", "venv", "--clear", venv], env=clean, check=True)
    # The build writes into the tree that it is given.
    with tempfile.TemporaryDirectory() as draft:
        copy = shutil.copytree(tree, Path(draft, "source"))
        pip = [venv / "bin/pip", "install", "--quiet", "--disable-pip-version-check", "--constraint", "constraints.txt"]
        subprocess.run([*pip, "."], cwd=copy, env=clean, stdout=sys.stderr, check=True)
    if b"(compiled)" not in subprocess.check_output([venv / "bin/belfry", "--version"], env=clean):
        raise ReleaseMissing("the release was installed, but not compiled: install a C compiler and Python's headers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--install", action="store_true", help="build a compiled install, and print its bin folder")
    args = parser.parse_args()
    try:
        print(installed() if args.install else source())
    except ReleaseMissing as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
