"""Audit seeded flow, with flags such as `--seeds 2000 --commands 5000 --edition 2`. Exits 1 on a finding."""

import argparse
import sys
from collections import Counter
from contextlib import ExitStack
from functools import partial
from multiprocessing import Pool

from msgspec import json

from tests.services.matcher.auditor.driver import findings_in, seeded
from tests.services.matcher.auditor.shrinking import shrink


def audit_seed(options, seed):
    """The commands audited, the count of each finding, and where each first came."""
    counts, firsts, done = Counter(), {}, 0
    for done, (_, findings) in enumerate(seeded(seed, options.edition, options.commands), 1):
        for finding in findings:
            counts[finding.name] += 1
            firsts.setdefault(finding.name, (done, seed))
        if findings and not options.keep_going:
            break
    return done, counts, firsts


def show(options, name, length, seed):
    commands = shrink([command for command, _ in seeded(seed, options.edition, length)], name)
    detail = next(finding.detail for finding in findings_in(commands) if finding.name == name)
    print(f"\nSeed {seed}, command {length}. {name}: {detail}", file=sys.stderr, flush=True)
    if options.edition == 1:
        print("`belfry run` needs a --config with `edition = 1` under [exchange].", file=sys.stderr, flush=True)
    for command in commands:
        print(json.encode(command).decode(), flush=True)


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.services.matcher.auditor", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--commands", type=int, default=5000, help="for each seed")
    parser.add_argument("--edition", type=int, choices=(1, 2), default=2)
    parser.add_argument("--keep-going", action="store_true", help="count every finding, and do not stop at the first")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--show", default="", metavar="TEXT", help="shrink a finding that has this in its name")
    options = parser.parse_args(arguments)

    total, counts, firsts = 0, Counter(), {}
    with ExitStack() as stack:
        each = stack.enter_context(Pool(options.jobs)).imap if options.jobs > 1 else map
        seeds = range(options.first, options.first + options.seeds)
        for done, found, where in each(partial(audit_seed, options), seeds):
            total += done
            counts += found
            firsts |= {name: min(place, firsts.get(name, place)) for name, place in where.items()}
            if found and not options.keep_going:
                break

    # The commands alone go to standard output, so that they can be piped to `belfry run -`.
    print(f"{total:,} commands in edition {options.edition}: {counts.total():,} findings", file=sys.stderr)
    for name, count in sorted(counts.items()):
        print(f"{count:7,}  {name}; seed {firsts[name][1]}, command {firsts[name][0]}", file=sys.stderr)
    wanted = [name for name in firsts if options.show in name]
    if wanted:
        name = min(wanted, key=firsts.get)
        show(options, name, *firsts[name])
    return 1 if counts else 0


if __name__ == "__main__":
    sys.exit(main())
