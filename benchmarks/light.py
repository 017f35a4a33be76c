"""lightmatchingengine's bare calls. It has no IOC or replace, so each of those is an add and a cancel."""

import time

from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side

from benchmarks.bare_flow import ADD, CANCEL, IOC, WIDTH

BLOCK = 1000 * WIDTH


def seconds_for(numbers):
    book, live, seconds = LightMatchingEngine(), {}, 0.0
    add, cancel, sides = book.add_order, book.cancel_order, (Side.SELL, Side.BUY)
    for first in range(0, len(numbers), BLOCK):
        calls = list(zip(*[iter(numbers[first : first + BLOCK])] * WIDTH, strict=True))
        start = time.process_time()
        for code, number, buying, cents, qty in calls:
            if code == ADD:
                live[number] = add("S", cents, qty, sides[buying])[0]
                continue
            order = add("S", cents, qty, sides[buying])[0] if code == IOC else live.pop(number)
            if leaves := order.leaves_qty:
                cancel(order.order_id, "S")
            if code > CANCEL:
                live[number] = add("S", cents, leaves, sides[buying])[0]
        seconds += time.process_time() - start
    return seconds
