"""`belfry router`, but it sends itself a signal at one step of a route: router_that_stops.py STEP SIGNAL FLAGS..."""

import os
import signal
import sys

from belfry.cli import main
from belfry_router.journal import Filled, Sent
from belfry_router.ledger import Ledger

step, name = sys.argv[1:3]
write = Ledger.write


async def write_and_stop(self, position, events_done, entries, last=False):
    def stop_at(moment, kind):
        global step
        if step == moment and any(isinstance(entry, kind) for entry in entries):
            step = None
            os.kill(os.getpid(), signal.Signals[name])

    stop_at("fill-heard", Filled)
    await write(self, position, events_done, entries, last)
    stop_at("before-the-send", Sent)
    stop_at("fill-recorded", Filled)


Ledger.write = write_and_stop
sys.argv[1:3] = ["router"]
main()
