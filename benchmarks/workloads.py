"""Seeded order flows, recorded once and then kept on disk. `python -m benchmarks.workloads DIR` copies them out.

In memory a flow is a list of blocks of JSON Lines, so that each run decodes it afresh.
"""

import argparse
import hashlib
import json
import shutil
import tempfile
import time
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msgspec.json import Encoder

from benchmarks import recording
from benchmarks.builds import CACHE, release

BLOCK = 1000


class Recorded(NamedTuple):
    """A file of JSON Lines, and what the release made of it."""

    file: Path
    commands: int
    trades: int
    volume: int

    def blocks(self):
        with self.file.open("rb") as lines:
            return list(iter(lambda: b"".join(islice(lines, BLOCK)), b""))

    def check(self, engine, trades, volume):
        if (trades, volume) != (self.trades, self.volume):
            raise RuntimeError(
                f"{engine} made {trades:,} trades of {volume:,} shares from {self.file}, "
                f"and the release made {self.trades:,} of {self.volume:,}"
            )


def recorded(kind, **settings):
    """`kind` is a function of `recording.py`, and `settings` are its arguments."""
    arguments = json.dumps(settings, sort_keys=True)
    key = hashlib.sha256(Path(recording.__file__).read_bytes() + arguments.encode()).hexdigest()[:16]
    home = CACHE / "flows" / f"{kind}-{key}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        # Moved into place whole, so that an interrupted run leaves no short flow behind.
        with tempfile.TemporaryDirectory(dir=home.parent) as folder:
            draft = Path(folder, "draft")
            draft.mkdir()
            (draft / "totals.json").write_text(release().module("recording", kind, arguments, draft / "flow.jsonl"))
            draft.rename(home)
    return Recorded(home / "flow.jsonl", *json.loads((home / "totals.json").read_text()))


def named(name, count):
    """A flow of the engine's table: `count` commands on one of the price paths, or half as many of the `mix`."""
    if name == "mix":
        return recorded("rulebook_mix", count=count // 2)
    return recorded("plain", count=count, path=name)


def plain(count, **settings):
    return recorded("plain", count=count, **settings).blocks()


def blocks_of(commands):
    return [Encoder().encode_lines(commands[start : start + BLOCK]) for start in range(0, len(commands), BLOCK)]


def length_of(flow):
    return sum(block.count(b"\n") for block in flow)


def in_symbol(flow, symbol):
    return [block.replace(b'"S0"', b'"%s"' % symbol.encode()) for block in flow]


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main():
    names = [*recording.PATHS, "mix"]
    parser = argparse.ArgumentParser(description="Write the flows of the engine's table to a folder, as NAME.jsonl.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--commands", type=int, default=1_000_000, help="on each path; the mix has half as many")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.only:
        flow = named(name, args.commands)
        copy = shutil.copyfile(flow.file, args.folder / f"{name}.jsonl")
        print(f"{copy}: {flow.commands:,} commands, {flow.trades:,} trades, {flow.volume:,} shares", flush=True)


if __name__ == "__main__":
    main()
