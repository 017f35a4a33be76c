"""Trade on a running exchange: python client.py belfry-data/endpoints.json"""

import asyncio
import json
import sys
from pathlib import Path

from belfry import Client
from belfry.commands import NewOrder
from belfry.events import Trade


async def main(url: str, members: dict[str, dict[str, str]]) -> None:
    async with Client(url, members["AAAA"]["token"]) as buyer, Client(url, members["BBBB"]["token"]) as seller:
        await buyer.send(NewOrder("ZXZZT", "AAAA", "bid", "buy", 300, "42.50"))
        await seller.send(NewOrder("ZXZZT", "BBBB", "offer", "sell", 100, "42.50"))
        async for event in buyer.events("start"):
            if isinstance(event, Trade) and event.buy_id == "bid":
                print(f"bought {event.qty} at {event.price}, with {event.buy_leaves} left")
                break


endpoints = json.loads(Path(sys.argv[1]).read_text())
asyncio.run(main(endpoints["http"], endpoints["members"]))
