"""Snapshots taken at a random point of a property test, and restored in a new process, must give the same bytes."""

import pickle
import random
import subprocess
import sys
from hashlib import sha256

from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import freeze, thaw
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.reading import strict_decoder
from belfry_schemas.records import encoder
from tests.support import ROOT


class WatchedEngine:
    """An engine that takes a snapshot before one of its first `length` batches, and records all that follows."""

    def __init__(self, length, seed, edition):
        self.engine, self.countdown = Engine(edition=edition), random.Random(seed).randrange(length)
        self.image, self.later, self.digest = None, [], sha256()

    def __getattr__(self, name):
        return getattr(self.engine, name)

    def apply_all(self, commands, at_ns):
        if self.countdown == 0:
            self.image = freeze(self.engine)
        self.countdown -= 1
        events = self.engine.apply_all(commands, at_ns)
        if self.image is not None:
            self.later.append((encoder.encode_lines(commands), at_ns))
            self.digest.update(encoder.encode_lines(events))
        return events


class Resumptions:
    def __init__(self):
        self.watched = []

    def engine(self, length, edition=LATEST_EDITION):
        self.watched.append(WatchedEngine(length, len(self.watched), edition))
        return self.watched[-1]

    def check(self):
        taken = [each for each in self.watched if each.image is not None]
        cases = pickle.dumps([(each.image, each.later) for each in taken])
        done = subprocess.run([sys.executable, "-m", __name__], input=cases, cwd=ROOT, capture_output=True)
        assert taken
        assert done.returncode == 0, done.stderr.decode()
        assert done.stdout.decode().split() == [each.digest.hexdigest() for each in taken]


if __name__ == "__main__":
    for image, later in pickle.load(sys.stdin.buffer):
        engine = thaw(image)
        events = [
            each for lines, at_ns in later for each in engine.apply_all(strict_decoder.decode_lines(lines), at_ns)
        ]
        print(sha256(encoder.encode_lines(events)).hexdigest())
