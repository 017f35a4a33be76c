"""Runs inside the release, and so uses its names. `oracle.py` starts it, and sends it pickled requests."""

import pickle
import sys
import traceback

from belfry_matcher.layout import LAYOUT
from belfry_schemas.plain import decode_lines

from belfry_matcher.engine import core
from belfry_runtime.snapshots.image import freeze
from belfry_schemas.records import encoder


class Release:
    def location(self):
        return core.__file__

    def begin(self, partition):
        self.engine = core.Engine(partition)

    def apply(self, steps):
        apply_all = self.engine.apply_all
        return [encoder.encode_lines(apply_all(decode_lines(line), at_ns)) for line, at_ns in steps]

    def snapshot(self):
        return freeze(LAYOUT, self.engine.system)

    def faults(self):
        return [(seq, "".join(traceback.format_exception(error, limit=-3))) for seq, error in self.engine.faults]


if __name__ == "__main__":
    release = Release()
    while sys.stdin.buffer.peek(1):
        name, args = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(release, name)(*args), sys.stdout.buffer)
        sys.stdout.buffer.flush()
