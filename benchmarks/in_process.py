"""Measurements inside a new process of either build, so this uses only names that the release has too."""

import gc
import json
import os
import sys
import time
from itertools import islice

import psutil

from belfry import Exchange, cli
from belfry_matcher.engine.core import Engine
from belfry_schemas.reading import strict_decoder
from belfry_schemas.times import DEFAULT_START_NS


def run_seconds(file, first, *options):
    """CPU seconds, user and system, of `belfry run` on a file, less those on a file of its first command.

    Both are timed here, after a run that does the imports: from one process to the next, start-up varies by a good
    part of what a million packed commands take.
    """

    def seconds(name):
        sys.argv = ["belfry", "run", name, *options]
        start = time.process_time()
        try:
            cli.main()
        except SystemExit as ending:
            if ending.code:
                raise
        sys.stdout.flush()
        return time.process_time() - start

    answer = os.dup(sys.stdout.fileno())
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    _, start_up, whole = seconds(first), seconds(first), seconds(file)
    os.dup2(answer, sys.stdout.fileno())
    return whole - start_up


def send_seconds(file, form, count):
    """CPU seconds for the first `count` commands, one to a call, as `dicts` or as `structs`."""
    read = {"dicts": json.loads, "structs": strict_decoder.decode}[form]
    with open(file, "rb") as lines:
        first, *commands = map(read, islice(lines, 1 + int(count)))
    send = Exchange().send
    # The first call loads the calendar.
    send(first)
    # The collector stays on, as in a user's program, but need not walk the input.
    gc.freeze()
    start = time.process_time()
    for command in commands:
        send(command)
    return time.process_time() - start


def resident_bytes(file):
    """How much the process grows by as an engine takes the file."""
    gc.disable()
    engine, process = Engine(), psutil.Process()
    before = process.memory_info().rss
    with open(file, "rb") as lines:
        while block := b"".join(islice(lines, 1000)):
            engine.apply_all(strict_decoder.decode_lines(block), DEFAULT_START_NS)
    return process.memory_info().rss - before


if __name__ == "__main__":
    print({"run": run_seconds, "send": send_seconds, "memory": resident_bytes}[sys.argv[1]](*sys.argv[2:]))
