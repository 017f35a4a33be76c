"""The SHA-256 of the release's events for the seeds that CI runs, for a checkout that lacks the release."""

import json
from pathlib import Path

FILE = Path(__file__).with_name("digests.json")
REGENERATE = "python -m tests.services.matcher.differential --record"
SEEDS = range(24)
COMMANDS = 4000


def read():
    return {int(seed): digest for seed, digest in json.loads(FILE.read_text())["sha256"].items()}


def write(digests):
    FILE.write_text(json.dumps({"regenerate": REGENERATE, "commands": COMMANDS, "sha256": digests}, indent=2) + "\n")
