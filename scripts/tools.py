#!/usr/bin/env python3
"""Find the programs that the tests need, and fetch those that are missing into ~/.cache/belfry. It needs no root.

    scripts/tools.py         fetches them all, and says which tests cannot run here
    scripts/tools.py NAME    fetches one, and prints its path

With CI set, a tool that is missing is an error.
"""

import argparse
import fcntl
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "belfry"
SHARED = Path(os.environ.get("BELFRY_SHARED", ROOT.parent / "shared"))
# What fetching.py imports. They get an environment of their own, so that any Python can run this file.
CLIENTS = ("jgo==3.2.0", "py-rattler==0.28.0", "PyYAML==6.0.5")


class Unavailable(Exception):
    """A tool is not here, and could not be fetched."""


@cache
def _is_jdk_17(java: Path) -> bool:
    if not java.with_name("javac").exists():
        return False
    version = re.search(r'version "(\d+)', subprocess.run([java, "-version"], capture_output=True, text=True).stderr)
    return version is not None and int(version[1]) >= 17


@dataclass(frozen=True)
class Tool:
    tests: str
    by_hand: str
    # How fetching.py gets it, and its folder in the cache, which has its version if we can choose it.
    source: str
    folder: str
    # The names that it may have on PATH. The first is its name in the folder's `bin`. Jars have none.
    programs: tuple[str, ...] = ()
    will_do: Callable[[Path], bool] = Path.exists


_MIRROR = "name a mirror of Maven Central in ~/.m2/settings.xml"
TOOLS = {
    "java": Tool("Kafka and sbe-tool", "install a JDK, 17 or later", "conda", "openjdk-17.0.18", ("java",), _is_jdk_17),
    "kafka": Tool("Kafka", _MIRROR, "maven", "kafka-4.4.0"),
    "sbe-tool": Tool("sbe-tool", _MIRROR, "maven", "sbe-tool-1.33.2"),
    "helm": Tool("the chart", "install Helm", "conda", "kubernetes-helm-4.2.0", ("helm",)),
    "promtool": Tool("the alerts", "install Prometheus", "promtool", "promtool", ("promtool",)),
    "chromium": Tool(
        "the console", "install Chromium", "chromium", "chromium", ("chromium", "chromium-browser", "google-chrome")
    ),
}


def find(name: str) -> Path | None:
    """A program on PATH or in the cache, or a folder of jars."""
    tool = TOOLS[name]
    for path in filter(None, map(shutil.which, tool.programs)):
        # Its neighbours are beside the program, and maybe not beside a link to it.
        found = Path(path).resolve() if name == "java" else Path(path)
        if tool.will_do(found):
            return found
    cached = CACHE / tool.folder / "bin" / tool.programs[0] if tool.programs else CACHE / tool.folder
    return cached if cached.exists() and not _unfinished(tool).exists() else None


def get(name: str) -> Path:
    if found := find(name):
        return found
    tool = TOOLS[name]
    try:
        with _alone():
            if find(name) is None:
                _fetch(tool)
    except (OSError, Unavailable) as error:
        raise Unavailable(f"{name} could not be fetched ({error}). Set HTTPS_PROXY, or {tool.by_hand}.") from None
    return get(name)


def get_or_exit(name: str) -> Path:
    try:
        return get(name)
    except Unavailable as error:
        sys.exit(str(error))


def _unfinished(tool: Tool) -> Path:
    """Programs remember the folder that they were installed in, so they cannot be moved there once they are whole."""
    return CACHE / f"{tool.folder}.unfinished"


@contextmanager
def _alone() -> Iterator[None]:
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "tools.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _fetch(tool: Tool) -> None:
    print(f"Fetching {tool.folder} into {CACHE}.", file=sys.stderr)
    home = CACHE / tool.folder
    _unfinished(tool).touch()
    shutil.rmtree(home, ignore_errors=True)
    python = _clients() if tool.source in ("conda", "maven") else sys.executable
    _run(python, ROOT / "scripts/fetching.py", tool.source, home)
    if tool.programs:
        _run(home / "bin" / tool.programs[0], "version" if tool.programs[0] == "helm" else "--version")
    _unfinished(tool).unlink()


def _clients() -> Path:
    venv = CACHE / f"clients-{sys.implementation.cache_tag}"
    python, marker = venv / "bin/python", venv / "installed"
    if not (python.exists() and marker.exists() and marker.read_text() == str(CLIENTS)):
        _run(sys.executable, "-m", "venv", "--clear", venv)
        _run(python, "-m", "pip", "install", "--no-compile", "--disable-pip-version-check", *CLIENTS)
        marker.write_text(str(CLIENTS))
    return python


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
    if done.returncode:
        last_words = done.stderr.strip().rpartition("\n")[2][:300]
        raise Unavailable(last_words or f"{command[0]} ended with status {done.returncode}")


def gaps() -> Iterator[tuple[str, str]]:
    """Fetches what it can, and yields the tests that cannot run, each with the reason and the cure."""
    for name, tool in TOOLS.items():
        try:
            get(name)
        except Unavailable as error:
            yield tool.tests, str(error)
    if os.geteuid() or not shutil.which("ip"):
        yield "real faults and multicast between hosts", "they make network namespaces. Run as root, with iproute2."
    release = subprocess.run([sys.executable, ROOT / "scripts/release.py"], capture_output=True, text=True)
    if release.returncode:
        yield "the last release", release.stderr.strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", nargs="?", choices=TOOLS)
    if name := parser.parse_args().name:
        print(get_or_exit(name))
        return
    in_ci = bool(os.environ.get("CI"))
    lines = [f"The tests of {tests} {'cannot run' if in_ci else 'will be skipped'}: {why}" for tests, why in gaps()]
    print("\n".join(lines) or "Every tool that the tests need is here.")
    if not SHARED.is_dir():
        print("The tests of others' recorded data will be skipped: it is not ours to ship. BELFRY_SHARED names a copy.")
    sys.exit(in_ci and bool(lines))


if __name__ == "__main__":
    main()
