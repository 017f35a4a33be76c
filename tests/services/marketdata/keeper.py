"""A subscriber, as a script: it keeps each venue's books with `FeedHandler`, and writes what it knows to a file."""

import asyncio
import json
import sys
from collections import Counter
from pathlib import Path

from belfry.feeds.handler import FeedHandler


async def keep(table, output, watched):
    """`watched` gives each symbol's venue."""
    handlers = {venue: FeedHandler(table, venue, patience_s=300) for venue in watched.values()}
    traded, seen = Counter(), Counter()

    async def follow(handler):
        async for update in handler:
            seen[update.type] += 1
            if update.is_trade:
                traded[update.exec_id] += update.qty

    async def tell():
        while True:
            books = {
                symbol: [[[str(each.price), each.qty] for each in side] for side in handlers[venue].book(symbol)]
                for symbol, venue in watched.items()
            }
            statuses = "".join(handlers[venue].status(symbol) for symbol, venue in watched.items())
            missed = sum(each.missed for each in handlers.values())
            known = {"books": books, "statuses": statuses, "traded": traded, "seen": seen, "missed": missed}
            output.with_suffix(".new").write_text(json.dumps(known))
            output.with_suffix(".new").replace(output)
            await asyncio.sleep(0.1)

    await asyncio.gather(tell(), *map(follow, handlers.values()))


if __name__ == "__main__":
    asyncio.run(keep(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3])))
