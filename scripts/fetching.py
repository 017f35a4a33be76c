"""`fetching.py SOURCE FOLDER`, which tools.py runs: fill a folder of the cache, through that source's own client."""

import asyncio
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

# On a machine with no desktop, the libraries and fonts are those that were unpacked with it.
DEBIAN_LAUNCHER = """#!/bin/sh
home={home}
for each in "$home"/lib/*-linux-* "$home"/usr/lib/*-linux-* "$home"/usr/lib/*-linux-*/pulseaudio; do
  export LD_LIBRARY_PATH="$each${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"
done
export FONTCONFIG_FILE="$home/fonts.conf"
exec "$home/usr/lib/chromium/chromium" "$@"
"""
FONTS = """<fontconfig>
  <include ignore_missing="yes">/etc/fonts/fonts.conf</include>
  <include ignore_missing="yes" prefix="relative">usr/share/fontconfig/conf.avail/60-latin.conf</include>
  <dir prefix="relative">usr/share/fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>
"""


def conda(home: Path, scratch: Path) -> None:
    """The package of conda-forge that the folder is named for, with what it depends on."""
    import rattler
    import yaml

    condarc = Path(os.environ.get("CONDARC") or Path.home() / ".condarc")
    settings = (yaml.safe_load(condarc.read_text()) if condarc.exists() else None) or {}
    alias = os.environ.get("CONDA_CHANNEL_ALIAS") or (settings.get("custom_channels") or {}).get("conda-forge")
    alias = alias or settings.get("channel_alias")
    channel = rattler.Channel(f"{alias.rstrip('/')}/conda-forge" if alias else "conda-forge")
    name, _, version = home.name.rpartition("-")

    async def install() -> None:
        gateway, machine = rattler.Gateway(home.parent / "conda-index"), rattler.VirtualPackage.detect()
        records = await rattler.solve([channel], [f"{name} =={version}"], gateway, virtual_packages=machine)
        await rattler.install(records, home, scratch, execute_link_scripts=False, show_progress=False)

    asyncio.run(install())


def maven(home: Path, scratch: Path) -> None:
    """The jars that jars.toml lists under the folder's name."""
    from jgo.maven import MavenContext

    context = MavenContext(
        repo_cache=scratch, local_repos=[Path.home() / ".m2/repository"], remote_repos=_maven_mirror(), timeout=60
    )
    home.mkdir()
    for name, digest in tomllib.loads(Path(__file__).with_name("jars.toml").read_text())[home.name].items():
        group, artifact, version = name.split(":")
        jar = context.project(group, artifact).at_version(version).artifact().resolve()
        if hashlib.sha256(jar.read_bytes()).hexdigest() != digest:
            sys.exit(f"{name} does not have the SHA-256 that scripts/jars.toml gives")
        shutil.copyfile(jar, home / jar.name)


def _maven_mirror() -> dict[str, str] | None:
    if url := os.environ.get("MVNW_REPOURL"):
        return {"mirror": url.rstrip("/")}
    settings = Path.home() / ".m2/settings.xml"
    for mirror in ElementTree.parse(settings).iterfind("{*}mirrors/{*}mirror") if settings.exists() else []:
        mirrored = {each.strip() for each in mirror.findtext("{*}mirrorOf", "").split(",")}
        if mirrored & {"central", "*", "external:*"} and "!central" not in mirrored:
            return {"mirror": mirror.findtext("{*}url", "").strip().rstrip("/")}
    return None


def chromium(home: Path, scratch: Path) -> None:
    """Debian's, with any libraries that the machine lacks, or on other systems Playwright's."""
    (home / "bin").mkdir(parents=True)
    launcher = home / "bin/chromium"
    if _is_debian():
        wanted = ["--reinstall", "--no-install-recommends", "chromium", "chromium-common", "fonts-dejavu-core"]
        _run("apt-get", *_own_apt(scratch), "install", "--download-only", *wanted)
        _unpack(scratch, home)
        (home / "fonts.conf").write_text(FONTS)
        launcher.write_text(DEBIAN_LAUNCHER.format(home=shlex.quote(str(home))))
        launcher.chmod(0o755)
        return
    from playwright.sync_api import sync_playwright

    os.environ["PLAYWRIGHT_BROWSERS_PATH"] = str(home)
    _run(sys.executable, "-m", "playwright", "install", "--no-shell", "chromium")
    with sync_playwright() as playwright:
        launcher.symlink_to(playwright.chromium.executable_path)


def promtool(home: Path, scratch: Path) -> None:
    """From Debian's or Ubuntu's packages, since conda-forge's Prometheus comes without it."""
    apt = _own_apt(scratch)
    is_apart = subprocess.run(["apt-cache", *apt, "show", "promtool"], capture_output=True).stdout
    _run("apt-get", *apt, "download", "promtool" if is_apart else "prometheus", cwd=scratch / "archives")
    _unpack(scratch, scratch / "unpacked")
    (home / "bin").mkdir(parents=True)
    shutil.move(scratch / "unpacked/usr/bin/promtool", home / "bin")


def _is_debian() -> bool:
    """Ubuntu has apt too, but its Chromium is a snap."""
    with suppress(OSError):
        return "ID=debian" in Path("/etc/os-release").read_text().splitlines()
    return False


def _own_apt(scratch: Path) -> list[str]:
    """Flags for the machine's sources and proxy with fresh lists of our own, which need no root."""
    for folder in ("lists/partial", "archives/partial"):
        (scratch / folder).mkdir(parents=True)
    settings = [f"Dir::State::Lists={scratch}/lists", f"Dir::Cache={scratch}", "Debug::NoLocking=1"]
    flags = [f"--option={each}" for each in (*settings, "APT::Get::Assume-Yes=1", "APT::Update::Error-Mode=any")]
    _run("apt-get", *flags, "update")
    return flags


def _unpack(scratch: Path, folder: Path) -> None:
    for package in scratch.glob("archives/*.deb"):
        _run("dpkg-deb", "--extract", package, folder)


def _run(*command: str | Path, cwd: Path | None = None) -> None:
    if shutil.which(command[0]) is None:
        sys.exit(f"it comes by {command[0]}, which is not here")
    if status := subprocess.run(command, cwd=cwd).returncode:
        sys.exit(status)


if __name__ == "__main__":
    source, folder = sys.argv[1], Path(sys.argv[2])
    with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
        {"conda": conda, "maven": maven, "chromium": chromium, "promtool": promtool}[source](folder, Path(draft))
