"""The engine alone, and `belfry run`, beside two other Python order books."""

import gc
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import Cancel, NewOrder
from belfry_schemas.reading import strict_decoder
from belfry_schemas.records import encoder
from belfry_schemas.times import DEFAULT_START_NS

BELFRY = Path(sys.executable).with_name("belfry")


def timed(work):
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def engine_rate(commands, skip=0, engine=None):
    """Commands a second, events built but not encoded. The first `skip` commands only fill the book."""
    engine = engine or Engine()
    engine.apply_all(commands[:skip], DEFAULT_START_NS)
    elapsed = 0.0
    for start in range(skip, len(commands), 1000):
        # Freshly decoded, as a matcher gets them: no string has been hashed yet.
        batch = strict_decoder.decode_lines(encoder.encode_lines(commands[start : start + 1000]))
        begun = time.perf_counter()
        engine.apply_all(batch, DEFAULT_START_NS)
        elapsed += time.perf_counter() - begun
    return (len(commands) - skip) / elapsed


def run_rate(commands):
    with tempfile.NamedTemporaryFile() as file, open(os.devnull, "wb") as nowhere:
        file.write(encoder.encode_lines(commands))
        file.flush()
        return len(commands) / timed(lambda: subprocess.run([BELFRY, "run", file.name], stdout=nowhere, check=True))


def as_calls(commands):
    """Neither rival has IOC or replace, so those become an add and a cancel."""
    calls, orders = [], {}
    for command in commands:
        if isinstance(command, NewOrder):
            orders[command.id] = (command.side == "buy", float(command.price), command.qty)
            calls.append((command.id, *orders[command.id]))
            if command.tif == "ioc":
                calls.append((command.id,))
        elif isinstance(command, Cancel):
            calls.append((command.id,))
        elif getattr(command, "id", None) in orders:
            buying, price, qty = orders[command.id]
            calls += [(command.id,), (command.id, buying, float(command.price or price), command.qty or qty)]
    return calls


def lightmatchingengine_rate(commands):
    from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side

    calls, book, live = as_calls(commands), LightMatchingEngine(), {}

    def work():
        for call in calls:
            if len(call) > 1:
                live[call[0]] = book.add_order("S", call[2], call[3], Side.BUY if call[1] else Side.SELL)[0]
            elif (order := live.pop(call[0], None)) and order.leaves_qty:
                book.cancel_order(order.order_id, "S")

    return len(commands) / timed(work)


def pyorderbook_rate(commands):
    import logging

    from pyorderbook import Book, ask, bid

    logging.disable(logging.CRITICAL)
    calls, book, live = as_calls(commands), Book(), {}

    def work():
        for call in calls:
            if len(call) > 1:
                order = live[call[0]] = (bid if call[1] else ask)("S", call[2], call[3])
                book.match(order)
            elif (order := live.pop(call[0], None)) and (resting := book.get_order(order.id)):
                book.cancel(resting)

    return len(commands) / timed(work)
