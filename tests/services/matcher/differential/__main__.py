"""Compare today's engine with the release's on seeded flows. Exits 1 if they differ."""

import argparse
import sys
import traceback

from scripts.release import ReleaseMissing
from tests.services.matcher.differential import recorded
from tests.services.matcher.differential.comparison import Comparison, Difference
from tests.services.matcher.differential.oracle import oracle


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.services.matcher.differential", description=__doc__)
    parser.add_argument("--seeds", type=int, default=8, help="how many flows; eight in a row are one of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--commands", type=int, default=recorded.COMMANDS, help="in each flow")
    parser.add_argument("--compiled", action="store_true", help="run the release compiled, installing it if need be")
    parser.add_argument("--no-restores", action="store_true", help="to tell a snapshot's fault from the engine's")
    parser.add_argument("--keep-going", action="store_true", help="go on to the next seed after a difference")
    parser.add_argument("--record", action="store_true", help=f"run the seeds of CI, and write {recorded.FILE.name}")
    args = parser.parse_args()
    seeds = recorded.SEEDS if args.record else range(args.first, args.first + args.seeds)
    count = recorded.COMMANDS if args.record else args.commands
    digests, events = {}, 0
    with oracle(args.compiled) as ask:
        for seed in seeds:
            try:
                done = Comparison(seed, ask, not args.no_restores).run(count)
            except Difference as difference:
                if difference.__cause__:
                    traceback.print_exception(difference.__cause__)
                print(difference, flush=True)
                if not args.keep_going:
                    sys.exit(1)
            else:
                digests[seed], events = done.digest.hexdigest(), events + done.events
                print(f"seed {seed} ({type(done.flow).__name__}): {done.events:,} equal events", flush=True)
            finally:
                for seq, fault in ask("faults"):
                    print(f"seed {seed}: the release had a fault at command {seq}\n{fault}", flush=True)
    if len(digests) < len(seeds):
        sys.exit(f"these seeds differ: {', '.join(str(seed) for seed in seeds if seed not in digests)}")
    print(f"{len(seeds) * count:,} commands gave {events:,} equal events")
    if args.record:
        recorded.write(digests)


if __name__ == "__main__":
    try:
        main()
    except ReleaseMissing as error:
        sys.exit(str(error))
