"""What the members have seen."""

import time
from collections import Counter

SEQUENCER = "venue-sequencer"
PAUSE_S = 0.5


class Tally:
    def __init__(self):
        # By who was told, and then by execution id, when.
        self.told = {name: {} for name in ("http", "fix", "boe", "stream", "feed")}
        # These three are emptied after each step.
        self.waits, self.counts, self.faults = {}, Counter(), []

    def tell(self, who, exec_id):
        if exec_id in self.told[who]:
            self.faults.append(f"{who} was told of trade {exec_id} twice")
        self.told[who][exec_id] = time.monotonic()

    def waited(self, who, since_s):
        self.waits[who] = max(self.waits.get(who, 0), time.monotonic() - since_s)
