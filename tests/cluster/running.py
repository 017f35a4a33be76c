"""Running programs, and waiting for what they do."""

import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# It only keeps a failure from hanging.
PATIENCE_S = 600


class Failed(Exception):
    pass


def say(text):
    print(time.strftime("%H:%M:%S"), text, flush=True)


def expect(is_so, otherwise):
    if not is_so:
        raise Failed(otherwise)


def attempt(*command, **options):
    """Its exit code, and all that it said."""
    options |= {} if "input" in options else {"stdin": subprocess.DEVNULL}
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


def run(*command, **options):
    done = attempt(*command, **options)
    expect(not done.returncode, f"`{' '.join(map(str, command))}` failed:\n{(done.stdout + done.stderr)[-4000:]}")
    return done.stdout


def until(what, look, every_s=1):
    """The first true result of `look`."""
    give_up = time.monotonic() + PATIENCE_S
    while not (result := look()):
        expect(time.monotonic() < give_up, f"waited {PATIENCE_S} s for {what}")
        time.sleep(every_s)
    return result
